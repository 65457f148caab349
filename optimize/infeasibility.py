"""Why a task has no plan."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.components import Pipe, Supply
from icnn_gpu.gas.topology import injection_limits, node_graph
from optimize.clock import Clock
from optimize.methods.certified import solve_certified
from optimize.methods.outcome import Outcome
from optimize.model.instance import Instance
from optimize.task import Settings, Task
from optimize.verify import LIMIT_TOLERANCE

FLOW_UNIT = "million m³ a day"
NAMES_SHOWN = 12


def _listed(names: list[str]) -> str:
    return ", ".join(names[:NAMES_SHOWN]) + (
        f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    )


def imbalance(case: Case) -> str | None:
    """A reason that adding up supplies and demands gives. It is a proof by itself."""
    injection, islands = (
        injection_limits(case),
        [sorted(nodes) for nodes in nx.connected_components(node_graph(case))],
    )
    rounding = 1e-9 * sum(abs(node.demand) for node in case.nodes) + 1e-12
    for nodes in [list(range(len(case.nodes))), *sorted(islands, key=len)]:
        least, most = injection[nodes].sum(axis=0)
        if most < -rounding or least > rounding:
            amount = f"{max(-most, least):.6g} {FLOW_UNIT}"
            fault = (
                f"exceeds all supply: the shortfall is {amount}. Add supply or lower demand."
                if most < 0
                else f"is below the supplies' minimums by {amount}. Lower them or add demand."
            )
            if len(nodes) == len(case.nodes):
                return f"Demand {fault}"
            names = _listed([case.nodes[node].id for node in nodes])
            return f"The island of {names} is cut off, and its demand {fault}"
    return None


def _with_free_construction(task: Task, supplies: tuple[Supply, ...]) -> Task:
    def free(arc: Any) -> Any:
        arc = replace(arc, build_cost=0.0) if arc.is_candidate else arc
        return replace(arc, expansion_cost=0.0) if isinstance(arc, Pipe) and arc.expansion_cost else arc

    arcs: dict[str, Any] = {table: tuple(map(free, getattr(task.case, table))) for table in ARC_TABLES}
    return Task(replace(task.case, supplies=supplies, **arcs), task.problem)


def least_emissions_task(task: Task) -> Task:
    """The task whose objective is the emissions."""
    return _with_free_construction(task, tuple(replace(s, cost=s.co2 or 0.0) for s in task.case.supplies))


def _shedding_task(task: Task) -> Task:
    """Demand can be shed at a cost of 1, and supplies can fall to zero with it."""
    case = task.case
    needs = [(node.id, node.demand) for node in case.nodes] + [(part.node, part.min) for part in case.demands]
    shed = [
        Supply(f"shed {number}", node, 0.0, need, 1.0)
        for number, (node, need) in enumerate(needs)
        if need > 0
    ]
    kept = [replace(s, id=f"supply {s.id}", min=min(s.min, 0.0), cost=0.0) for s in case.supplies]
    return _with_free_construction(task, (*kept, *shed))


def _amount(outcome: Outcome) -> str:
    assert outcome.incumbent
    value = outcome.incumbent.plan.objective
    return (
        f"{value:.5g}"
        if outcome.bound >= value * (1 - 2e-3)
        else f"between {max(outcome.bound, 0):.4g} and {value:.4g}"
    )


def explain(task: Task, bundle: Bundle | None, settings: Settings, clock: Clock) -> str | None:
    """Why a task is infeasible, or None if the search for a reason turns up a plan after all."""
    settings, effort = replace(settings, gap=1e-4), clock.elapsed

    def solved(other: Task, seconds: float) -> Outcome:
        return solve_certified(Instance(other), bundle, settings, clock.part(seconds))

    if task.cap is not None:
        cleanest = solved(least_emissions_task(task), 20 + effort)
        if cleanest.incumbent and cleanest.incumbent.plan.objective < task.cap - LIMIT_TOLERANCE:
            return None
        if cleanest.incumbent:
            least = f"the least achievable emissions are {_amount(cleanest)} kt a day"
            return f"The cap of {task.cap:g} kt a day is too low: {least}. Raise the cap."
        if cleanest.bound < np.inf:
            return "No plan meets the cap and the limits. Try it without the cap."
    shedding = solved(_shedding_task(task), 2 + effort)
    if not shedding.incumbent:
        if shedding.bound == np.inf:
            return "The pressure and flow limits contradict each other, whatever demand is shed. Check them."
        return "No plan meets the limits. The time ran out before a reason was found."
    tables, case = shedding.incumbent.plan.tables, task.case
    if shedding.incumbent.plan.objective < 1e-7 * sum(abs(node.demand) for node in case.nodes):
        short = [
            s.id
            for s in case.supplies
            if tables["supplies"][f"supply {s.id}"]["flow"] < s.min - LIMIT_TOLERANCE
        ]
        return (
            None
            if not short
            else f"The network cannot take the supplies' minimums. Lower those of: {_listed(short)}."
        )
    binding = [
        f"{node.id} at {name} {limit:g} bar"
        for node in case.nodes
        for name, limit in (("p_min", node.p_min), ("p_max", node.p_max))
        if abs(tables["nodes"][node.id]["pressure"] - limit) < 10 * LIMIT_TOLERANCE
    ]
    limits = f" The pressure limits that then bind: {_listed(binding)}." if binding else ""
    return (
        f"The network cannot carry the demand: the least to shed is {_amount(shedding)} {FLOW_UNIT}.{limits}"
    )
