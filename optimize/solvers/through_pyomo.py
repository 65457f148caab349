"""SCIP and Gurobi, through Pyomo's solver interfaces."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition as Ending

from icnn_gpu.errors import InputError
from optimize.clock import Clock
from optimize.solvers.answer import Answer

logger = logging.getLogger(__name__)
INTERFACES = {"scip": "scip_direct", "gurobi": "gurobi_persistent"}
# SCIP holds the interpreter lock, so a long log would fill the pipe that Pyomo reads it from.
OPTIONS = {"scip": {"display/verblevel": 0}, "gurobi": {"NonConvex": 2}}
NO_PRESOLVE = {"scip": {"presolving/maxrounds": 0}, "gurobi": {"Presolve": 0}}
PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}
STOPPED_EARLY = (Ending.maxTimeLimit, Ending.iterationLimit, Ending.interrupted)
LONGEST_TIME = 1e9


def require_solver(name: str | None) -> None:
    if name in INTERFACES and not SolverFactory(INTERFACES[name]).available():
        raise InputError(
            f"The solver {name} is not installed or has no licence. "
            f"Run `pip install {PACKAGES[name]}`, or leave out --solver."
        )


def solve_model(
    model: pyo.ConcreteModel,
    variables: Sequence[Any],
    solver: str,
    clock: Clock,
    gap: float,
    warm: bool = False,
    presolve: bool = True,
) -> Answer:
    """The point holds the values of `variables`. With `warm`, their present values are the MIP start."""
    interface = SolverFactory(INTERFACES[solver])
    try:
        results = interface.solve(
            model,
            time_limit=min(clock.remaining, LONGEST_TIME),
            rel_gap=gap,
            solver_options=OPTIONS[solver] | ({} if presolve else NO_PRESOLVE[solver]),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            warmstart_discrete_vars=warm,
        )
    except Exception as error:  # Both solvers raise plain exceptions for numerical and licence trouble.
        logger.warning("%s failed: %s", solver, error)
        return Answer(-np.inf)
    ending = results.termination_condition
    if ending == Ending.interrupted:
        clock.interrupt()
    # All columns are bounded, so no model here is unbounded.
    if ending in (Ending.provenInfeasible, Ending.infeasibleOrUnbounded):
        return Answer(np.inf, finished=True)
    point = None
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        point = np.array(
            [variable.lb if variable.value is None else variable.value for variable in variables]
        )
    finished, bound = ending == Ending.convergenceCriteriaSatisfied, results.objective_bound
    trusted = (finished or ending in STOPPED_EARLY) and bound is not None and abs(bound) < 1e19
    return Answer(bound if trusted else -np.inf, point, finished)
