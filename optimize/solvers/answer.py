"""What every branch-and-bound solver returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Answer:
    bound: float  # ∞ only if the solver proved infeasibility; −∞ after an error or an early limit.
    point: np.ndarray | None = None
    finished: bool = False
