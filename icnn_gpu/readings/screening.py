"""Which of a pipe's readings are no readings at all: gaps, and meters that are stuck."""

import numpy as np

from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE

STUCK_RUN = 4  # Equal values in a row.
HELD = 0.8  # A pressure that repeats in more of the rows than this is held by a regulator.


def gaps(values: np.ndarray) -> np.ndarray:
    """From (3, rows) flows and pressures. Meters also mark a gap with a value such as 0 or −9999."""
    possible = (values[1:] > 0) & (values[1:] < 3 * HIGHEST_REAL_PRESSURE)
    return ~(np.isfinite(values[0]) & possible.all(axis=0))


def _repeated(column: np.ndarray) -> np.ndarray:
    run = np.append(0, np.cumsum(np.diff(column) != 0))
    return np.bincount(run)[run] >= STUCK_RUN


def stuck(values: np.ndarray) -> np.ndarray:
    """For rows in the order of time. Rows that are sorted by flow would look stuck, and are let be."""
    found = np.zeros(values.shape[1], dtype=bool)
    is_sorted = np.ptp(values[0]) > 0 and (np.diff(values[0]) >= 0).all()
    for number, column in enumerate(values):
        repeated = _repeated(column)
        if repeated.mean() <= HELD if number else not is_sorted:
            found |= repeated
    return found
