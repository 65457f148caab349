"""A table that changes the prices, CO₂ and limits of a case's supplies."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers.ids import respellings
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.schema import TABLES, table_named
from icnn_gpu.gas.readers.tables import Sheet, csv_sheet
from icnn_gpu.gas.readers.text import read_bytes
from icnn_gpu.gas.readers.workbook import WORKBOOK_SUFFIXES, workbook_sheets

_VALUES = ("cost", "co2", "min", "max")
_COLUMNS = [
    replace(column, required=column.name == "id")
    for column in TABLES["supplies"].columns
    if column.name in ("id", *_VALUES)
]


def _sheet(path: Path, notes: Notes) -> Sheet:
    if path.suffix.lower() not in WORKBOOK_SUFFIXES or not path.is_file():
        return csv_sheet(read_bytes(path), path.name, _COLUMNS, notes)
    sheets = workbook_sheets(path)
    titles = sorted(sheets, key=lambda title: (title.lower() != "supplies", table_named(title) != "supplies"))
    for title in titles[1:]:
        notes.pass_over(sheets[title].name, "supplies")
    return sheets[titles[0]] if titles else Sheet(path.name, [])


def overlay_supplies(case: Case, path: Path, notes: Notes) -> Case:
    """Lay the filled cells of a table with id and any of cost, co2, min and max over the supplies."""
    sheet = _sheet(path, notes)
    rows = sheet.read(_COLUMNS, case.gas, notes)
    if not any(row.has(column) for row in rows for column in _VALUES):
        raise InputError(f"{sheet.name} changes nothing. Fill in a column named cost, co2, min or max.")
    supplies = {supply.id: supply for supply in case.supplies}
    renamed = respellings(supplies, [row.text("id") for row in rows])
    seen = set()
    for row in rows:
        name = renamed.get(row.text("id"), row.text("id"))
        if name not in supplies:
            raise row.error(
                f"id is not a supply of {case.name}. Its ids begin: {', '.join([*supplies][:8])}."
            )
        if name in seen:
            raise row.error(f"id {name} is used twice. Keep one row.")
        seen.add(name)
        changes: dict[str, Any] = {column: row.number(column) for column in _VALUES if row.has(column)}
        supplies[name] = replace(supplies[name], origin=row.place, **changes)
    return replace(case, supplies=tuple(supplies.values()))
