"""The boxes on which a case's surrogates are trained."""

import hashlib
from dataclasses import fields

import numpy as np

from icnn_gpu.gas.case import TABLES, Case
from icnn_gpu.gas.catalogue import variants_of
from icnn_gpu.ranges.propagation import Ranges, flow_ranges, wide_and_tight_ranges

MIN_WIDTH = 1e-3  # A network needs a domain with an interior, even where the flow is known.
TOO_WIDE = 10  # A range that is this many times wider than it need be wastes a network's planes.
_IRRELEVANT = {"origin", "x", "y", "cost", "co2", "expansion_cost", "length", "roughness", "drag"}
_IRRELEVANT |= {"p_typical", "pressure", "flow", "ratio", "outlet_pressure", "controlled_node", "open"}
_DRIVE = ("efficiency", "power_max", "fuel")  # These count only where there is fuel.
_IRRELEVANT |= {
    "sizing",
    "made_for",
    "friction_factor",
    "options",
    "value",
    "power_cost",
    "power_co2",
    *_DRIVE,
}


def input_names(problem: str) -> tuple[str, ...]:
    return ("flow", "diameter") if problem == "design" else ("flow",)


def _box(case: Case, problem: str, ranges: Ranges) -> np.ndarray:
    columns = [ranges.flow[: len(case.conduits)]]
    if problem == "design":
        columns.append(np.reshape([pipe.diameter_range for pipe in case.conduits], (-1, 2)))
    return np.stack(columns, axis=1)


def reachable_box(case: Case, problem: str) -> tuple[np.ndarray, float]:
    """(conduits, inputs, 2): where each conduit's inputs can lie; and the case's typical flow."""
    ranges = flow_ranges(case, sized=problem == "design")
    return _box(case, problem, ranges), ranges.typical_flow


def training_domain(case: Case, problem: str) -> np.ndarray:
    # The pipes' own ranges serve where they can: stored checkpoints were trained on them.
    wide, tight = wide_and_tight_ranges(case, sized=problem == "design")
    needed = np.diff(tight.flow) + MIN_WIDTH * tight.typical_flow
    is_wasteful = (np.diff(wide.flow) > TOO_WIDE * needed)[: len(case.conduits)].any()
    ranges = tight if is_wasteful or wide.typical_flow > TOO_WIDE * tight.typical_flow else wide
    box, typical_flow = _box(case, problem, ranges), ranges.typical_flow
    size = np.abs(box).max(axis=-1, keepdims=True)
    size[:, 0] = size[:, 0].clip(min=MIN_WIDTH * typical_flow)
    return box + (MIN_WIDTH * size - np.diff(box)).clip(min=0) * [-0.5, 0.5]


def fingerprint(case: Case, problem: str) -> str:
    """A digest of all that the domains depend on: not names of cases, prices or coordinates."""
    digest = hashlib.sha256(repr(input_names(problem)).encode())
    for table in TABLES:
        parts = getattr(case, table)
        names = [field.name for field in fields(parts[0]) if field.name not in _IRRELEVANT] if parts else []
        digest.update(repr([[getattr(part, name) for name in names] for part in parts]).encode())
    if case.gas.friction != "rough" or case.gas.z_formula:
        digest.update(repr((case.gas, [(p.roughness, p.drag, p.length) for p in case.pipes])).encode())
    if any(compressor.fuel for compressor in case.compressors):
        digest.update(
            repr((case.gas, [[getattr(c, name) for name in _DRIVE] for c in case.compressors])).encode()
        )
    if problem == "sizing":
        laws = [[(each.omega, each.roughness) for each in variants_of(pipe)] for pipe in case.pipes]
        digest.update(repr(laws).encode())
    return digest.hexdigest()
