"""The typical pressures of a case that has controls, but no limits to tell them by."""

from dataclasses import replace
from typing import Any

from icnn_gpu.gas.case import PIPE_TABLES, Case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.simulation.controls import own_controls
from icnn_gpu.simulation.kernel.selection import backend_for
from icnn_gpu.simulation.simulator import Simulator

DECIMALS = 2  # A slope changes by about 0.2% for each bar.


def at_own_pressures(case: Case) -> Case:
    """With each node's simulated pressure as its typical one, and the slopes that follow from those."""
    if all(supply.pressure is None for supply in case.supplies):
        return case
    simulator = Simulator(own_controls(case), backend_for("cpu", 0))
    pressures = simulator.states(simulator.network.demand[None]).pressure[0].round(DECIMALS).tolist()
    pairs = zip(case.nodes, pressures, strict=True)
    settled = replace(case, nodes=tuple(replace(node, p_typical=p) if p > 0 else node for node, p in pairs))
    before, after = (TypicalState(case.gas, each.typical_limits) for each in (case, settled))

    def resloped(pipe: Pipe) -> Pipe:
        rise = case.heights.get(pipe.target, 0.0) - case.heights.get(pipe.source, 0.0)
        old, new = (typical.slope(pipe.source, pipe.target, rise) for typical in (before, after))
        return replace(pipe, slope=pipe.slope / old * new) if old else pipe

    conduits: dict[str, Any] = {table: tuple(map(resloped, getattr(case, table))) for table in PIPE_TABLES}
    return replace(settled, **conduits)
