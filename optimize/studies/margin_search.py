"""The search for margins under which a plan holds in a given share of demand scenarios.

Each round narrows the limits by a multiple of their swings, plans again, and screens that plan. The multiple
is then corrected. The cheapest plan that passes is confirmed on scenarios that no round has seen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.simulation.limits import Limit
from icnn_gpu.simulation.streaming import Sampled
from optimize.clock import Clock
from optimize.result import Result, kind_of
from optimize.settings import Settings
from optimize.studies.margins import narrowed, swings
from optimize.studies.screening import Screening, run_screening
from optimize.studies.simulation import Setup, listed_demands

FRESH_SCENARIOS = 100_000  # At least. A higher target takes enough to see this many failures:
EXPECTED_FAILURES = 200
SWING_SCENARIOS = 2048
# In standard errors of the share. With these to spare, the target also holds in the user's own screening.
SAFETY = 4.5
CLOSE_ENOUGH = 0.15  # Of the failures that are allowed: more to spare is worth another round.
NOTICEABLE = 0.01  # Of the same: a limit other than a node's is narrowed once it breaks this often.
MOST_ROUNDS = 12
FREE_ROUNDS = 4  # After these, no swing shrinks, so that two plans cannot take turns for ever.
FIRST_ALLOWANCE = 0.2  # Added to the first multiple, since several limits bind together.
LARGEST_CORRECTION = 0.8
SMALLEST_STEP = 0.02  # Of the multiple.
CONFIRMING_GRACE = 5.0  # Seconds past the time limit.


@dataclass(frozen=True)
class _Trial:
    result: Result
    setup: Setup
    screening: Screening


def _probit(share: float) -> float:
    return NormalDist().inv_cdf(min(max(share, 1e-7), 1 - 1e-7))


class MarginSearch:
    def __init__(
        self, case: Case, bundle: Bundle | None, target: float, spread: float, seed: int, clock: Clock
    ) -> None:
        self._case, self._bundle, self._spread, self._seed, self._clock = case, bundle, spread, seed, clock
        self.target, self.count = target, max(FRESH_SCENARIOS, round(EXPECTED_FAILURES / (1 - target)))
        self.needed = min(target + SAFETY * math.sqrt(target * (1 - target) / self.count), 1.0)
        self.trials: list[_Trial] = []
        self._swings: dict[Limit, float] = {}
        self._broken: set[tuple[str, str, str]] = set()

    def _samples(self, count: int, stream: int) -> Sampled:
        return Sampled(listed_demands(self._case, None).nominal, count, self._spread, self._seed, (stream,))

    def screened(self, setup: Setup, stream: int, clock: Clock) -> Screening:
        return run_screening(
            setup, self._samples(self.count, stream), progress=False, on_batch=lambda *_: clock.check()
        )

    def add(self, result: Result) -> float:
        """Returns the share of scenarios that break limits which had no margin yet."""
        setup = Setup(self._case, result, self._bundle, "auto", self.count)
        self.trials.append(trial := _Trial(result, setup, self.screened(setup, 0, self._clock)))
        for limit, size in swings(setup.simulator, self._samples(SWING_SCENARIOS, 0)).items():
            self._swings[limit] = max(size, self._swings.get(limit, 0.0) * (len(self.trials) > FREE_ROUNDS))
        rates = {
            (row["kind"], row["id"], row["limit"]): row["failure_rate"] for row in trial.screening.limits
        }
        new = {
            key for key, rate in rates.items() if key[0] != "node" and rate > NOTICEABLE * (1 - self.needed)
        }
        new -= self._broken
        self._broken |= new
        return max((rates[key] for key in new), default=0.0)

    def _case_at(self, multiple: float) -> Case:
        def counts(limit: Limit) -> bool:
            return limit.table == "nodes" or (kind_of(limit.table), limit.id, limit.name) in self._broken

        return narrowed(
            self._case, {limit: multiple * size for limit, size in self._swings.items() if counts(limit)}
        )

    def run(self, plan: Callable[[Case], Result], on_round: Callable[[Result, float], None]) -> None:
        spare = CLOSE_ENOUGH * (1 - self.needed)
        aim = _probit(self.needed + spare / 2)
        multiple, possible, impossible = max(aim, 0.0) + FIRST_ALLOWANCE, 0.0, math.inf
        for _ in range(MOST_ROUNDS):
            self._clock.check()
            try:
                case = self._case_at(multiple)
            except InputError:
                case = None
            if case is None or (result := plan(case)).objective is None:
                possible, impossible = possible if possible < multiple else 0.0, multiple
                if (multiple := (possible + impossible) / 2) - possible < SMALLEST_STEP:
                    return
                continue
            unforeseen, share = self.add(result), self.trials[-1].screening.share
            on_round(result, share)
            if self.needed <= share <= self.needed + spare or (
                share >= self.needed and self._is_free(result)
            ):
                return
            correction = aim - _probit(share + unforeseen)
            if unforeseen > spare:
                correction = min(correction, 0.0)
            correction = min(max(correction, -LARGEST_CORRECTION), LARGEST_CORRECTION)
            possible, multiple = multiple, max(min(multiple + correction, (multiple + impossible) / 2), 0.0)

    def _is_free(self, result: Result) -> bool:
        nominal = self.trials[0].result.objective or 0.0
        return (result.objective or 0.0) - nominal <= Settings.gap * abs(nominal)

    def confirmed(self) -> tuple[Result, Screening] | None:
        passing = (trial for trial in self.trials if trial.screening.share >= self.needed)
        for stream, trial in enumerate(
            sorted(passing, key=lambda trial: trial.result.objective or 0.0), start=1
        ):
            fresh = self.screened(trial.setup, stream, self._clock.with_grace(CONFIRMING_GRACE))
            if fresh.interval and fresh.interval[0] >= self.target:
                return trial.result, fresh
        return None
