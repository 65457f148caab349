"""HiGHS on a program's arrays."""

import threading
from dataclasses import replace

import highspy
import numpy as np

from optimize.clock import Clock
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.program import Program
from optimize.solvers.stopping import run_until_stopped

Status = highspy.HighsModelStatus
HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
DEVEX = 1  # The default pricing takes longer to set up from a basis than the few steps that follow.
MANY_ENTRIES = 20_000  # With fewer, HiGHS is never busy for long without a look at the clock.


def _empty(**options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def duplicate(original: highspy.Highs, **options: object) -> highspy.Highs:
    highs = _empty(**options)
    highs.passModel(original.getLp())
    if (basis := original.getBasis()).valid:
        highs.setBasis(basis)
    return highs


def loaded(program: Program, **options: object) -> highspy.Highs:
    highs, matrix = _empty(**options), program.matrix
    highs.passModel(
        *(program.width, matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    return highs


def stop_with(clock: Clock, highs: highspy.Highs) -> None:
    """Let a signal end a long LP. For a short one, the calls would cost more than they save."""
    if highs.getNumNz() >= MANY_ENTRIES:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(clock.expired))


class LpSequence:
    """The LPs of programs of one shape, each started from the basis of the last. Answers prove nothing."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._basis: highspy.HighsBasis | None = None

    def solve(self, program: Program) -> np.ndarray | None:
        relaxed = replace(program, integer=np.zeros_like(program.integer))
        highs = loaded(relaxed, time_limit=self._clock.remaining, simplex_dual_edge_weight_strategy=DEVEX)
        stop_with(self._clock, highs)
        if self._basis:
            highs.setBasis(self._basis)
        highs.run()
        if self._clock.expired or highs.getModelStatus() != Status.kOptimal:
            was_warm, self._basis = self._basis, None
            is_hopeless = self._clock.expired or highs.getModelStatus() == Status.kInfeasible
            return self.solve(program) if was_warm and not is_hopeless else None
        self._basis = highs.getBasis()
        return np.array(highs.getSolution().col_value)


class _Watch:
    """Passes a MILP's solutions on, and ends the run when the tactics or the clock say so."""

    def __init__(self, highs: highspy.Highs, clock: Clock, tactics: Tactics) -> None:
        self._clock, self._tactics, self._lock = clock, tactics, threading.Lock()
        self._is_over = False
        self._point: np.ndarray | None = None
        highs.cbMipImprovingSolution.subscribe(self._on_solution)
        highs.cbMipInterrupt.subscribe(self._on_tick)
        highs.cbSimplexInterrupt.subscribe(self._on_tick)

    def _on_solution(self, event: highspy.HighsCallbackEvent) -> None:
        with self._lock:
            self._point = np.array(event.data_out.mip_solution)
            if self._tactics.on_solution and not self._is_over:
                self._is_over = self._tactics.on_solution(self._point)

    def _on_tick(self, event: highspy.HighsCallbackEvent) -> None:
        with self._lock:
            if self._is_over or self._clock.expired:
                event.interrupt()
            elif self._tactics.on_tick:
                self._tactics.on_tick()

    def leave(self) -> Answer:
        """What a run that is still going has found. Nothing more is passed on from it."""
        with self._lock:
            self._is_over = True
            return Answer(-np.inf, self._point)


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
    watch = _Watch(highs, clock, tactics)
    if program.matrix.nnz < MANY_ENTRIES:
        highs.run()
    elif not run_until_stopped(highs.run, lambda: None, clock):
        return watch.leave()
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
