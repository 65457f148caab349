"""Solving a planted network, and holding the result against what is known."""

from collections import defaultdict
from collections.abc import Iterator

from icnn_gpu import Bundle, FitOptions, fit_case
from icnn_gpu.gas.case import ARC_TABLES, TABLES
from icnn_gpu.gas.components import Pipe
from optimize import Result, Settings
from optimize.solving import REFUTED, solve_task
from optimize.task import Task
from tests.planted import law
from tests.planted.network import Planted, Tables
from tests.planted.power import drive

ACCURACY = 1e-6  # Of a plan's own figures, as docs/method.md promises it.
FEW_NEURONS = FitOptions(neurons=4)


def bundle_for(planted: Planted) -> Bundle:
    return fit_case(planted.case, planted.problem, options=FEW_NEURONS)


def solved(planted: Planted, bundle: Bundle | None = None, **settings: object) -> Result:
    task = Task(planted.case, planted.problem, planted.cap, planted.tax)
    return solve_task(task, bundle, Settings(**settings))


def tables_of(result: Result) -> Tables:
    return {name: getattr(result, name) for name in TABLES}


def false_claims(planted: Planted, result: Result, gap: float = Settings.gap) -> list[str]:
    """All that the result says and that is known to be untrue."""
    if not planted.is_feasible:
        return [f"a plan of {result.objective} for an infeasible case"] * (result.objective is not None)
    if result.status == "infeasible":
        return [f"infeasible, though a plan costs {planted.cost}: {result.message}"]
    slack, claims = ACCURACY * sum(map(abs, planted.costs_of(planted.plan))), []
    if REFUTED in result.message:
        claims.append("a proof of infeasibility, which only the search for its reason undid")
    if result.bound is not None and result.bound > planted.cost + slack:
        claims.append(f"a bound of {result.bound}, though a plan costs {planted.cost}")
    if result.objective is None:
        return claims
    costs = planted.costs_of(tables_of(result))
    slack = max(slack, ACCURACY * sum(map(abs, costs)), 1e-12)
    if abs(sum(costs) - result.objective) > slack:
        claims.append(f"a cost of {result.objective} for a plan that costs {sum(costs)}")
    if planted.is_optimal and result.objective < planted.cost - slack:
        claims.append(f"a plan of {result.objective}, below the optimum of {planted.cost}")
    if result.status == "optimal" and result.objective - result.bound > gap * abs(result.objective) + slack:
        claims.append(f"optimal at {result.objective}, with a bound of only {result.bound}")
    return claims + list(broken_physics(planted, tables_of(result)))


def differences(result: Result, other: Result) -> list[str]:
    """Between two solves of one task. Either may have been cut short."""
    found = []
    for one, two in ((result, other), (other, result)):
        if one.status == "infeasible" and two.objective is not None:
            found.append(f"infeasible, though the other solve has a plan of {two.objective}")
        if None not in (one.bound, two.objective):
            slack = ACCURACY * max(abs(two.objective), abs(two.supply_cost or 0)) + 1e-12
            if one.bound > two.objective + slack:
                found.append(f"a bound of {one.bound}, though the other solve has a plan of {two.objective}")
    return found


def broken_physics(planted: Planted, plan: Tables) -> Iterator[str]:
    """The balances, the flow law and the nodes' limits. The product's own check covers the links too."""
    case, pressure = planted.case, {name: state["pressure"] for name, state in plan["nodes"].items()}
    entering = defaultdict(list, {node.id: [-node.demand] for node in case.nodes})
    for table, sign in (("supplies", 1), ("demands", -1)):
        for part in getattr(case, table):
            entering[part.node].append(sign * plan[table][part.id]["flow"])
    for compressor in case.compressors:
        inlet, energy = drive(case.gas, compressor, plan)
        entering[inlet].append(-compressor.fuel * energy / 1e6)
    for table in ARC_TABLES:
        for arc in getattr(case, table):
            state, ends = plan[table][arc.id], (pressure[arc.source], pressure[arc.target])
            entering[arc.source].append(-state["flow"])
            entering[arc.target].append(state["flow"])
            if isinstance(arc, Pipe) and state.get("built", True):
                arc = planted.laid[arc.id, state["size"]][0] if state.get("size") else arc
                misfit = law.driving_drop(arc, *ends, case.gas) - law.needed_drop(
                    arc, state["flow"], state["diameter"], case.gas
                )
                if abs(misfit) > ACCURACY * max(*ends, 1) ** 2:
                    yield f"the law of {arc.id} is off by {misfit:.3g}"
    # An idle node takes its scale from the whole plan, and an idle plan from the planted one.
    usual = max(abs(state.get("flow", 0)) for table in planted.plan.values() for state in table.values())
    trickle = max(1e-2 * sum(abs(flow) for flows in entering.values() for flow in flows), 1e-3 * usual)
    for node in case.nodes:
        if abs(sum(entering[node.id])) > ACCURACY * max(*map(abs, entering[node.id]), trickle):
            yield f"the balance at {node.id} is off by {sum(entering[node.id]):.3g}"
        if not node.p_min * (1 - ACCURACY) <= pressure[node.id] <= node.p_max * (1 + ACCURACY):
            yield f"the pressure at {node.id} is outside its limits"
