"""The units in which the models are written, so that solvers see numbers near 1 to 100."""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.components import Supply
from optimize.task import Task


@dataclass(frozen=True)
class Units:
    flow: float
    pressure: float
    cost: float
    emissions: float

    @property
    def squared_pressure(self) -> float:
        return self.pressure**2


def price_with_tax(supply: Supply, task: Task) -> float:
    return supply.cost + (task.tax or 0.0) * (supply.co2 or 0.0)


def _typical(sizes: list[float]) -> float:
    """A median, so that one prohibitive price does not push all others below the tolerances."""
    present = sorted(abs(size) for size in sizes if size)
    return present[(len(present) - 1) // 2] if present else 1.0


def units_for(task: Task, typical_flow: float) -> Units:
    case = task.case
    costs = [price_with_tax(supply, task) * typical_flow for supply in case.supplies]
    costs += [arc.build_cost or 0.0 for arc in case.arcs]
    if not any(costs) and task.problem == "design":
        costs = [(pipe.expansion_cost or 0.0) * pipe.stated_diameter for pipe in case.conduits]
    flow = typical_flow / 10
    return Units(
        flow=flow,
        pressure=float(np.max([node.p_max for node in case.nodes])) / 10,
        cost=_typical(costs) / 100,
        emissions=flow * _typical([supply.co2 or 0.0 for supply in case.supplies]),
    )
