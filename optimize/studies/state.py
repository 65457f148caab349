"""The state of one scenario, laid out as a plan is. docs/simulation.md describes the keys."""

import math
from typing import Any

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES, TABLES
from icnn_gpu.gas.components import Arc, Compressor, Pipe, Station
from icnn_gpu.gas.compression import daily_co2, daily_cost, drive_state
from icnn_gpu.gas.physics import Gas
from icnn_gpu.simulation.limits import Limit
from icnn_gpu.simulation.states import States, Verdict
from optimize.result import FORMAT_VERSION, kind_of
from optimize.studies.simulation import Setup

_PHRASES = {
    "vacuum": "{place} would fall below a vacuum",
    "cut_off": "{place} is cut off from every supply",
    "conflict": "{place} contradicts the other controls",
    "backward": "backward flow through {place}",
    "forward": "forward flow through {place}",
}


def in_words(limit: Limit) -> str:
    place = f"{kind_of(limit.table).replace('_', ' ')} {limit.id}"
    return _PHRASES.get(limit.name, "{name} of {place}").format(name=limit.name, place=place)


def limit_row(limit: Limit) -> dict[str, Any]:
    return {
        "kind": kind_of(limit.table),
        "id": limit.id,
        "limit": limit.name,
        "text": in_words(limit),
        "unit": limit.unit,
    }


def or_none(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def _arc_row(gas: Gas, arc: Arc, mode: str, flow: float, before: float, after: float) -> dict[str, Any]:
    if isinstance(arc, Station) and mode == "bypass" and not arc.can_bypass and flow > 0:
        mode = "active" if arc.ratio_min <= 1 <= arc.ratio_max else mode  # At a ratio of 1.
    row: dict[str, Any] = {"flow": flow + 0.0}
    row |= {"diameter": arc.diameter} if isinstance(arc, Pipe) else {"mode": mode}
    if isinstance(arc, Station):
        inlet, outlet = (after, before) if mode == "reversed" else (before, after)
        row["ratio"] = or_none(outlet / inlet) if inlet and mode not in ("closed", "unbuilt") else None
    if isinstance(arc, Compressor):
        row |= drive_state(gas, arc, flow, before, after)
    return row | ({"built": mode != "unbuilt"} if arc.is_candidate else {})


def state_tables(setup: Setup, states: States, scenario: int) -> dict[str, Any]:
    if not states.has_state[scenario]:
        return dict.fromkeys(TABLES)
    case, network = setup.case, setup.simulator.network
    pressure, flexible = states.pressure[scenario], network.controls.flexible_demand.tolist()
    arcs = zip(
        case.arcs,
        setup.simulator.modes(states, scenario),
        states.flow[scenario].tolist(),
        *pressure[network.ends].T.tolist(),
        strict=True,
    )
    rows = iter([_arc_row(case.gas, *each) for each in arcs])
    tables: dict[str, Any] = {
        "nodes": {node.id: {"pressure": or_none(p)} for node, p in zip(case.nodes, pressure, strict=True)},
        "supplies": {
            s.id: {"flow": or_none(flow)}
            for s, flow in zip(case.supplies, states.supply[scenario], strict=True)
        },
        "demands": {demand.id: {"flow": flow} for demand, flow in zip(case.demands, flexible, strict=True)},
        **{table: {arc.id: next(rows) for arc in getattr(case, table)} for table in ARC_TABLES},
    }
    for name, size in setup.sizes.items():
        tables["pipes"][name]["size"] = size
    return tables


def _message(verdict: Verdict, has_state: bool, broken: list[dict[str, Any]]) -> str:
    if verdict == Verdict.UNSOLVED:
        return "The iteration gave no answer. Check the controls."
    if not has_state:
        return f"There is no physical state: {broken[0]['text']}."
    return f"The state breaks {len(broken):,} limit(s)." if broken else "The state keeps every limit."


def nominal_state(setup: Setup) -> dict[str, Any]:
    """At the case's own demand."""
    case, simulator = setup.case, setup.simulator
    states = simulator.states(simulator.network.demand[None])
    verdict, has_state, breaks = Verdict(states.verdict[0]), bool(states.has_state[0]), states.breaks
    broken = [
        limit_row(simulator.limits.codes.limit(breaks.code[at])) | {"excess": float(breaks.excess[at])}
        for at in np.argsort(-breaks.severity, kind="stable")
    ]
    beyond, supply = setup.beyond_domain(states.flow)[0], states.supply[0]
    tables = state_tables(setup, states, 0)
    power = np.array(
        [tables["compressors"][c.id]["power"] if has_state else np.nan for c in case.compressors]
    )
    by_power = power @ list(map(daily_co2, case.compressors))
    return {
        "format_version": FORMAT_VERSION,
        "case": case.name,
        "verdict": str(verdict),
        "converged": has_state,
        "message": _message(verdict, has_state, broken),
        "broken": broken,
        "law": setup.law,
        "supply_cost": or_none(supply @ [each.cost for each in case.supplies]),
        "power_cost": or_none(power @ list(map(daily_cost, case.compressors))) if has_state else None,
        "emissions": or_none(supply @ [each.co2 for each in case.supplies] + by_power)
        if case.has_co2
        else None,
        "density": case.density,
        "warnings": setup.all_warnings(int(beyond.any()), beyond),
        **tables,
    }
