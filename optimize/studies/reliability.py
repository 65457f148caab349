"""A plan that holds in a given share of demand scenarios."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import case_for
from icnn_gpu.ranges.domains import fingerprint
from icnn_gpu.simulation.streaming import require_spread
from optimize.clock import Clock, OutOfTime
from optimize.result import Progress, Result, Status
from optimize.settings import Settings
from optimize.solving import solve
from optimize.studies.margin_search import MarginSearch
from optimize.studies.screening import CONFIDENCE, SPREAD, Screening

HIGHEST_RELIABILITY = 0.9999
TIME_SHARE = 1 / 3  # Of what is left, for each solve.


def require_reliability(reliability: float, spread: float) -> None:
    require_spread(spread)
    if not 0 < reliability <= HIGHEST_RELIABILITY:
        raise InputError(
            f"reliability is {reliability:g}. Give a share above 0 and up to {HIGHEST_RELIABILITY:g}, "
            "such as 0.95."
        )


def _with_figures(
    result: Result, nominal: Result, fresh: Screening, asked: dict[str, Any], gap: float
) -> Result:
    """The narrowed case's bound says nothing about the best reliable plan. The nominal one does."""
    cost, usual = result.objective or 0.0, nominal.objective or 0.0
    figures = asked | {"scenarios": fresh.scenarios, "share": fresh.share, "interval": fresh.interval}
    # Within a wide gap, the reliable plan may be the cheapest known one.
    figures |= {"extra_cost": max(cost - usual, 0.0), "nominal_objective": usual}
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
    remarks = [
        each for each in re.split(r"(?<=\.) ", result.message) if not re.search("optimal|time limit", each)
    ]
    words = " ".join([words, *remarks])
    return replace(
        result, status=Status.OPTIMAL if is_proven else Status.FEASIBLE, bound=bound, gap=left, message=words
    )


def _without_plan(nominal: Result, search: MarginSearch, asked: dict[str, Any], clock: Clock) -> Result:
    stop = "Interrupted. " if clock.interrupted else "The time limit was reached. " if clock.expired else ""
    message = f"{stop}No plan was found that passes {search.target:.2%} of the scenarios"
    message += ", and there is no proof that none exists."
    if best := max((trial.screening for trial in search.trials), key=lambda each: each.share, default=None):
        message += f" The best passed {best.share:.2%}"
        message += f", and most often broke this: {best.limits[0]['text']}." if best.limits else "."
    kept = ("law", "case", "problem", "method", "cap", "tax", "bound", "density", "warnings", "seconds")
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
        # A narrowed case has only plans of the whole one, so what serves that serves it.
        serving = (
            replace(bundle, fingerprint=fingerprint(case_for(own, problem), problem))
            if bundle and own is not case
            else bundle
        )
        result = solve(own, serving, problem=problem, cap=cap, tax=tax, settings=hurried)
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
    search = MarginSearch(case, bundle, reliability, spread, chosen.seed, clock)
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
