"""The native case format: one table per kind of component."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import with_options
from icnn_gpu.gas.components import Component, Station
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers.case_settings import CaseSettings
from icnn_gpu.gas.readers.columns import spelling
from icnn_gpu.gas.readers.conduits import Conduits
from icnn_gpu.gas.readers.ids import common_spellings
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.plausibility import doubt_typed_limits
from icnn_gpu.gas.readers.rows import Row
from icnn_gpu.gas.readers.schema import FIELD_OF_COLUMN, TABLES, Table, nearest_table, table_named
from icnn_gpu.gas.readers.tables import Sheet

_ENDS = ("node", "from", "to", "controlled_node")

Rows = dict[str, list[Row]]


def choose_tables(case: str, titles: Mapping[str, str], notes: Notes) -> dict[str, str]:
    """For each table, the source that holds it. `titles` has each source's sheet title or file stem."""
    chosen: dict[str, str] = {}
    exact = {spelling(title.lower().removesuffix(".csv")) for title in titles.values()}
    for source, title in titles.items():
        table = table_named(title)
        is_second_choice = table and spelling(table) in exact and spelling(table) not in spelling(title)
        if table is None or is_second_choice:
            notes.pass_over(source, nearest_table(title))
        elif (other := chosen.setdefault(table, source)) != source:
            raise InputError(f"{case}: {other} and {source} are the same table. Keep one.")
    for name in TABLES:
        if TABLES[name].required and name not in chosen:
            alike = [source for source, title in titles.items() if nearest_table(title, 0.6) == name]
            needed = ", ".join(column.name for column in TABLES[name].columns if column.required)
            raise InputError(
                f"{case}: {name}.csv is missing (in a workbook: the sheet {name}). "
                + (f"Is it {alike[0]}? Then rename it." if alike else f"Add it, with the columns {needed}.")
            )
    return chosen


def read_tables(name: str, sheets: Mapping[str, Sheet], settings: CaseSettings, notes: Notes) -> Case:
    gas = settings.gas(notes)
    rows = {
        table: sheets[table].read(TABLES[table].columns, gas, notes) for table in TABLES if table in sheets
    }
    _unify_node_ids(rows)
    rows = _in_service(rows, notes)
    heights = {row.text("id"): height for row in rows["nodes"] if (height := row.number_or("height", 0.0))}
    if heights and (gaps := [row.place for row in rows["nodes"] if not row.has("height")]):
        notes.doubt(gaps, "height is empty and is taken as 0, while other nodes have one.", "Fill it in.")
    limits = {row.text("id"): _typical_limits(row) for row in rows["nodes"]}
    conduits = Conduits(gas, heights, TypicalState(gas, limits))
    derive: dict[str, Callable[[Row], dict[str, Any]]] = {
        "nodes": lambda row: {"demand": row.number_or("demand", 0.0)},
        "pipes": conduits.pipe_fields,
        "resistors": conduits.resistor_fields,
    }
    parts: dict[str, Any] = {
        table: tuple(
            _component(TABLES[table], row, derive[table](row) if table in derive else {}) for row in found
        )
        for table, found in rows.items()
    }
    conduits.finish(rows["pipes"], notes)
    case = Case(name, **parts, warnings=settings.warnings, density=gas.density, gas=gas, heights=heights)
    doubt_typed_limits(case, notes)
    if case.sizes:
        with_options(case)  # A pipe that no size fits is named now, whatever the problem.
    return case


def _typical_limits(node: Row) -> tuple[float, float]:
    low, high = ("p_typical", "p_typical") if node.has("p_typical") else ("p_min", "p_max")
    return node.number(low), node.number(high)


def _ends(row: Row) -> Iterable[str]:
    return (row.cells[column] for column in _ENDS if column in row.cells)


def _unify_node_ids(rows: Rows) -> None:
    ids = [row.text("id") for row in rows["nodes"]]
    renamed = common_spellings(ids, {end for found in rows.values() for row in found for end in _ends(row)})
    for table, found in rows.items() if renamed else ():
        for row in found:
            for column in row.cells.keys() & (("id",) if table == "nodes" else _ENDS):
                row.cells[column] = renamed.get(row.cells[column], row.cells[column])


def _in_service(rows: Rows, notes: Notes) -> Rows:
    """A node that is out of service takes along its demand, and all that touches it."""
    kept = {
        table: [row for row in found if not row.has("in_service") or row.flag("in_service")]
        for table, found in rows.items()
    }
    working = {row.text("id") for row in kept["nodes"]}
    removed = {row.text("id"): row for row in rows["nodes"] if row.text("id") not in working}
    if not removed:
        return kept
    lost = [f"the demand of {name}" for name, row in removed.items() if row.number_or("demand", 0.0)]
    for table, found in kept.items():
        lost += [row.place for row in found if removed.keys() & _ends(row)]
        kept[table] = [row for row in found if not removed.keys() & _ends(row)]
    if lost:
        notes.warn(f"Left out, since in_service is false for the node: {'; '.join(lost)}.")
    return kept


def _component(table: Table, row: Row, derived: dict[str, Any]) -> Component:
    values: dict[str, Any] = {"origin": row.place, **_backward_limit(table, row), **derived}
    for column in table.columns:
        if not (column.required or (column.name in row.cells and row.has(column.name))):
            continue
        name = FIELD_OF_COLUMN.get(column.name, column.name)
        if name not in values and name in table.kind.__dataclass_fields__:
            read = row.text if column.kind == "text" else row.flag if column.kind == "flag" else row.number
            values[name] = row.text(name).lower() if name == "reverse" else read(column.name)
    return table.kind(**values)


def _backward_limit(table: Table, row: Row) -> dict[str, float]:
    """A station's flow_max, and any arc's "capacity", holds in both directions unless it has a flow_min."""
    if not row.has("flow_max") or row.has("flow_min"):
        return {}
    is_two_way = issubclass(table.kind, Station) or "capacity" in spelling(row.scales["flow_max"].heading)
    return {"flow_min": -abs(row.number("flow_max"))} if is_two_way else {}
