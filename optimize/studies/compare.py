"""The paper's study: IPOPT from random starts, beside the MIQP and ICNN routes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import Any

from tqdm import tqdm

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.pipes import with_learned_laws
from icnn_gpu.console import format_table
from icnn_gpu.gas.case import Case
from icnn_gpu.laws.choice import is_parabolic
from optimize.clock import Clock, OutOfTime
from optimize.methods.ipopt import random_starts
from optimize.model.instance import Instance
from optimize.settings import Settings
from optimize.solving import require_usable, solve_task
from optimize.task import Task

Row = dict[str, Any]
ROUTES = ("miqp", "icnn")


def compare(
    case: Case, bundle: Bundle, problem: str, caps: Sequence[float | None], settings: Settings
) -> list[Row]:
    """One row for each cap. The time limit holds for each MIQP and MILP; all IPOPT starts are run."""
    require_usable(case, bundle, problem, replace(settings, method="icnn"))
    rows, case = [], with_learned_laws(case, bundle)
    has_miqp = problem == "operation" and is_parabolic(case) and not case.gas.z_formula
    for task in [Task(case, problem, cap) for cap in caps]:
        row: Row = {"cap": task.cap, "ipopt": _multistart_figures(task, settings), "miqp": None}
        for method in ROUTES if has_miqp else ("icnn",):
            solver = None if method == "miqp" and settings.solver == "highs" else settings.solver
            result = solve_task(task, bundle, replace(settings, method=method, solver=solver))
            if result.interrupted:
                raise KeyboardInterrupt
            row[method] = {
                "status": result.status,
                "surrogate_objective": result.surrogate_objective,
                "objective": result.polished_objective,
                "seconds": result.seconds,
            }
        rows.append(row)
    return rows


def _multistart_figures(task: Task, settings: Settings) -> Row:
    clock = Clock()
    label = "IPOPT, no cap" if task.cap is None else f"IPOPT, cap {task.cap:g}"
    with clock.catching_interrupts(), suppress(OutOfTime):
        runs = random_starts(Instance(task, clock), settings, clock)
        costs = [run.plan.objective for run in tqdm(runs, label, settings.starts, mininterval=0.5) if run]
    if clock.interrupted:
        raise KeyboardInterrupt
    return {
        "starts": settings.starts,
        **{
            name: pick(costs) if costs else None
            for name, pick in (("min", min), ("mean", fmean), ("max", max))
        },
        "failure_rate": 1 - len(costs) / settings.starts,
        "seconds": clock.elapsed,
    }


def comparison_table(rows: Sequence[Row]) -> str:
    routes = [route for route in ROUTES if rows[0][route]]
    header = ["cap", "IPOPT min", "mean", "max", "failed", "s"]
    header += [heading for route in routes for heading in (route.upper(), "polished", "s")]
    lines = []
    for row in rows:
        starts = row["ipopt"]
        line = ["none" if row["cap"] is None else row["cap"], starts["min"], starts["mean"], starts["max"]]
        line += [f"{starts['failure_rate']:.1%}", f"{starts['seconds']:.1f}"]
        for route in routes:
            line += [
                row[route]["surrogate_objective"],
                row[route]["objective"],
                f"{row[route]['seconds']:.1f}",
            ]
        lines.append(line)
    return format_table(header, lines)
