"""What every branch-and-bound solver takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Tactics:
    """SCIP and Gurobi take only the start and the presolve."""

    start: np.ndarray | None = None
    presolve: bool = True
    heuristics: bool = True  # They take most of the time of a small MILP.
    on_solution: Callable[[np.ndarray], bool] | None = None  # Returns whether to stop.
    on_tick: Callable[[], None] | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    bound: float  # ∞ only if the solver proved infeasibility; −∞ after an error or an early limit.
    point: np.ndarray | None = None
    finished: bool = False
