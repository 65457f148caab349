"""The matgas format of GasModels.jl."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas import physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import (
    Arc,
    Compressor,
    ControlValve,
    FixedLoss,
    FlexibleDemand,
    Node,
    Pipe,
    ShortPipe,
    Supply,
    Valve,
)
from icnn_gpu.gas.readers.matgas_globals import read_globals
from icnn_gpu.gas.readers.matgas_syntax import Table, parse_matgas
from icnn_gpu.gas.readers.nomination import finished_case
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.rows import Row
from icnn_gpu.gas.readers.text import decode

_ARC = "id fr_junction to_junction"
_PIPE = f"{_ARC} diameter length friction_factor p_min p_max status"
_COMPRESSOR = (
    f"{_ARC} c_ratio_min c_ratio_max power_max flow_min flow_max "
    "inlet_p_min inlet_p_max outlet_p_min outlet_p_max status"
)
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status"
# The standard columns of each table. Those after the bar may be left out.
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status | pipeline_name edi_id lat lon",
    "receipt": "id junction_id injection_min injection_max injection_nominal is_dispatchable status"
    "| offer_price",
    "delivery": f"{_WITHDRAWAL} | bid_price",
    "transfer": f"{_WITHDRAWAL} | bid_price offer_price",
    "pipe": f"{_PIPE} | is_bidirectional",
    "ne_pipe": f"{_PIPE} construction_cost |",
    "compressor": f"{_COMPRESSOR} | operating_cost directionality",
    "ne_compressor": f"{_COMPRESSOR} construction_cost | operating_cost directionality",
    "short_pipe": f"{_ARC} status | is_bidirectional",
    "resistor": f"{_ARC} drag diameter status | is_bidirectional",
    "loss_resistor": f"{_ARC} p_loss status | is_bidirectional",
    "regulator": f"{_ARC} reduction_factor_min reduction_factor_max flow_min flow_max status |",
    "valve": f"{_ARC} status |",
}
# Read only where a heading names them.
_ARC_EXTRAS = ("flow_direction", "flow_min", "flow_max", "is_bidirectional")
_JUNCTION_EXTRAS = ("elevation",)
_UNMODELLED_COLUMNS = {"operating_cost": "compressor operating costs"}
_UNREAD_PRICES = dict.fromkeys(("offer_price", "bid_price"), "offer and bid prices (--prices reads them)")
_OWN_UNIT = (
    "With --prices, every cost is in the file's own unit: its price per kg times kg/s, and not k€ a day."
)
_REVERSE = {0.0: "compress", 1.0: "none", 2.0: "bypass"}
_NO_LIMIT = 1e12


class _Reader:
    def __init__(
        self,
        name: str,
        scalars: dict[str, Row],
        tables: dict[str, Table],
        chosen: Callable[[physics.Gas], physics.Gas],
        prices: bool,
        notes: Notes,
    ) -> None:
        self.name, self.tables, self.reads_prices = name, tables, prices
        self.unmodelled_columns = _UNMODELLED_COLUMNS | ({} if prices else _UNREAD_PRICES)
        self.parts: dict[str, list[Any]] = defaultdict(list, nodes=[], supplies=[], pipes=[])
        self.unmodelled = {
            f"the table {table.name}"
            for table in tables.values()
            if table.lines and table.name.removesuffix("_data") not in _COLUMNS
        }
        data = read_globals(name, scalars, notes)
        self.gas, self.bar, self.metres = chosen(data.gas), data.bar, data.metres
        self.flow_unit = data.flow * (data.gas.reference_density / self.gas.reference_density)
        self.megawatts = data.kilograms_per_second / 1e6  # Per unit, a power scales as a flow does.
        self.unmodelled.update(f"mgc.{key}" for key in data.unread)
        junctions = self.rows("junction", removed_too=True)
        self.removed = {row.text("id") for row in junctions if row.number("status") == 0}
        self.heights = {row.text("id"): row.number_or("elevation", 0.0) * self.metres for row in junctions}

    def rows(self, name: str, removed_too: bool = False) -> list[Row]:
        table = self.tables.get(name) or Table(name, self.name, [], False)
        required, optional = (part.split() for part in _COLUMNS[name].split("|"))
        columns = table.heading if set(required) <= set(table.heading) else required + optional
        rows = table.rows(columns, 1 + max(map(columns.index, required)))
        extras = _JUNCTION_EXTRAS if name == "junction" else _ARC_EXTRAS if "fr_junction" in required else ()
        known = {*required, *optional, *extras}
        self._note_unread(table, columns, known)
        if extension := self.tables.get(f"{name}_data"):
            if extension.lines and not extension.declared:
                raise InputError(f"{extension.place}: its columns have no names. Add a %column_names% line.")
            if len(extension.lines) != len(rows):
                raise InputError(
                    f"{extension.place}: {len(extension.lines)} rows extend the {len(rows)} of {name}. "
                    "Give one row for each."
                )
            self._note_unread(extension, extension.heading, known)
            added = extension.rows(extension.heading, len(extension.heading))
            rows = [
                replace(row, cells=row.cells | extra.cells) for row, extra in zip(rows, added, strict=True)
            ]
        self.unmodelled.update(
            topic for column, topic in self.unmodelled_columns.items() if rows and column in rows[0].cells
        )
        rows = [replace(row, place=f"{row.place} ({name} {row.text('id')})") for row in rows]
        return rows if removed_too else [row for row in rows if self._in_service(row)]

    def _note_unread(self, table: Table, columns: list[str], known: set[str]) -> None:
        unread = [column for column in columns[: table.width] if column not in known]
        unread += [f"the unnamed column {number + 1}" for number in range(len(columns), table.width)]
        if unread:
            self.unmodelled.add(f"{', '.join(unread)} of {table.name}")

    def _in_service(self, row: Row) -> bool:
        ends = {row.cells.get(column) for column in ("fr_junction", "to_junction", "junction_id")}
        return row.number("status") != 0 and not ends & self.removed

    def limit(self, row: Row, column: str, unit: float, default: float) -> float:
        """A limit in native units. Files write Inf or a huge number for no limit."""
        if not row.has(column) or row.text(column).lower().lstrip("+-") == "inf":
            return default
        value = row.number(column)
        return value * unit if abs(value) < _NO_LIMIT else default

    def pressure_limits(self, row: Row, prefix: str = "") -> dict[str, Any]:
        """A negative lower limit is no limit."""
        low, high = f"{prefix}p_min", f"{prefix}p_max"
        return {
            low: max(self.limit(row, low, self.bar, 0.0), 0.0),
            high: self.limit(row, high, self.bar, inf),
        }

    def price(self, table: str, row: Row, least: float) -> float:
        """For a flow of 1. Only a dispatchable element has one, and a transfer that may inject its offer."""
        if not self.reads_prices or not row.flag("is_dispatchable"):
            return 0.0
        is_offer = table == "receipt" or (table == "transfer" and least < 0)
        return row.number_or("offer_price" if is_offer else "bid_price", 0.0) / self.flow_unit

    def read_nodes(self) -> None:
        demand: dict[str, float] = defaultdict(float)
        known = self.heights
        for table in ("receipt", "delivery", "transfer"):
            prefix = "injection" if table == "receipt" else "withdrawal"
            for row in self.rows(table):
                ends = ("min", "max") if row.flag("is_dispatchable") else ("nominal", "nominal")
                low, high = (
                    self.limit(
                        row, f"{prefix}_{end}", self.flow_unit, -_NO_LIMIT if end == "min" else _NO_LIMIT
                    )
                    for end in ends
                )
                name, node = row.text("id"), row.text("junction_id")
                if node not in known:
                    raise row.error(f"junction_id is {node}, which is not a junction. Add it or correct it.")
                price = self.price(table, row, low)
                if table == "receipt":
                    self.parts["supplies"].append(Supply(name, node, low, high, price, origin=row.place))
                elif low == high and not price:
                    demand[node] += low
                else:
                    name = name if table == "delivery" else f"transfer_{name}"
                    self.parts["demands"].append(
                        FlexibleDemand(name, node, low, high, value=price, origin=row.place)
                    )
        for row in self.rows("junction"):
            if row.number("junction_type") == 1:
                p_min = p_max = row.number("p_nominal") * self.bar
            else:
                p_min, p_max = self.pressure_limits(row)["p_min"], row.number("p_max") * self.bar
            x, y = (row.number(axis) if row.has(axis) else None for axis in ("lon", "lat"))
            name = row.text("id")
            self.parts["nodes"].append(Node(name, demand[name], p_min, p_max, x, y, origin=row.place))

    def read_arcs(self) -> None:
        for table in [table for table, columns in _COLUMNS.items() if columns.startswith(_ARC)]:
            existing = {arc.id for arc in self.parts.get(f"{table.removeprefix('ne_')}s", [])}
            for row in self.rows(table):
                low = self.limit(row, "flow_min", self.flow_unit, -inf)
                high = self.limit(row, "flow_max", self.flow_unit, inf)
                direction = row.number_or("flow_direction", 0)
                one_way = row.number_or("is_bidirectional", 1) == 0
                name = row.text("id")
                common: dict[str, Any] = {
                    "id": f"ne_{name}" if table.startswith("ne_") and name in existing else name,
                    "source": row.text("fr_junction"),
                    "target": row.text("to_junction"),
                    "flow_min": max(low, 0.0) if direction > 0 or one_way else low,
                    "flow_max": min(high, 0.0) if direction < 0 else high,
                    "build_cost": row.number("construction_cost") if table.startswith("ne_") else None,
                    "origin": row.place,
                }
                native_table, arc = self._arc(table.removeprefix("ne_"), row, common)
                self.parts[native_table].append(arc)

    def _arc(self, kind: str, row: Row, common: dict[str, Any]) -> tuple[str, Arc]:
        match kind:
            case "pipe":
                length = row.positive("length") * self.metres / 1000
                diameter = 1000 * row.positive("diameter")
                rise = self.heights.get(common["target"], 0.0) - self.heights.get(common["source"], 0.0)
                return "pipes", Pipe(
                    **common,
                    **self.pressure_limits(row),
                    omega=physics.friction_omega(length, diameter, row.positive("friction_factor"), self.gas),
                    diameter=diameter,
                    length=length,
                    slope=physics.slope_exponent(rise, self.gas),
                )
            case "resistor" if row.number("drag") != 0:
                diameter = 1000 * row.positive("diameter")
                omega = physics.drag_omega(row.positive("drag"), diameter, self.gas)
                return "resistors", Pipe(**common, omega=omega, diameter=diameter)
            case "loss_resistor":
                return "fixed_losses", FixedLoss(**common, drop=row.number("p_loss") * self.bar)
            case "valve":
                return "valves", Valve(**common)
            case "regulator":
                return "control_valves", ControlValve(
                    **common,
                    ratio_min=row.number("reduction_factor_min"),
                    ratio_max=row.number("reduction_factor_max"),
                    reverse="bypass",
                )
            case "compressor":
                return "compressors", self._compressor(row, common)
        return "short_pipes", ShortPipe(**common)

    def _compressor(self, row: Row, common: dict[str, Any]) -> Compressor:
        directionality = row.number_or("directionality", 0)
        if directionality not in _REVERSE:
            raise row.error(f"directionality is {directionality:g}. Use 0, 1 or 2.")
        return Compressor(
            **common,
            **self.pressure_limits(row, "inlet_"),
            **self.pressure_limits(row, "outlet_"),
            ratio_min=row.number("c_ratio_min"),
            ratio_max=row.number("c_ratio_max"),
            reverse=_REVERSE[directionality],
            power_max=self.limit(row, "power_max", self.megawatts, inf),
        )


def read_matgas(
    data: bytes,
    file_name: str,
    case_name: str,
    chosen: Callable[[physics.Gas], physics.Gas],
    prices: bool,
    notes: Notes,
) -> Case:
    """`chosen` turns the gas that the file states into the one to use."""
    scalars, tables = parse_matgas(decode(data, file_name, notes), file_name)
    if "junction" not in tables:
        raise InputError(f"{file_name} has no junction table. A matgas file needs mgc.junction.")
    reader = _Reader(file_name, scalars, tables, chosen, prices, notes)
    reader.read_nodes()
    reader.read_arcs()
    notes.read_prices = prices
    case = finished_case(case_name, reader.parts, reader.gas, reader.heights, reader.unmodelled)
    return replace(case, warnings=(*case.warnings, _OWN_UNIT)) if prices else case
