"""One task's models, and the way back from a point of them to a plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Pipe, Station
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.ranges import flow_ranges
from optimize.model.network import Network, network_model
from optimize.model.system import compile_network
from optimize.result import Table
from optimize.task import Task

SMALLEST_OBJECTIVE = 1e-2  # In model units. Nearer to zero, the gap is a share of this instead.


@dataclass(frozen=True, eq=False)
class Plan:
    tables: Mapping[str, Table]  # By the names of the case's tables, in its own units.
    objective: float
    carbon_price: float | None


class Instance:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.network = network_model(task, flow_ranges(task.case, sized=task.problem == "design"))
        self.units = self.network.units
        self.compiled, self.system = compile_network(self.network)
        self.width = self.system.program.width
        self.priced_rows = self.compiled.indices(
            [*self.network.model.balance.values(), *self.network.model.cap.values()]
        )

    def columns(self, name: str) -> np.ndarray:
        return self.compiled.indices(self.network.model.component(name).values())

    def fresh_network(self, lower: np.ndarray, upper: np.ndarray) -> tuple[Network, list[Any]]:
        """A model to add a formulation to, within these bounds; and its variables, in column order."""
        network = network_model(self.task, self.network.ranges)
        variables = list(network.model.component_data_objects(pyo.Var))
        for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=False):
            variable.bounds = (low, high)
        return network, variables

    def gap_scale(self, objective: float) -> float:
        """What a gap is a share of, in the case's own units."""
        return max(abs(objective), SMALLEST_OBJECTIVE * self.units.cost)

    def plan_at(self, point: np.ndarray, sensitivities: np.ndarray | None) -> Plan:
        case, units, model = self.task.case, self.units, self.network.model

        def values(name: str, unit: float = 1.0) -> list[float]:
            return (point[self.columns(name)] * unit + 0.0).tolist()

        pressures = np.sqrt(values("squared_pressure", units.squared_pressure)).tolist()
        prices: list[float | None] = [None] * len(case.nodes)
        carbon_price = None
        if sensitivities is not None and self.system.program.cost[self.columns("supply")].any():
            prices = (sensitivities[: len(case.nodes)] * units.cost / units.flow).tolist()
        if sensitivities is not None and self.task.cap is not None:
            carbon_price = (
                -sensitivities[-1] * units.cost / units.emissions if sensitivities[-1] < -1e-6 else 0.0
            )
        tables: dict[str, dict[str, Any]] = {
            "nodes": {
                node.id: {"pressure": pressure, "price": price}
                for node, pressure, price in zip(case.nodes, pressures, prices, strict=True)
            }
        }
        for table, name in (("supplies", "supply"), ("demands", "withdrawal")):
            pairs = zip(getattr(case, table), values(name, units.flow), strict=True)
            tables[table] = {part.id: {"flow": flow} for part, flow in pairs}

        flows, sizes = values("flow", units.flow), dict(zip(model.size, values("size"), strict=True))
        chosen = dict(key for key, value in zip(model.mode, values("mode"), strict=True) if value > 0.5)
        arcs = [(table, arc) for table in ARC_TABLES for arc in getattr(case, table)]
        tables |= {table: {} for table in ARC_TABLES}
        for index, (table, arc) in enumerate(arcs):
            mode = modes_of(arc)[chosen.get(index, 0)].name
            state: dict[str, Any] = {"flow": flows[index]}
            if isinstance(arc, Pipe):
                state["diameter"] = arc.diameter and arc.diameter * sizes.get(index, 1.0)
            else:
                state["mode"] = mode
            if isinstance(arc, Station):
                ends = [pressures[case.node_index[end]] for end in (arc.source, arc.target)]
                inlet, outlet = ends[::-1] if mode == "reversed" else ends
                state["ratio"] = outlet / inlet if inlet and mode not in ("closed", "unbuilt") else None
            if arc.is_candidate:
                state["built"] = mode != "unbuilt"
            tables[table][arc.id] = state
        return Plan(
            tables, float(self.system.program.cost @ point) * units.cost, carbon_price and float(carbon_price)
        )
