"""Fitting jobs: a target with the names and the provenance that its bundle will carry."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.sizing import counts_for_tolerance
from icnn_gpu.fitting.targets import (
    SIGNS,
    TABLE_POINTS,
    Scattered,
    Tabulated,
    Target,
    Weymouth,
    to_domain,
    unit_grid,
)
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.domains import fingerprint, input_names, training_domain

logger = logging.getLogger(__name__)
MAX_CONVEXITY_WARNINGS = 5


@dataclass(frozen=True)
class Job:
    name: str
    target: Target
    ids: tuple[str, ...]
    inputs: tuple[str, ...]
    fingerprint: str = ""
    tolerance: float | None = None
    counts: Tensor | None = None  # (targets, networks) neurons, where the tolerance sets them

    def __post_init__(self) -> None:
        if len(set(self.ids)) != len(self.ids) or len(self.ids) != len(self.target):
            raise InputError(f"ids must name each of the {len(self.target)} functions once.")
        if len(self.inputs) != self.target.inputs:
            raise InputError(f"inputs must name each of the {self.target.inputs} inputs.")


def case_job(case: Case, problem: str, tolerance: float | None) -> Job:
    if problem not in ("operation", "design", "expansion"):
        raise InputError(f"problem is {problem!r}. Use operation, design or expansion.")
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise InputError(f"tolerance is {tolerance}. Give a positive number of bar.")
    case.require_data_for(problem)
    target = Weymouth(torch.from_numpy(training_domain(case, problem)))
    counts = counts_for_tolerance(case, target, tolerance) if tolerance and len(target) else None
    return Job(
        case.name,
        target,
        case.surrogate_ids,
        input_names(problem),
        fingerprint(case, problem),
        tolerance,
        counts,
    )


def _signs(shape: str) -> tuple[int, ...]:
    if shape not in SIGNS:
        raise InputError(f"shape is {shape!r}. Use one of: {', '.join(SIGNS)}.")
    return SIGNS[shape]


def _custom_job(name: str, target: Target, ids: Sequence[str] | None, inputs: Sequence[str] | None) -> Job:
    names = map(str, range(len(target)) if ids is None else ids)
    job = Job(name, target, tuple(names), tuple(inputs or ("x1", "x2")[: target.inputs]))
    if len(target.signs) == 1:
        _warn_if_misshapen(job)
    return job


def function_job(
    function: Callable[[Tensor], Tensor],
    domain: ArrayLike,
    shape: str,
    ids: Sequence[str] | None,
    inputs: Sequence[str] | None,
) -> Job:
    box = torch.from_numpy(np.array(domain, dtype=float))
    if box.shape[1:] not in ((1, 2), (2, 2)) or not len(box):
        raise InputError(f"domain has the shape {tuple(box.shape)}. Give (functions, 1 or 2 inputs, 2).")
    if not (box.isfinite().all() and (box.diff() > 0).all()):
        raise InputError("domain has an empty or infinite range. Give finite [low, high] with low < high.")
    points = to_domain(unit_grid(TABLE_POINTS[box.shape[1]], box), box)
    values = torch.as_tensor(function(points)).detach().to(box)
    if values.shape not in (points.shape[:2], (*points.shape[:2], 1)):
        raise InputError(
            f"function returned the shape {tuple(values.shape)} for {tuple(points.shape)}. "
            "It must map (functions, points, inputs) to (functions, points)."
        )
    values = values.reshape(points.shape[:2])
    for row, column in (~values.isfinite()).nonzero()[:1].tolist():
        raise InputError(
            f"function {row} is not finite at {points[row, column].tolist()}. Narrow its domain."
        )
    return _custom_job("functions", Tabulated(box, _signs(shape), values), ids, inputs)


def samples_job(
    name: str,
    points: Sequence[ArrayLike],
    values: Sequence[ArrayLike],
    shape: str,
    ids: Sequence[str] | None,
    inputs: Sequence[str] | None,
) -> Job:
    if not 0 < len(points) == len(values):
        raise InputError("points and values must each hold one array for every function.")
    sets = [
        (np.asarray(x, dtype=float), np.asarray(y, dtype=float)) for x, y in zip(points, values, strict=True)
    ]
    longest = max(y.size for _, y in sets)
    columns: list[list[np.ndarray]] = [[], [], [], []]
    for number, (x, y) in enumerate(sets):
        place = f"{name}, function {ids[number] if ids and number < len(ids) else number}"
        if (
            x.ndim != 2
            or x.shape[1] not in (1, 2)
            or x.shape[1:] != sets[0][0].shape[1:]
            or y.shape != x.shape[:1]
        ):
            raise InputError(
                f"{place}: points is {x.shape} and values {y.shape}. Give (samples, 1 or 2) and (samples,)."
            )
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(f"{place}: a sample is not finite. Remove it.")
        if len(x) < 2 or (np.ptp(x, axis=0) == 0).any():
            raise InputError(f"{place}: an input never varies. Add samples at other values of it.")
        low, high = x.min(axis=0), x.max(axis=0)
        repeated = np.arange(longest) % len(y)
        row = np.stack([low, high], axis=1), 2 * (x[repeated] - low) / (high - low) - 1, y[repeated]
        for column, array in zip(columns, (*row, 1.0 * (np.arange(longest) < len(y))), strict=True):
            column.append(array)
    domain, *tensors = (torch.from_numpy(np.stack(column)) for column in columns)
    return _custom_job(name, Scattered(domain, _signs(shape), *tensors), ids, inputs)


def _warn_if_misshapen(job: Job) -> None:
    from icnn_gpu.fitting.convexity import convexity_defect

    (sign,), warned = job.target.signs, 0
    for index, name in enumerate(job.ids):
        samples = job.target[index : index + 1].samples(256)
        real = slice(None) if samples.weights is None else samples.weights[0] > 0
        points, values = samples.points.reshape(-1, job.target.inputs)[real], samples.values[0][real]
        if defect := convexity_defect(points.numpy(), sign * values.numpy(), job.target.noisy):
            shape = "convex" if sign > 0 else "concave"
            logger.warning(
                "%s: function %s is not %s. Any %s fit has a misfit of at least %.3g (%.1f%% of its range). "
                "Try the shape convex+concave.",
                *(job.name, name, shape, shape, defect / 2, 50 * defect / float(values.max() - values.min())),
            )
            warned += 1
            if warned == MAX_CONVEXITY_WARNINGS:
                logger.warning("%s: the remaining functions were not tested for their shape.", job.name)
                return
