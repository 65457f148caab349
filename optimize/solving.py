"""Solving one task: choose the method, and turn its outcome into a result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.matching import require_match
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import ARC_TABLES, Case
from optimize.clock import Clock
from optimize.infeasibility import explain, imbalance
from optimize.methods.certified import solve_certified
from optimize.methods.icnn import solve_icnn
from optimize.methods.multistart import solve_multistart
from optimize.methods.nonlinear import solve_global, solve_miqp
from optimize.methods.outcome import OnProgress, Outcome
from optimize.model.instance import Instance
from optimize.result import Progress, Result, Status
from optimize.solvers.through_pyomo import require_solver
from optimize.task import METHODS_WITH_BUNDLE, Settings, Task
from optimize.verify import verify_plan

IN_DOUBT = (
    "The solver found no plan possible, but the search for a reason casts "
    "doubt on that. Try another --method."
)
BASELINES = {"miqp": solve_miqp, "global": solve_global, "ipopt": solve_multistart}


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

    The certified and icnn methods need the bundle. At the time limit or on Ctrl-C, the result holds
    the best checked plan and bound so far.
    """
    settings = settings or Settings()
    require_usable(case, bundle, problem, settings)
    result, _ = solve_task(Task(case, problem, cap, tax), bundle, settings, on_progress)
    if problem != "expansion" and any(arc.is_candidate for arc in case.arcs):
        return replace(
            result, message=f"{result.message} No candidate is built; --problem expansion chooses among them."
        )
    return result


def require_method(problem: str, settings: Settings) -> None:
    require_solver(settings.solver)
    if settings.method == "miqp" and problem != "operation":
        raise InputError(
            f"The miqp method covers operation only. Use certified, icnn or global for {problem}."
        )


def require_usable(case: Case, bundle: Bundle | None, problem: str, settings: Settings) -> None:
    require_method(problem, settings)
    if settings.method in METHODS_WITH_BUNDLE:
        if bundle is None:
            raise InputError(f"The {settings.method} method needs a bundle. Make one with icnn_gpu.fit_case.")
        case.require_data_for(problem)
        require_match(bundle, case, problem)


def solve_task(
    task: Task,
    bundle: Bundle | None,
    settings: Settings,
    on_progress: OnProgress | None = None,
    start: np.ndarray | None = None,
) -> tuple[Result, np.ndarray | None]:
    """The result, and its point, which can start a certified solve of the same network."""
    clock = Clock(settings.time_limit)
    history: list[Progress] = []

    def record(progress: Progress) -> None:
        if not history or history[-1][1:] != progress[1:]:
            history.append(progress)
        if on_progress:
            on_progress(progress)

    point = None
    with clock.catching_interrupts():
        if reason := imbalance(task.case):
            findings: dict[str, Any] = {"status": Status.INFEASIBLE, "message": reason}
        else:
            instance = Instance(task)
            if settings.method == "certified":
                outcome = solve_certified(instance, bundle, settings, clock, record, start)
            elif settings.method == "icnn" and bundle is not None:
                outcome = solve_icnn(instance, bundle, settings, clock)
            else:
                outcome = BASELINES[settings.method](instance, settings, clock)
            findings = _findings(instance, outcome, settings, clock)
            point = outcome.incumbent.point if outcome.incumbent else None
            if findings["status"] == Status.INFEASIBLE:
                guide = bundle if settings.method in METHODS_WITH_BUNDLE else None
                reason = explain(task, guide, settings, clock)
                findings |= {"message": reason} if reason else {"status": Status.UNKNOWN, "message": IN_DOUBT}
    if findings["status"] == Status.INFEASIBLE and task.case.doubts:
        findings["message"] += f" Check the input first: {' '.join(task.case.doubts)}"
    history.append(Progress(clock.elapsed, findings.get("objective"), findings.get("bound")))
    described: dict[str, Any] = {
        "case": task.case.name,
        "problem": task.problem,
        "cap": task.cap,
        "tax": task.tax,
    }
    result = Result(
        **findings,
        **described,
        method=settings.method,
        seconds=clock.elapsed,
        interrupted=clock.interrupted,
        warnings=task.case.warnings,
        density=task.case.density,
        history=tuple(history),
    )
    return result, point


def _findings(instance: Instance, outcome: Outcome, settings: Settings, clock: Clock) -> dict[str, Any]:
    bound = outcome.bound if math.isfinite(outcome.bound) else None
    stop = "Interrupted. " if clock.interrupted else "The time limit was reached. " if clock.expired else ""
    found: dict[str, Any] = {
        "surrogate_objective": outcome.surrogate_objective,
        "polished_objective": outcome.polished_objective,
    }
    if outcome.incumbent is None:
        message = f"{stop}No plan was found, and there is no proof that none exists. {outcome.remark}"
        status = Status.INFEASIBLE if outcome.bound == math.inf else Status.UNKNOWN
        return found | {"status": status, "bound": bound, "message": message.strip()}

    task, plan = instance.task, outcome.incumbent.plan
    gap = None if bound is None else (plan.objective - bound) / instance.gap_scale(plan.objective)
    status, message = Status.FEASIBLE, f"{stop}The plan is checked, but not proven optimal."
    if gap is not None and gap < -1e-5:
        gap, bound, message = None, None, f"{message} The solver's bound lay above it, and was discarded."
    elif gap is not None and bound is not None:
        gap, bound = max(gap, 0.0), min(bound, plan.objective)
        if gap <= settings.gap:
            status, message = Status.OPTIMAL, f"The plan is proven optimal within {100 * settings.gap:g}%."
    if not instance.system.program.cost.any():
        message = "The case has no costs. Its nomination is valid: this is a checked operating point."
    if task.problem == "design":
        message += (
            " Conductance is taken as proportional to diameter, as in the paper; "
            "physically it grows about as d⁵."
        )
    verdict = verify_plan(task, plan.tables)
    applies = {
        "tax_cost": task.tax is not None,
        "pipe_cost": task.problem == "design",
        "build_cost": task.problem == "expansion",
    }
    built = (name for table in ARC_TABLES for name, state in plan.tables[table].items() if state.get("built"))
    return {
        **found,
        **plan.tables,
        **{name: cost for name, cost in verdict.costs.items() if applies.get(name, True)},
        "status": status,
        "message": f"{message} {outcome.remark}".strip(),
        "objective": plan.objective,
        "bound": bound,
        "gap": gap,
        "emissions": verdict.emissions,
        "residual": verdict.residual,
        "carbon_price": plan.carbon_price,
        "built": tuple(built) if task.problem == "expansion" else None,
    }
