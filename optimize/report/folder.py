"""The files under --out."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from icnn_gpu.errors import InputError
from icnn_gpu.files import csv_text, replacing, require_writable, write_together
from icnn_gpu.gas.case import TABLES, Case
from optimize.report.text import FRONTIER_COLUMNS, frontier_rows
from optimize.report.workbook import is_plan_workbook, plan_workbook
from optimize.result import Result, Table
from optimize.task import Task

if TYPE_CHECKING:
    from icnn_gpu.bundle.data import Bundle

PLAN_HEADERS = (b"id,pressure,price", b"id,flow,diameter", b"id,flow,mode", b"id,flow\r")


def _is_from_a_plan(path: Path) -> bool:
    try:
        return (
            is_plan_workbook(path) if path.suffix == ".xlsx" else path.read_bytes().startswith(PLAN_HEADERS)
        )
    except OSError:
        return False


def require_plan_folder(folder: Path) -> None:
    for name in ("plan.json", "report.html", "plan.xlsx"):
        require_writable(folder / name)
    # A case's tables have the same names as a plan's, and its workbook may have.
    for path in (folder / "plan.xlsx", *(folder / f"{table}.csv" for table in TABLES)):
        if path.exists() and not _is_from_a_plan(path):
            raise InputError(
                f"{path} is not from an earlier plan, or has been edited since, and would be overwritten. "
                "Move it, or choose another --out."
            )


def require_frontier_folder(folder: Path) -> None:
    for suffix in ("json", "csv", "html"):
        require_writable(folder / f"frontier.{suffix}")


def _table_text(table: Table) -> str:
    columns = list(dict.fromkeys(column for state in table.values() for column in state))
    return csv_text(["id", *columns], ([key, *map(state.get, columns)] for key, state in table.items()))


def write_plan(folder: Path, case: Case, result: Result) -> None:
    from optimize.report.plan_page import plan_page

    # An earlier plan's table would pass for this one's, so an empty table removes it.
    tables = {
        f"{name}.csv": _table_text(table) if (table := getattr(result, name)) else None for name in TABLES
    }
    document = json.dumps(result.to_dict(), indent=1)
    try:
        workbook = plan_workbook(case, result)
    except OSError as error:  # openpyxl builds each sheet in a temporary file.
        raise InputError(
            f"{folder / 'plan.xlsx'}: cannot write a temporary file ({error.strerror or error}). "
            "Free some space, or set TMPDIR."
        ) from error
    page = plan_page(case, result)
    write_together(folder, {"plan.json": document, "report.html": page, "plan.xlsx": workbook, **tables})


def write_frontier(folder: Path, points: Sequence[Result], document: object) -> None:
    from optimize.report.frontier_page import frontier_page

    files = {
        "frontier.json": json.dumps(document, indent=1),
        "frontier.csv": csv_text(FRONTIER_COLUMNS, frontier_rows(points)),
        "frontier.html": frontier_page(points),
    }
    write_together(folder, files)


def write_milp(path: Path, task: Task, bundle: "Bundle", formulation: str) -> None:
    """The surrogate MILP over the full ranges, with its objective in k€ a day."""
    from icnn_gpu.bundle.pipes import with_learned_laws
    from optimize.model.instance import Instance
    from optimize.model.surrogates import SurrogateProblem

    instance = Instance(replace(task, case=with_learned_laws(task.case, bundle)))
    problem = SurrogateProblem(instance, bundle)
    model = problem.model(formulation, problem.lower, problem.upper)
    model.objective.expr = instance.units.cost * model.objective.expr
    with replacing(path) as scratch:
        model.write(str(scratch), io_options={"symbolic_solver_labels": True})
