"""The files that `simulate` and `screen` write under --out."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.files import csv_text, replacing, require_writable, write_together
from icnn_gpu.gas.case import TABLES, Case
from icnn_gpu.simulation.states import NO_LIMIT, Verdict
from optimize.studies.screening import Screening
from optimize.studies.state import in_words
from optimize.studies.tally import Batch, Tally

STATE, SCREENING = "state.json", "screening.json"
VERDICT_COLUMNS = ("scenario", "outage", "verdict", "worst_limit", "excess", "unit", "demand")
PRESSURE_COLUMNS = ("id", "min", "max", "mean", "deviation", "failure_rate")
LIMIT_COLUMNS = ("kind", "id", "limit", "failure_rate", "excess", "unit")
OUTAGE_COLUMNS = ("kind", "id", "passed", "failed", "unsolved", "worst_limit", "excess", "unit")
_SCREENING_TABLES = {
    "scenarios.csv": VERDICT_COLUMNS,
    "pressures.csv": PRESSURE_COLUMNS,
    "limits.csv": LIMIT_COLUMNS,
    "outages.csv": OUTAGE_COLUMNS,
}


def _require_own(path: Path, *beginnings: str) -> None:
    """The user's own tables may have the same names."""
    try:
        with path.open("rb") as file:
            is_own = file.readline(4096).decode("latin-1").startswith(beginnings)
    except FileNotFoundError:
        return
    except OSError:
        is_own = False
    if not is_own:
        raise InputError(f"{path} is not from this command, and would be overwritten. Choose another --out.")


def require_state_folder(folder: Path) -> None:
    require_writable(folder / STATE)
    for name in ("plan.json", SCREENING):
        _require_own(folder / name)
    for table in TABLES:
        _require_own(
            folder / f"{table}.csv", "id,pressure\r", "id,flow\r", "id,flow,diameter", "id,flow,mode"
        )


def require_screening_folder(folder: Path) -> None:
    require_writable(folder / SCREENING)
    for name, columns in _SCREENING_TABLES.items():
        _require_own(folder / name, ",".join(columns))


def _rows_text(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str | None:
    return csv_text(columns, ([row.get(column) for column in columns] for row in rows)) if rows else None


def write_state(folder: Path, case: Case, state: Mapping[str, Any]) -> None:
    from optimize.report.simulation_pages import state_page

    files: dict[str, str | None] = {
        STATE: json.dumps(state, indent=1),
        "report.html": state_page(case, state),
    }
    for table in TABLES:
        rows = [{"id": name, **row} for name, row in (state[table] or {}).items()]
        files[f"{table}.csv"] = _rows_text(
            list(dict.fromkeys(column for row in rows for column in row)), rows
        )
    write_together(folder, files)


def write_screening(folder: Path, case: Case, screening: Screening, nominal: Mapping[str, Any]) -> str:
    """Returns the report's name. Beside a plan or a state, it leaves their report alone."""
    from optimize.report.simulation_pages import screening_page

    page = (
        "screening.html" if any((folder / name).exists() for name in ("plan.json", STATE)) else "report.html"
    )
    limits = ((row, row["worst_limit"] or {}) for row in screening.outages or ())
    outages = [{**limit, **row, "worst_limit": limit.get("text")} for row, limit in limits]
    files = {
        SCREENING: json.dumps(screening.to_dict(), indent=1),
        page: screening_page(case, screening, nominal),
        "pressures.csv": _rows_text(
            PRESSURE_COLUMNS, [{"id": name, **row} for name, row in screening.nodes.items()]
        ),
        "limits.csv": _rows_text(LIMIT_COLUMNS, screening.limits),
        "outages.csv": _rows_text(OUTAGE_COLUMNS, outages),
    }
    write_together(folder, files)
    return page


def _cell(text: str) -> str:
    return csv_text([text], ()).removesuffix("\r\n") if text else ""


@contextmanager
def verdict_rows(folder: Path, labels: Sequence[str] | None) -> Iterator[Callable[[Tally, Batch], None]]:
    """A function that adds a batch to scenarios.csv, which appears only if the block ends well."""

    @cache
    def limit_cells(tally: Tally, code: int) -> tuple[str, str]:
        limit = tally.codes.limit(code)
        return _cell(in_words(limit)), "" if limit.name == "vacuum" else limit.unit

    def write(tally: Tally, batch: Batch) -> None:
        outage = "" if batch.outage is None else _cell(" ".join(tally.arc_names[batch.outage]))
        verdicts, lines = [str(verdict) for verdict in Verdict], []
        rows = zip(
            *(each.tolist() for each in (batch.verdict, batch.code, batch.excess, batch.demand)), strict=True
        )
        for at, (verdict, code, excess, demand) in enumerate(rows, start=batch.first):
            words, unit = ("", "") if code == NO_LIMIT else limit_cells(tally, code)
            name, by = _cell(labels[at]) if labels and labels[at] else at + 1, f"{excess:.6g}" if unit else ""
            lines.append(f"{name},{outage},{verdicts[verdict]},{words},{by},{unit},{demand:.9g}\r\n")
        file.writelines(lines)

    with (
        replacing(folder / "scenarios.csv") as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(csv_text(VERDICT_COLUMNS, ()))
        yield write
