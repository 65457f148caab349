"""Newton's method in nodal form, on a block of scenarios at once. newton.cu is its twin.

Each arc's step is `push + by_source · Δπ_source − by_target · Δπ_target`, which turns the nodes' balances
into a sparse system for Δπ. A link enters it as a conduit of almost no resistance, but with its exact
residual, so the answer is exact, and one factorisation order serves every mode and every outage.

That matrix is badly scaled, but each column sums to what leaks from it to a held pressure. So a pivot is a
sum of positive numbers, and loses no digits (the elimination of Grassmann, Taksar and Heyman).
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from icnn_gpu.simulation.kernel.lanes import (
    Lanes,
    add_to,
    any_above,
    at_least,
    gather,
    if_above,
    load,
    root,
    spread,
    store,
    whole,
)
from icnn_gpu.simulation.kernel.system import (
    BALANCE_TOLERANCE,
    DROP_TOLERANCE,
    FIXED,
    LEAST_INLET,
    LEVEL_TOLERANCE,
    LINK,
    MOST_STEPS,
    QUADRATIC,
    ROOT_SCALE,
    UNSOLVED,
    WHOLE_STEPS,
    Answer,
    Elimination,
    System,
)

TILE = 128
part_of_kernel = register_jitable(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True)


class Work(NamedTuple):
    """Each is (rows, lanes)."""

    potential: np.ndarray
    withdrawal: np.ndarray
    surplus: np.ndarray
    change: np.ndarray  # The right-hand side, and then Δπ.
    flow: np.ndarray
    push: np.ndarray
    by_source: np.ndarray
    by_target: np.ndarray  # Of the links only. Every array less helps a large network to stay in the cache.
    matrix: np.ndarray  # Without the signs.


@part_of_kernel
def _tabulated_law(arc: Any, pieces: np.ndarray, flow: Lanes) -> tuple[Lanes, Lanes]:
    """The drop and its slope."""
    size = abs(flow)
    piece = if_above(0.0, flow, arc.backward_first, arc.forward_first)
    last = if_above(0.0, flow, arc.backward_last, arc.forward_last)
    stride = 1
    while any_above(last - piece, 2 * stride - 1):
        stride *= 2
    while stride:
        further = if_above(piece + stride, last, last, piece + stride)
        piece = if_above(gather(pieces, further, 0), size, piece, further)
        stride //= 2
    along = size - gather(pieces, piece, 0)
    first, second, third = gather(pieces, piece, 2), gather(pieces, piece, 3), gather(pieces, piece, 4)
    drop = gather(pieces, piece, 1) + along * (first + along * (second + along * third))
    return if_above(0.0, flow, 0.0 - drop, drop), first + along * (2.0 * second + along * 3.0 * third)


@part_of_kernel
def _squared_pressure(squares: np.ndarray, potential: Lanes) -> tuple[Lanes, Lanes]:
    """And its derivative by the potential."""
    if not len(squares):
        return potential, spread(1.0)
    size, last = root(at_least(potential, 0.0)), len(squares) - 1
    share = size / (size + ROOT_SCALE)
    point = if_above(last, share * last, whole(share * last), last - 1)
    before = gather(squares, point, 0)
    rise = gather(squares, point + 1.0, 0) - before
    ratio = before + rise * (share * last - point)
    return potential * ratio, ratio + 0.5 * last * rise * share * (1.0 - share)


@part_of_kernel
def _link_end(squares: np.ndarray, potential: Lanes, weight: float, loss: float) -> tuple[Lanes, Lanes]:
    """F, and its derivative by the potential."""
    square, gain = _squared_pressure(squares, potential)
    if loss == 0:
        return weight * square, weight * gain
    pressure = root(at_least(square, LEAST_INLET * LEAST_INLET * loss * loss))
    slope = 1.0 - loss / pressure
    return slope * square - loss * (pressure - loss), slope * gain


@part_of_kernel
def _linearise(system: System, work: Work, is_cold: bool) -> Lanes:
    """Fill the matrix and its right-hand side. Returns the sum of the residuals that are too large."""
    nodes, level = len(system.start_potential), system.scales[0]
    for node in range(nodes + 1):
        store(work.surplus, node, 0.0 - load(work.withdrawal, node))
        store(work.change, node, 0.0)
    for entry in range(len(work.matrix)):
        store(work.matrix, entry, 0.0)
    excess, largest = spread(0.0), spread(system.scales[1])
    for index in range(len(system.arcs)):
        arc, flow = system.arcs[index], load(work.flow, index)
        add_to(work.surplus, arc.source, 0.0 - flow)
        add_to(work.surplus, arc.target, flow)
        if arc.kind == FIXED:
            continue
        before, after = load(work.potential, arc.source), load(work.potential, arc.sensed)
        size, drop, slope = abs(flow), spread(0.0), spread(0.0)
        source_gain, target_gain = spread(1.0), spread(arc.target_weight)
        if arc.kind == LINK:
            before, source_gain = _link_end(system.squares, before, arc.source_weight, arc.source_loss)
            after, target_gain = _link_end(system.squares, after, arc.target_weight, arc.target_loss)
            before = before + arc.constant
        else:
            after = arc.target_weight * after
            if arc.kind == QUADRATIC:
                drop = flow * (arc.linear + arc.quadratic * size)
                slope = arc.linear + 2.0 * arc.quadratic * size
            else:
                drop, slope = _tabulated_law(arc, system.pieces, flow)
        residual = before - after - drop
        allowed = DROP_TOLERANCE * abs(drop) + LEVEL_TOLERANCE * (abs(before) + level)
        excess = excess + if_above(allowed, abs(residual), 0.0, abs(residual))
        largest = at_least(size, largest)
        ease = 1.0 / at_least(slope, arc.first_slope if is_cold else arc.least_slope)
        push, by_source, by_target = ease * residual, ease * source_gain, ease * target_gain
        store(work.push, index, push)
        store(work.by_source, index, by_source)
        if arc.kind == LINK:
            store(work.by_target, index, by_target)
        add_to(work.change, arc.source, 0.0 - push)
        add_to(work.change, arc.target, push)
        add_to(work.matrix, arc.source_entry, by_source)
        add_to(work.matrix, arc.target_entry, by_target)
    for node in range(nodes):
        surplus = load(work.surplus, node)
        excess = excess + if_above(BALANCE_TOLERANCE * largest, abs(surplus), 0.0, abs(surplus))
        add_to(work.change, node, surplus)
    return excess


@part_of_kernel
def _solve_linear(elimination: Elimination, matrix: np.ndarray, change: np.ndarray) -> None:
    pivots, neighbours, updates = elimination
    first, update = len(pivots) + 1, 0
    for place in range(len(pivots)):
        pivot = pivots[place]
        diagonal = leak = load(matrix, pivot.node)
        for row in range(pivot.begin, pivot.end):
            diagonal = diagonal + load(matrix, first + 2 * row)
        inverse = if_above(diagonal, 0.0, 1.0 / diagonal, 0.0)  # Zero at a node that is cut off.
        own = load(change, pivot.node) * inverse
        store(change, pivot.node, own)
        for column in range(pivot.begin, pivot.end):
            across = load(matrix, first + 2 * column + 1) * inverse
            store(matrix, first + 2 * column + 1, across)
            add_to(change, neighbours[column], load(matrix, first + 2 * column) * own)
            add_to(matrix, neighbours[column], leak * across)
            for row in range(pivot.begin, pivot.end):
                if row != column:
                    add_to(matrix, updates[update], load(matrix, first + 2 * row) * across)
                    update += 1
    store(change, len(pivots), 0.0)
    for place in range(len(pivots) - 1, -1, -1):
        pivot = pivots[place]
        own = load(change, pivot.node)
        for column in range(pivot.begin, pivot.end):
            own = own + load(matrix, first + 2 * column + 1) * load(change, neighbours[column])
        store(change, pivot.node, own)


@part_of_kernel
def _step(system: System, work: Work, length: Lanes) -> None:
    for node in range(len(system.start_potential)):
        add_to(work.potential, node, length * load(work.change, node))
    for index in range(len(system.arcs)):
        arc = system.arcs[index]
        if arc.kind != FIXED:
            by_source = load(work.by_source, index)
            by_target = load(work.by_target, index) if arc.kind == LINK else by_source * arc.target_weight
            pull = by_source * load(work.change, arc.source) - by_target * load(work.change, arc.target)
            add_to(work.flow, index, length * (load(work.push, index) + pull))


@part_of_kernel
def _write_rows(lanes: np.ndarray, rows: np.ndarray, first: int) -> None:
    """In tiles, which stay in the nearest cache while each lane is copied."""
    for start in range(0, rows.shape[1], TILE):
        for lane in range(min(lanes.shape[1], len(rows) - first)):
            for column in range(start, min(start + TILE, rows.shape[1])):
                rows[first + lane, column] = lanes[column, lane]


@part_of_kernel
def solve_scenarios(system: System, withdrawal: np.ndarray, answer: Answer, work: Work) -> None:
    """A lane stands still once it is solved or lost, so no answer depends on the scenarios beside it."""
    (count, nodes), width = withdrawal.shape, work.flow.shape[1]
    for first in range(0, count, width):
        for node in range(nodes):
            store(work.potential, node, system.start_potential[node])
            for lane in range(width):
                work.withdrawal[node, lane] = withdrawal[min(first + lane, count - 1), node]
        for index in range(len(system.arcs)):
            store(work.flow, index, system.start_flow[index])
        steps, excess = spread(0.0), spread(0.0)
        for step in range(MOST_STEPS + 1):
            excess = _linearise(system, work, step == 0 and system.scales[2] > 0)
            if step == MOST_STEPS or not any_above(excess, 0.0):
                break
            _solve_linear(system.elimination, work.matrix, work.change)
            _step(system, work, if_above(excess, 0.0, 1.0 if step < WHOLE_STEPS else 0.5, 0.0))
            steps = steps + if_above(excess, 0.0, 1.0, 0.0)
        for node in range(nodes):
            square = _squared_pressure(system.squares, load(work.potential, node))[0]
            store(work.change, node, if_above(0.0, square, -1.0, 1.0) * root(abs(square)))
        store(work.change, nodes, if_above(1.0, if_above(excess, 0.0, 1.0, excess), steps, UNSOLVED))
        for lane in range(min(width, count - first)):
            answer.steps[first + lane] = work.change[nodes, lane]
        _write_rows(work.change, answer.pressure, first)
        _write_rows(work.flow, answer.flow, first)
