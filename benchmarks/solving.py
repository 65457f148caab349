"""The certified method beside SCIP on the exact model. Run: python -m benchmarks.solving [GROUP ...]"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import machine, shared_folder
from icnn_gpu import load_case
from icnn_gpu.console import format_table
from optimize import Result, Settings, solve

GROUPS = ("operation", "design", "large", "nominations", "expansion", "hard-expansion", "power", "sizing")
SIZING_CAPS = {
    "two-loop": None,
    "hanoi": None,
    "belgium-meshed-loops": 100,
    "belgium-meshed-new": 60,
    "gaslib-40-new": 112,
}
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
        yield from ((scenario, "operation", None) for scenario in sorted(shared.glob("data/gaslib/*/*.scn")))
    else:
        easy = ("A1", "A2", "case-6-ne", "gaslib-40-E-5", "gaslib-40-E-25", "gaslib-40-E-150")
        for name in easy if group == "expansion" else ("gaslib-40-E-100", "gaslib-135-F-25"):
            yield shared / f"data/matgas/{name}.m", "expansion", None


def is_proven(result: Result) -> bool:
    return result.status in ("optimal", "infeasible")


def ending(result: Result) -> str:
    return (
        result.status if is_proven(result) else "no plan" if result.gap is None else f"{result.gap:.2%} gap"
    )


def run_group(group: str, shared: Path) -> None:
    limit, rows, totals = 300 if group == "hard-expansion" else 60, [], [0.0, 0.0]
    for source, problem, cap in runs_of(group, shared):
        case = load_case(source)
        ours, scip = (
            solve(case, problem=problem, cap=cap, settings=Settings(method=method, time_limit=limit))
            for method in ("certified", "global")
        )
        seconds = [result.seconds if is_proven(result) else limit for result in (ours, scip)]
        totals = [total + more for total, more in zip(totals, seconds, strict=True)]
        row = [Path(source).stem, problem, cap, ours.objective, ours.bound, ending(ours), f"{seconds[0]:.2f}"]
        rows.append(
            [*row, scip.objective, ending(scip), f"{seconds[1]:.2f}", f"{seconds[1] / seconds[0]:.1f}"]
        )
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
