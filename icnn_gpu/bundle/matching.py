"""Whether a bundle serves a case."""

import numpy as np

from icnn_gpu.bundle.corners import graph_of
from icnn_gpu.bundle.data import CUSTOM, LEARNED, WEYMOUTH, Bundle
from icnn_gpu.bundle.pipes import with_learned_laws
from icnn_gpu.errors import BundleError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import case_for
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.choice import is_parabolic, level_law_of
from icnn_gpu.laws.misfit import misfit_bounds
from icnn_gpu.ranges.domains import fingerprint, input_names, reachable_box

NAMEPLATE_POINTS = 33
# A nameplate may differ by this share. Under a real gas, an omega or a power law follows the p limits too.
SAME_NAMEPLATE, SAME_REAL_NAMEPLATE = 1e-3, 2e-2


def nameplate_of(case: Case, domain: np.ndarray) -> np.ndarray:
    """(conduits, points): the formula's drops on level ground, at even steps across each domain."""
    return level_law_of(case).drop(np.linspace(domain[:, 0, 0], domain[:, 0, 1], NAMEPLATE_POINTS)).T


def potential_marks(case: Case) -> list[float]:
    """These tell one z from another. A learned drop is one of the potential."""
    return potential_of(case.gas).at(np.array([10.0, 70.0])).tolist()


def ends_of(case: Case) -> dict[str, list[str]]:
    """A learned law, and its measured flows, have a direction."""
    return {name: [p.source, p.target] for name, p in zip(case.surrogate_ids, case.conduits, strict=True)}


def _other_law(bundle: Bundle, case: Case) -> str:
    """What has changed about the case's law since the bundle was trained, if anything."""
    rows, changed = bundle.rows_of(case.surrogate_ids), np.zeros(len(case.conduits), dtype=bool)
    if bundle.law == LEARNED:
        marks = potential_marks(case)
        if not np.allclose(bundle.config.get("potential", marks), marks, rtol=1e-6):
            return "its z is another"
        learned_ends = bundle.config.get("ends")
        for name, ends in ends_of(case).items():
            if isinstance(learned_ends, dict) and learned_ends.get(name, ends) != ends:
                return f"the from or to of {name} has changed"
        if bundle.nameplate is not None:
            is_converted = [
                bool(case.gas.z_formula) and (pipe.roughness is None or case.gas.friction == "power")
                for pipe in case.conduits
            ]
            allowed = np.where(is_converted, SAME_REAL_NAMEPLATE, SAME_NAMEPLATE)
            then, now = bundle.nameplate[rows, -1], nameplate_of(case, bundle.domain[rows])[:, -1]
            changed = np.abs(now - then) > allowed * np.abs(then)
    elif (bundle.law == WEYMOUTH) != is_parabolic(case):
        return f"the bundle's friction is {'rough' if bundle.law == WEYMOUTH else bundle.law}"
    elif bundle.law != WEYMOUTH:
        bounds = misfit_bounds(level_law_of(case), [graph_of(bundle[int(row)]) for row in rows])
        changed = ((bundle.error[rows] - bounds) * [1, -1]).max(axis=1) > 1e-6 * bundle.largest_errors[rows]
    return f"the law of {case.surrogate_ids[changed.argmax()]} has changed" if changed.any() else ""


def require_match(bundle: Bundle, case: Case, problem: str) -> None:
    """Raise a BundleError unless the bundle has the case's law, over all flows that can occur."""
    remedy = f"Train one with `icnn-gpu train --case CASE --problem {problem}`, or leave out --bundle."
    planned, case = {pipe.id for pipe in case.pipes if pipe.is_planned}, case_for(case, problem)
    if bundle.law == LEARNED:
        remedy = "Train it again on this case, from its readings or its function."
        remedy += " Give --problem sizing there too." * (problem == "sizing")
        if problem == "design":
            raise BundleError(
                "The design problem is the paper's model, and takes no learned law. Leave out --bundle."
            )
    if bundle.law == CUSTOM:
        raise BundleError(
            f"The bundle was fitted to samples, so its error bounds are not certified. {remedy}"
        )
    if bundle.inputs != input_names(problem):
        raise BundleError(
            f"The bundle's inputs are {' and '.join(bundle.inputs)}, but the {problem} problem needs "
            f"{' and '.join(input_names(problem))}. {remedy}"
        )
    mismatch = f"The bundle was trained for {bundle.case} and does not fit {case.name}"
    if strangers := sorted(
        (set(bundle.ids) - planned - set(case.surrogate_ids)) | set(case.surrogate_ids) - set(bundle.ids)
    ):
        raise BundleError(f"{mismatch}: only one of them has the pipe {strangers[0]}. {remedy}")
    if change := _other_law(bundle, case):
        raise BundleError(f"{mismatch}: {change}. {remedy}")
    if bundle.fingerprint == fingerprint(case, problem):
        return
    boxes, typical_flow = reachable_box(with_learned_laws(case, bundle), problem)
    for name, box in zip(case.surrogate_ids, boxes, strict=True):
        if name in planned:
            continue
        domain = bundle[name].domain
        outside = ((domain - box) * [1, -1]).max(axis=1) > 1e-12 * typical_flow
        for axis in np.flatnonzero(outside):
            raise BundleError(
                f"{mismatch}: the {bundle.inputs[axis]} of {name} can range from {box[axis, 0]:g} to "
                f"{box[axis, 1]:g}, but its domain is {domain[axis, 0]:g} to {domain[axis, 1]:g}. {remedy}"
            )
