"""The files under --out."""

import json
from collections.abc import Sequence
from pathlib import Path

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.files import replacing, require_writable, write_atomically, write_csv
from icnn_gpu.gas.case import TABLES, Case
from optimize.model.instance import Instance
from optimize.model.surrogates import SurrogateProblem
from optimize.report.pages import frontier_page, plan_page
from optimize.report.text import FRONTIER_COLUMNS, frontier_rows
from optimize.result import Result
from optimize.task import Task

PLAN_HEADERS = (b"id,pressure,price", b"id,flow,diameter", b"id,flow,mode", b"id,flow\r")


def require_plan_folder(folder: Path) -> None:
    for name in ("plan.json", "report.html"):
        require_writable(folder / name)
    # A case's tables have the same names as a plan's.
    for path in (folder / f"{table}.csv" for table in TABLES):
        try:
            is_foreign = path.exists() and not path.read_bytes().startswith(PLAN_HEADERS)
        except OSError:
            is_foreign = True
        if is_foreign:
            raise InputError(
                f"{path} is not from an earlier plan, and would be overwritten. Choose another --out."
            )


def require_frontier_folder(folder: Path) -> None:
    for suffix in ("json", "csv", "html"):
        require_writable(folder / f"frontier.{suffix}")


def write_plan(folder: Path, case: Case, result: Result) -> None:
    write_atomically(folder / "plan.json", json.dumps(result.to_dict(), indent=1))
    for name in TABLES:
        table, path = getattr(result, name), folder / f"{name}.csv"
        if table:
            columns = list(dict.fromkeys(column for state in table.values() for column in state))
            write_csv(
                path, ["id", *columns], ([key, *map(state.get, columns)] for key, state in table.items())
            )
        else:
            path.unlink(missing_ok=True)  # An earlier plan's table would pass for this one's.
    write_atomically(folder / "report.html", plan_page(case, result))


def write_frontier(folder: Path, points: Sequence[Result], document: object) -> None:
    write_atomically(folder / "frontier.json", json.dumps(document, indent=1))
    write_csv(folder / "frontier.csv", FRONTIER_COLUMNS, frontier_rows(points))
    write_atomically(folder / "frontier.html", frontier_page(points))


def write_milp(path: Path, task: Task, bundle: Bundle, formulation: str) -> None:
    """The surrogate MILP over the full ranges, with its objective in k€ a day."""
    instance = Instance(task)
    problem = SurrogateProblem(instance, bundle)
    model = problem.model(formulation, problem.lower, problem.upper)
    model.objective.expr = instance.units.cost * model.objective.expr
    with replacing(path) as scratch:
        model.write(str(scratch), io_options={"symbolic_solver_labels": True})
