"""A plan that holds in a given share of demand scenarios.

Each round narrows the limits by a multiple of their swings, plans again, and screens that plan. The multiple
is then corrected. The cheapest plan that passes is confirmed on scenarios that no round has seen.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.simulation.limits import Limit
from icnn_gpu.simulation.streaming import Sampled, require_spread
from optimize.clock import Clock, OutOfTime
from optimize.result import Progress, Result, Status, kind_of
from optimize.solving import solve
from optimize.studies.margins import narrowed, swings
from optimize.studies.screening import CONFIDENCE, SPREAD, Screening, run_screening
from optimize.studies.simulation import Setup, listed_demands
from optimize.task import Settings

HIGHEST_RELIABILITY = 0.9999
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
TIME_SHARE = 1 / 3  # Of what is left, for each solve.
CONFIRMING_GRACE = 5.0  # Seconds past the time limit.


@dataclass(frozen=True)
class _Trial:
    result: Result
    setup: Setup
    screening: Screening


def require_reliability(reliability: float, spread: float) -> None:
    require_spread(spread)
    if not 0 < reliability <= HIGHEST_RELIABILITY:
        raise InputError(
            f"reliability is {reliability:g}. Give a share above 0 and up to {HIGHEST_RELIABILITY:g}, "
            "such as 0.95."
        )


def _probit(share: float) -> float:
    return NormalDist().inv_cdf(min(max(share, 1e-7), 1 - 1e-7))


class _Search:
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


def _with_figures(
    result: Result, nominal: Result, fresh: Screening, asked: dict[str, Any], gap: float
) -> Result:
    """The narrowed case's bound says nothing about the best reliable plan. The nominal one does."""
    cost, usual = result.objective or 0.0, nominal.objective or 0.0
    figures = asked | {"scenarios": fresh.scenarios, "share": fresh.share, "interval": fresh.interval}
    figures |= {"extra_cost": cost - usual, "nominal_objective": usual}
    words = f"The plan passes {fresh.share:.2%} of {fresh.scenarios:,} fresh scenarios"
    words += f" at a spread of {asked['spread']:g}."
    result = replace(
        result, reliability=figures, warnings=tuple(dict.fromkeys((*result.warnings, *fresh.warnings)))
    )
    if cost == usual and result.history == nominal.history:
        return replace(result, message=f"{words} {result.message}")
    bound = None if nominal.bound is None else min(nominal.bound, cost)
    left = None if bound is None else (cost - bound) / max(abs(cost), abs(bound)) if cost != bound else 0.0
    is_proven = left is not None and left <= gap
    words += (
        " It is optimal even among the plans for the nominal demand."
        if is_proven
        else " A cheaper one may exist."
    )
    return replace(
        result, status=Status.OPTIMAL if is_proven else Status.FEASIBLE, bound=bound, gap=left, message=words
    )


def _without_plan(nominal: Result, search: _Search, asked: dict[str, Any], clock: Clock) -> Result:
    stop = "Interrupted. " if clock.interrupted else "The time limit was reached. " if clock.expired else ""
    message = f"{stop}No plan was found that passes {search.target:.2%} of the scenarios"
    message += ", and there is no proof that none exists."
    if best := max((trial.screening for trial in search.trials), key=lambda each: each.share, default=None):
        message += f" The best passed {best.share:.2%}"
        message += f", and most often broke this: {best.limits[0]['text']}." if best.limits else "."
    kept = ("case", "problem", "method", "cap", "tax", "bound", "density", "warnings", "seconds")
    figures = asked | dict.fromkeys(("scenarios", "share", "interval", "extra_cost"))
    figures["nominal_objective"] = nominal.objective
    return Result(
        status=Status.UNKNOWN,
        message=message,
        reliability=figures,
        **{key: getattr(nominal, key) for key in kept},
    )


def solve_reliably(
    case: Case,
    bundle: Bundle | None = None,
    *,
    reliability: float,
    spread: float = SPREAD,
    problem: str = "operation",
    cap: float | None = None,
    tax: float | None = None,
    settings: Settings | None = None,
    on_round: Callable[[Result, float], None] | None = None,
) -> Result:
    """As `solve`, for a plan that passes the share `reliability` of the scenarios that `screen` samples.

    The cap holds at the nominal demand, and the time limit for all rounds together. `on_round` receives each
    plan that is tried, and its share.
    """
    require_reliability(reliability, spread)
    chosen, report = settings or Settings(), on_round or (lambda *_: None)
    clock, history = Clock(chosen.time_limit), list[Progress]()
    asked = {"target": reliability, "spread": spread, "confidence": CONFIDENCE}

    def plan(own: Case) -> Result:
        hurried = replace(chosen, time_limit=TIME_SHARE * clock.remaining)
        result = solve(own, bundle, problem=problem, cap=cap, tax=tax, settings=hurried)
        if result.interrupted:
            clock.interrupt()
        return result

    def record(result: Result, share: float) -> None:
        if share >= search.needed:
            history.append(
                Progress(
                    clock.elapsed,
                    min(
                        [result.objective, *(step.objective for step in history)],
                        key=lambda cost: cost or 0.0,
                    ),
                    nominal.bound,
                )
            )
        report(result, share)

    nominal, found = plan(case), None
    if nominal.objective is None:
        return nominal
    search = _Search(case, bundle, reliability, spread, chosen.seed, clock)
    with clock.catching_interrupts():
        with suppress(OutOfTime):
            search.add(nominal)
            record(nominal, share := search.trials[0].screening.share)
            if share < search.needed:
                search.run(plan, record)
        with suppress(OutOfTime):
            found = search.confirmed()
    result = (
        _with_figures(found[0], nominal, found[1], asked, chosen.gap)
        if found
        else _without_plan(nominal, search, asked, clock)
    )
    history.append(Progress(clock.elapsed, result.objective, result.bound))
    return replace(result, seconds=clock.elapsed, interrupted=clock.interrupted, history=tuple(history))
