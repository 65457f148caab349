"""The exact problem to first order around a plan, over the changes of its flows, pressures and sizes.

It is written in one unit of flow throughout, since one more unit has the same size at every node.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.compression import daily_co2, daily_cost, daily_fuel
from icnn_gpu.gas.modes import Interval, Mode, modes_of
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.topology import arc_ends, exchange_nodes, stated_exchanges
from icnn_gpu.laws.choice import law_of
from optimize.model.instance import mode_name
from optimize.model.merit import exchange_co2, exchange_prices
from optimize.prices.drives import drives_of
from optimize.result import Table
from optimize.task import Task
from optimize.verify import Tolerances

# A parabola is flat at no flow, but gas still needs a drop to move. So an idle pipe gets this share of the
# least slope of the others.
IDLE_SLOPE = 1e-5
PRESSURE_RESOLUTION = 1e-2  # Of the check's tolerance. A small change of pressure moves much gas.
SIZE_RESOLUTION = 1e-7
KINK_RESOLUTION = 1e-6  # Of a flow. At a kink of its law, the mean of both slopes serves.
SPILLOVER = 100  # Times an idle node's tolerance: the noise that may circle through it from a busy one.
TOUCHING = 10  # A limit binds if its room is at most this.


@dataclass(frozen=True)
class Limit:
    """A linear form of the changes; and the plan's room below and above, in multiples of its accuracy."""

    form: Mapping[int, float]
    below: float = 0.0
    above: float = 0.0


def _limit(form: Mapping[int, float], value: float, limits: Interval, accuracy: float) -> Limit:
    return Limit(form, (value - limits[0]) / accuracy, (limits[1] - value) / accuracy)


class Tangent:
    """Its columns are the arcs' flows, the potentials, the exchanges, the sizes and the compressors' MW."""

    def __init__(self, task: Task, tables: Mapping[str, Table]) -> None:
        case = task.case
        self._task, self._allowed, self._ends = task, Tolerances(case, tables), arc_ends(case).tolist()
        self.states: list[Any] = [
            tables[table][arc.id] for table in ARC_TABLES for arc in getattr(case, table)
        ]
        self._pressure = [tables["nodes"][node.id]["pressure"] for node in case.nodes]
        self._z = potential_of(case.gas).z
        self._exchange = np.array(
            [tables["supplies"][s.id]["flow"] for s in case.supplies]
            + [-tables["demands"][d.id]["flow"] for d in case.demands]
        )
        self._first_pressure, self._first_exchange = len(case.arcs), len(case.arcs) + len(case.nodes)
        self._first_size = self._first_exchange + len(self._exchange)
        self._sized = [
            i for i, pipe in enumerate(case.conduits) if task.is_sized(pipe) and not self.is_idle(i)
        ]
        # A size's unit is the share of the diameter that one more unit is of the flow.
        size_costs = [
            (case.conduits[i].expansion_cost or 0.0)
            * self.states[i]["diameter"]
            / abs(self.states[i]["flow"])
            for i in self._sized
        ]
        self._drives = dict(
            enumerate(drives_of(case, self.states, self._pressure), self._first_size + len(self._sized))
        )
        power_costs = [daily_cost(drive.compressor, task.tax) for drive in self._drives.values()]
        self.cost = np.concatenate(
            [np.zeros(self._first_exchange), exchange_prices(task), size_costs, power_costs]
        )

    def is_idle(self, arc: int) -> bool:
        return abs(self.states[arc]["flow"]) <= TOUCHING * self._flow_accuracy(arc)

    def fits(self, arc: int, mode: Mode) -> bool:
        return all(min(limit.below, limit.above) >= -TOUCHING for limit in self._mode_limits(arc, mode))

    def rows(self, furthest: float) -> tuple[sparse.csr_array, np.ndarray]:
        """The balances, the cap, the laws and the limits with no more room; and their (rows, 2) room."""
        others = (limit for limit in self._limits() if min(limit.below, limit.above) <= furthest)
        limits = [*self._balances(), self._cap(), *self._laws(), *others]
        entries = [
            (value, row, column) for row, limit in enumerate(limits) for column, value in limit.form.items()
        ]
        values, rows, columns = np.reshape(entries, (-1, 3)).T
        matrix = sparse.csr_array(
            (values, (rows.astype(int), columns.astype(int))), (len(limits), len(self.cost))
        )
        return matrix, np.array([(limit.below, limit.above) for limit in limits])

    def _flow_accuracy(self, arc: int) -> float:
        ends = self._task.case.arcs[arc].source, self._task.case.arcs[arc].target
        finer, coarser = sorted(map(self._allowed.flow, ends))
        return min(coarser, SPILLOVER * finer)

    def _balances(self) -> list[Limit]:
        forms: list[dict[int, float]] = [{} for _ in self._pressure]
        for arc, (source, target) in enumerate(self._ends):
            forms[source][arc], forms[target][arc] = -1.0, 1.0
        for column, node in enumerate(exchange_nodes(self._task.case), self._first_exchange):
            forms[node][column] = 1.0
        for column, drive in self._drives.items():
            forms[drive.inlet][column] = -daily_fuel(drive.compressor)
        return [Limit(form) for form in forms]

    def _cap(self) -> Limit:
        case, co2 = self._task.case, exchange_co2(self._task.case)
        form = dict(enumerate(co2.tolist(), self._first_exchange))
        form |= {column: daily_co2(drive.compressor) for column, drive in self._drives.items()}
        if self._task.cap is None or not any(form.values()):
            return Limit(form, inf, inf)
        accuracy = sum(abs(s.co2 or 0.0) * self._allowed.flow(s.node) for s in case.supplies)
        accuracy += sum(form[column] * drive.accuracy for column, drive in self._drives.items())
        emitted = float(co2 @ self._exchange) + sum(
            form[column] * d.power for column, d in self._drives.items()
        )
        return _limit(form, emitted, (-inf, self._task.cap), accuracy)

    def _laws(self) -> Iterator[Limit]:
        """δπ_source − outlet_weight · δπ_target = slope · (δflow ∓ δsize / 2), and then the drives' power"""
        conduits, slopes = self._task.case.conduits, {}
        flows = np.array([state["flow"] for state in self.states[: len(conduits)]], dtype=float)
        law = law_of(self._task.case)
        steepness = law.slope(flows * (1 + KINK_RESOLUTION * np.array([[-1], [1]]))).mean(axis=0)
        for index, (pipe, state) in enumerate(zip(conduits, self.states, strict=False)):
            if not self.is_idle(index):
                size = state["diameter"] / pipe.diameter if pipe.diameter else 1.0
                slopes[index] = float(steepness[index]) / size
        known = list(slopes.values()) or [1.0]
        unit, idle = float(np.median(known)), IDLE_SLOPE * min(known)
        at_rest = law.slope(np.zeros(len(conduits)))
        sizes = {index: column for column, index in enumerate(self._sized, self._first_size)}
        for index, pipe in enumerate(conduits):
            if self.states[index].get("built", True):
                source, target = (self._first_pressure + end for end in self._ends[index])
                slope = slopes.get(index, max(idle, float(at_rest[index]))) / unit
                form = {source: 1.0, target: -pipe.outlet_weight, index: -slope}
                if index in sizes:
                    form[sizes[index]] = np.sign(self.states[index]["flow"]) * slope / 2
                yield Limit(form)
        for column, drive in self._drives.items():
            ends = {
                self._first_pressure + drive.inlet: drive.by_inlet,
                self._first_pressure + drive.outlet: drive.by_outlet,
            }
            yield Limit(
                {column: -1.0, drive.arc: drive.by_flow} | {end: unit * by for end, by in ends.items()}
            )

    def _limits(self) -> Iterator[Limit]:
        case = self._task.case
        for index, node in enumerate(case.nodes):
            yield self._pressure_limit(index, (node.p_min, node.p_max))
        for column, drive in self._drives.items():
            yield _limit({column: 1.0}, drive.power, (-inf, drive.compressor.power_max), drive.accuracy)
        parts = zip(case.supplies + case.demands, self._exchange, stated_exchanges(case), strict=True)
        for column, (part, value, limits) in enumerate(parts, self._first_exchange):
            yield _limit({column: 1.0}, value, limits, self._allowed.flow(part.node))
        for column, index in enumerate(self._sized, self._first_size):
            diameter = self.states[index]["diameter"]
            yield _limit(
                {column: 1.0}, diameter, case.conduits[index].diameter_range, SIZE_RESOLUTION * diameter
            )
        for index, (arc, state) in enumerate(zip(case.arcs, self.states, strict=True)):
            yield from self._mode_limits(index, next(m for m in modes_of(arc) if m.name == mode_name(state)))

    def _pressure_accuracy(self, *pressures: float) -> float:
        return PRESSURE_RESOLUTION * self._allowed.pressure(*pressures)

    def _pressure_limit(self, node: int, limits: Interval) -> Limit:
        pressure = self._pressure[node]
        # Near a vacuum, a squared pressure that is accurate still leaves the pressure itself far off.
        accuracy = 2 * self._pressure_accuracy(pressure) * self._allowed.squared_level(pressure) ** 0.5
        return _limit(
            {self._first_pressure + node: 1.0}, pressure**2, (limits[0] ** 2, limits[1] ** 2), accuracy
        )

    def _mode_limits(self, arc: int, mode: Mode) -> Iterator[Limit]:
        ends = self._ends[arc]
        (before, after), (source, target) = (
            (self._pressure[end] for end in ends),
            (self._first_pressure + end for end in ends),
        )
        yield _limit({arc: 1.0}, self.states[arc]["flow"], mode.flow, self._flow_accuracy(arc))
        yield self._pressure_limit(ends[0], mode.source)
        yield self._pressure_limit(ends[1], mode.target)
        for ratio, side in zip(mode.ratio, ((0.0, inf), (-inf, 0.0)), strict=True):
            if 0 < ratio < inf:
                yield _limit(
                    {target: 1.0, source: -(ratio**2) * float(self._z(before) / self._z(ratio * before))},
                    after - ratio * before,
                    side,
                    self._pressure_accuracy(after),
                )
        highest = max(before, after)
        form = (
            {
                source: after / highest * float(self._z(before)),
                target: -before / highest * float(self._z(after)),
            }
            if highest
            else {source: 1.0, target: -1.0}
        )
        yield _limit(form, before - after, mode.drop, self._pressure_accuracy(before, after))
