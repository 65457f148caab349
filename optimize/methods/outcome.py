"""What a method hands back, and what it tells on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from optimize.methods.polish import Incumbent
from optimize.result import Progress

OnProgress = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    incumbent: Incumbent | None
    bound: float = -inf  # For the exact problem, in the case's units; ∞ if that is proven infeasible.
    surrogate_objective: float | None = None
    polished_objective: float | None = None  # Of the polish that started from the surrogate's solution.
    remark: str = ""
