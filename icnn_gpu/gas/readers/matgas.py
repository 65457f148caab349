"""The matgas format of GasModels.jl."""

from collections import defaultdict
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
from icnn_gpu.gas.readers.matgas_syntax import Table, parse_matgas
from icnn_gpu.gas.readers.nomination import absorb_rounding, unmodelled_warning
from icnn_gpu.gas.readers.tables import Row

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
    "regulator": f"{_ARC} reduction_factor_min reduction_factor_max flow_min flow_max status"
    "| is_bidirectional",
    "valve": f"{_ARC} status |",
}
_EXTENSION_COLUMNS = ("flow_direction", "flow_min", "flow_max", "is_bidirectional", "elevation")
_UNMODELLED_COLUMNS = {
    "power_max": "compressor power limits",
    "operating_cost": "compressor operating costs",
    "offer_price": "offer and bid prices (their unit is not stated; give costs with --supplies)",
}
_UNMODELLED_COLUMNS["bid_price"] = _UNMODELLED_COLUMNS["offer_price"]
_REVERSE = {0.0: "compress", 1.0: "none", 2.0: "bypass"}
_NO_LIMIT = 1e12


class _Reader:
    def __init__(self, name: str, scalars: dict[str, Row], tables: dict[str, Table]) -> None:
        self.name, self.scalars, self.tables = name, scalars, tables
        self.parts: dict[str, list[Any]] = defaultdict(list, nodes=[], supplies=[], pipes=[])
        self.unmodelled = {
            f"the table {table.name}"
            for table in tables.values()
            if table.lines and table.name.removesuffix("_data") not in _COLUMNS
        }
        if "units" in scalars and scalars["units"].text("units").lower() != "si":
            raise scalars["units"].error("only units = 'si' is read. Export the file in SI units.")
        gravity = self.scalar("gas_specific_gravity", 0.6)
        molar_mass = self.scalar("gas_molar_mass", gravity * physics.AIR_MOLAR_MASS)
        if "sound_speed" in scalars:
            self.squared_sound_speed = self.scalar("sound_speed") ** 2
        else:
            state = self.scalar("temperature") * self.scalar("compressibility_factor")
            self.squared_sound_speed = self.scalar("R", physics.GAS_CONSTANT) * state / molar_mass
        self.density = self.scalar("standard_density", molar_mass / physics.NORMAL_MOLAR_VOLUME)
        per_unit = "is_per_unit" in scalars and scalars["is_per_unit"].flag("is_per_unit")
        pressure, flow, self.metres = (
            self.scalar(f"base_{quantity}") if per_unit else 1.0
            for quantity in ("pressure", "flow", "length")
        )
        self.bar = pressure / physics.PASCALS_PER_BAR
        self.flow_unit = flow / (self.density * physics.CUBIC_METRES_PER_SECOND)
        junctions = self.rows("junction", removed_too=True)
        self.removed = {row.text("id") for row in junctions if row.number("status") == 0}
        self.heights = {row.text("id"): row.number_or("elevation", 0.0) for row in junctions}

    def scalar(self, key: str, default: float | None = None) -> float:
        if key in self.scalars:
            return self.scalars[key].positive(key)
        if default is None:
            raise InputError(f"{self.name}: mgc.{key} is missing. Add it to the global data.")
        return default

    def rows(self, name: str, removed_too: bool = False) -> list[Row]:
        table = self.tables.get(name) or Table(name, self.name, [], False)
        required, optional = (part.split() for part in _COLUMNS[name].split("|"))
        columns = table.heading if set(required) <= set(table.heading) else required + optional
        rows = table.rows(columns, 1 + max(map(columns.index, required)))
        if extension := self.tables.get(f"{name}_data"):
            if extension.lines and not extension.declared:
                raise InputError(f"{extension.place}: its columns have no names. Add a %column_names% line.")
            if len(extension.lines) != len(rows):
                raise InputError(
                    f"{extension.place}: {len(extension.lines)} rows extend the {len(rows)} of {name}. "
                    "Give one row for each."
                )
            unread = set(extension.heading) - {*_EXTENSION_COLUMNS, *required, *optional}
            self.unmodelled.update(f"{column} of {extension.name}" for column in unread)
            extras = extension.rows(extension.heading, len(extension.heading))
            rows = [
                replace(row, cells=row.cells | extra.cells) for row, extra in zip(rows, extras, strict=True)
            ]
        self.unmodelled.update(
            topic for column, topic in _UNMODELLED_COLUMNS.items() if rows and column in rows[0].cells
        )
        rows = [replace(row, place=f"{row.place} ({name} {row.text('id')})") for row in rows]
        return rows if removed_too else [row for row in rows if self._in_service(row)]

    def _in_service(self, row: Row) -> bool:
        ends = {row.cells.get(column) for column in ("fr_junction", "to_junction", "junction_id")}
        return row.number("status") != 0 and not ends & self.removed

    def limit(self, row: Row, column: str, unit: float, default: float) -> float:
        """A limit in native units. Files write Inf or a huge number for no limit."""
        if not row.has(column) or row.text(column).lower().lstrip("+-") == "inf":
            return default
        value = row.number(column)
        return value * unit if abs(value) < _NO_LIMIT else default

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
                if table == "receipt":
                    self.parts["supplies"].append(Supply(name, node, low, high, 0.0, origin=row.place))
                elif low == high:
                    demand[node] += low
                else:
                    name = name if table == "delivery" else f"transfer_{name}"
                    self.parts["demands"].append(FlexibleDemand(name, node, low, high, origin=row.place))
        for row in self.rows("junction"):
            columns = ("p_nominal", "p_nominal") if row.number("junction_type") == 1 else ("p_min", "p_max")
            p_min, p_max = (row.number(column) * self.bar for column in columns)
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
                length, diameter = row.positive("length") * self.metres, row.positive("diameter")
                drag = row.positive("friction_factor") * length / diameter
                rise = self.heights.get(common["target"], 0.0) - self.heights.get(common["source"], 0.0)
                return "pipes", Pipe(
                    **common,
                    **self._drag_fields(drag, diameter),
                    length=length / 1000,
                    slope=physics.slope_exponent(rise, self.squared_sound_speed),
                    p_min=self.limit(row, "p_min", self.bar, 0.0),
                    p_max=self.limit(row, "p_max", self.bar, inf),
                )
            case "resistor" if row.number("drag") != 0:
                return "resistors", Pipe(
                    **common, **self._drag_fields(row.positive("drag"), row.positive("diameter"))
                )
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

    def _drag_fields(self, drag: float, metres: float) -> dict[str, Any]:
        omega = physics.drag_omega(drag, 1000 * metres, self.squared_sound_speed, self.density)
        return {"omega": omega, "diameter": 1000 * metres}

    def _compressor(self, row: Row, common: dict[str, Any]) -> Compressor:
        directionality = row.number_or("directionality", 0)
        if directionality not in _REVERSE:
            raise row.error(f"directionality is {directionality:g}. Use 0, 1 or 2.")
        limits: dict[str, Any] = {
            f"{end}_p_{side}": self.limit(row, f"{end}_p_{side}", self.bar, default)
            for end in ("inlet", "outlet")
            for side, default in (("min", 0.0), ("max", inf))
        }
        return Compressor(
            **common,
            **limits,
            ratio_min=row.number("c_ratio_min"),
            ratio_max=row.number("c_ratio_max"),
            reverse=_REVERSE[directionality],
        )


def read_matgas(text: str, file_name: str, case_name: str) -> Case:
    scalars, tables = parse_matgas(text, file_name)
    if "junction" not in tables:
        raise InputError(f"{file_name} has no junction table. A matgas file needs mgc.junction.")
    reader = _Reader(file_name, scalars, tables)
    reader.read_nodes()
    reader.read_arcs()
    parts: dict[str, Any] = {table: tuple(found) for table, found in reader.parts.items()}
    return absorb_rounding(Case(case_name, **parts, warnings=unmodelled_warning(reader.unmodelled)))
