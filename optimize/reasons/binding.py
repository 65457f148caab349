"""The limits that a plan sits on."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.components import Arc, Pipe, Station
from optimize.result import Table, kind_of
from optimize.verify import Tolerances

NEAR = 10  # Within this multiple of the check's tolerance, a limit binds.
RATIO_TOLERANCE = 1e-6
UNITS = {"p": " bar", "inlet_p": " bar", "outlet_p": " bar", "drop": " bar", "d": " mm", "power": " MW"}
Reading = tuple[str, float, float]  # The stem of a pair of columns, the plan's value and its tolerance.


def binding_limits(case: Case, tables: Mapping[str, Table], sized: bool) -> list[dict[str, Any]]:
    """The kind, id, column and value of each, the nodes' first."""
    allowed, pressure = (
        Tolerances(case, tables),
        {name: state["pressure"] for name, state in tables["nodes"].items()},
    )
    readings: list[tuple[str, Any, Reading]] = [
        ("nodes", node, ("p_", pressure[node.id], allowed.pressure(pressure[node.id]))) for node in case.nodes
    ]
    for table in ARC_TABLES:
        for arc in getattr(case, table):
            own = _arc_readings(arc, tables[table][arc.id], pressure, allowed, sized)
            readings += [(table, arc, reading) for reading in own]
    for table in ("supplies", "demands"):
        for part in getattr(case, table):
            readings.append((table, part, ("", tables[table][part.id]["flow"], allowed.flow(part.node))))
    return [
        {"kind": kind_of(table), "id": part.id, "limit": stem + side, "value": limit}
        for table, part, (stem, value, tolerance) in readings
        for side in ("min", "max")
        if math.isfinite(limit := getattr(part, stem + side, math.inf))
        and abs(value - limit) <= NEAR * tolerance
        and (limit or stem == "p_")  # That an idle part carries nothing is no news.
    ]


def _arc_readings(
    arc: Arc, state: Mapping[str, Any], pressure: Mapping[str, float], allowed: Tolerances, sized: bool
) -> Iterator[Reading]:
    if not state.get("built", True):
        return
    inlet, outlet = pressure[arc.source], pressure[arc.target]
    yield "flow_", state["flow"], allowed.flow(arc.source, arc.target)
    if isinstance(arc, Pipe):
        yield from (("p_", end, allowed.pressure(end)) for end in {inlet, outlet} if end)
        if sized and arc.can_be_designed:
            yield "d_", state["diameter"], RATIO_TOLERANCE * state["diameter"]
    if state.get("power"):
        yield "power_", state["power"], RATIO_TOLERANCE * state["power"]
    if isinstance(arc, Station) and state["mode"] in ("active", "reversed"):
        inlet, outlet = (inlet, outlet) if state["mode"] == "active" else (outlet, inlet)
        yield "inlet_p_", inlet, allowed.pressure(inlet)
        yield "outlet_p_", outlet, allowed.pressure(outlet)
        yield "drop_", inlet - outlet, allowed.pressure(inlet, outlet)
        yield "ratio_", state["ratio"] or 0.0, RATIO_TOLERANCE


def pinched_nodes(case: Case) -> list[str]:
    """Those that cannot rise above the lowest pressure which one of their pipes allows."""
    p_max = {node.id: node.p_max for node in case.nodes}
    pinched = {end for p in case.conduits for end in (p.source, p.target) if p_max[end] <= p.p_min}
    return [name for name in p_max if name in pinched]


def in_words(limit: Mapping[str, Any]) -> str:
    name = limit["id"] if limit["kind"] == "node" else f"{limit['kind'].replace('_', ' ')} {limit['id']}"
    return f"{name} at {limit['limit']} {limit['value']:g}{UNITS.get(limit['limit'][:-4], '')}"
