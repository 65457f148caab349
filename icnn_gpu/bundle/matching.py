"""Whether a bundle serves a case."""

import re
from pathlib import Path

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import BundleError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.domains import fingerprint, input_names, reachable_box

DEFAULT_FOLDER = Path("checkpoints")


def default_bundle_path(case: Case, problem: str) -> Path:
    """Where training puts a case's bundle, and where a solve looks for it."""
    name = re.sub(r"[^\w.-]", "_", case.name)[:80]
    kind = "design" if problem == "design" else "operation"
    return DEFAULT_FOLDER / f"{name}-{kind}-{fingerprint(case, problem)[:8]}.safetensors"


def require_match(bundle: Bundle, case: Case, problem: str) -> None:
    """Raise a BundleError unless every feasible point of the case lies within the bundle's domains."""
    remedy = f"Train one with `python -m train --case CASE --problem {problem}`, or leave out --bundle."
    if not bundle.certified:
        raise BundleError(
            f"The bundle was fitted to samples, so its error bounds are not certified. {remedy}"
        )
    if bundle.inputs != input_names(problem):
        raise BundleError(
            f"The bundle's inputs are {' and '.join(bundle.inputs)}, but the {problem} problem needs "
            f"{' and '.join(input_names(problem))}. {remedy}"
        )
    mismatch = f"The bundle was trained for {bundle.case} and does not fit {case.name}"
    if strangers := sorted(set(bundle.ids) ^ set(case.surrogate_ids)):
        raise BundleError(f"{mismatch}: only one of them has the pipe {strangers[0]}. {remedy}")
    if bundle.fingerprint == fingerprint(case, problem):
        return
    boxes, typical_flow = reachable_box(case, problem)
    for name, box in zip(case.surrogate_ids, boxes, strict=True):
        domain = bundle[name].domain
        outside = ((domain - box) * [1, -1]).max(axis=1) > 1e-12 * typical_flow
        for axis in np.flatnonzero(outside):
            raise BundleError(
                f"{mismatch}: the {bundle.inputs[axis]} of {name} can range from {box[axis, 0]:g} to "
                f"{box[axis, 1]:g}, but its domain is {domain[axis, 0]:g} to {domain[axis, 1]:g}. {remedy}"
            )
