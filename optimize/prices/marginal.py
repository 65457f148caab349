"""A plan's prices, over all the modes that its arcs could as well be in."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.catalogue import as_built
from icnn_gpu.gas.modes import Mode, modes_of
from optimize.clock import Clock, OutOfTime
from optimize.model.instance import Instance, Plan
from optimize.model.tables import mode_name
from optimize.prices.directions import Directions
from optimize.prices.tangent import Tangent
from optimize.result import Table
from optimize.search.polish import Polisher
from optimize.task import Task, with_fixed_pipes

SAME_COST = 1e-7  # Of the plan's.
SAME_PRICE = 1e-6
# Other modes are tried until a round's tries add up to this many arcs, so that pricing stays brief.
MODE_EFFORT = 2000
RELIEVED = 0.01  # An arc that is left with this share of its flow may as well be shut.
SHUT = ("closed", "idle")
Tables = Mapping[str, Table]


@dataclass(frozen=True)
class Prices:
    nodes: list[float | None]
    carbon: float | None
    is_complete: bool = True


def marginal_prices(task: Task, plan: Plan, clock: Clock) -> Prices:
    """None where one more unit cannot be served, or only after building something."""
    if not task.has_running_costs:
        return Prices([None] * len(task.case.nodes), None if task.cap is None else 0.0)
    if task.problem == "sizing":  # One more unit changes no size.
        task = with_fixed_pipes(task, as_built(task.case, plan.tables["pipes"]))
    pricing, is_complete = _Pricing(task, plan, clock), False
    with suppress(OutOfTime):
        pricing.run()
        is_complete = True
    *nodes, by_cap = (value + 0.0 if np.isfinite(value) else None for value in pricing.least.tolist())
    return Prices(nodes, None if task.cap is None or by_cap is None else max(0.0, -by_cap), is_complete)


class _Pricing:
    """An idle valve may be open or closed at the same cost. One more unit takes the cheaper way."""

    def __init__(self, task: Task, plan: Plan, clock: Clock) -> None:
        self._task, self._plan, self._clock = task, plan, clock
        self._names = [(table, arc.id) for table in ARC_TABLES for arc in getattr(task.case, table)]
        self.least = np.full(len(task.case.nodes) + 1, np.inf)  # For each node, and then for the cap.

    def run(self) -> None:
        tangent = Tangent(self._task, self._plan.tables)
        self._lower_prices(tangent)
        self._try_modes(tangent, staying=SHUT)
        # A station that leaves its bypass frees the pressures, which an arc may need to open.
        modes = {state.get("mode") for state in tangent.states}
        if "bypass" in modes and not modes.isdisjoint(SHUT):
            self._try_modes(tangent, staying=(*SHUT, "bypass"))

    def _try_modes(self, tangent: Tangent, staying: tuple[str, ...]) -> None:
        """Gas may have to pass several idle arcs, so one that has left a `staying` mode keeps its new one."""
        tables = self._plan.tables
        tried: set[tuple[int, str]] = set()
        for _ in range(MODE_EFFORT // max(len(self._names), 1)):
            change = next(((a, m) for a, m in self._other_modes(tangent) if (a, m.name) not in tried), None)
            if change is None:
                return
            arc, mode = change
            tried.add((arc, mode.name))
            if other := self._with_mode(tables, tangent, arc, mode):
                beside = Tangent(self._task, other)
                helps = self._lower_prices(beside)
                if helps or tangent.states[arc].get("mode") in staying:
                    tables, tangent = other, beside
                    tried = {(arc, mode.name)} if helps else tried

    def _lower_prices(self, tangent: Tangent) -> bool:
        self._clock.check()
        directions, before = Directions(tangent, self._clock), self.least.copy()
        for row in self._clock.watching(range(len(before) - 1, -1, -1)):
            self.least[row] = min(before[row], directions.cost_of_raising(row))
        return not np.allclose(self.least, before, rtol=SAME_PRICE, atol=0)

    def _other_modes(self, tangent: Tangent) -> Iterator[tuple[int, Mode]]:
        """Those that let gas pass come first. What is built stays as it is."""
        others = [
            (index, mode)
            for index, (arc, state) in enumerate(zip(self._task.case.arcs, tangent.states, strict=True))
            for mode in modes_of(arc)
            if mode.name != mode_name(state) and "unbuilt" not in (mode.name, mode_name(state))
        ]
        for index, mode in sorted(others, key=lambda pair: pair[1].flow == (0, 0)):
            if (tangent.is_idle(index) and mode.flow[0] <= 0 <= mode.flow[1]) or tangent.fits(index, mode):
                yield index, mode

    @cached_property
    def _solver(self) -> tuple[Instance, Polisher]:
        instance = Instance(self._task, self._clock, self._plan)
        return instance, Polisher(instance, self._clock, grace=0.0)

    def _with_mode(self, tables: Tables, tangent: Tangent, arc: int, mode: Mode) -> Tables | None:
        """A plan of the same cost with this arc in another mode, if there is one."""
        changed = self._renamed(tables, arc, mode.name)
        if tangent.fits(arc, mode):
            return changed
        instance, polisher = self._solver
        found = polisher.descend(instance.point_of(changed))[1]
        if found and not self._is_as_cheap(found.plan):
            # Other arcs may have to follow, as a regulator must shut when its bypass opens.
            shut = self._with_relieved_arcs_shut(found.plan.tables, tangent)
            found = polisher.descend(instance.point_of(shut))[1] if shut is not found.plan.tables else None
        return found.plan.tables if found and self._is_as_cheap(found.plan) else None

    def _renamed(self, tables: Tables, arc: int, mode: str) -> Tables:
        table, name = self._names[arc]
        return {**tables, table: {**tables[table], name: {**tables[table][name], "mode": mode}}}

    def _with_relieved_arcs_shut(self, tables: Tables, before: Tangent) -> Tables:
        for index, (arc, (table, name)) in enumerate(zip(self._task.case.arcs, self._names, strict=True)):
            is_relieved = abs(tables[table][name]["flow"]) < RELIEVED * abs(before.states[index]["flow"])
            if is_relieved and any(mode.name == "closed" for mode in modes_of(arc)):
                tables = self._renamed(tables, index, "closed")
        return tables

    def _is_as_cheap(self, other: Plan) -> bool:
        return abs(other.objective - self._plan.objective) <= SAME_COST * self._plan.cost_scale
