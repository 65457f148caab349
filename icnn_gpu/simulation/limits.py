"""The limits that a state can break. Each has a code, which says of what kind it is, and where."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.components import Arc, FixedLoss, Pipe, Station, Valve
from icnn_gpu.simulation.controls import Setting
from icnn_gpu.simulation.network import OUT, Network

# Those of the check of a plan, so that a plan passes at its own demand.
PRESSURE_TOLERANCE = 1e-6  # Of the pressure, or of 1 bar.
FLOW_TOLERANCE = 1e-7  # Of the largest flow at that place.
NO_FLOW = 1e-9  # Of the total flow.

BAR, FLOW = "bar", "million m³/d"
_STATION_PRESSURES = [f"{end}_p_{side}" for end in ("inlet", "outlet") for side in ("min", "max")]
_PIPE_PRESSURES = [f"p_{side} at {end}" for end in ("from", "to") for side in ("min", "max")]
UNITS = {
    **dict.fromkeys(("p_min", "p_max", "vacuum", "conflict", "ratio_min", "ratio_max"), BAR),
    **dict.fromkeys(("drop_min", "drop_max", "drop_max backward", "drop"), BAR),
    **dict.fromkeys((*_STATION_PRESSURES, *_PIPE_PRESSURES), BAR),
    **dict.fromkeys(("cut_off", "min", "max", "flow_min", "flow_max", "backward", "forward"), FLOW),
    "power_max": "MW",
}
KINDS = tuple(UNITS)
# Added to a break's size, which is a share of its limit, so that these count as the worst.
URGENCY = {"conflict": 3e6, "vacuum": 2e6, "cut_off": 1e6}


class Limit(NamedTuple):
    table: str
    id: str
    name: str

    @property
    def unit(self) -> str:
        return UNITS[self.name]


class Codes:
    """Places are numbered through the nodes, the supplies and the arcs."""

    def __init__(self, case: Case) -> None:
        tables = ("nodes", "supplies", *ARC_TABLES)
        self._places = [(table, part.id) for table in tables for part in getattr(case, table)]
        self.first_supply, self.first_arc = len(case.nodes), len(case.nodes) + len(case.supplies)

    def __len__(self) -> int:
        return len(KINDS) * len(self._places)

    def of(self, kind: str, place: np.ndarray | int) -> np.ndarray:
        return np.asarray(place) * len(KINDS) + KINDS.index(kind)

    def place(self, codes: np.ndarray) -> np.ndarray:
        return codes // len(KINDS)

    def limit(self, code: int) -> Limit:
        return Limit(*self._places[code // len(KINDS)], KINDS[code % len(KINDS)])


# weight · values[first] + other_weight · values[second] − bound is at most the tolerance.
CHECK = np.dtype(
    [(name, "i8") for name in ("code", "row", "first", "second")]
    + [(name, "f8") for name in ("weight", "other_weight", "bound", "tolerance", "size")]
)


def checks(
    code: np.ndarray, first: np.ndarray, weight: float, bound: np.ndarray, **fields: object
) -> np.ndarray:
    found = np.zeros(len(code), CHECK)
    for name, value in {"code": code, "first": first, "weight": weight, "bound": bound, **fields}.items():
        found[name] = value
    return found


def pressure_tolerance(pressure: np.ndarray) -> np.ndarray:
    return PRESSURE_TOLERANCE * np.maximum(np.abs(pressure), 1.0)


Inequality = tuple[str, int, float, int, float, float]  # Kind, node, weight, other node, its weight, bound.


def _between(name: str, node: int, low: float, high: float) -> Iterator[Inequality]:
    if low > 0:
        yield name.format("min"), node, -1, node, 0, -low
    yield name.format("max"), node, 1, node, 0, high


def _inequalities(arc: Arc, setting: Setting, source: int, target: int) -> Iterator[Inequality]:
    """The limits on an arc's pressures. Some have an infinite bound."""
    if isinstance(arc, Pipe):
        yield from _between("p_{} at from", source, arc.p_min, arc.p_max)
        yield from _between("p_{} at to", target, arc.p_min, arc.p_max)
    elif isinstance(arc, Valve) and setting.mode == "closed":
        yield "drop_max", source, 1, target, -1, arc.drop_max
        yield "drop_max backward", target, 1, source, -1, arc.drop_max
    elif isinstance(arc, FixedLoss) and setting.mode == "idle":
        yield "drop", source, 1, target, -1, arc.drop
        yield "drop", target, 1, source, -1, arc.drop
    elif isinstance(arc, Station) and setting.mode in ("active", "reversed"):
        inlet, outlet = (source, target) if setting.mode == "active" else (target, source)
        yield from _between("inlet_p_{}", inlet, arc.inlet_p_min, arc.inlet_p_max)
        yield from _between("outlet_p_{}", outlet, arc.outlet_p_min, arc.outlet_p_max)
        yield "drop_min", outlet, 1, inlet, -1, -arc.drop_min
        yield "drop_max", inlet, 1, outlet, -1, arc.drop_max
        ratio = setting.ratio and (setting.ratio if setting.mode == "active" else 1 / setting.ratio)
        if ratio is None or not arc.ratio_min <= ratio <= arc.ratio_max:
            yield "ratio_min", outlet, -1, inlet, arc.ratio_min, 0
            yield "ratio_max", outlet, 1, inlet, -arc.ratio_max, 0


class Limits:
    """The checks of every node, supply and row of a network."""

    def __init__(self, network: Network) -> None:
        self.codes, case, plan = Codes(network.case), network.case, network.controls.plan
        nodes, (low, high) = np.arange(network.ground), np.array([(n.p_min, n.p_max) for n in case.nodes]).T
        self.p_min, self.p_max = (
            checks(self.codes.of(kind, nodes), nodes, sign, sign * limit, size=np.maximum(limit, 1.0))
            for kind, sign, limit in (("p_min", -1, low), ("p_max", 1, high))
        )
        for own in (self.p_min, self.p_max):
            own["tolerance"] = pressure_tolerance(own["bound"])
        self._total = network.total_flow
        largest = np.abs(network.demand + network.flexible)
        np.maximum.at(largest, network.supply_node, np.abs(network.controls.supply_flow))
        if plan:
            np.maximum.at(largest, network.ends, np.abs(plan.flow)[:, None])
        self.flow_tolerance = self._flow_tolerance(largest[network.ends].min(axis=1))
        self.no_flow = NO_FLOW * self._total
        self.supplies = self._supply_checks(network, largest[network.supply_node])
        self.flows, self.pressures = self._flow_checks(network), self._pressure_checks(network)

    def _flow_tolerance(self, local: np.ndarray) -> np.ndarray:
        return FLOW_TOLERANCE * local + NO_FLOW * self._total

    def _supply_checks(self, network: Network, local: np.ndarray) -> np.ndarray:
        supplies, found = np.arange(len(local)), []
        for kind, sign, limit in zip(("min", "max"), (-1, 1), network.supply_limits.T, strict=True):
            code = self.codes.of(kind, self.codes.first_supply + supplies)
            tolerance = self._flow_tolerance(np.maximum(local, np.abs(limit)))
            found.append(checks(code, supplies, sign, sign * limit, tolerance=tolerance, size=self._total))
        return np.concatenate(found)

    def _flow_checks(self, network: Network) -> np.ndarray:
        stated = np.array([(arc.flow_min, arc.flow_max) for arc in network.case.arcs]).reshape(-1, 2)
        found = []
        for side, (sign, own, by_mode) in enumerate(
            ((-1, "flow_min", "backward"), (1, "flow_max", "forward"))
        ):
            rows = np.flatnonzero(np.isfinite(network.allowed_flow[:, side]))
            arcs, limit = network.arc_of_row[rows], network.allowed_flow[rows, side]
            codes = (self.codes.of(kind, self.codes.first_arc + arcs) for kind in (own, by_mode))
            code = np.where(limit == stated[arcs, side], *codes)
            tolerance = np.maximum(self.flow_tolerance[arcs], self._flow_tolerance(np.abs(limit)))
            found.append(
                checks(code, arcs, sign, sign * limit, row=rows, tolerance=tolerance, size=self._total)
            )
        return np.concatenate(found)

    def _pressure_checks(self, network: Network) -> np.ndarray:
        found, plan, ends = [], network.controls.plan, network.ends.tolist()
        highest = float(network.potential.pressure(network.level))
        for row, (setting, arc) in enumerate(zip(network.settings, network.arc_of_row.tolist(), strict=True)):
            if setting is OUT or setting.mode == "unbuilt":
                continue
            for kind, first, weight, second, other, bound in _inequalities(
                network.case.arcs[arc], setting, *ends[arc]
            ):
                if math.isfinite(bound):
                    usual = max(plan.pressure[[first, second]]) if plan else highest
                    size = max(usual if other else abs(bound), 1.0)
                    code = int(self.codes.of(kind, self.codes.first_arc + arc))
                    found.append(
                        (code, row, first, second, weight, other, bound, PRESSURE_TOLERANCE * size, size)
                    )
        return np.array(found, dtype=CHECK)
