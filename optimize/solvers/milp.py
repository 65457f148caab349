"""One call that solves a MILP with any of the solvers."""

from collections.abc import Callable

import numpy as np

from optimize.clock import Clock
from optimize.solvers.answer import Answer
from optimize.solvers.highs import solve_with_highs
from optimize.solvers.program import Program, to_model
from optimize.solvers.through_pyomo import solve_model

# Sub-MIP heuristics take most of the time of a small MILP whose job is a bound.
NO_HEURISTICS: dict[str, object] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


def solve_milp(
    program: Program,
    solver: str | None,
    clock: Clock,
    gap: float,
    *,
    start: np.ndarray | None = None,
    highs_options: dict[str, object] | None = None,
    on_bound: Callable[[float], None] | None = None,
) -> Answer:
    if clock.expired:
        return Answer(-np.inf)
    program = program.cleaned()
    if solver is None or solver == "highs":
        return solve_with_highs(program, clock, gap, start, highs_options or {}, on_bound)
    model = to_model(program)
    variables = list(model.x.values())
    if start is not None:
        for variable, value in zip(variables, np.where(program.integer, start.round(), start), strict=True):
            variable.set_value(float(value), skip_validation=True)
    return solve_model(model, variables, solver, clock, gap, warm=start is not None)
