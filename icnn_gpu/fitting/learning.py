"""The target of a learned law, from the user's function or from readings."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.bundle.matching import ends_of, nameplate_of, potential_marks
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.pipe_targets import Drops, LawTable
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.fitted import with_corners
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.laws.choice import slope_factors
from icnn_gpu.ranges.domains import MIN_WIDTH
from icnn_gpu.ranges.propagation import flow_ranges
from icnn_gpu.readings.survey import survey_of

logger = logging.getLogger(__name__)
HEADROOM = 1.25  # The domain reaches this multiple of the case's flows, so that demands may grow.
SKETCH = np.geomspace(1e-3, 1, 48)[:, None]  # Shares of a range. Enough of a law to find the ranges under it.
SHAPE_TOLERANCE = 1e-3  # Of the largest drop.
Learned = tuple[LawTable, dict[str, Any]]  # With the bundle's fields that tell where it came from.


def _require_law(case: Case, flows: np.ndarray, drops: np.ndarray) -> None:
    """For (points, pipes) flows that lead away from 0, and their drops."""
    steps = np.diff(flows, axis=0, prepend=0.0)
    slopes = np.diff(drops, axis=0, prepend=0.0) / steps
    bent = np.abs((np.maximum.accumulate(slopes) - slopes) * steps).sum(axis=0)
    faults = {"has no drop in the direction of its flow": slopes[0] <= 0}
    faults["bends the wrong way"] = bent > SHAPE_TOLERANCE * np.abs(drops[-1])
    for fault, marks in faults.items():
        for index in np.flatnonzero(marks).tolist():
            raise InputError(
                f"The law of {case.surrogate_ids[index]} {fault}, up to the flow {flows[-1, index]:.4g}. "
                "A law rises from 0, and is concave for negative flows and convex for positive ones."
            )


def _reach_under(case: Case, drops: Drops) -> np.ndarray:
    """The largest flow of each conduit if it obeys these drops, or a small one where that is near 0."""

    def reach(under: Case) -> np.ndarray:
        ranges = flow_ranges(under)
        return np.abs(ranges.flow[: len(case.conduits)]).max(axis=1).clip(min=MIN_WIDTH * ranges.typical_flow)

    forward = SKETCH * reach(case)
    ahead, back = drops(forward), drops(-forward)
    _require_law(case, forward, ahead)
    _require_law(case, -forward, back)
    flows, sketch = (np.vstack([b[::-1], 0 * a[:1], a]) for b, a in ((-forward, forward), (back, ahead)))
    corners = zip(case.conduits, flows.T.tolist(), (sketch * slope_factors(case)).T.tolist(), strict=True)
    pipes = tuple(with_corners(*each) for each in corners)
    return reach(replace(case, pipes=pipes[: len(case.pipes)], resistors=pipes[len(case.pipes) :]))


def _learned(case: Case, drops: Drops, measured: np.ndarray | float = 0.0) -> Learned:
    if not case.conduits:
        raise InputError(
            f"{case.name} has no pipe whose law could be learned. Train without a law or readings."
        )
    reach = np.fmax(HEADROOM * _reach_under(case, drops), measured)
    domain = reach[:, None, None] * np.array([-1.0, 1.0])
    table = LawTable.of(domain, drops)
    for side, sign in enumerate(table.signs):
        sizes = table.values[:, side].numpy().T
        _require_law(case, sign * np.linspace(0, reach, len(sizes))[1:], sign * sizes[1:])
    config = {"potential": potential_marks(case), "ends": ends_of(case)}
    return table, {"nameplate": nameplate_of(case, domain), "config": config}


def from_function(case: Case, function: Callable[[Tensor], Tensor]) -> Learned:
    typical = TypicalState(case.gas, case.pressure_limits)
    typical_z = np.array([typical.z(pipe.source, pipe.target) for pipe in case.conduits])

    def drops(flows: np.ndarray) -> np.ndarray:
        returned = function(torch.tensor(flows.T.copy()))
        try:
            values = torch.as_tensor(returned).detach().cpu().double().numpy().T
        except (RuntimeError, TypeError, ValueError):
            raise InputError(f"law returned a {type(returned).__name__}. Return a tensor of drops.") from None
        if values.shape != flows.shape:
            raise InputError(
                f"law returned the shape {values.T.shape} for flows of {flows.T.shape}. It must map "
                "(pipes, points) to (pipes, points), with a row for each pipe and then each resistor."
            )
        for point, index in np.argwhere(~np.isfinite(values))[:1].tolist():
            raise InputError(
                f"law is not finite for {case.surrogate_ids[index]} at the flow {flows[point, index]:g}. "
                "It must take flows of both signs, as in flow * flow.abs() ** 0.854."
            )
        return values / typical_z

    return _learned(case, drops)


def from_readings(case: Case, path: Path, strict: bool = False) -> Learned:
    notes = Notes()
    survey, left_out = survey_of(path, case, notes)
    if strict and notes.warnings:
        raise InputError("\n".join((*notes.warnings, "Correct the readings, or leave out --strict.")))
    for warning in notes.warnings:
        logger.warning("%s", warning)
    table, origin = _learned(case, survey.drops, np.abs(survey.measured).max(axis=1))
    origin["config"]["left_out"] = left_out
    return table, origin | {
        "readings": survey.shown,
        "measured": survey.measured,
        "held_out_bar": survey.held_out,
    }
