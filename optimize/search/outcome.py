"""What a method hands back, and what it tells on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from optimize.result import Progress
from optimize.search.polish import Incumbent

OnProgress = Callable[[Progress], None]
ABOVE_THE_PLAN = -1e-5  # A smaller gap is more than the solvers' tolerances explain.


@dataclass(frozen=True, eq=False)
class Outcome:
    incumbent: Incumbent | None
    bound: float = -inf  # For the exact problem, in the case's units; ∞ if that is proven infeasible.
    surrogate_objective: float | None = None
    polished_objective: float | None = None  # Of the polish that started from the surrogate's solution.
    remark: str = ""
    outliers: tuple[str, ...] = ()  # The data that kept the model from being well scaled.

    @property
    def gap(self) -> float:
        plan = self.incumbent.plan if self.incumbent else None
        return (plan.objective - self.bound) / plan.gap_scale if plan else inf

    @property
    def is_refuted(self) -> bool:
        """Whether the plan shows the bound to be wrong."""
        return self.gap < ABOVE_THE_PLAN

    def is_within(self, gap: float) -> bool:
        return self.gap <= gap

    def is_settled(self, gap: float) -> bool:
        """Whether the bound leaves no plan at all, or none that is better by more than `gap`."""
        return self.bound == inf or self.is_within(gap)
