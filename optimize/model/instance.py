"""One task's models, and the way between a point of them and a plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.compression import Fuel, drive_state, without_fuel
from icnn_gpu.gas.modes import modes_of
from optimize.clock import ENDLESS, Clock
from optimize.model.levels import levels_of, open_limits, purchases_of
from optimize.model.narrowing import narrowed
from optimize.model.network import Network, network_model
from optimize.model.switching import Form, drop_form
from optimize.model.system import compile_network
from optimize.model.tables import link_state, mode_name
from optimize.model.units import TYPICAL_COST, units_for
from optimize.result import Table
from optimize.solvers.program import LARGEST_ENTRY
from optimize.task import Task

NEAR_ZERO = 1e-4  # A cost is near zero below this share of its own terms, or of the cheapest purchase.
LARGEST_FLOOR = 1e-3  # k€ a day, however dear the cheapest purchase is.
NOISE = 1e-2  # Of that floor. A plan that spends more buys something, and is judged by its own cost.
FITTING_COSTS = (TYPICAL_COST / 100, TYPICAL_COST * 1000)  # What the solvers resolve, in model units.


@dataclass(frozen=True, eq=False)
class Plan:
    tables: Mapping[str, Table]  # By the names of the case's tables, in its own units.
    objective: float
    turnover: float  # The sum of the sizes of the objective's terms.
    gap_scale: float  # What a gap is a share of: the cost itself, unless that is near zero.

    @property
    def cost_scale(self) -> float:
        return max(self.turnover, self.gap_scale)

    @property
    def largest_flow(self) -> float:
        states = (state for table in self.tables.values() for state in table.values())
        return max(abs(state.get("flow", 0.0)) for state in states)


class Instance:
    """With a `known` plan, it holds only what could beat that plan, in units that fit it."""

    def __init__(self, task: Task, clock: Clock = ENDLESS, known: Plan | None = None) -> None:
        self.stated_task, self.known = task, known
        self.task, ranges = narrowed(task, known.objective + known.gap_scale / 10 if known else None, clock)
        self.is_contradictory = bool(ranges.conflicts) and not known
        self.levels = levels_of(self.task, ranges, known.largest_flow if known else 0.0)
        self.units = units_for(
            self.task, ranges, self.levels, known.cost_scale if known else self.levels.cost
        )
        # Of the stated task: narrowing lowers the prices that are out of reach.
        self._gap_floor = min(NEAR_ZERO * float(purchases_of(task, self.levels.flow)[0]), LARGEST_FLOOR)
        self.network = network_model(self.task, ranges, self.units, clock)
        self.compiled, self.system = compile_network(self.network, clock)
        self.width = self.system.program.width

    def columns(self, name: str) -> np.ndarray:
        return self.compiled.indices(self.network.model.component(name).values())

    def fresh_network(
        self, lower: np.ndarray, upper: np.ndarray, clock: Clock = ENDLESS
    ) -> tuple[Network, list[Any]]:
        """A model to add a formulation to, within these bounds; and its variables, in column order."""
        network = network_model(self.task, self.network.ranges, self.units, clock)
        variables = list(network.model.component_data_objects(pyo.Var))
        for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=False):
            variable.bounds = (low, high)
        return network, variables

    @property
    def is_well_scaled(self) -> bool:
        return not self.levels.any_open and np.abs(self.system.program.cost).max() <= LARGEST_ENTRY

    def outliers(self) -> list[str]:
        """The data that keeps it from being well scaled."""
        case, model = self.stated_task.case, self.network.model
        dear = np.abs(self.system.program.cost) > LARGEST_ENTRY
        supplies = (case.supplies[index] for index in np.flatnonzero(dear[self.columns("supply")]))
        names = [f"cost of supply {supply.id} ({supply.cost:g})" for supply in supplies]
        demands = (case.demands[index] for index in np.flatnonzero(dear[self.columns("withdrawal")]))
        names += [f"value of demand {demand.id} ({demand.value:g})" for demand in demands]
        for column, name, arcs in (
            ("power_cost", "shaft", [machine.arc for machine in self.network.machines.each]),
            ("build_cost", "mode", [a for a, _ in model.mode]),
            ("expansion_cost", "size", list(model.size)),
        ):
            for arc in sorted({arcs[index] for index in np.flatnonzero(dear[self.columns(name)])}):
                names.append(f"{column} of {case.arcs[arc].id} ({getattr(case.arcs[arc], column):g})")
        choices, options = self.system.choices, self.network.catalogue.options()
        sizes = (options[number][1] for number in np.flatnonzero(dear[choices.at_least]))
        names += sorted({f"cost of size {option.size}" for option in sizes if option and option.size})
        return open_limits(case, self.levels) + names

    def is_outgrown_by(self, plan: Plan) -> bool:
        """Whether an instance that knows `plan` would be scaled much better."""
        if not FITTING_COSTS[0] <= plan.cost_scale / self.units.cost <= FITTING_COSTS[1]:
            return True
        return not self.is_well_scaled and (not self.known or plan.gap_scale < self.known.gap_scale / 2)

    def plan_at(self, point: np.ndarray) -> Plan:
        case, units, model = without_fuel(self.task.case), self.units, self.network.model

        def values(name: str, unit: np.ndarray | float = 1.0) -> list[float]:
            return (point[self.columns(name)] * unit + 0.0).tolist()

        pressures = self.network.powers.potential.pressure(
            np.array(values("potential", units.potential))
        ).tolist()
        tables: dict[str, dict[str, Any]] = {
            "nodes": {node.id: {"pressure": p} for node, p in zip(case.nodes, pressures, strict=True)}
        }
        for table, name, unit in self._exchanges():
            pairs = zip(getattr(case, table), values(name, unit), strict=False)
            tables[table] = {part.id: {"flow": flow} for part, flow in pairs}

        flows, sizes = values("flow", units.flow), dict(zip(model.size, values("size"), strict=True))
        chosen = dict(key for key, value in zip(model.mode, values("mode"), strict=True) if value > 0.5)
        arcs = [(table, arc) for table in ARC_TABLES for arc in getattr(case, table)]
        tables |= {table: {} for table in ARC_TABLES}
        options = self.network.catalogue.options()
        picked = dict(zip(self.network.catalogue.pipes, self.system.choices.chosen_at(point), strict=True))
        for index, (table, arc) in enumerate(arcs):
            mode = modes_of(arc)[chosen.get(index, 0)].name
            state: dict[str, Any] = {"flow": flows[index]}
            if index in picked:
                option = options[picked[index]][1]
                state |= {"diameter": option and option.pipe.diameter, "size": option and option.size}
            elif isinstance(arc, Pipe):
                state["diameter"] = arc.diameter and arc.diameter * sizes.get(index, 1.0)
            else:
                ends = (pressures[case.node_index[end]] for end in (arc.source, arc.target))
                state = link_state(case.gas, arc, mode, flows[index], *ends)
            if arc.is_candidate:
                state["built"] = mode != "unbuilt"
            tables[table][arc.id] = state
        terms = self.system.program.cost * point * units.cost
        steps = np.append(self.system.choices.at_least, self.system.one)  # These may cancel each other.
        terms = np.append(np.delete(terms, steps), terms[np.unique(steps)].sum())
        objective, turnover = float(terms.sum()), float(np.abs(terms).sum())
        floor = self._gap_floor if turnover < NOISE * self._gap_floor else NEAR_ZERO * turnover
        return Plan(tables, objective, turnover, max(abs(objective), floor))

    def point_of(self, tables: Mapping[str, Table]) -> np.ndarray:
        """The point of a plan for this network, whichever task it was made for."""
        case, units, model, laws = self.task.case, self.units, self.network.model, self.system.laws
        states = [tables[table][arc.id] for table in ARC_TABLES for arc in getattr(case, table)]
        pressure = np.array([tables["nodes"][node.id]["pressure"] for node in case.nodes])
        point = np.ones(self.width)
        point[self.columns("flow")] = [state["flow"] for state in states] / units.flow
        point[self.columns("potential")] = self.network.powers.potential.at(pressure) / units.potential
        point[self.columns("pressure_power")] = self.network.powers.values(pressure)

        def exchanged(table: str, part: Any) -> float:
            if not isinstance(part, Fuel):
                return tables[table][part.id]["flow"]
            compressor, flow = case.compressors[part.arc - len(case.conduits)], states[part.arc]["flow"]
            ends = (pressure[case.node_index[end]] for end in (compressor.source, compressor.target))
            return drive_state(case.gas, compressor, flow, *ends)["fuel"] * (flow * part.direction > 0)

        for table, name, unit in self._exchanges():
            point[self.columns(name)] = [exchanged(table, part) for part in getattr(case, table)] / unit
        flows, modes = [state["flow"] for state in states], list(map(mode_name, states))
        for name, values in self.network.machines.values(flows, modes, pressure).items():
            point[self.columns(name)] = values
        point[self.columns("size")] = [
            states[i]["diameter"] / case.conduits[i].stated_diameter for i in model.size
        ]
        point[self.columns("mode")] = [
            modes_of(case.arcs[a])[m].name == mode_name(states[a]) for a, m in model.mode
        ]
        point[laws.drop] = laws.drops_at(point)
        point = self.system.choices.with_chosen(point, self.network.catalogue.chosen_in(tables["pipes"]))
        point[self.system.choices.drop] = self.system.choices.drops_at(point)
        for index, column in zip(model.difference, self.columns("difference"), strict=True):
            point[column] = self._value_of(drop_form(model, case, index, units), point)
        for index, column in zip(model.misfit, self.columns("misfit"), strict=True):
            driving = self._value_of(drop_form(model, case, index, units)[:-1], point)
            point[column] = np.clip(driving - point[laws.drop[index]], *model.misfit[index].bounds)
        return point

    def _value_of(self, form: Form, point: np.ndarray) -> float:
        weights, variables = zip(*form, strict=True)
        return float(np.dot(weights, point[self.compiled.indices(variables)]))

    def _exchanges(self) -> list[tuple[str, str, np.ndarray]]:
        """The table, the variables and the units of the supplies, and of the flexible demands."""
        supplied, withdrawn = np.split(self.units.exchange, [len(self.task.case.supplies)])
        return [("supplies", "supply", supplied), ("demands", "withdrawal", withdrawn)]
