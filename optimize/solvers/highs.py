"""HiGHS on a program's arrays."""

import highspy
import numpy as np

from optimize.clock import Clock
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.program import Program

Status = highspy.HighsModelStatus
HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")


def loaded(program: Program, **options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    highs.passModel(
        *(program.width, matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    return highs


def solve_with_highs(program: Program, clock: Clock, gap: float, tactics: Tactics) -> Answer:
    highs = loaded(
        program,
        time_limit=clock.remaining,
        mip_rel_gap=gap,
        mip_abs_gap=1e-9,
        # Presolve loses solutions more often at a tolerance tighter than its default.
        mip_feasibility_tolerance=1e-6 if tactics.presolve else 1e-7,
        presolve="on" if tactics.presolve else "off",
        **{f"mip_heuristic_run_{name}": tactics.heuristics for name in HEURISTICS},
    )
    if tactics.start is not None:
        highs.setSolution(program.width, np.arange(program.width, dtype=np.int32), tactics.start)
    satisfied = False

    def on_solution(event: highspy.HighsCallbackEvent) -> None:
        nonlocal satisfied
        if tactics.on_solution and not satisfied:
            satisfied = tactics.on_solution(np.array(event.data_out.mip_solution))

    def on_tick(event: highspy.HighsCallbackEvent) -> None:
        if tactics.on_tick:
            tactics.on_tick()
        if satisfied or clock.expired:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_tick)
    highs.cbSimplexInterrupt.subscribe(on_tick)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Answer(np.inf, finished=True)
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
        return Answer(-np.inf)
    finished = status == Status.kOptimal
    bound = (
        info.mip_dual_bound
        if program.integer.any()
        else info.objective_function_value
        if finished
        else -np.inf
    )
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value) if found else None
    return Answer(bound if np.isfinite(bound) else -np.inf, point, finished)
