"""The certified method beside SCIP on the exact model. Run: python -m benchmarks.solving [GROUP ...]"""

import argparse
import resource
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import machine, shared_folder
from icnn_gpu import load_case
from icnn_gpu.console import format_table
from optimize import Result, Settings, solve
from optimize.clock import Clock
from optimize.methods.baselines import claim_of
from optimize.task import Task

LIMITS = {  # Of each group, in seconds.
    **dict.fromkeys(("operation", "design", "large", "nominations", "expansion", "power", "sizing"), 60),
    **dict.fromkeys(("582-nominations", "national"), 100),
}
GROUPS = tuple(LIMITS)
EXPANSIONS = ("A1", "A2", "case-6-ne", *(f"gaslib-40-E-{n}" for n in (5, 25, 100, 150)), "gaslib-135-F-25")
SIZING_CAPS = {
    "two-loop": None,
    "hanoi": None,
    "belgium-meshed-loops": 100,
    "belgium-meshed-new": 60,
    "gaslib-40-new": 112,
}
GOOD_PLAN = 0.002
Run = tuple[Path | str, str, float | None]


def runs_of(group: str, shared: Path) -> Iterator[Run]:
    forty, large = shared / "cases/gaslib-40", shared / "cases/gaslib-135"
    if group in ("operation", "design"):
        yield from (("belgium-meshed", group, cap) for cap in (None, 100, 41))
        yield from ((forty, group, cap) for cap in ((None, 112) if group == "operation" else (112,)))
    elif group == "large":
        yield from ((large, "operation", None), (large, "operation", 198), (large, "design", 198))
    elif group == "power":
        caps = (("gaslib-40", None), ("gaslib-40", 112), ("gaslib-135", 198))
        yield from ((shared / f"cases/{name}-power", "operation", cap) for name, cap in caps)
    elif group == "sizing":
        yield from ((shared / "cases" / name, group, cap) for name, cap in SIZING_CAPS.items())
    elif group == "nominations":
        for size in (11, 24, 40, 134, 135, 582):
            yield from _nominations(shared, f"GasLib-{size}")
    elif group == "582-nominations":
        yield from _nominations(shared, "GasLib-582-nominations")
    elif group == "national":
        yield shared / "cases/gaslib-135-tenfold", "operation", 1980
        yield from (run for size in (2607, 4197) for run in _nominations(shared, f"GasLib-{size}"))
        yield from _expansions(shared, "gaslib-582-G-5", "gaslib-135-F-50")
    else:
        yield from _expansions(shared, *EXPANSIONS)


def _nominations(shared: Path, folder: str) -> list[Run]:
    return [(path, "operation", None) for path in sorted(shared.glob(f"data/gaslib/{folder}/*.scn"))]


def _expansions(shared: Path, *names: str) -> list[Run]:
    return [(shared / f"data/matgas/{name}.m", "expansion", None) for name in names]


class Ending(NamedTuple):
    plan: float | None
    verdict: str
    seconds: float  # The limit, unless it has ended with a true proof.


def open_ending(plan: float | None, gap: float | None, limit: float) -> Ending:
    return Ending(plan, "no plan" if plan is None else f"{inf if gap is None else gap:.2%} gap", limit)


def ending(result: Result, limit: float) -> Ending:
    if result.status in ("optimal", "infeasible"):
        return Ending(result.objective, result.status, result.seconds)
    return open_ending(result.objective, result.gap, limit)


def scip_alone(task: Task, limit: float, known_plan: float | None) -> Ending:
    """`--method global` without its second opinion, and without prices or a reason."""
    settings, clock = Settings(method="global", time_limit=limit), Clock(limit)
    claim = claim_of(task, settings, clock)
    plan = claim.incumbent.plan.objective if claim.incumbent else None
    if not claim.is_settled(settings.gap):
        return open_ending(plan, claim.gap, limit)
    verdict = "infeasible" if claim.bound == inf else "optimal"
    if known_plan is not None and claim.bound > known_plan + settings.gap * max(abs(known_plan), 1):
        return Ending(plan, f"wrongly {verdict}", limit)
    return Ending(plan, verdict, clock.elapsed)


def first_plans(result: Result) -> str:
    """The peak of memory is the process's so far, so only the first case's is its own."""
    plans = [step for step in result.history if step.objective is not None]
    good = [step for step in plans if step.objective <= plans[-1].objective * (1 + GOOD_PLAN)]
    peak = f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB"
    if not plans:
        return f"{result.message} {peak}"
    times = f"first plan at {plans[0].seconds:.1f} s, within {GOOD_PLAN:.1%} at {good[0].seconds:.1f} s"
    return f"{times}, {peak}"


def run_group(group: str, shared: Path) -> None:
    limit, rows, totals = LIMITS[group], [], [0.0, 0.0]
    for source, problem, cap in runs_of(group, shared):
        case = load_case(source)
        result = solve(case, problem=problem, cap=cap, settings=Settings(time_limit=limit))
        if group == "national":
            print(f"{Path(source).stem}: {first_plans(result)}", flush=True)
        ours, scip = ending(result, limit), scip_alone(Task(case, problem, cap), limit, result.objective)
        totals = [totals[0] + ours.seconds, totals[1] + scip.seconds]
        row = [Path(source).stem, problem, cap, ours.plan, result.bound, ours.verdict, f"{ours.seconds:.2f}"]
        rows.append([*row, *scip[:2], f"{scip.seconds:.2f}", f"{scip.seconds / ours.seconds:.1f}"])
    header = ["case", "problem", "cap", "plan", "bound", "end", "s", "SCIP's plan", "end", "s", "speed-up"]
    print(f"\n{group}, limit {limit} s\n{format_table(header, rows)}")
    print(f"Together: {totals[0]:.2f} s against {totals[1]:.2f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)} (default: all)")
    groups, shared = parser.parse_args().groups or GROUPS, shared_folder()
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no such group: {min(unknown)}")
    print(machine())
    case = load_case("belgium")
    for method in ("certified", "global"):  # Loads every solver library.
        solve(case, settings=Settings(method=method))
    for group in groups:
        run_group(group, shared)


if __name__ == "__main__":
    main()
