"""Where a certified search stands: its best plan and its bounds, in model units."""

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.result import Progress
from optimize.search.outcome import OnProgress
from optimize.search.polish import Incumbent, Polisher

CUTOFF_SHARE = 0.99  # Of the gap, so that rounding cannot lift a proven gap above the one asked for.
TIE = 1e-4  # Of the gap: a plan that saves less is no better.
CONTRADICTION = 1e-4  # A point this far below a MILP's bound refutes it.


class Standing:
    def __init__(
        self,
        instance: Instance,
        gap: float,
        clock: Clock,
        on_progress: OnProgress | None,
        cutoff: float = np.inf,
    ) -> None:
        """Plans that cost more than `cutoff`, in k€ a day, are of no interest."""
        self._ceiling = cutoff / instance.units.cost
        self._instance, self._gap, self._clock, self._on_progress = instance, gap, clock, on_progress
        self.polisher = Polisher(instance, clock)
        known = instance.known
        self.incumbent = Incumbent(known, instance.point_of(known.tables)) if known else None
        program = instance.system.program
        self.last_start = program.lower
        self._least_cost = float(np.minimum(program.cost * program.lower, program.cost * program.upper).sum())
        self.enter_branch(-np.inf, np.inf)

    def enter_branch(self, inherited: float, elsewhere: float) -> None:
        """From here on, the bounds are those of one branch. `elsewhere` holds for all the others."""
        self.verified_bound, self._elsewhere = max(self._least_cost, inherited), elsewhere
        self.milp_bound = -np.inf  # Kept apart, since it rests on the solver's word.

    @property
    def bound(self) -> float:
        return max(self.verified_bound, self.milp_bound)

    @property
    def best(self) -> float:
        return self.incumbent.plan.objective / self._instance.units.cost if self.incumbent else np.inf

    @property
    def allowance(self) -> float:
        """The absolute gap that counts as closed."""
        return self._gap * (
            self.incumbent.plan.gap_scale / self._instance.units.cost if self.incumbent else 1
        )

    @property
    def cutoff(self) -> float:
        return min(self.best - CUTOFF_SHARE * self.allowance, self._ceiling)

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def has_outgrown_instance(self) -> bool:
        return self.incumbent is not None and self._instance.is_outgrown_by(self.incumbent.plan)

    def try_start(self, point: np.ndarray) -> None:
        self.last_start = point
        self.offer(self.polisher.polish(point))

    def offer(self, found: Incumbent | None) -> None:
        # A plan at the far end of an open range must not replace a modest one for a rounding error.
        if found and found.plan.objective / self._instance.units.cost < self.best - self.allowance * TIE:
            self.incumbent = found
        if self.milp_bound > self.best + CONTRADICTION:
            self.milp_bound = -np.inf
        self.report()

    def report(self) -> None:
        if self._on_progress:
            bound = min(self.bound, self._elsewhere, self.best)
            values = (value * self._instance.units.cost for value in (self.best, bound))
            self._on_progress(Progress(self._clock.elapsed, *(v if np.isfinite(v) else None for v in values)))
