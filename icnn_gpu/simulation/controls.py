"""What stays as it is from one scenario to the next, and how a case's own columns set it."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Arc, FixedLoss, Pipe, Station, Supply, Valve
from icnn_gpu.gas.modes import FREE, Interval, modes_of

NAMES_SHOWN = 5


@dataclass(frozen=True)
class Setting:
    """One way for an arc to work. A conduit with none of the last four obeys its law."""

    mode: str
    allowed_flow: Interval = FREE
    ratio: float | None = None  # p_target / p_source
    loss: float = 0.0  # p_source − p_target, beside a ratio of 1.
    outlet_pressure: float | None = None
    flow: float | None = None


UNBUILT = Setting("unbuilt", flow=0.0)


@dataclass(frozen=True)
class PlannedState:
    pressure: np.ndarray
    flow: np.ndarray


@dataclass(frozen=True)
class Controls:
    """With a `plan`, its supplies share each change of demand. Otherwise the held pressures take it up."""

    case: Case
    settings: tuple[tuple[Setting, ...], ...]  # For each arc. Where there are several, the flow chooses.
    supply_flow: np.ndarray
    supply_pressure: np.ndarray  # NaN where none is held.
    flexible_demand: np.ndarray
    plan: PlannedState | None = None
    warnings: tuple[str, ...] = ()


def listed(names: list[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def idles_freely(station: Station) -> bool:
    """Whether working at a ratio of 1 is allowed at any pressure, and so is the same as a bypass."""
    floors = max(station.inlet_p_min, station.outlet_p_min, station.drop_min, -station.drop_max)
    has_limits = floors > 0 or math.isfinite(min(station.inlet_p_max, station.outlet_p_max))
    return station.ratio_min <= 1 <= station.ratio_max and not has_limits


def setting_in(arc: Arc, mode: str, ratio: float = 1.0) -> Setting | None:
    """None if the arc has no such mode. `ratio` is a working station's, of outlet over inlet."""
    if not (found := [each for each in modes_of(arc) if each.name == mode]):
        return None
    allowed = found[0].flow
    if mode in ("closed", "unbuilt", "idle"):
        return Setting(mode, flow=0.0)
    if isinstance(arc, FixedLoss):
        return Setting(mode, allowed, 1.0, loss=found[0].drop[0])
    if isinstance(arc, Station) and mode == "bypass" and idles_freely(arc):
        allowed = (allowed[0], arc.flow_max)
    ratios = {"active": ratio, "reversed": 1 / ratio}
    return Setting(mode, allowed, None if isinstance(arc, Pipe) else ratios.get(mode, 1.0))


def _is_uncontrolled(station: Station) -> bool:
    return station.ratio is None and station.outlet_pressure is None and station.flow is None


def _require_one_control(station: Station, case: Case) -> None:
    given = [name for name in ("ratio", "outlet_pressure", "flow") if getattr(station, name) is not None]
    station.require(len(given) < 2, f"{' and '.join(given)} are given together. Keep one.")
    station.require_positive("ratio", "outlet_pressure")
    if station.controlled_node is not None:
        station.require(given == ["outlet_pressure"], "controlled_node needs an outlet_pressure. Give one.")
        station.require(
            station.controlled_node in case.node_index,
            f"controlled_node is {station.controlled_node!r}, which is not a node. Correct the name.",
        )


def _require_downstream(stations: list[Station], case: Case) -> None:
    """Each controlled node can be reached from its station's outlet, other than through the inlet."""
    around = defaultdict(list)
    for arc in case.arcs if stations else ():
        around[arc.source].append(arc.target)
        around[arc.target].append(arc.source)
    for station in stations:
        reached, seen = [station.target], {station.source, station.target}
        for node in reached:
            if node == station.controlled_node:
                break
            reached += (new := set(around[node]) - seen)
            seen |= new
        station.require(
            station.controlled_node in reached,
            f"it controls node {station.controlled_node}, which is not downstream of it. "
            f"Name {station.target}, or a node beyond that.",
        )


def _station_settings(station: Station) -> tuple[Setting | None, ...]:
    forward = (max(station.flow_min, 0.0), station.flow_max)
    bypass = setting_in(station, "bypass")
    if station.flow is not None:
        mode = "closed" if not station.flow else "active" if station.flow > 0 else "reversed"
        found = setting_in(station, mode)
        return (
            Setting(mode if found else "active", found.allowed_flow if found else forward, flow=station.flow),
        )
    if station.outlet_pressure is not None:
        holding = Setting("active", forward, outlet_pressure=station.outlet_pressure)
        return holding, bypass if station.reverse == "bypass" else None
    ratio = station.ratio or (station.ratio_min if station.ratio_min == station.ratio_max else 1.0)
    is_idle = ratio == 1 and (station.can_bypass or idles_freely(station))
    station.require(
        is_idle or station.ratio is not None or station.ratio_min <= ratio <= station.ratio_max,
        "it has no control, and cannot pass gas at a ratio of 1. Give a ratio or an outlet_pressure.",
    )
    backward = {"bypass": bypass, "compress": setting_in(station, "reversed", ratio)}.get(station.reverse)
    if is_idle and bypass:
        return bypass, backward if station.reverse == "compress" else None
    return Setting("active", forward, ratio), backward


def _settings(arc: Arc) -> tuple[Setting, ...]:
    found: tuple[Setting | None, ...]
    if arc.is_candidate:
        found = (UNBUILT,)
    elif isinstance(arc, Station):
        found = _station_settings(arc)
    elif isinstance(arc, FixedLoss):
        found = (
            Setting("forward", (max(arc.flow_min, 0.0), arc.flow_max), 1.0, arc.drop),
            Setting("backward", (arc.flow_min, min(arc.flow_max, 0.0)), 1.0, -arc.drop),
            Setting("idle", (arc.flow_min, arc.flow_max), flow=0.0),
        )
    else:
        found = (setting_in(arc, "closed" if isinstance(arc, Valve) and not arc.open else "open"),)
    return tuple(setting for setting in found if setting)


def _nearest_to_none(low: float, high: float) -> float:
    return min(max(0.0, low), high)


def _supply_flow(supply: Supply) -> float:
    supply.require(
        supply.pressure is None or supply.flow is None, "pressure and flow are given together. Keep one."
    )
    supply.require_positive("pressure")
    if supply.pressure is not None:
        return 0.0
    return _nearest_to_none(supply.min, supply.max) if supply.flow is None else supply.flow


def _assumptions(case: Case) -> tuple[str, ...]:
    stations = [arc for arc in case.links if isinstance(arc, Station) and not arc.is_candidate]
    unset = {
        "These supplies have no pressure and no flow, so each gives the least that it may": [
            s.id for s in case.supplies if s.pressure is None and s.flow is None and s.min < s.max
        ],
        "These stations have no ratio and no outlet_pressure, so gas passes at a ratio of 1": [
            s.id for s in stations if _is_uncontrolled(s) and s.ratio_min < s.ratio_max
        ],
        "Without a plan, these flexible demands take the least that they may": [
            d.id for d in case.demands if d.min < d.max
        ],
        "Without a plan, these candidates are not built": [arc.id for arc in case.arcs if arc.is_candidate],
    }
    return tuple(f"{text}: {listed(names)}." for text, names in unset.items() if names)


def own_controls(case: Case) -> Controls:
    if all(supply.pressure is None for supply in case.supplies):
        raise InputError(
            f"{case.name}: no supply holds a pressure, so the pressures are not determined. Fill in the "
            "column pressure of supplies.csv for at least one (in pandapipes, put an ext_grid in service), "
            "or give a plan from `solve --out` with --plan."
        )
    stations = [arc for arc in case.links if isinstance(arc, Station)]
    for station in stations:
        _require_one_control(station, case)
    _require_downstream([station for station in stations if station.controlled_node is not None], case)
    return Controls(
        case,
        tuple(map(_settings, case.arcs)),
        np.array([_supply_flow(supply) for supply in case.supplies], dtype=float),
        np.array([supply.pressure for supply in case.supplies], dtype=float),
        np.array([_nearest_to_none(demand.min, demand.max) for demand in case.demands], dtype=float),
        warnings=_assumptions(case),
    )
