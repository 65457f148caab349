"""SCIP on a program's arrays."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyscipopt

from optimize.clock import Clock
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.external import LONGEST_TIME, Nonlinear, constraints_of
from optimize.solvers.program import Program
from optimize.solvers.stopping import run_until_stopped

logger = logging.getLogger(__name__)
FINISHED, STOPPED_EARLY = ("optimal", "gaplimit"), ("timelimit", "userinterrupt")


def solve_with_scip(
    program: Program, products: Sequence[Nonlinear], clock: Clock, gap: float, tactics: Tactics
) -> Answer:
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar(vtype="I" if integer else "C", lb=low, ub=high, obj=cost)
        for cost, low, high, integer in clock.watching(program.columns())
    ]
    for constraint in constraints_of(program, products, x, pyscipopt.quicksum, lambda j: abs(x[j]), clock):
        model.addCons(constraint)
    if tactics.start is not None:
        start = model.createPartialSol()
        for column in np.flatnonzero(program.integer):
            model.setSolVal(start, x[column], round(tactics.start[column]))
        model.addSol(start)
    model.setParams({"limits/gap": gap, "limits/time": min(clock.remaining, LONGEST_TIME)})
    model.setParams({"misc/catchctrlc": False} | ({} if tactics.presolve else {"presolving/maxrounds": 0}))

    point: np.ndarray | None = None

    def keep_best(*_: object) -> None:
        nonlocal point
        best = model.getBestSol()
        point = np.array([best[variable] for variable in x])

    def stop() -> None:
        # SCIP refuses in the short stages between presolving and solving. The next poll tries again.
        if model.getStageName() in ("PRESOLVING", "SOLVING"):
            with suppress(Exception):
                model.interruptSolve()

    model.attachEventHandlerCallback(keep_best, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    try:
        if not run_until_stopped(model.optimizeNogil, stop, clock):
            return Answer(-np.inf, point)
    except Exception as error:  # It raises plain exceptions for numerical trouble.
        logger.warning("SCIP failed: %s", error)
        return Answer(-np.inf)
    status = model.getStatus()
    if status == "infeasible" or (status == "inforunbd" and program.is_bounded):
        return Answer(np.inf, finished=True)
    if model.getNSols():
        keep_best()
    bound = model.getDualbound() if status in FINISHED + STOPPED_EARLY else -np.inf
    return Answer(bound if abs(bound) < model.infinity() else -np.inf, point, status in FINISHED)
