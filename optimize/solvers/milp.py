"""One call for branch and bound with any of the solvers. SCIP and Gurobi are imported only if used."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from icnn_gpu.errors import InputError
from optimize.clock import Clock, OutOfTime
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.external import Nonlinear
from optimize.solvers.highs import solve_with_highs
from optimize.solvers.program import Program

PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}


def require_solver(name: str | None) -> None:
    if name in PACKAGES and not find_spec(PACKAGES[name]):
        raise InputError(
            f"The solver {name} is not installed. Run `pip install {PACKAGES[name]}`, or leave out --solver."
        )
    if name == "gurobi":
        from optimize.solvers.gurobi import silent_environment

        with silent_environment():
            pass


def solve_milp(
    program: Program, solver: str | None, clock: Clock, gap: float, tactics: Tactics | None = None
) -> Answer:
    if clock.expired:
        return Answer(-np.inf)
    program = program.cleaned().opened()
    if solver is None or solver == "highs":
        return solve_with_highs(program, clock, gap, tactics or Tactics())
    return solve_with_products(program, (), solver, clock, gap, tactics)


def solve_with_products(
    program: Program,
    products: Sequence[Nonlinear],
    solver: str,
    clock: Clock,
    gap: float,
    tactics: Tactics | None = None,
) -> Answer:
    if solver == "gurobi":
        from optimize.solvers.gurobi import solve_with_gurobi as solve
    else:
        from optimize.solvers.scip import solve_with_scip as solve
    try:
        return solve(program, products, clock, gap, tactics or Tactics())
    except OutOfTime:
        return Answer(-np.inf)
