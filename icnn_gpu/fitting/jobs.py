"""Fitting jobs: a target with the names and the provenance that its bundle will carry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from icnn_gpu.bundle.data import CUSTOM, LEARNED, WEYMOUTH
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.learning import from_function, from_readings
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.pipe_targets import LawTable, PipeTarget, Weymouth
from icnn_gpu.fitting.sizing import counts_by_search, counts_for_tolerance
from icnn_gpu.fitting.targets import (
    MAX_INPUTS,
    SIGNS,
    Scattered,
    Tabulated,
    Target,
    table_points,
    to_domain,
)
from icnn_gpu.gas.case import Case, Problem
from icnn_gpu.gas.catalogue import case_for
from icnn_gpu.laws.choice import is_parabolic, level_law_of
from icnn_gpu.laws.law import Law
from icnn_gpu.nets.networks import chunks
from icnn_gpu.ranges.domains import fingerprint, input_names, training_domain

# Of the points that a user's function is given at once: few enough for its temporaries to stay in the cache.
NUMBERS_IN_A_CALL = 2**17
FEWEST_POINTS_IN_A_CALL = 8  # These fill a cache line of each function's values.


@dataclass(frozen=True)
class Job:
    name: str
    target: Target
    ids: tuple[str, ...]
    inputs: tuple[str, ...]
    fingerprint: str = ""
    tolerance: float | None = None
    counts: Tensor | None = None  # (targets, networks) neurons, where the tolerance sets them
    law: str = CUSTOM
    formula: Law | None = None  # That a table of pipes' laws was made from.
    origin: Mapping[str, Any] = field(default_factory=dict)  # Further fields of the bundle.


def sized(job: Job, options: FitOptions, device: torch.device) -> Job:
    """With the neuron counts that trial fits find, if a tolerance leaves them open."""
    if job.tolerance is None or job.counts is not None or not len(job.target):
        return job
    places = [f"{job.name}, function {name}" for name in job.ids]
    return replace(job, counts=counts_by_search(job.target, options, job.tolerance, device, places))


def _require_tolerance(tolerance: float | None, unit: str) -> None:
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise InputError(f"tolerance is {tolerance}. Give a positive number {unit}.")


def case_job(
    case: Case,
    problem: str,
    tolerance: float | None,
    law: Callable[[Tensor], Tensor] | None = None,
    readings: str | Path | None = None,
    strict: bool = False,
) -> Job:
    if problem not in get_args(Problem):
        raise InputError(f"problem is {problem!r}. Use operation, design, expansion or sizing.")
    _require_tolerance(tolerance, "of bar")
    case.require_data_for(problem)
    case = case_for(case, problem)
    if law is not None and readings is not None:
        raise InputError("A pipe can learn its law from a function or from readings. Give only one.")
    if problem == "design" and (law is not None or readings is not None):
        raise InputError(
            "The design problem is the paper's model, and takes no learned law. Use another problem."
        )
    target: PipeTarget
    name, formula, origin = LEARNED, None, dict[str, Any]()
    if law is not None:
        target, origin = from_function(case, law)
    elif readings is not None:
        target, origin = from_readings(case, Path(readings), strict)
    elif is_parabolic(case):
        name, target = WEYMOUTH, Weymouth(torch.from_numpy(training_domain(case, problem)))
    else:
        name, formula = case.gas.friction, level_law_of(case)
        target = LawTable.of(training_domain(case, problem), formula.drop)
    counts = (
        counts_for_tolerance(case, target, name, formula, tolerance) if tolerance and len(target) else None
    )
    described = case.surrogate_ids, input_names(problem), fingerprint(case, problem)
    return Job(case.name, target, *described, tolerance, counts, name, formula, origin)


def signs_of(shape: str) -> tuple[int, ...]:
    if shape not in SIGNS:
        raise InputError(f"shape is {shape!r}. Use one of: {', '.join(SIGNS)}.")
    return SIGNS[shape]


def checked_names(
    ids: Sequence[str] | None, inputs: Sequence[str] | None, count: int, input_count: int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    names = tuple(map(str, range(count) if ids is None else ids))
    columns = tuple(
        map(
            str,
            (f"x{axis + 1}" for axis in range(input_count)) if inputs is None or not len(inputs) else inputs,
        )
    )
    if not len(set(names)) == len(names) == count:
        raise InputError(f"ids must name each of the {count} functions once.")
    if not len(set(columns)) == len(columns) == input_count:
        raise InputError(f"inputs must name each of the {input_count} inputs once.")
    return names, columns


def checked_box(domain: Any) -> Tensor:
    shape = f"Give (functions, 1 to {MAX_INPUTS} inputs, 2)."
    try:
        box = torch.from_numpy(np.array(domain, dtype=float))
    except ValueError:
        raise InputError(f"domain is not an array of numbers. {shape}") from None
    if box.ndim != 3 or box.shape[2] != 2 or not 1 <= box.shape[1] <= MAX_INPUTS or not len(box):
        raise InputError(f"domain has the shape {tuple(box.shape)}. {shape}")
    if not (box.isfinite().all() and (box.diff() > 0).all()):
        raise InputError("domain has an empty or infinite range. Give finite [low, high] with low < high.")
    return box


def _custom_job(
    name: str,
    target: Target,
    ids: Sequence[str] | None,
    inputs: Sequence[str] | None,
    tolerance: float | None,
) -> Job:
    _require_tolerance(tolerance, "in the unit of the values")
    return Job(name, target, *checked_names(ids, inputs, len(target), target.inputs), tolerance=tolerance)


def _called(function: Callable[[Tensor], Tensor], points: Tensor) -> Tensor:
    values = torch.as_tensor(function(points)).detach().to(points)
    if values.shape not in (points.shape[:2], (*points.shape[:2], 1)):
        raise InputError(
            f"function returned the shape {tuple(values.shape)} for {tuple(points.shape)}. "
            "It must map (functions, points, inputs) to (functions, points)."
        )
    values = values.reshape(points.shape[:2])
    if not values.sum().isfinite():
        for row, column in (~values.isfinite()).nonzero()[:1].tolist():
            raise InputError(
                f"function {row} is not finite at {points[row, column].tolist()}. Narrow its domain."
            )
    return values


def function_job(
    function: Callable[[Tensor], Tensor],
    domain: ArrayLike,
    shape: str,
    ids: Sequence[str] | None,
    inputs: Sequence[str] | None,
    tolerance: float | None = None,
) -> Job:
    box, signs = checked_box(domain), signs_of(shape)
    points = table_points(box.shape[1])
    values = box.new_empty(len(box), len(points))
    for part in chunks(len(points), max(NUMBERS_IN_A_CALL // box[..., 0].numel(), FEWEST_POINTS_IN_A_CALL)):
        values[:, part] = _called(function, to_domain(points[part], box))
    return _custom_job("functions", Tabulated(box, signs, values), ids, inputs, tolerance)


def samples_job(
    name: str,
    points: Sequence[ArrayLike],
    values: Sequence[ArrayLike],
    shape: str,
    ids: Sequence[str] | None,
    inputs: Sequence[str] | None,
    tolerance: float | None = None,
) -> Job:
    if not 0 < len(points) == len(values):
        raise InputError("points and values must each hold one array for every function.")
    try:
        sets = [(np.asarray(x, float), np.asarray(y, float)) for x, y in zip(points, values, strict=True)]
    except (TypeError, ValueError) as error:
        raise InputError(f"points and values must hold arrays of numbers ({error}).") from None
    for number, (x, y) in enumerate(sets):
        place = f"{name}, function {ids[number] if ids is not None and number < len(ids) else number}"
        if (
            x.ndim != 2
            or not 1 <= x.shape[1] <= MAX_INPUTS
            or x.shape[1:] != sets[0][0].shape[1:]
            or y.shape != x.shape[:1]
        ):
            raise InputError(
                f"{place}: points is {x.shape} and values {y.shape}. "
                f"Give (samples, 1 to {MAX_INPUTS}) and (samples,), with the same inputs for all functions."
            )
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(f"{place}: a sample is not finite. Remove it.")
        if len(x) < 2:
            raise InputError(f"{place}: it has fewer than two samples. Add more, or check its id.")
        for axis in np.flatnonzero(np.ptp(x, axis=0) == 0).tolist():
            named = inputs[axis] if inputs is not None and axis < len(inputs) else f"x{axis + 1}"
            raise InputError(f"{place}: the input {named} never varies. Add samples at other values of it.")
    return _custom_job(name, Scattered.of(sets, signs_of(shape)), ids, inputs, tolerance)
