"""Tasks on the same network whose optimum tells how far another is from having a plan."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import Compressor, Pipe, Supply
from icnn_gpu.gas.topology import stated_exchanges
from optimize.model.narrowing import with_arcs
from optimize.task import Task


def _with_only_these_costs(task: Task, supplies: tuple[Supply, ...], by_co2: bool) -> Task:
    def free(arc: Any) -> Any:
        arc = replace(arc, build_cost=0.0) if arc.is_candidate else arc
        if isinstance(arc, SizedPipe):
            return replace(arc, options=tuple(replace(option, cost=0.0) for option in arc.options))
        if isinstance(arc, Compressor):  # Its cost in k€ is then its CO₂ in kt.
            return replace(arc, power_cost=by_co2 * arc.power_co2 / 1e3)
        return replace(arc, expansion_cost=0.0) if isinstance(arc, Pipe) and arc.expansion_cost else arc

    demands = tuple(replace(demand, value=0.0) for demand in task.case.demands)
    return Task(replace(with_arcs(task.case, free), supplies=supplies, demands=demands), task.problem)


def least_emissions_task(task: Task) -> Task:
    """The task whose objective is the emissions."""
    return _with_only_these_costs(
        task, tuple(replace(s, cost=s.co2 or 0.0) for s in task.case.supplies), by_co2=True
    )


def reliefs(case: Case) -> list[Supply]:
    """For each node, a supply that stands for shed demand, and one that takes up what is forced in."""
    forced_out: dict[str, float] = defaultdict(float)
    forced_in: dict[str, float] = defaultdict(float)
    places = [node.id for node in case.nodes] + [part.node for part in case.supplies + case.demands]
    limits = [[-node.demand] * 2 for node in case.nodes] + stated_exchanges(case).tolist()
    for node, (low, high) in zip(places, limits, strict=True):
        forced_out[node] += max(-high, 0.0)
        forced_in[node] += max(low, 0.0)
    prefix = "+" * max((len(supply.id) for supply in case.supplies), default=0)  # No supply has such an id.
    return [
        *(Supply(f"{prefix}shed {node}", node, 0.0, most, 1.0) for node, most in forced_out.items() if most),
        *(
            Supply(f"{prefix}curtail {node}", node, -most, 0.0, -1.0)
            for node, most in forced_in.items()
            if most
        ),
    ]


def relief_task(task: Task) -> Task:
    """The task whose objective is the demand that is shed, plus the forced supply that is curtailed."""
    free = (replace(supply, cost=0.0) for supply in task.case.supplies)
    return _with_only_these_costs(task, (*free, *reliefs(task.case)), by_co2=False)
