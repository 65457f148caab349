"""For each connection of a layout, a component whose limits allow its pressures and its flow."""

import math
from dataclasses import dataclass, replace
from typing import Any

from icnn_gpu.gas.components import Arc, Compressor, ControlValve, FixedLoss, Pipe, ShortPipe, Valve
from tests.planted import law
from tests.planted.draws import Draws
from tests.planted.layout import Connection

DIAMETER = 500.0  # mm, as stated for every pipe.


@dataclass(frozen=True)
class PlantedArc:
    table: str
    arc: Arc
    state: dict[str, Any]  # Its row of the plan.


def plant_arc(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    planted = _PLANTERS[connection.kind](draws, name, connection)
    if draws.chance(0.1):
        most = connection.flow + draws.room(connection.outlet.tier.flow)
        planted = replace(planted, arc=replace(planted.arc, flow_min=-most or -math.inf, flow_max=most))
    return planted


def _either_way(draws: Draws, connection: Connection) -> tuple[tuple[str, str], float]:
    """The source and target of an arc that may point against its flow, and that flow."""
    ends = connection.inlet.id, connection.outlet.id
    return (ends, connection.flow) if draws.chance(0.7) else (ends[::-1], -connection.flow)


def _pipe(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    inlet, outlet, tier = connection.inlet, connection.outlet, connection.inlet.tier
    (source, target), flow = _either_way(draws, connection)
    pipe = Pipe(name, source, target, 1.0, DIAMETER)
    if flow:
        before, after = (inlet.pressure, outlet.pressure) if flow > 0 else (outlet.pressure, inlet.pressure)
        if draws.chance(0.15):  # Never so steep that gravity turns the flow round.
            pipe = replace(pipe, slope=draws.uniform(-1.5, 1.5) * abs(math.log(before / after)))
        pipe = law.fitted(pipe, flow, before, after)
    else:
        pipe = law.fitted(pipe, tier.flow * draws.spread(0.1, 1), tier.pressure + tier.step, tier.pressure)
    if draws.chance(0.05):
        low, high = outlet.pressure - draws.room(tier.step), inlet.pressure + draws.room(tier.step)
        pipe = replace(pipe, p_min=max(low, 0.0), p_max=high)
    is_resistor = name != "a0" and draws.chance(0.08)
    return PlantedArc("resistors" if is_resistor else "pipes", pipe, {"flow": flow, "diameter": DIAMETER})


def _level(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    ends, flow = _either_way(draws, connection)
    bypassed = {"reverse": "bypass", "can_bypass": True}
    table, arc, mode = draws.choice(
        [
            ("short_pipes", ShortPipe(name, *ends), "open"),
            ("valves", Valve(name, *ends), "open"),
            ("compressors", Compressor(name, *ends, 1.02, 1.3, **bypassed), "bypass"),
            ("control_valves", ControlValve(name, *ends, 0.0, 0.98, **bypassed), "bypass"),
        ]
    )
    return PlantedArc(table, arc, {"flow": flow, "mode": mode})


def _station_limits(draws: Draws, connection: Connection) -> dict[str, float]:
    inlet, outlet = connection.inlet, connection.outlet
    limits = {
        "inlet_p_min": max(inlet.pressure - draws.room(inlet.tier.step), 0.0),
        "outlet_p_max": outlet.pressure + draws.room(outlet.tier.step),
    }
    return {name: value for name, value in limits.items() if draws.chance(0.3)}


def _boost(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    ratio = connection.outlet.pressure / connection.inlet.pressure
    ratios = 1 + (ratio - 1) * draws.choice([0, 0, 0.5]), ratio + draws.room(ratio - 1)
    ends, limits = (connection.inlet.id, connection.outlet.id), _station_limits(draws, connection)
    if draws.chance(0.2):
        arc = Compressor(name, *ends[::-1], *ratios, "compress", **limits)
        return PlantedArc("compressors", arc, {"flow": -connection.flow, "mode": "reversed"})
    reverse = draws.choice(["none", "none", "bypass", "compress"])
    arc = Compressor(name, *ends, *ratios, reverse, can_close=draws.chance(0.2), **limits)
    return PlantedArc("compressors", arc, {"flow": connection.flow, "mode": "active"})


def _throttle(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    inlet, outlet, limits = connection.inlet, connection.outlet, _station_limits(draws, connection)
    if draws.chance(0.3):
        limits["drop_min"] = (inlet.pressure - outlet.pressure) * draws.uniform(0, 1)
    arc = ControlValve(name, inlet.id, outlet.id, can_bypass=draws.chance(0.3), **limits)
    return PlantedArc("control_valves", arc, {"flow": connection.flow, "mode": "active"})


def _loss(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    ends, flow = _either_way(draws, connection)
    arc = FixedLoss(name, *ends, connection.inlet.pressure - connection.outlet.pressure)
    mode = "forward" if ends[0] == connection.inlet.id else "backward"
    return PlantedArc("fixed_losses", arc, {"flow": flow, "mode": mode})


def _shut(draws: Draws, name: str, connection: Connection) -> PlantedArc:
    ends, drop = _either_way(draws, connection)[0], connection.inlet.pressure - connection.outlet.pressure
    table, arc = draws.choice(
        [
            ("valves", Valve(name, *ends)),
            ("valves", Valve(name, *ends, drop + draws.room(drop))),
            ("control_valves", ControlValve(name, *ends)),
        ]
    )
    return PlantedArc(table, arc, {"flow": 0.0, "mode": "closed"})


_PLANTERS = {
    "pipe": _pipe,
    "dead_end": _pipe,
    "level": _level,
    "boost": _boost,
    "throttle": _throttle,
    "loss": _loss,
    "shut": _shut,
}
