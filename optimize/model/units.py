"""The units in which the models are written, so that solvers see numbers near 1 to 100.

Each arc, exchange and node has its own. A millibar grid behind a transmission line is then modelled
as finely as the line.
"""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.intervals import reach_of
from icnn_gpu.gas.topology import arc_ends, exchange_nodes
from icnn_gpu.ranges.propagation import Ranges
from optimize.model.levels import Levels
from optimize.model.merit import exchange_co2
from optimize.task import Task

TYPICAL_FLOW, TOP_PRESSURE, TYPICAL_COST = 10.0, 10.0, 100.0  # In model units.
# Units come in steps of these factors, so that parts of like size share one.
FLOW_STEP, PRESSURE_STEP = 30.0, 4.0
NOTHING = 1e-12  # Of the typical size. A smaller one is rounding, and its own unit would make IPOPT fail.


@dataclass(frozen=True, eq=False)
class Units:
    flow: np.ndarray  # (arcs,)
    exchange: np.ndarray  # (supplies + flexible demands,)
    balance: np.ndarray  # (nodes,): the largest unit of all that flows in or out
    pressure: np.ndarray  # (nodes,)
    drop: np.ndarray  # (conduits,), of the potential
    cost: float
    emissions: float

    @property
    def potential(self) -> np.ndarray:
        return self.pressure**2


def _in_steps(sizes: np.ndarray, typical: float, step: float) -> np.ndarray:
    """`typical`, moved by the whole steps that lie between it and each size, but by at most one upwards."""
    steps = np.trunc(np.log(np.where(sizes > NOTHING * typical, sizes, typical) / typical) / np.log(step))
    return typical * step ** steps.clip(max=1)


def units_for(task: Task, ranges: Ranges, levels: Levels, typical_cost: float) -> Units:
    case, ends = task.case, arc_ends(task.case)
    flow, exchange, balance = (
        _in_steps(sizes, levels.flow, FLOW_STEP) / TYPICAL_FLOW
        for sizes in (
            reach_of(ranges.flow),
            reach_of(ranges.exchange),
            np.abs([n.demand for n in case.nodes]),
        )
    )
    attached = np.zeros(len(case.nodes))
    np.maximum.at(attached, np.append(ends.T, exchange_nodes(case)), np.concatenate([flow, flow, exchange]))
    has_demand = np.array([node.demand != 0 for node in case.nodes])
    tops = np.where(levels.open_nodes, levels.pressure, np.sqrt(ranges.potential[:, 1]))
    pressure = _in_steps(tops, tops.max(), PRESSURE_STEP) / TOP_PRESSURE
    emitting = np.abs(exchange_co2(case)) * exchange * (reach_of(ranges.exchange) > 0)
    return Units(
        flow=flow,
        exchange=exchange,
        balance=np.where(has_demand | (attached == 0), np.maximum(attached, balance), attached),
        pressure=pressure,
        drop=pressure[ends[: len(case.conduits)]].max(axis=1) ** 2,
        cost=typical_cost / TYPICAL_COST,
        emissions=float(emitting.max(initial=0)) or abs(task.cap or 1.0),
    )
