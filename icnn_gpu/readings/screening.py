"""Which of a pipe's readings are no readings at all: gaps, and meters that are stuck."""

import numpy as np

from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE

STUCK_RUN = 4  # Equal values in a row.
HELD = 0.8  # A pressure that repeats in more of the rows than this may be held by a regulator.
ROUNDED_STEPS = 10  # So many changes by the same least step show that a meter's values are rounded.
NO_FLOW_REACHES = 1e12


def gaps(values: np.ndarray) -> np.ndarray:
    """From (3, rows) flows and pressures. Meters also mark a gap with a value such as 0, −9999 or 3e38."""
    possible = (values[1:] > 0) & (values[1:] < 3 * HIGHEST_REAL_PRESSURE)
    return ~((np.abs(values[0]) < NO_FLOW_REACHES) & possible.all(axis=0))


def _repeated(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in a run of equal values; and those whose run is entered and left by one step of rounding."""
    changes = np.abs(np.diff(column))
    run, steps = np.append(0, np.cumsum(changes != 0)), changes[changes != 0]
    is_least = steps < 1.5 * steps.min(initial=np.inf)
    is_least &= is_least.sum() >= ROUNDED_STEPS
    return np.bincount(run)[run] >= STUCK_RUN, (np.append(True, is_least) & np.append(is_least, False))[run]


def stuck(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of stuck meters, and those of a pressure that is either held or stuck nearly throughout.

    For rows in the order of time. Rows that are sorted by flow would look stuck, and are let be.
    """
    found, held = np.zeros((2, values.shape[1]), dtype=bool)
    changes = np.diff(values[0])
    is_sorted = changes.any() and ((changes >= 0).all() or (changes <= 0).all())
    for number, column in enumerate(values):
        repeated, rounded = _repeated(column)
        if number and repeated.mean() > HELD:
            held |= repeated & ~rounded
        elif number or not is_sorted:
            found |= repeated & ~rounded
    return found, held
