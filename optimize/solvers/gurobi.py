"""Gurobi on a program's arrays."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from icnn_gpu.errors import InputError
from optimize.clock import Clock
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.external import LONGEST_TIME, Nonlinear, constraints_of
from optimize.solvers.program import Program
from optimize.solvers.stopping import run_until_stopped

logger = logging.getLogger(__name__)
LICENCE_ERRORS = (GRB.Error.NO_LICENSE, GRB.Error.SIZE_LIMIT_EXCEEDED)


def _refusal(error: Exception) -> InputError:
    return InputError(
        f"Gurobi's licence does not cover this solve ({error}). Install one that does, or leave out --solver."
    )


@contextmanager
def silent_environment() -> Iterator[Any]:
    """Set up before it starts, since Gurobi then prints its licence to standard output."""
    with gurobipy.Env(empty=True) as environment:
        environment.setParam("OutputFlag", 0)
        try:
            environment.start()
        except gurobipy.GurobiError as error:
            raise _refusal(error) from None
        yield environment


def solve_with_gurobi(
    program: Program, products: Sequence[Nonlinear], clock: Clock, gap: float, tactics: Tactics
) -> Answer:
    with silent_environment() as environment, gurobipy.Model(env=environment) as model:
        x = _load(model, program, products, clock)
        if tactics.start is not None:
            for column in np.flatnonzero(program.integer):
                x[column].Start = round(tactics.start[column])
        model.Params.MIPGap, model.Params.TimeLimit = gap, min(clock.remaining, LONGEST_TIME)
        model.Params.Presolve = -1 if tactics.presolve else 0
        try:
            # It stops promptly, and must have done so before its model is disposed of.
            run_until_stopped(model.optimize, model.terminate, clock, patience=np.inf)
        except gurobipy.GurobiError as error:
            if error.errno in LICENCE_ERRORS:
                raise _refusal(error) from None
            logger.warning("Gurobi failed: %s", error)
            return Answer(-np.inf)
        if model.Status == GRB.INFEASIBLE or (model.Status == GRB.INF_OR_UNBD and program.is_bounded):
            return Answer(np.inf, finished=True)
        finished, bound = model.Status == GRB.OPTIMAL, -np.inf
        if model.IsMIP and (finished or model.Status in (GRB.TIME_LIMIT, GRB.INTERRUPTED)):
            bound = model.ObjBound
        elif finished:
            bound = getattr(model, "ObjBound", model.ObjVal)
        point = np.array(model.getAttr("X", x)) if model.SolCount else None
        return Answer(bound if abs(bound) < GRB.INFINITY else -np.inf, point, finished)


def _load(model: Any, program: Program, products: Sequence[Nonlinear], clock: Clock) -> list[Any]:
    x = [
        model.addVar(low, high, cost, GRB.INTEGER if integer else GRB.CONTINUOUS)
        for cost, low, high, integer in clock.watching(program.columns())
    ]

    def magnitude(column: int) -> Any:
        size = model.addVar(0, max(-program.lower[column], program.upper[column]))
        model.addGenConstrAbs(size, x[column])
        return size

    for constraint in constraints_of(program, products, x, gurobipy.quicksum, magnitude, clock):
        model.addConstr(constraint)
    return x
