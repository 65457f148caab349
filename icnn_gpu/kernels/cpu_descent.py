"""The fused training kernel for the CPU. `reference_descent.py` states what it computes.

A thread takes one network at a time through all of its steps, in a workspace that stays in the cache.
The Jacobian is never formed: see `_sum_moments`.
"""

from typing import NamedTuple

import numpy as np

from icnn_gpu.kernels.interface import LEAST_SIZE
from icnn_gpu.kernels.memory import aligned_zeros
from icnn_gpu.kernels.simd import (
    FEW_LANES,
    HALF_LANES,
    LANES,
    add,
    add_multiple,
    bit_count,
    bits_at,
    if_above,
    item,
    kernel,
    largest,
    load,
    load_half,
    lowest_bit,
    magnitude,
    multiply,
    multiply_add,
    positive_lanes,
    running_sums,
    spread,
    spread_half,
    store,
    subroutine,
    total,
)
from icnn_gpu.nets.marquardt import EASING, FIRST_DAMPING, LEAST_DAMPING, MOMENTUM, RIDGE, STIFFENING

Array = np.ndarray


class Guess(NamedTuple):
    """The rows in use, with the affine term last, and what they give at the points."""

    rows: Array  # (rows, terms)
    residual: Array  # (points,)
    masks: Array  # (blocks of points, rows): bit i says whether the row is on at point i of the block


class Workspace(NamedTuple):
    """A point's terms are its inputs and 1. A moment is the product of two terms. Arrays are padded."""

    terms: Array  # (terms, points)
    values: Array  # (points,)
    weights: Array  # (points,)
    emphasis: Array  # (points,) the weights of this step's least squares
    signs: Array  # (rows,)
    slots: Array  # (rows,) where each row in use stands among all
    current: Guess
    trial: Guess
    shifted: Array  # (rows,) a block's masks, one point earlier
    running: Array  # (moments + terms, LANES + 1) sums over all points before each one of a block
    pair_sums: Array  # (rows, moments, rows)
    gradient: Array  # (rows, terms)
    normal: Array  # (unknowns, unknowns + 1) the upper triangle, and then the gradient
    factor: Array  # Its Cholesky factor, in the same shape.
    diagonal: Array  # (unknowns,) what the damping adds, and then the factor's inverse diagonal
    change: Array  # (unknowns,)


def workspace(rows: int, inputs: int, points: int) -> Workspace:
    def padded(size: int, lanes: int) -> int:
        return -(-size // lanes) * lanes

    terms, points, wide = inputs + 1, padded(points, LANES), padded(rows, FEW_LANES)
    moments, unknowns = terms * (terms + 1) // 2, rows * terms
    # The spare lanes let a vector start at any column, and keep the rows from sharing cache sets.
    matrix = (unknowns, padded(unknowns + 1, FEW_LANES) + HALF_LANES | FEW_LANES)

    def guess() -> Guess:
        masks = aligned_zeros((points // LANES + 1, wide)).view(np.int64)
        return Guess(aligned_zeros((rows, terms)), aligned_zeros((points,)), masks)

    return Workspace(
        terms=aligned_zeros((terms, points)),
        values=aligned_zeros((points,)),
        weights=aligned_zeros((points,)),
        emphasis=aligned_zeros((points,)),
        signs=aligned_zeros((rows,)),
        slots=np.zeros(rows, np.int64),
        current=guess(),
        trial=guess(),
        shifted=aligned_zeros((wide,)).view(np.int64),
        running=aligned_zeros((moments + terms, LANES + FEW_LANES)),
        pair_sums=aligned_zeros((rows, moments, wide)),
        gradient=aligned_zeros((rows, terms)),
        normal=aligned_zeros(matrix),
        factor=aligned_zeros(matrix),
        diagonal=aligned_zeros((unknowns,)),
        change=aligned_zeros((unknowns + HALF_LANES,)),
    )


@subroutine
def _evaluate(work: Workspace, guess: Guess, used: int) -> float:
    """Fill in the residual and the masks, and return the largest error at a point that has weight."""
    (terms, points), inputs = work.terms.shape, len(work.terms) - 1
    zero = worst = spread(0.0)
    for start in range(0, points, LANES):
        residual = multiply(spread(-1.0), load(work.values, start))
        for j in range(used):
            entering = spread(item(guess.rows, j * terms + inputs))
            for axis in range(inputs):
                along = load(work.terms, axis * points + start)
                entering = multiply_add(spread(item(guess.rows, j * terms + axis)), along, entering)
            if j < used - 1:
                guess.masks[start // LANES, j] = positive_lanes(entering)
                entering = if_above(entering, zero, entering, zero)
            else:
                guess.masks[start // LANES, j] = -1
            residual = multiply_add(spread(work.signs[j]), entering, residual)
        residual = if_above(load(work.weights, start), zero, residual, zero)
        store(guess.residual, start, residual)
        worst = if_above(worst, magnitude(residual), worst, magnitude(residual))
    return largest(worst)


@subroutine
def _power_sum(work: Workspace, residual: Array, scale: float, squarings: int) -> float:
    """Σ weight · (residual / scale)^p, with p = 2^squarings."""
    sums, inverse = spread(0.0), spread(1 / scale)
    for start in range(0, len(residual), LANES):
        power = multiply(load(residual, start), inverse)
        for _ in range(squarings):
            power = multiply(power, power)
        sums = multiply_add(load(work.weights, start), power, sums)
    return total(sums)


@subroutine
def _emphasise(work: Workspace, residual: Array, scale: float, squarings: int) -> float:
    """emphasis = weight · (residual / scale)^(p − 2). Returns its sum."""
    sums, inverse = spread(0.0), spread(1 / scale)
    for start in range(0, len(residual), LANES):
        power, emphasis = multiply(load(residual, start), inverse), load(work.weights, start)
        for _ in range(squarings - 1):
            power = multiply(power, power)
            emphasis = multiply(emphasis, power)
        store(work.emphasis, start, emphasis)
        sums = add(sums, emphasis)
    return total(sums)


@subroutine
def _run_sums(work: Workspace, residual: Array, start: int) -> None:
    """Carry the running sums of the moments, and of residual · term, through the block at `start`."""
    (terms, points), running = work.terms.shape, work.running
    moment, moments = 0, len(running) - terms
    for a in range(terms):
        weighted = multiply(load(work.emphasis, start), load(work.terms, a * points + start))
        for b in range(a, terms + 1):
            line = moment if b < terms else moments + a
            other = load(work.terms, b * points + start) if b < terms else load(residual, start)
            running[line, 0] = running[line, LANES]
            sums = add(running_sums(multiply(weighted, other)), spread(running[line, 0]))
            store(running, line * running.shape[1] + 1, sums)
            moment += b < terms


@subroutine
def _sum_moments(work: Workspace, guess: Guess, used: int) -> None:
    """JᵀJ holds, for rows j and k, the moments summed over the points at which both are on.

    Summed by parts, that is −Σ (running sum) · Δ(onⱼ onₖ), with Δ(onⱼ onₖ) = Δonⱼ · mean(onₖ) + the same
    with j and k swapped. So there is work only where a neuron switches from one point to the next, which
    is seldom if neighbours follow each other. `pair_sums[j, :, k]` gets twice the first of the two halves.
    """
    terms, (_, moments, wide) = len(work.terms), work.pair_sums.shape
    masks, shifted, running, stride = guess.masks, work.shifted, work.running, work.running.shape[1]
    work.pair_sums.fill(0.0)
    work.gradient.fill(0.0)
    running.fill(0.0)
    for block in range(len(masks)):
        if block < len(masks) - 1:
            _run_sums(work, guess.residual, block * LANES)
        else:  # Beyond the last point, everything is off.
            for line in range(len(running)):
                running[line, 0] = running[line, LANES]
        for j in range(used):
            shifted[j] = masks[block, j] << 1 | (block > 0 and masks[block - 1, j] < 0)
        for j in range(used):
            switches = masks[block, j] ^ shifted[j]
            while switches:
                lane = lowest_bit(switches)
                switches &= switches - 1
                direction = 1.0 - 2.0 * (masks[block, j] >> lane & 1)
                for a in range(terms):
                    work.gradient[j, a] += direction * item(running, (moments + a) * stride + lane)
                for k in range(0, used, FEW_LANES):
                    on = add(bits_at(masks, block * wide + k, lane), bits_at(shifted, k, lane))
                    for moment in range(moments):
                        place = (j * moments + moment) * wide + k
                        add_multiple(
                            work.pair_sums, place, direction * item(running, moment * stride + lane), on
                        )


@subroutine
def _fill_normal(work: Workspace, used: int, share: float, power: int) -> None:
    """Unknown a · used + j is term a of row j. `share` makes the emphasis sum to 1."""
    terms, normal, sums = len(work.terms), work.normal, work.pair_sums
    moment = 0
    for a in range(terms):
        for b in range(a, terms):
            for j in range(used):
                for k in range(j + 1):
                    both = share / 2 * (sums[j, moment, k] + sums[k, moment, j])
                    normal[a * used + j, b * used + k] = normal[a * used + k, b * used + j] = both
            moment += 1
        for j in range(used):
            normal[a * used + j, terms * used] = share * work.gradient[j, a] / (power - 1)


@subroutine
def _solve(work: Workspace, size: int) -> bool:
    """(normal + diagonal) · change = gradient, by Cholesky. An infinite diagonal freezes its unknown."""
    normal, factor, change, width = work.normal, work.factor, work.change, work.normal.shape[1]
    for i in range(size):
        # Vectors start at aligned columns. What that leaves outside the triangle has no effect.
        first, inverse = i - i % FEW_LANES, 0.0
        for start in range(first, size + 1, HALF_LANES):
            taken = spread_half(0.0)
            for k in range(i):
                above = load_half(factor, k * width + start)
                taken = multiply_add(spread_half(item(factor, k * width + i)), above, taken)
            row = multiply_add(spread_half(-1.0), taken, load_half(normal, i * width + start))
            if start == first:
                store(factor, i * width + start, row)
                pivot = factor[i, i] + work.diagonal[i]
                if not pivot > 0:
                    return False
                inverse = work.diagonal[i] = 1 / np.sqrt(pivot)
            store(factor, i * width + start, multiply(row, spread_half(inverse)))
    change.fill(0.0)
    for i in range(size - 1, -1, -1):
        known, zero = spread_half(0.0), spread_half(0.0)
        for start in range(i - i % FEW_LANES, size, HALF_LANES):
            # Lanes outside the triangle hold leftovers, which need not be finite.
            solved = load_half(change, start)
            row = if_above(magnitude(solved), zero, load_half(factor, i * width + start), zero)
            known = multiply_add(row, solved, known)
        change[i] = (factor[i, size] - total(known)) * work.diagonal[i]
    return True


@subroutine
def _damp(work: Workspace, rows: Array, used: int, damping: float, affine: bool) -> None:
    terms = len(work.terms)
    for j in range(used - 1):
        size = LEAST_SIZE
        for a in range(terms):
            size += abs(rows[j, a])
        for a in range(terms):
            work.diagonal[a * used + j] = RIDGE + damping / size
    for a in range(terms):
        work.diagonal[a * used + used - 1] = RIDGE if affine or a == terms - 1 else np.inf


@subroutine
def _train(work: Workspace, used: int, affine: bool, steps: int, squarings: int) -> tuple[Guess, float]:
    """The steps of `nets.marquardt`. After a good step, `trial` still holds the rows from before it."""
    current, trial, terms = work.current, work.trial, len(work.terms)
    error, loss, damping, moved = _evaluate(work, current, used), 0.0, FIRST_DAMPING, False
    for step in range(steps if error > 0 else 0):
        if moved or step == 0:
            loss = _power_sum(work, current.residual, error, squarings)
            share = 1 / _emphasise(work, current.residual, error, squarings)
            _sum_moments(work, current, used)
            _fill_normal(work, used, share, 1 << squarings)
        _damp(work, current.rows, used, damping * error, affine)
        carries_on, moved = moved, _solve(work, terms * used)
        if moved:
            for j in range(used):
                for a in range(terms):
                    carried = MOMENTUM * (current.rows[j, a] - trial.rows[j, a]) if carries_on else 0.0
                    trial.rows[j, a] = (
                        current.rows[j, a] + carried - work.signs[j] * work.change[a * used + j]
                    )
            trial_error = _evaluate(work, trial, used)
            moved = _power_sum(work, trial.residual, error, squarings) < loss
            if moved:
                current, trial, error = trial, current, trial_error
        damping = max(damping * (EASING if moved else STIFFENING), LEAST_DAMPING)
    return current, error


@subroutine
def _find_partners(
    work: Workspace, masks: Array, used: int, count: int, partner: Array, agreement: Array
) -> None:
    last = (count - 1) // LANES
    unpadded = -1 if count % LANES == 0 else (1 << count % LANES) - 1
    for j in range(used - 1):
        closest = 0
        for k in range(used):
            differing = bit_count((masks[last, j] ^ masks[last, k]) & unpadded)
            for block in range(last):
                differing += bit_count(
                    item(masks, block * masks.shape[1] + j) ^ item(masks, block * masks.shape[1] + k)
                )
            if k != j and abs(count - 2 * differing) >= abs(closest):
                closest, partner[work.slots[j]] = count - 2 * differing, work.slots[k]
        agreement[work.slots[j]] = closest / count


@subroutine
def _take_samples(work: Workspace, points: Array, weights: Array) -> None:
    """The padding repeats the last point, with no weight."""
    count, inputs = points.shape
    for point in range(len(work.values)):
        for axis in range(inputs):
            work.terms[axis, point] = points[min(point, count - 1), axis]
        work.terms[inputs, point] = 1.0
        work.weights[point] = weights[point] if point < count else 0.0


@kernel
def descend(
    begin: int,
    end: int,
    work: Workspace,
    rows: Array,
    signs: Array,
    affine: Array,
    points: Array,
    values: Array,
    weights: Array,
    errors: Array,
    partner: Array,
    agreement: Array,
    steps: int,
    squarings: int,
) -> None:
    terms, count = rows.shape[2], values.shape[1]
    for net in range(begin, end):
        if net == begin or len(points) > 1 or len(weights) > 1:
            _take_samples(work, points[net % len(points)], weights[net % len(weights)])
        for point in range(count):
            work.values[point] = values[net, point]
        used = 0
        for slot in range(rows.shape[1]):
            if signs[net, slot]:
                work.slots[used], work.signs[used] = slot, signs[net, slot]
                for a in range(terms):
                    work.current.rows[used, a] = rows[net, slot, a]
                used += 1
        trained, errors[net, 1] = _train(work, used, affine[net] > 0, steps, squarings)
        errors[net, 0] = _power_sum(work, trained.residual, 1.0, 1)
        _find_partners(work, trained.masks, used, count, partner[net], agreement[net])
        for j in range(used):
            for a in range(terms):
                rows[net, work.slots[j], a] = trained.rows[j, a]
