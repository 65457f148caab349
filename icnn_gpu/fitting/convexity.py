"""Whether samples lie on a convex function, beyond their noise."""

import logging
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from icnn_gpu.fitting.fit import Fitted
from icnn_gpu.fitting.residuals import residuals
from icnn_gpu.fitting.targets import Target

logger = logging.getLogger(__name__)
MAX_POINTS = 600
NOISE_MULTIPLE = 10  # Pure noise reaches about six standard deviations above the lower hull.
SUSPECTS = 2  # Samples of a function whose height above the hull is worked out.
MAX_WARNINGS, MAX_ACQUITTALS = 5, 6


def warn_if_misshapen(name: str, ids: Sequence[str], target: Target, fitted: Fitted, bounds: Tensor) -> None:
    """A fit of one shape cannot follow a bend the other way, so only the worst fits need to be tested."""
    if len(target.signs) > 1:
        return
    (sign,), (low, high) = target.signs, target.value_range()
    shape, warned, acquitted = "convex" if sign > 0 else "concave", 0, 0
    for index in (bounds.diff()[:, 0] / (high - low)).nan_to_num(0.0, 0.0).argsort(descending=True).tolist():
        if warned == MAX_WARNINGS:
            logger.warning("%s: the remaining functions were not tested for their shape.", name)
        if warned == MAX_WARNINGS or acquitted == MAX_ACQUITTALS:
            return
        own = slice(index, index + 1)
        ((_, samples, residual),) = residuals(fitted.convex[own], fitted.concave[own], target[own])
        real = samples.weights[0] > 0
        arrays = (
            each[0, real].cpu().numpy() for each in (samples.points, sign * samples.values, sign * residual)
        )
        if defect := _defect(target.noisy, *arrays):
            logger.warning(
                "%s: function %s is not %s. Any %s fit has a misfit of at least %.3g (%.1f%% of its range). "
                "Try the shape convex+concave.",
                *(name, ids[index], shape, shape, defect / 2, 50 * defect / float(high[index] - low[index])),
            )
        warned, acquitted = warned + (defect > 0), acquitted + (defect == 0)


def _defect(noisy: bool, points: np.ndarray, values: np.ndarray, residual: np.ndarray) -> float:
    """How far a sample lies above the lower convex hull, or 0 if noise can explain it.

    The suspects are those that lie furthest above a convex fit, and those furthest below it span the hull.
    """
    spread = np.ptp(values) or 1.0
    values, order = (values - values.mean()) / spread, residual.argsort()
    chosen = np.random.default_rng(0).permutation(len(points))[:MAX_POINTS]
    allowed = 1e-5 + (NOISE_MULTIPLE * _noise(points[chosen], values[chosen]) if noisy else 0.0)
    if np.ptp(residual) / spread <= allowed:  # No sample is higher above the hull than this.
        return 0.0
    # One on the boundary has no others around it, and is on the hull whatever its value.
    inner = order[np.abs(points[order]).max(axis=1) < 0.9]
    suspects, hull = {*order[-SUSPECTS:], *inner[-SUSPECTS:]}, np.union1d(chosen, order[: MAX_POINTS // 10])
    defect = max(_height_above_hull(points[hull] - points[at], values[hull] - values[at]) for at in suspects)
    return defect * spread if defect > allowed else 0.0


def _height_above_hull(points: np.ndarray, values: np.ndarray) -> float:
    """Of the origin: minus the least value of any mixture of samples that lies there."""
    from scipy.optimize import linprog

    mixture = np.vstack([points.T, np.ones(len(points))])
    least = linprog(values, A_eq=mixture, b_eq=np.eye(len(mixture))[-1], options={"presolve": False})
    return -least.fun if least.success else 0.0


def _noise(points: np.ndarray, values: np.ndarray) -> float:
    """The typical scatter around quadratics fitted to small neighbourhoods."""
    from scipy.spatial import KDTree

    inputs = points.shape[1]
    terms = (inputs + 1) * (inputs + 2) // 2
    size = min(3 * terms, len(points))
    if size <= terms:
        return 0.0
    near = KDTree(points).query(points[:200], size)[1]
    local = np.concatenate([np.ones((*near.shape, 1)), points[near] - points[:200, None]], axis=2)
    left, right = np.triu_indices(inputs + 1)
    design, target = local[..., left] * local[..., right], values[near][..., None]
    residual = target - design @ (np.linalg.pinv(design) @ target)
    return float(np.sqrt(np.median((residual**2).sum(axis=(1, 2))) / (size - terms)))
