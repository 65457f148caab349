"""Arithmetic on arrays of intervals, whose last axis holds the low and the high end."""

import numpy as np

ROUNDING = 1e-9  # Relative room for floating-point error.
CANCELLATION = 1e-14  # The error of a sum, as a share of the sizes of its terms.


def meet(*intervals: np.ndarray) -> np.ndarray:
    stacked = np.stack(intervals)
    return np.stack([stacked[..., 0].max(axis=0), stacked[..., 1].min(axis=0)], axis=-1)


def oriented(interval: np.ndarray, sign: np.ndarray) -> np.ndarray:
    return np.where(sign[:, None] > 0, interval, -interval[:, ::-1])


def times(interval: np.ndarray, positive: np.ndarray) -> np.ndarray:
    products = interval[:, :, None] * positive[:, None, :]
    return np.stack([products[:, 0].min(axis=1), products[:, 1].max(axis=1)], axis=1)


def padded(interval: np.ndarray, scale: float) -> np.ndarray:
    return interval + ROUNDING * (scale + np.abs(interval)) * [-1, 1]


def is_crossed(intervals: np.ndarray) -> np.ndarray:
    return intervals[:, 0] > intervals[:, 1]


def reach_of(intervals: np.ndarray) -> np.ndarray:
    """The largest size of a value in each interval."""
    return np.abs(intervals).max(axis=1)


def forced_by(intervals: np.ndarray) -> np.ndarray:
    """The smallest size of a value in each interval."""
    return np.maximum(intervals[:, 0], -intervals[:, 1]).clip(min=0)


def narrow(intervals: np.ndarray, index: np.ndarray, implied: np.ndarray) -> None:
    np.maximum.at(intervals[:, 0], index, implied[:, 0])
    np.minimum.at(intervals[:, 1], index, implied[:, 1])


def hull_by(group: np.ndarray, parts: np.ndarray, size: int) -> np.ndarray:
    """The hull of each group's parts. It is crossed for a group without any."""
    hull = np.tile([np.inf, -np.inf], (size, 1))
    np.minimum.at(hull[:, 0], group, parts[:, 0])
    np.maximum.at(hull[:, 1], group, parts[:, 1])
    return hull


def sum_by(group: np.ndarray, parts: np.ndarray, size: int) -> np.ndarray:
    return np.stack([np.bincount(group, column, size) for column in parts.T], axis=1).astype(float)


def share_of(total: np.ndarray, group: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """What each part can be if the parts of each group add up to its total."""
    others = sum_by(group, parts, len(total))[group] - parts
    rounding = CANCELLATION * sum_by(group, np.abs(parts), len(total))[group].sum(axis=1, keepdims=True)
    return total[group] - others[:, ::-1] + rounding * [-1, 1]
