"""Screening beside pandapipes, how it scales, and reliable plans. Run: python -m benchmarks.simulation"""

import argparse
import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import best_seconds, machine, shared_folder
from icnn_gpu import Case, load_case
from icnn_gpu.console import format_table
from icnn_gpu.gas.case import TABLES
from optimize import screen, simulate, solve, solve_reliably

SPREAD, CAP, COPIES, TARGET = 0.05, 198, 10, 0.95
PEERS = {
    "built_gaslib135_hgas": (100_000, 2000),
    "gas_net_schutterwald_1bar": (10_000, 100),
}  # Scenarios, and the ratio to reach.
PEER_SCENARIOS = 30
Row = tuple[str, str, str, bool]  # What, its figure, its goal, and whether that is met.


def beside_pandapipes(python: str, scale: float) -> Iterator[Row]:
    """Our time is that of a whole call of `screen`. Theirs is the median of the scenarios that converge."""
    for name, (count, goal) in PEERS.items():
        path, count = shared_folder() / "data" / "pandapipes" / f"{name}.json", max(round(count * scale), 1)
        script = Path(__file__).with_name("pandapipes_peer.py")
        command = [python, script, path, str(max(round(PEER_SCENARIOS * scale), 3)), str(SPREAD)]
        ended = subprocess.run(command, capture_output=True, text=True)
        if ended.returncode:
            sys.exit(f"pandapipes did not run. Install it for --peer-python.\n{ended.stderr[-400:]}")
        peer, case = json.loads(ended.stdout.splitlines()[-1]), load_case(path)
        same = simulate(case, demands=np.array(peer["factors"]) * [node.demand for node in case.nodes])
        ours = count / best_seconds(
            partial(screen, case, samples=count, spread=SPREAD, device="cpu", progress=False)
        )
        theirs = 1 / statistics.median(peer["seconds"])
        print(
            f"{name}: {ours:,.0f} scenarios a second. pandapipes {peer['version']} "
            f"({'with' if peer['numba'] else 'without'} Numba): {theirs:.1f}, on one core, "
            f"within {np.nanmax(np.abs(same.pressure - peer['pressures'])):.1g} bar of ours."
        )
        yield f"{name}, times pandapipes' rate", f"{ours / theirs:,.0f}", f"≥ {goal:,}", ours >= goal * theirs


def tenfold(plan: dict, is_joined: bool) -> tuple[Case, dict]:
    """Ten copies, apart or in a chain. The pipes between them join equal pressures, so the plan holds.

    Those pipes are narrow, so the chain's scenarios stray much further from the plan than one copy's do.
    """
    case = load_case(shared_folder() / "cases" / "gaslib-135-tenfold")
    case = replace(case, pipes=tuple(pipe for pipe in case.pipes if is_joined or "link" not in pipe.id))
    return case, {
        table: {
            part.id: plan[table].get(part.id.rpartition(".")[0], {"flow": 0.0})
            for part in getattr(case, table)
        }
        for table in TABLES
    }


def under_a_plan(scale: float, plan_file: str | None) -> Iterator[Row]:
    case, count = load_case(shared_folder() / "cases" / "gaslib-135"), max(round(100_000 * scale), COPIES)
    plan = json.loads(Path(plan_file).read_text()) if plan_file else solve(case, cap=CAP).to_dict()

    def timed(case: Case, plan: dict, samples: int, outages: bool = False) -> tuple[float, int]:
        found = []
        options = {
            "samples": samples,
            "spread": SPREAD,
            "outages": outages,
            "device": "cpu",
            "progress": False,
        }
        return best_seconds(lambda: found.append(screen(case, plan, **options)), 2), found[0].unsolved

    seconds, unsolved = timed(case, plan, count)
    yield (
        f"gaslib-135, {count:,} scenarios",
        f"{seconds:.2f} s, {unsolved} unsolved",
        "< 2 s, 0",
        seconds < 2 and not unsolved,
    )
    for what, larger in (
        ("scenarios", (case, plan, COPIES * count)),
        ("network, apart", (*tenfold(plan, False), count)),
        ("network, in a chain", (*tenfold(plan, True), count)),
    ):
        longer, unsolved = timed(*larger)
        yield (
            f"Ten times the {what}",
            f"{longer / seconds:.1f} × as long, {unsolved} unsolved",
            "≤ 12 ×",
            longer <= 12 * seconds,
        )
    seconds, unsolved = timed(case, plan, samples := max(round(100 * scale), 1), outages=True)
    yield (
        f"All outages under {samples} scenarios",
        f"{seconds:.2f} s, {unsolved} unsolved",
        "< 5 s",
        seconds < 5,
    )


def reliable_plans(scale: float) -> Iterator[Row]:
    forty = shared_folder() / "cases" / "gaslib-40"
    problems = [("belgium-meshed", None), ("belgium-meshed", 60), (forty, None), (forty, 112)]
    for source, cap in problems if scale >= 1 else problems[:1]:
        case, dearest = load_case(source), np.inf if source is forty else 0.01
        result = solve_reliably(case, reliability=TARGET, spread=SPREAD, cap=cap)
        share = screen(case, result, samples=100_000, spread=SPREAD, seed=1, progress=False).share
        extra = result.reliability["extra_cost"] / result.reliability["nominal_objective"]
        figure = f"{share:.2%} pass, for {extra:.2%} more, in {result.seconds:.1f} s"
        goal = "≥ 95%" if source is forty else "≥ 95%, ≤ 1%"
        yield (
            f"{case.name}, cap {cap}, reliability {TARGET}",
            figure,
            goal,
            share >= TARGET and extra <= dearest,
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer-python", default=sys.executable, help="one with pandapipes (default: this one)"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="of every count. The goals hold for 1")
    parser.add_argument(
        "--plan", metavar="JSON", help=f"of gaslib-135 (default: solved here, at a cap of {CAP})"
    )
    chosen = parser.parse_args()
    print(machine(), flush=True)
    rows = [*beside_pandapipes(chosen.peer_python, chosen.scale), *under_a_plan(chosen.scale, chosen.plan)]
    rows += reliable_plans(chosen.scale)
    print(
        format_table(("", "measured", "goal", "met"), [(*row[:3], "yes" if row[3] else "NO") for row in rows])
    )
    return int(not all(row[3] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
