"""A pandapipes network as a case, with its set points as the controls of a simulation."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import fmean
from typing import Any

from icnn_gpu.gas import physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Compressor, ControlValve, Node, Pipe, ShortPipe, Supply, Valve
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.pandapipes_json import Net, Record
from icnn_gpu.gas.readers.pandapipes_tables import ambient_pressure, in_service

NO_LIMIT = 9999.0
POSITIVE = 1e-9
CONTROL_DIAMETER = 100.0  # mm. What pandapipes takes for a control that is not active.
LEAST_DRAG = 1e-6  # Of an open valve between two heights, which only a conduit can span.
SMOOTHEST = 1e-6  # mm
# Our formulas have 3.7 D / roughness where pandapipes has these, so the roughness makes up for it.
ROUGHNESS_CONSTANTS = {"nikuradse": 10**0.57, "colebrook": 3.71}

Ends = tuple[str, str]


class _Reader:
    def __init__(self, net: Net, chosen_gas: Callable[[Gas], Gas], notes: Notes) -> None:
        self._notes, self._tables = notes, in_service(net, notes)
        junctions = self._tables["junction"]
        self._temperature = {row.id: row.number("tfluid_k", least=1) for row in junctions}
        usual = Counter(self._temperature.values()).most_common(1)[0][0]
        self.gas = chosen_gas(net.gas(usual))
        if self.gas.temperature != usual:  # The settings overrule the file.
            self._temperature, self._tables["inlet"] = (
                dict.fromkeys(self._temperature, self.gas.temperature),
                [],
            )
        self.heights = {row.id: row.number("height_m", 0.0) for row in junctions}
        self._inlet_temperature = self._mean_by_junction(self._tables["inlet"], "t_k")
        self.nodes = self._nodes({row.id: row for row in net.records("junction_geodata")})
        self._inner_ends = self._nodes_behind_valves()
        self._outlets = self._nodes_behind_compressors()
        self._typical = TypicalState(self.gas, {n.id: (n.p_typical or 1.0,) * 2 for n in self.nodes.values()})
        self._warmer: list[str] = []

    def _mean_by_junction(self, rows: list[Record], column: str) -> dict[str, float]:
        found = defaultdict(list)
        for row in rows:
            found[row.text("junction")].append(row.number(column))
        return {junction: fmean(values) for junction, values in found.items()}

    def _flow(self, mass: float) -> float:
        return mass / (self.gas.reference_density * physics.CUBIC_METRES_PER_SECOND)

    def _scaled_flow(self, row: Record) -> float:
        if "mdot_kg_per_s" in row.cells and not row.has("mdot_kg_per_s"):
            self._notes.doubt([row.place], "mdot_kg_per_s is empty, and is taken as 0.", "Fill it in.")
            return 0.0
        return self._flow(row.number("mdot_kg_per_s") * row.number("scaling", 1.0))

    def _absolute(self, gauge: float, junction: str) -> float:
        return gauge + ambient_pressure(self.heights[junction])

    def _nodes(self, places: dict[str, Record]) -> dict[str, Node]:
        """The file has no limits. The highest pressure is that up to which its z holds."""
        demands, ceiling, nodes = defaultdict[str, float](float), compressibility_of(self.gas).top, {}
        for row in self._tables["sink"] + self._tables["mass_storage"]:
            demands[row.text("junction")] += self._scaled_flow(row)
        for row in self._tables["junction"]:
            place = places.get(row.id)
            x, y = (place.number(axis) if place and place.has(axis) else None for axis in "xy")
            guess = round(min(self._absolute(max(row.number("pn_bar", 0.0), 0.0), row.id), ceiling), 2)
            nodes[row.id] = Node(
                row.id, demands[row.id], 0.0, ceiling, x, y, p_typical=guess, origin=row.place
            )
        return nodes

    def _nodes_behind_valves(self) -> dict[Ends, str]:
        """By pipe and junction: the node that is added between the pipe and a valve at that end."""
        inner: dict[Ends, str] = {}
        for row in (row for row in self._tables["valve"] if row.cells.get("et") == "pi"):
            pipe, junction = row.text("element"), row.text("junction")
            inner[pipe, junction] = self._added_node(f"pipe {pipe} at {junction}", junction, junction)
        return inner

    def _nodes_behind_compressors(self) -> dict[str, str]:
        """A compressor is level, so one between two heights ends at a node from which a resistor goes on."""
        return {
            row.id: self._added_node(f"compressor {row.id} outlet", target, source)
            for row in self._tables["compressor"]
            for source, target in [_ends(row)]
            if self.heights[source] != self.heights[target]
        }

    def _added_node(self, name: str, like: str, level_with: str) -> str:
        self.nodes[name] = replace(self.nodes[like], id=name, demand=0.0)
        self.heights[name], self._temperature[name] = self.heights[level_with], self._temperature[like]
        return name

    def supplies(self) -> Iterator[Supply]:
        held, taken = self._mean_by_junction(self._tables["ext_grid"], "p_bar"), self._tables["ext_grid"]
        for row in taken:
            node = row.text("junction")
            if (pressure := self._absolute(held[node], node)) <= 0:
                raise row.error(f"p_bar is {held[node]:g}, which is below a vacuum. Give a gauge pressure.")
            yield Supply(row.id, node, -NO_LIMIT, NO_LIMIT, 0.0, pressure=pressure, origin=row.place)
        for name, row in _named("source", self._tables["source"], taken):
            flow = self._scaled_flow(row)
            yield Supply(name, row.text("junction"), flow, flow, 0.0, flow=flow, origin=row.place)

    def _conduit(
        self, name: str, row: Record, ends: Ends, diameter: float, length: float, drag: float
    ) -> Pipe:
        """The drop grows with the temperature, of which a case has only one."""
        temperature = fmean(self._temperature[end] for end in ends)
        if ends[0] in self._inlet_temperature:
            sections = row.number("sections", 1.0, least=1)
            temperature += (self._inlet_temperature[ends[0]] - self._temperature[ends[0]]) / (2 * sections)
        if (warmth := temperature / self.gas.temperature) != 1:
            self._warmer.append(row.place)
        rise = self.heights[ends[1]] - self.heights[ends[0]]
        fields: dict[str, Any] = {"slope": self._typical.slope(*ends, rise) / warmth, "origin": row.place}
        length, drag = length * warmth, drag * warmth
        if not length:
            omega = physics.drag_omega(max(drag, LEAST_DRAG), diameter, self.gas)
            return Pipe(name, *ends, omega, diameter, **fields)
        if (stated := row.number("k_mm", least=0)) >= diameter:
            raise row.error(f"k_mm ({stated:g}) is not below the diameter ({diameter:g} mm). Correct one.")
        roughness = max(stated, SMOOTHEST) * (3.7 / ROUGHNESS_CONSTANTS.get(self.gas.friction, 3.7))
        roughness = float(f"{roughness:.6g}")
        if not stated and self.gas.friction == "nikuradse":
            self._notes.warn(
                "Pipes with a k_mm of 0 are read as very smooth. pandapipes takes them as laminar."
            )
        wall = physics.wall_omega(length, diameter, roughness, self.gas, self._typical.z(*ends))
        omega = physics.with_drag(wall, drag, diameter, self.gas)
        return Pipe(name, *ends, omega, diameter, length, roughness=roughness, drag=drag, **fields)

    def _has_resistance(self, row: Record, ends: Ends) -> bool:
        return (
            row.number("loss_coefficient", 0.0, least=0) > 0 or self.heights[ends[0]] != self.heights[ends[1]]
        )

    def arcs(self) -> dict[str, list]:
        found, tables = defaultdict[str, list](list), self._tables
        resisting: list[Record] = []

        def add_resistor(kind: str, row: Record, ends: Ends, diameter: float, drag: float) -> None:
            name = next(_named(kind, [row], resisting))[0]
            resisting.append(row)
            found["resistors"].append(self._conduit(name, row, ends, diameter, 0.0, drag))

        for row in tables["valve"]:
            ends = self._valve_ends(row)
            if row.flag("opened") and self._has_resistance(row, ends):
                add_resistor("valve", row, ends, _diameter(row), row.number("loss_coefficient", 0.0))
            else:
                found["valves"].append(Valve(row.id, *ends, open=row.flag("opened"), origin=row.place))
        for row in tables["pipe"]:
            source, target = (self._inner_ends.get((row.id, end), end) for end in _ends(row))
            drag = row.number("loss_coefficient", 0.0, least=0) * row.number("sections", 1.0, least=1)
            if length := row.number("length_km", least=0):
                found["pipes"].append(
                    self._conduit(row.id, row, (source, target), _diameter(row), length, drag)
                )
            elif self._has_resistance(row, (source, target)):
                add_resistor("pipe", row, (source, target), _diameter(row), drag)
            else:
                found["short_pipes"].append(ShortPipe(row.id, source, target, origin=row.place))
        for row in tables["compressor"]:
            ratio = row.number("pressure_ratio", least=POSITIVE)
            limits = min(ratio, 1.0), max(ratio, 1.0)
            source, target = _ends(row)
            if (outlet := self._outlets.get(row.id, target)) != target:
                add_resistor("compressor", row, (outlet, target), CONTROL_DIAMETER, 0.0)
            found["compressors"].append(
                Compressor(row.id, source, outlet, *limits, "bypass", ratio=ratio, origin=row.place)
            )
        for kind, others in (("press_control", []), ("flow_control", tables["press_control"])):
            for name, row in _named(kind, tables[kind], others):
                if not row.flag("control_active", True) and self._has_resistance(row, _ends(row)):
                    add_resistor(kind, row, _ends(row), CONTROL_DIAMETER, row.number("loss_coefficient", 0.0))
                else:
                    found["control_valves"].append(
                        ControlValve(name, *_ends(row), origin=row.place, **self._control(kind, row))
                    )
        if self._warmer:
            self._notes.warn(
                f"{self._warmer[0]} (and {len(self._warmer) - 1:,} more): the temperature is not the case's "
                f"{self.gas.temperature:g} K. Length, drag and slope are scaled to give the same drop; "
                "viscosity is not."
            )
        return found

    def _valve_ends(self, row: Record) -> Ends:
        if "element" not in row.cells:
            return _ends(row)
        junction, element = row.text("junction"), row.text("element")
        return junction, self._inner_ends[element, junction] if row.text("et") == "pi" else element

    def _control(self, kind: str, row: Record) -> dict[str, Any]:
        if not row.flag("control_active", True):
            return {"ratio": 1.0, "reverse": "bypass", "can_bypass": True}
        if kind == "flow_control":
            flow = self._flow(row.number("controlled_mdot_kg_per_s"))
            limits = {"flow_min": flow, "flow_max": flow, "ratio_max": NO_LIMIT, "can_close": not flow}
            return {"flow": flow, "reverse": "compress" if flow < 0 else "none", **limits}
        node = row.text("controlled_junction")
        pressure = self._absolute(row.number("controlled_p_bar"), node)
        return {"outlet_pressure": pressure, "controlled_node": None if node == _ends(row)[1] else node}


def _ends(row: Record) -> Ends:
    return row.text("from_junction"), row.text("to_junction")


def _diameter(row: Record) -> float:
    if row.has("diameter_m") and not row.has("inner_diameter_mm"):
        return float(f"{1000 * row.number('diameter_m', least=POSITIVE):.14g}")
    return row.number("inner_diameter_mm", least=POSITIVE)


def _named(kind: str, rows: list[Record], others: list[Record]) -> Iterator[tuple[str, Record]]:
    """By their index, unless they share a table of the case with others, and an index with one of those."""
    collide = bool({row.id for row in rows} & {row.id for row in others})
    return ((f"{kind} {row.id}" if collide else row.id, row) for row in rows)


def read_pandapipes(
    data: bytes, file: str, name: str, chosen_gas: Callable[[Gas], Gas], notes: Notes
) -> Case:
    """`chosen_gas` lays the settings over the file's own gas."""
    net = Net(data, file, notes)
    reader = _Reader(net, chosen_gas, notes)
    arcs: dict[str, Any] = {"pipes": ()} | {table: tuple(own) for table, own in reader.arcs().items()}
    heights = {node: height for node, height in reader.heights.items() if height}
    notes.used_density = True
    return Case(
        name, tuple(reader.nodes.values()), tuple(reader.supplies()), **arcs, gas=reader.gas, heights=heights
    )
