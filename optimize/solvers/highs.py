"""HiGHS on a program's arrays."""

from collections.abc import Callable

import highspy
import numpy as np

from optimize.clock import Clock
from optimize.solvers.answer import Answer
from optimize.solvers.program import Program

Status = highspy.HighsModelStatus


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


def solve_with_highs(
    program: Program,
    clock: Clock,
    gap: float,
    start: np.ndarray | None,
    options: dict[str, object],
    on_bound: Callable[[float], None] | None,
) -> Answer:
    highs = loaded(program, time_limit=clock.remaining, mip_rel_gap=gap, mip_abs_gap=1e-9, **options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def on_progress(event: highspy.HighsCallbackEvent) -> None:
        if on_bound:
            on_bound(event.data_out.mip_dual_bound)
        if clock.interrupted:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(on_progress)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Answer(np.inf, finished=True)
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
        return Answer(-np.inf)
    finished = status == Status.kOptimal
    bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value if finished else -np.inf
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value) if found else None
    return Answer(bound if np.isfinite(bound) else -np.inf, point, finished)
