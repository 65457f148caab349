"""The reasons that take a solve of their own. Each gets all the time that is left."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.ranges.propagation import flow_ranges
from optimize.clock import Clock
from optimize.methods.certified import solve_certified
from optimize.model.instance import Plan
from optimize.reasons.binding import binding_limits, in_words, pinched_nodes
from optimize.reasons.districts import districts
from optimize.reasons.reason import FLOW_UNIT, Reason, figure, listed, rounded_down, rounded_up
from optimize.reasons.tasks import least_emissions_task, relief_task, reliefs
from optimize.search.outcome import Outcome
from optimize.search.polish import Incumbent
from optimize.settings import Settings
from optimize.task import Task
from optimize.verify import Tolerances, verify_plan

SETTINGS = Settings()  # On HiGHS, so that no licence can cost a verdict its reason.
MANY_ARCS = 1000  # With more, the least to shed is seldom proven, and that of a part says more.
DISTRICT_TIME = 0.1  # Of the time that is left, for each part.
SURE = 2e-3  # With a wider gap, a figure is given as a range.


def explain(task: Task, clock: Clock) -> Reason | Incumbent:
    """Why a task is infeasible; or a plan for it, if the search for a reason turns one up after all."""
    nodes = flow_ranges(task.case, task.problem == "design").conflicts
    if nodes and len(task.case.arcs) > MANY_ARCS and (local := _local_reason(task, nodes, clock)):
        return local
    found = _search(task, clock)
    if nodes and isinstance(found, Reason) and found.kind == "unknown":
        message = (
            f"With this demand, the pressure and flow limits contradict each other around {listed(nodes)}."
        )
        return Reason("limits", f"{message} Check them, or lower the demand there.", nodes=nodes)
    return found


def _local_reason(task: Task, centre: Sequence[str], clock: Clock) -> Reason | None:
    """The least relief of a part is a lower bound for the whole, which may have other faults too."""
    for part in districts(task, centre):
        relieved = solve_certified(relief_task(part), SETTINGS, clock.part(DISTRICT_TIME * clock.remaining))
        if relieved.incumbent and relieved.bound > 0 and not _as_plan_of(part, relieved.incumbent):
            own = _relief_reason(part, relieved.incumbent.plan, relieved, "That part")
            place = f"the {len(part.case.nodes)} nodes around {centre[0]}"
            message = (
                f"There is a fault in {place}, however the rest of the network is run. {own.message} "
                "Once that is mended, other parts may need more."
            )
            return replace(own, message=message, amount=None)
    return None


def _search(task: Task, clock: Clock) -> Reason | Incumbent:
    if task.cap is not None:
        cleanest = solve_certified(least_emissions_task(task), SETTINGS, clock)
        if cleanest.incumbent:
            return _as_plan_of(task, cleanest.incumbent) or _cap_reason(
                task, cleanest.incumbent.plan, cleanest
            )
        if cleanest.bound < np.inf:
            return _no_reason(clock, " Try it without the cap.")
    relieved = solve_certified(relief_task(task), SETTINGS, clock)
    if relieved.incumbent:
        return _as_plan_of(task, relieved.incumbent) or _relief_reason(
            task, relieved.incumbent.plan, relieved
        )
    return _contradiction(task) if relieved.bound == np.inf else _no_reason(clock)


def _as_plan_of(task: Task, found: Incumbent) -> Incumbent | None:
    tables = {
        **found.plan.tables,
        "supplies": {s.id: found.plan.tables["supplies"][s.id] for s in task.case.supplies},
    }
    verdict = verify_plan(task, tables)
    cost = verdict.objective
    return None if verdict.faults else replace(found, plan=Plan(tables, cost, abs(cost), abs(cost) or 1.0))


def _no_reason(clock: Clock, advice: str = "") -> Reason:
    why = "The search for a reason found none."
    if clock.expired:
        why = (
            f"{'It was interrupted' if clock.interrupted else 'The time ran out'} before a reason was found."
        )
    return Reason("unknown", f"No plan meets the limits. {why}{advice}")


def _amount(enough: float, outcome: Outcome) -> str:
    if outcome.is_within(SURE):
        return figure(enough)
    is_bounded = np.isfinite(outcome.bound)
    return (
        f"between {figure(rounded_down(outcome.bound))} and {figure(enough)}"
        if is_bounded
        else f"at most {figure(enough)}"
    )


def _proven(outcome: Outcome) -> float | None:
    return float(outcome.bound) if np.isfinite(outcome.bound) else None


def _cap_reason(task: Task, plan: Plan, outcome: Outcome) -> Reason:
    assert task.cap is not None
    least = rounded_up(plan.objective)
    message = (
        f"The cap of {figure(task.cap)} kt a day is too low: the least achievable emissions are "
        f"{_amount(least, outcome)} kt a day. Raise the cap."
    )
    binding = binding_limits(task.case, plan.tables, task.problem == "design")
    return Reason("cap", message, least, _proven(outcome), binding=binding)


def _relief_reason(task: Task, plan: Plan, outcome: Outcome, subject: str = "The network") -> Reason:
    case, flows = task.case, plan.tables["supplies"]
    allowed = Tolerances(relief_task(task).case, plan.tables)
    used = [(relief.node, flows[relief.id]["flow"]) for relief in reliefs(case)]
    # What is within the check's tolerance is the solver's noise, unless there is nothing else.
    used = [pair for pair in used if abs(pair[1]) > allowed.flow(pair[0])] or [
        max(used, key=lambda pair: abs(pair[1]))
    ]
    shed, curtailed = ({node: sign * flow for node, flow in used if sign * flow > 0} for sign in (1, -1))
    most = {(relief.node, relief.cost > 0): relief.max - relief.min for relief in reliefs(case)}
    where_shed, where_curtailed = (
        _places(amounts, {node: most[node, is_shed] for node in amounts})
        for amounts, is_shed in ((shed, True), (curtailed, False))
    )
    total = rounded_up(plan.objective)
    amount = f"{_amount(total, outcome)} {FLOW_UNIT}"
    if not curtailed:
        message = f"{subject} cannot carry the demand: the least to shed is {amount}, {where_shed}."
    elif not shed:
        message = f"{subject} cannot take the supplies' minimums.{_minimums(case, curtailed)}"
        message += f" The least to curtail is {amount}, {where_curtailed}."
    else:
        message = (
            f"{subject} cannot carry all that is forced in and out: shed {where_shed}, and curtail "
            f"{where_curtailed}. Together, the least is {amount}.{_minimums(case, curtailed)}"
        )
    if task.cap is not None:
        message += " That holds even without the cap."
    if pinched := pinched_nodes(case):
        message += (
            f" The p_max of {listed(pinched)} is no higher than the p_min of a pipe there, which leaves "
            "no room for a drop along it."
        )
    binding = binding_limits(case, plan.tables, task.problem == "design")
    if binding:
        message += f" The limits that then bind: {listed([in_words(limit) for limit in binding])}."
    kind = "shedding" if shed else "minimums"
    return Reason(kind, message, total, _proven(outcome), [*shed | curtailed], shed, curtailed, binding)


def _places(amounts: Mapping[str, float], most: Mapping[str, float]) -> str:
    """Rounding up must not take more from a node than it has."""
    ordered = sorted(amounts, key=amounts.__getitem__, reverse=True)
    figures = ((node, rounded_up(amounts[node])) for node in ordered)
    return listed([f"{figure(own) if own < most[node] else 'all'} at {node}" for node, own in figures])


def _minimums(case: Case, curtailed: Mapping[str, float]) -> str:
    named = [f"{s.id} (min {s.min:g})" for s in case.supplies if s.min > 0 and s.node in curtailed]
    return f" Lower those of: {listed(named)}." if named else ""


def _contradiction(task: Task) -> Reason:
    nodes = flow_ranges(relief_task(task).case, task.problem == "design").conflicts
    where = f" at and around {listed(nodes)}" if nodes else ""
    message = (
        f"The pressure and flow limits contradict each other, whatever demand is shed. Check them{where}."
    )
    return Reason("limits", message, nodes=nodes)
