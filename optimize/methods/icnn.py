"""The paper's method: the surrogates in a MILP, whose solution IPOPT then polishes."""

from contextlib import suppress

import numpy as np

from icnn_gpu.bundle.data import Bundle
from optimize.clock import Clock, OutOfTime
from optimize.model.instance import Instance
from optimize.model.surrogates import SurrogateProblem
from optimize.relaxation.guide import Guide, guide_from
from optimize.relaxation.region import Region
from optimize.relaxation.tightening import STALLED, Prober, Round
from optimize.search.loop import first_plan
from optimize.search.outcome import Outcome
from optimize.search.polish import Polisher, better
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import Program, compile_model
from optimize.task import Settings

WINDOWS = (0.02, 0.08, 0.25)  # Half-widths around an exact plan, as shares of each range.
PINNED = 1e-7


def solve_icnn(instance: Instance, bundle: Bundle, settings: Settings, clock: Clock) -> Outcome:
    first = first_plan(instance, bundle, settings, clock)
    if first.bound == np.inf:
        return first
    if first.incumbent and instance.is_outgrown_by(first.incumbent.plan):
        return Outcome(first.incumbent)
    start, answer, polisher = None, Answer(-np.inf), None
    with suppress(OutOfTime):
        polisher, problem = Polisher(instance, clock), SurrogateProblem(instance, bundle, clock)
        if first.incumbent:
            start = _start_near(first.incumbent.point, instance, problem, settings, clock)
        answer = _solve_surrogate(instance, problem, guide_from(bundle, instance), start, settings, clock)
    point = start if answer.point is None else answer.point[: instance.width]
    if point is None or polisher is None:
        fault = (
            "is infeasible, which proves nothing" if answer.bound == np.inf else "gave no solution in time"
        )
        source = " The plan comes from the search for its start." if first.incumbent else ""
        return Outcome(first.incumbent, remark=f"The surrogate MILP {fault}.{source}")
    polished = polisher.polish(point)
    return Outcome(
        better(polished, first.incumbent),
        surrogate_objective=float(instance.system.program.cost @ point) * instance.units.cost,
        polished_objective=polished.plan.objective if polished else None,
        remark="" if answer.finished else "The surrogate MILP was stopped before it reached its gap.",
    )


def _input_columns(instance: Instance) -> np.ndarray:
    laws = instance.system.laws
    return np.append(laws.flow, laws.size[laws.sized])


def _around(point: np.ndarray, columns: np.ndarray, reach: np.ndarray | float, program: Program) -> Program:
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns], upper[columns] = np.clip(
        [point[columns] - reach, point[columns] + reach], lower[columns], upper[columns]
    )
    return program.within(lower, upper)


def _start_near(
    point: np.ndarray, instance: Instance, problem: SurrogateProblem, settings: Settings, clock: Clock
) -> np.ndarray | None:
    """A solution of the surrogate problem, from a small MILP in a window around an exact plan."""
    columns, whole = _input_columns(instance), instance.system.program.within(problem.lower, problem.upper)
    for share in WINDOWS:
        window = _around(point, columns, share * (whole.upper - whole.lower)[columns], whole)
        program = compile_model(problem.model("incremental", window.lower, window.upper), clock).program
        answer = solve_milp(program, settings.solver, clock.part(clock.remaining / 8), settings.gap)
        if answer.point is not None:
            return answer.point[: instance.width]
    return None


def _solve_surrogate(
    instance: Instance,
    problem: SurrogateProblem,
    guide: Guide,
    start: np.ndarray | None,
    settings: Settings,
    clock: Clock,
) -> Answer:
    """The full MILP, over ranges that keep every solution as good as the start."""
    cutoff = np.inf if start is None else float(instance.system.program.cost @ start) + 1e-5
    region, budget = Region(problem.banded_system()), clock.part(clock.remaining / 3)
    shrinkage = 1.0
    while shrinkage > STALLED / 4 and not (region.is_empty or budget.expired):
        tightening = Round(region)
        for batch in tightening:
            if budget.expired:
                break
            prober = Prober(region, guide, cutoff, budget)
            prober.least_cost(settings.gap)
            prober.tighten(batch)
        shrinkage = tightening.shrinkage
    if region.is_empty:
        return Answer(np.inf, finished=True)
    program = compile_model(problem.model(settings.formulation, region.lower, region.upper), clock).program
    if start is not None:
        # With the inputs pinned, the solver fills in the formulation's own variables at once.
        pinned = _around(start, _input_columns(instance), PINNED, program)
        start = solve_milp(pinned, settings.solver, clock.part(clock.remaining / 8), 1e-3).point
    return solve_milp(program, settings.solver, clock, settings.gap, Tactics(start))
