"""The native case format: one table per kind of component."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas import components, physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers.settings import require_known
from icnn_gpu.gas.readers.tables import Row, Sheet, csv_sheet, workbook_sheets
from icnn_gpu.gas.readers.text import read_bytes

KINDS: dict[str, type[components.Component]] = {
    "nodes": components.Node,
    "supplies": components.Supply,
    "demands": components.FlexibleDemand,
    "pipes": components.Pipe,
    "resistors": components.Pipe,
    "compressors": components.Compressor,
    "control_valves": components.ControlValve,
    "valves": components.Valve,
    "short_pipes": components.ShortPipe,
    "fixed_losses": components.FixedLoss,
}
REQUIRED_TABLES = ("nodes", "supplies", "pipes")
COLUMN_OF_FIELD = {"source": "from", "target": "to"}
_DERIVING_COLUMNS = {"nodes": ("height",), "pipes": ("omega", "roughness"), "resistors": ("omega", "drag")}
_GAS_SETTINGS = {"z": "compressibility", "t": "temperature", "s": "specific_gravity"}
_OVERLAY_COLUMNS = ("cost", "co2", "min", "max")


def columns_of(table: str) -> tuple[list[str], list[str]]:
    """The required and the optional columns of a table."""
    required: list[str] = []
    optional = list(_DERIVING_COLUMNS.get(table, ()))
    for field in fields(KINDS[table]):
        if field.name not in ("origin", "omega"):
            (required if field.default is MISSING else optional).append(
                COLUMN_OF_FIELD.get(field.name, field.name)
            )
    return required, optional


def read_gas(settings: Mapping[str, Any], place: str) -> physics.Gas:
    require_known(settings, [*_GAS_SETTINGS, *_GAS_SETTINGS.values(), "warnings"], place)
    row = Row(place, {key: str(value) for key, value in settings.items() if key != "warnings"})
    return physics.Gas(**{_GAS_SETTINGS.get(key, key): row.positive(key) for key in row.cells})


def read_tables(name: str, sheets: Mapping[str, Sheet], settings: Mapping[str, Any]) -> Case:
    for table in REQUIRED_TABLES:
        if table not in sheets:
            raise InputError(
                f"{name}: {table}.csv is missing (in a workbook: the sheet {table}). "
                f"Add it, with the columns {', '.join(columns_of(table)[0])}."
            )
    gas = read_gas(settings, f"{name}, case.yaml")
    rows = {table: sheets[table].rows(*columns_of(table)) for table in KINDS if table in sheets}
    heights = {row.text("id"): row.number_or("height", 0.0) for row in rows["nodes"]}

    def pipe_fields(row: Row) -> dict[str, float]:
        rise = heights.get(row.text("to"), 0.0) - heights.get(row.text("from"), 0.0)
        slope = row.number_or("slope", physics.slope_exponent(rise, gas.squared_sound_speed))
        return {"omega": _pipe_omega(row, gas), "slope": slope}

    derive: dict[str, Callable[[Row], dict[str, float]]] = {
        "pipes": pipe_fields,
        "resistors": lambda row: {"omega": _resistor_omega(row, gas)},
        "compressors": _backward_limit,
        "control_valves": _backward_limit,
    }
    parts: dict[str, Any] = {
        table: tuple(
            _component(KINDS[table], row, derive[table](row) if table in derive else {}) for row in found
        )
        for table, found in rows.items()
    }
    stored = settings.get("warnings") or []
    warnings = [str(text) for text in (stored if isinstance(stored, list) else [stored])]
    if unknown := sorted(sheet.name for table, sheet in sheets.items() if table not in KINDS):
        warnings.append(f"Not read, since no table has that name: {'; '.join(unknown)}.")
    return Case(name, **parts, warnings=tuple(warnings))


def _component(kind: type[components.Component], row: Row, derived: dict[str, float]) -> components.Component:
    values: dict[str, Any] = {"origin": row.place, **derived}
    for field in fields(kind):
        column = COLUMN_OF_FIELD.get(field.name, field.name)
        if field.name in values or not (field.default is MISSING or row.has(column)):
            continue
        if column == "reverse":
            values[field.name] = row.text(column).lower()
        else:
            read = row.text if field.type is str else row.flag if field.type is bool else row.number
            values[field.name] = read(column)
    return kind(**values)


def _backward_limit(row: Row) -> dict[str, float]:
    """A station's flow_max holds in both directions, unless it also has a flow_min."""
    if row.has("flow_max") and not row.has("flow_min"):
        return {"flow_min": -abs(row.number("flow_max"))}
    return {}


def _pipe_omega(row: Row, gas: physics.Gas) -> float:
    if row.has("omega"):
        return row.number("omega")
    for column in ("length", "diameter"):
        if not row.has(column):
            raise row.error(f"{column} is missing. A pipe needs a length and a diameter, or an omega.")
    length = row.positive("length", "A pipe needs a positive length, or an omega.")
    diameter = row.positive("diameter", "A pipe needs a positive diameter, or an omega.")
    roughness = row.positive("roughness") if row.has("roughness") else physics.DEFAULT_ROUGHNESS
    if roughness >= diameter:
        raise row.error(f"roughness ({roughness:g}) is not below diameter ({diameter:g}). Give both in mm.")
    return physics.weymouth_omega(length, diameter, roughness, gas)


def _resistor_omega(row: Row, gas: physics.Gas) -> float:
    if row.has("omega"):
        return row.number("omega")
    drag = row.positive("drag", "A resistor needs a positive drag, or an omega.")
    return physics.drag_omega(drag, row.positive("diameter"), gas.squared_sound_speed, gas.normal_density)


def overlay_supplies(case: Case, path: Path) -> Case:
    """Lay the filled cells of a table with id and any of cost, co2, min and max over the supplies."""
    if path.suffix.lower() == ".xlsx" and path.is_file():
        sheets = workbook_sheets(path)
        sheet = sheets.get("supplies") or next(iter(sheets.values()), Sheet(path.name, []))
    else:
        sheet = csv_sheet(read_bytes(path), path.name, ("id", *_OVERLAY_COLUMNS))
    rows = sheet.rows(["id"], _OVERLAY_COLUMNS)
    if not any(row.has(column) for row in rows for column in _OVERLAY_COLUMNS):
        raise InputError(f"{sheet.name} changes nothing. Fill in a column named cost, co2, min or max.")
    supplies = {supply.id: supply for supply in case.supplies}
    seen = set()
    for row in rows:
        name = row.text("id")
        if name not in supplies:
            raise row.error(
                f"id is not a supply of {case.name}. Its ids begin: {', '.join([*supplies][:8])}."
            )
        if name in seen:
            raise row.error(f"id {name} is used twice. Keep one row.")
        seen.add(name)
        changes: dict[str, Any] = {
            column: row.number(column) for column in _OVERLAY_COLUMNS if row.has(column)
        }
        supplies[name] = replace(supplies[name], origin=row.place, **changes)
    return replace(case, supplies=tuple(supplies.values()))
