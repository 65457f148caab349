"""One call that solves a MILP with any of the solvers."""

import numpy as np

from optimize.clock import Clock
from optimize.solvers.answer import Answer
from optimize.solvers.highs import Tactics, solve_with_highs
from optimize.solvers.program import Program, to_model
from optimize.solvers.through_pyomo import solve_model


def solve_milp(
    program: Program, solver: str | None, clock: Clock, gap: float, tactics: Tactics | None = None
) -> Answer:
    """SCIP and Gurobi take only the start and the presolve from the tactics."""
    if clock.expired:
        return Answer(-np.inf)
    program, tactics = program.cleaned(), tactics or Tactics()
    if solver is None or solver == "highs":
        return solve_with_highs(program, clock, gap, tactics)
    model, start = to_model(program), tactics.start
    variables = list(model.x.values())
    if start is not None:
        for variable, value in zip(variables, np.where(program.integer, start.round(), start), strict=True):
            variable.set_value(float(value), skip_validation=True)
    return solve_model(model, variables, solver, clock, gap, start is not None, tactics.presolve)
