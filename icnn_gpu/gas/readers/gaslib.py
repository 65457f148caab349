"""GasLib: a network (.net) with one nomination (.scn)."""

from collections import defaultdict
from collections.abc import Callable
from math import inf
from statistics import fmean
from typing import Any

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
from icnn_gpu.gas.readers import gaslib_xml as xml
from icnn_gpu.gas.readers.gaslib_xml import Element
from icnn_gpu.gas.readers.nomination import finished_case

_NODE_TAGS = ("source", "sink", "innode")
_MAX_RATIO = 100.0  # Stands in for the compressor map where no inlet or outlet limit bounds the ratio.
_TOPICS = {
    ("pressureLoss", "dragFactor", "diameterIn", "diameterOut"): "station losses",
    ("heatTransfer", "soilTemperature", "coefficient-"): "heat exchange",
    ("calorificValue",): "calorific values",
    ("pseudocritical",): "pseudocritical points (case.yaml sets z)",
    ("contractPressure",): "contract pressures",
}


class _Reader:
    def __init__(
        self, network: Element, scenario: Element, chosen: Callable[[physics.Gas], physics.Gas]
    ) -> None:
        self.nodes = [node for group in network.all("nodes") for node in group.children]
        self.connections = [arc for group in network.all("connections") for arc in group.children]
        self.scenario = scenario
        self.parts: dict[str, list[Any]] = defaultdict(list, nodes=[], supplies=[], pipes=[])
        self.unmodelled: set[str] = set()
        self.heights = {node.row.text("id"): node.get("height", xml.METRES, 0.0) for node in self.nodes}
        sources = [node for node in self.nodes if node.tag == "source"]
        if not sources:
            raise network.error("the network has no source, so its gas is unknown. Add a <source> node.")
        gases = [
            (
                source.positive("gasTemperature", xml.TEMPERATURE),
                source.positive("molarMass", xml.MOLAR_MASS),
                source.positive("normDensity", xml.DENSITY),
            )
            for source in sources
        ]
        if len(set(gases)) > 1:
            self.unmodelled.add("gas mixing (the sources' mean gas is used)")
        temperature, molar_mass, density = map(fmean, zip(*gases, strict=True))
        gravity = molar_mass / physics.AIR_MOLAR_MASS
        self.gas = chosen(physics.Gas(temperature=temperature, specific_gravity=gravity, density=density))

    def read_nodes(self) -> None:
        nominated: dict[str, Element] = {}
        for entry in self.scenario.all("node"):
            name = entry.row.text("id")
            if name not in self.heights:
                raise entry.error("the network has no such node. Use the scenario made for this network.")
            if nominated.setdefault(name, entry) is not entry:
                raise entry.error("this node is nominated twice. Keep one entry.")
        for node in self.nodes:
            if node.tag not in _NODE_TAGS:
                raise node.error(f"<{node.tag}> is no kind of node. Use one of: {', '.join(_NODE_TAGS)}.")
            self._read_node(node, nominated.get(node.row.text("id"), Element("node", {}, node.place)))

    def _read_node(self, node: Element, nomination: Element) -> None:
        name, demand = node.row.text("id"), 0.0
        low, high = _bounds(nomination, "pressure", xml.PRESSURE)
        p_min = max(low, node.get("pressureMin", xml.PRESSURE, 0.0))
        p_max = min(high, node.get("pressureMax", xml.PRESSURE))
        if node.tag != "innode" or nomination.all("flow"):
            low, high = self._flow_limits(node, nomination)
            kind = nomination.attributes.get("type") or ("entry" if node.tag == "source" else "exit")
            if kind == "entry":
                self.parts["supplies"].append(Supply(name, name, low, high, 0.0, origin=nomination.place))
            elif kind != "exit":
                raise nomination.error(f"type is {kind!r}. Use entry or exit.")
            elif low == high:
                demand = low
            else:
                self.parts["demands"].append(FlexibleDemand(name, name, low, high, origin=nomination.place))
        axes = ("geoWGS84Long", "geoWGS84Lat") if node.row.has("geoWGS84Lat") else ("x", "y")
        x, y = (node.row.number(axis) if node.row.has(axis) else None for axis in axes)
        self.parts["nodes"].append(Node(name, demand, p_min, p_max, x, y, origin=node.place))

    def _flow_limits(self, node: Element, nomination: Element) -> tuple[float, float]:
        technical = node.get("flowMin", xml.FLOW, 0.0), node.get("flowMax", xml.FLOW, inf)
        if not nomination.all("flow"):
            self.unmodelled.add("entries and exits with no nominated flow (taken as 0)")
            return 0.0, 0.0
        low, high = _bounds(nomination, "flow", xml.FLOW)
        if low <= high and (low > technical[1] or high < technical[0]):
            self.unmodelled.add("node flow limits that the nomination contradicts (the nomination is used)")
            return (high, high) if high < technical[0] else (low, low)
        return max(low, technical[0]), min(high, technical[1])

    def read_connections(self) -> None:
        for element in self.connections:
            common: dict[str, Any] = {
                "id": element.row.text("id"),
                "source": element.row.text("from"),
                "target": element.row.text("to"),
                "flow_min": element.get("flowMin", xml.FLOW, -inf),
                "flow_max": element.get("flowMax", xml.FLOW, inf),
                "origin": element.place,
            }
            table, arc = self._connection(element, common)
            self.parts[table].append(arc)

    def _connection(self, element: Element, common: dict[str, Any]) -> tuple[str, Arc]:
        match element.tag:
            case "pipe":
                return "pipes", self._pipe(element, common)
            case "shortPipe":
                return "short_pipes", ShortPipe(**common)
            case "valve":
                drop_max = element.get("pressureDifferentialMax", xml.PRESSURE_DIFFERENCE, inf)
                return "valves", Valve(**common, drop_max=drop_max)
            case "resistor" if element.all("pressureLoss"):
                drop = element.get("pressureLoss", xml.PRESSURE_DIFFERENCE)
                return "fixed_losses", FixedLoss(**common, drop=drop)
            case "resistor":
                if element.get("dragFactor", xml.PURE_NUMBER) == 0:
                    return "short_pipes", ShortPipe(**common)
                drag = element.positive("dragFactor", xml.PURE_NUMBER)
                diameter = 1000 * element.positive("diameter", xml.METRES)
                omega = physics.drag_omega(drag, diameter, self.gas)
                return "resistors", Pipe(**common, omega=omega, diameter=diameter)
            case "compressorStation":
                self.unmodelled.add("compressor maps, power limits and fuel gas")
                limits = _station_limits(element)
                ratio = limits["outlet_p_max"] / max(limits["inlet_p_min"], 1e-9)
                ratio_max = min(max(ratio, 1.0), _MAX_RATIO)
                return "compressors", Compressor(**common, **limits, ratio_min=1.0, ratio_max=ratio_max)
            case "controlValve":
                return "control_valves", ControlValve(
                    **common,
                    **_station_limits(element),
                    drop_min=element.get("pressureDifferentialMin", xml.PRESSURE_DIFFERENCE, -inf),
                    drop_max=element.get("pressureDifferentialMax", xml.PRESSURE_DIFFERENCE, inf),
                )
        raise element.error(
            f"<{element.tag}> is no known connection. Replace it with GasLib's standard ones."
        )

    def _pipe(self, element: Element, common: dict[str, Any]) -> Pipe:
        length, diameter, roughness = (
            element.positive(tag, xml.METRES) for tag in ("length", "diameter", "roughness")
        )
        if roughness >= diameter:
            raise element.error("roughness is not below diameter. Check their units.")
        friction = physics.rough_pipe_friction(diameter, roughness)
        rise = self.heights.get(common["target"], 0.0) - self.heights.get(common["source"], 0.0)
        omega = physics.friction_omega(length / 1000, 1000 * diameter, friction, self.gas)
        return Pipe(
            **common,
            omega=omega,
            roughness=1000 * roughness,
            diameter=1000 * diameter,
            length=length / 1000,
            slope=physics.slope_exponent(rise, self.gas),
            p_max=element.get("pressureMax", xml.PRESSURE, inf),
        )

    def note_unread(self) -> None:
        for element in (*self.nodes, *self.connections, *self.scenario.children):
            for child in element.children:
                if not child.was_read:
                    topics = (topic for starts, topic in _TOPICS.items() if child.tag.startswith(starts))
                    self.unmodelled.add(next(topics, f"{child.tag} of <{element.tag}>"))
        known = ("node", "scenarioProbability")
        others = (element for element in self.scenario.children if element.tag not in known)
        self.unmodelled.update(
            f"the scenario's <{element.tag}>" for element in others if not element.children
        )


def _bounds(nomination: Element, tag: str, units: xml.Units) -> tuple[float, float]:
    low, high = -inf, inf
    for element in nomination.all(tag):
        side, value = element.row.text("bound"), element.value(units)
        if side not in ("lower", "upper", "both"):
            raise element.error(f"bound is {side!r}. Use lower, upper or both.")
        low = low if side == "upper" else max(low, value)
        high = high if side == "lower" else min(high, value)
    return low, high


def _station_limits(element: Element) -> dict[str, Any]:
    bypass = not element.row.has("internalBypassRequired") or element.row.flag("internalBypassRequired")
    return {
        "inlet_p_min": element.get("pressureInMin", xml.PRESSURE, 0.0),
        "outlet_p_max": element.get("pressureOutMax", xml.PRESSURE, inf),
        "reverse": "bypass" if bypass else "none",
        "can_bypass": bypass,
        "can_close": True,
    }


def read_gaslib(
    name: str, network: Element, nomination: Element, chosen: Callable[[physics.Gas], physics.Gas]
) -> Case:
    """`chosen` turns the gas that the file states into the one to use."""
    if network.tag != "network":
        raise network.error(f"the root is <{network.tag}>. A GasLib .net file has a <network>.")
    scenarios = nomination.all("scenario")
    if len(scenarios) != 1:
        raise nomination.error(f"found {len(scenarios)} scenarios. Give a .scn file with one <scenario>.")
    reader = _Reader(network, scenarios[0], chosen)
    reader.read_nodes()
    reader.read_connections()
    reader.note_unread()
    return finished_case(name, reader.parts, reader.gas, reader.heights, reader.unmodelled)
