"""Solving one task: choose the method, and turn its outcome into a result."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from icnn_gpu.bundle.data import LEARNED, Bundle
from icnn_gpu.bundle.matching import require_match
from icnn_gpu.bundle.pipes import with_learned_laws
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.catalogue import SizedPipe, case_for
from icnn_gpu.gas.compression import with_fuel
from icnn_gpu.laws.choice import has_plain_powers, is_parabolic
from optimize.clock import Clock
from optimize.findings.buildable import physical_findings
from optimize.findings.laws import law_findings
from optimize.methods.baselines import claim_of, confirmed
from optimize.methods.certified import solve_certified
from optimize.methods.icnn import solve_icnn
from optimize.prices.marginal import marginal_prices
from optimize.reasons.balance import imbalance
from optimize.reasons.reason import Reason, listed
from optimize.reasons.search import explain
from optimize.result import Progress, Result, Status, Table, kind_of
from optimize.search.outcome import OnProgress, Outcome
from optimize.settings import BUILDING_PROBLEMS, Settings
from optimize.solvers.milp import require_solver
from optimize.task import Task
from optimize.verify import verify_plan

REFUTED = "The solver found no plan possible, but the search for a reason turned up this one."
PRICING_GRACE = 1.3  # Seconds past the time limit.


def solve(
    case: Case,
    bundle: Bundle | None = None,
    *,
    problem: str = "operation",
    cap: float | None = None,
    tax: float | None = None,
    settings: Settings | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Plan `case` under a `cap` in kt a day and a `tax` in €/t.

    The icnn method needs a bundle. A learned bundle is the flow law, for any method. At the time limit or
    on Ctrl-C or SIGTERM, the result holds the best checked plan and bound so far.
    """
    settings = settings or Settings()
    require_usable(case, bundle, problem, settings)
    result = solve_task(Task(case, problem, cap, tax), bundle, settings, on_progress)
    return replace(result, message=" ".join([result.message, *left_out(case, problem)]))


def left_out(case: Case, problem: str) -> list[str]:
    """What the case holds and the problem does not use."""
    notes = []
    if problem not in BUILDING_PROBLEMS and any(arc.is_candidate for arc in case_for(case, problem).arcs):
        notes.append("No candidate is built; --problem expansion chooses among them.")
    if problem != "sizing" and (planned := [pipe.id for pipe in case.pipes if pipe.is_planned]):
        notes.append(
            f"The new and optional pipes ({listed(planned)}) are left out; --problem sizing builds them."
        )
    if any(supply.pressure for supply in case.supplies) and not any(node.p_min for node in case.nodes):
        notes.append(
            "A plan ignores the supplies' `pressure`, and no node has a p_min. Use `simulate` for the "
            "network as it is run, or `convert` it and fill in the limits."
        )
    return notes


def require_method(problem: str, settings: Settings) -> None:
    require_solver(settings.solver)
    if problem == "sizing" and settings.method in ("icnn", "miqp"):
        raise InputError(f"The {settings.method} method cannot choose sizes. Use certified or global.")
    if settings.method == "miqp" and problem != "operation":
        raise InputError(
            f"The miqp method covers operation only. Use certified, icnn or global for {problem}."
        )


def require_usable(case: Case, bundle: Bundle | None, problem: str, settings: Settings) -> None:
    if not isinstance(case, Case):
        raise InputError(f"case is a {type(case).__name__}. Give a Case, such as icnn_gpu.load_case returns.")
    require_method(problem, settings)
    case.require_data_for(problem)
    is_learned = bundle is not None and bundle.law == LEARNED
    planned = case_for(case, problem)
    takes = {"miqp": is_parabolic, "global": has_plain_powers}.get(settings.method)
    if takes and (is_learned or case.gas.z_formula or not takes(planned)):
        own = (
            "a learned law"
            if is_learned
            else "a z that depends on the pressure"
            if takes(planned)
            else f"the friction {case.gas.friction}"
        )
        also = " or a plain power law" if settings.method == "global" else ""
        raise InputError(
            f"The {settings.method} method takes only Weymouth's law{also}, and not {own}. "
            f"Use certified{'' if problem == 'sizing' else ', icnn or ipopt'}."
        )
    if settings.method == "icnn" and bundle is None:
        raise InputError("The icnn method needs a bundle. Make one with icnn_gpu.fit_case.")
    if bundle is not None and (is_learned or settings.method in ("certified", "icnn")):
        require_match(bundle, case, problem)


def solve_task(
    task: Task,
    bundle: Bundle | None,
    settings: Settings,
    on_progress: OnProgress | None = None,
    start: Mapping[str, Table] | None = None,
) -> Result:
    """`start` is a plan for another task on the same network, for the certified method to start from."""
    clock, task = Clock(settings.time_limit), replace(task, case=with_learned_laws(task.case, bundle))
    used = bundle if bundle is not None and (bundle.law == LEARNED or settings.method == "icnn") else None
    history: list[Progress] = []

    def record(progress: Progress) -> None:
        if not history or history[-1][1:] != progress[1:]:
            history.append(progress)
        if on_progress:
            on_progress(progress)

    def run_method() -> Outcome:
        if settings.method == "certified":
            return solve_certified(task, settings, clock, record, start)
        if settings.method == "icnn" and bundle is not None:
            return solve_icnn(task, bundle, settings, clock, record)
        return confirmed(claim_of(task, settings, clock, record), task, settings, clock)

    with clock.catching_interrupts():
        answer = imbalance(with_fuel(task.case)) or run_method()
        if isinstance(answer, Outcome) and not answer.incumbent and answer.bound == math.inf:
            found = explain(task, clock)
            answer = found if isinstance(found, Reason) else Outcome(found, remark=REFUTED)
        findings = (
            _refusal(answer) if isinstance(answer, Reason) else _findings(task, answer, settings, clock)
        )
    if findings["status"] == Status.INFEASIBLE and task.case.doubts:
        findings["message"] += f" Check the input first: {' '.join(task.case.doubts)}"
    history.append(Progress(clock.elapsed, findings.get("objective"), findings.get("bound")))
    described: dict[str, Any] = {
        "case": task.case.name,
        "problem": task.problem,
        "cap": task.cap,
        "tax": task.tax,
    }
    return Result(
        **law_findings(task.case, used, findings),
        **described,
        method=settings.method,
        seconds=clock.elapsed,
        interrupted=clock.interrupted,
        warnings=task.case.warnings,
        density=task.case.density,
        history=tuple(history),
    )


def _refusal(reason: Reason) -> dict[str, Any]:
    return {"status": Status.INFEASIBLE, "message": reason.message, "reason": reason.to_dict()}


def _verdict(outcome: Outcome, settings: Settings, clock: Clock) -> dict[str, Any]:
    """The status and the message, with the bound and the gap behind them."""
    bound, gap = (value if math.isfinite(value) else None for value in (outcome.bound, outcome.gap))
    stop = "Interrupted. " if clock.interrupted else "The time limit was reached. " if clock.expired else ""
    status, message = Status.FEASIBLE, f"{stop}The plan is checked, but not proven optimal."
    if outcome.incumbent is None:
        status, message = Status.UNKNOWN, f"{stop}No plan was found, and there is no proof that none exists."
    elif gap is not None and outcome.is_refuted:
        gap, bound, message = None, None, f"{message} The solver's bound lay above it, and was discarded."
    elif gap is not None and bound is not None:
        gap, bound = max(gap, 0.0), min(bound, outcome.incumbent.plan.objective)
        if gap <= settings.gap:
            status, message = Status.OPTIMAL, f"The plan is proven optimal within {100 * settings.gap:g}%."
    if status != Status.OPTIMAL and outcome.outliers:
        message += (
            " The case's numbers are spread too widely to trust a solver's branch and bound on all of it. "
            f"Bring these nearer to what can happen: {listed(outcome.outliers)}."
        )
    return {"status": status, "message": message, "bound": bound, "gap": gap}


def _findings(task: Task, outcome: Outcome, settings: Settings, clock: Clock) -> dict[str, Any]:
    findings: dict[str, Any] = _verdict(outcome, settings, clock) | {
        "surrogate_objective": outcome.surrogate_objective,
        "polished_objective": outcome.polished_objective,
    }
    if outcome.incumbent is None:
        return findings | {"message": f"{findings['message']} {outcome.remark}".strip()}

    plan = outcome.incumbent.plan
    checked, prices = (
        verify_plan(task, plan.tables),
        marginal_prices(task, plan, clock.with_grace(PRICING_GRACE)),
    )
    sentences = [findings["message"]]
    if not task.has_costs:
        sentences = ["The case has no costs. Its nomination is valid: this is a checked operating point."]
    if task.problem == "design":
        physical, sentence = physical_findings(task, plan, clock)
        findings, sentences = findings | physical, [*sentences, sentence]
    if not prices.is_complete:
        sentences.append("The time ran out before all prices were worked out.")
    applies = {
        "tax_cost": task.tax is not None,
        "pipe_cost": task.problem in ("design", "sizing"),
        "build_cost": task.problem in BUILDING_PROBLEMS,
    }
    if task.problem in BUILDING_PROBLEMS:
        built = [
            (table, arc.id)
            for table in ARC_TABLES
            for arc in getattr(task.case, table)
            if plan.tables[table][arc.id].get("built") and (arc.build_cost or not isinstance(arc, SizedPipe))
        ]
        findings["built"] = tuple(name for _, name in built)
        findings["built_parts"] = tuple({"kind": kind_of(table), "id": name} for table, name in built)
    nodes = zip(plan.tables["nodes"].items(), prices.nodes, strict=True)
    return {
        **findings,
        **plan.tables,
        **{name: cost for name, cost in checked.costs.items() if applies.get(name, True)},
        "nodes": {name: {**state, "price": price} for (name, state), price in nodes},
        "message": " ".join([*sentences, outcome.remark]).strip(),
        "objective": plan.objective,
        "demand_value": checked.demand_value,
        "emissions": checked.emissions,
        "emission_sources": None if checked.emissions is None else checked.emission_sources,
        "residual": checked.residual,
        "carbon_price": prices.carbon,
    }
