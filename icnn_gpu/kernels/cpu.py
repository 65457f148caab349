"""The compiled CPU back end: fused Numba kernels, on as many threads as torch uses."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from icnn_gpu.kernels import cpu_descent
from icnn_gpu.kernels.compiled import CompiledBackend, DescentTensors
from icnn_gpu.kernels.memory import recycled_array
from icnn_gpu.kernels.simd import (
    LANES,
    if_above,
    inlined,
    kernel,
    load,
    load_pairs,
    multiply_add,
    prefetch,
    spread,
    store,
)
from icnn_gpu.nets.networks import chunks
from icnn_gpu.planes.polytopes import TOLERANCE

logger = logging.getLogger(__name__)
Array = np.ndarray
CORNERS = 32  # Of a polygon: the box's four, and one for each screened neuron, fit.
AHEAD = 8 * LANES  # Points. The CPU's own prefetcher stops at the end of each page.
TILE = 4096  # Points in one unit of work.
MIN_POINTS_PER_THREAD = 2**18
POINTS_PER_STEP = 16  # A training step costs, for each point, about as much as this many evaluations.
_NUMPY_TYPES = {torch.float32: "f4", torch.float64: "f8", torch.int32: "i4", torch.uint8: "u1"}


@inlined
def _load_points(points: Array, row: int, start: int, filled: int, spare: Array) -> tuple:
    """Both inputs of a block of points. A short last block goes through `spare`."""
    inputs = points.shape[2]
    position = (row * points.shape[1] + start) * inputs
    prefetch(points, position + AHEAD * inputs)
    if filled < LANES:
        for index in range(filled * inputs):
            spare[index] = points[row, start + index // inputs, index % inputs]
        return load_pairs(spare, 0) if inputs == 2 else (load(spare, 0), load(spare, 0))
    return load_pairs(points, position) if inputs == 2 else (load(points, position), load(points, position))


@inlined
def _store_values(value: Array, row: int, start: int, filled: int, spare: Array, block: object) -> None:
    prefetch(value, row * value.shape[1] + start + AHEAD)
    if filled == LANES:
        store(value, row * value.shape[1] + start, block)
    else:
        store(spare, 0, block)
        for lane in range(filled):
            value[row, start + lane] = spare[lane]


@kernel
def _networks(
    begin: int,
    end: int,
    spare: Array,
    neurons: Array,
    offset: Array,
    points: Array,
    value: Array,
    gradient: Array,
) -> None:
    count, inputs = points.shape[1:]
    tiles = (count + TILE - 1) // TILE
    zero = spread(points.dtype.type(0))
    for unit in range(begin, end):
        net, first = unit // tiles, unit % tiles * TILE
        for start in range(first, min(first + TILE, count), LANES):
            filled = min(LANES, count - start)
            x, y = _load_points(points, net % len(points), start, filled, spare)
            total, along_x, along_y = spread(offset[net]), zero, zero
            if inputs == 1 and len(gradient) == 0:
                for j in range(neurons.shape[1]):
                    entering = multiply_add(spread(neurons[net, j, 0]), x, spread(neurons[net, j, 1]))
                    leaving = if_above(zero, entering, zero, entering)
                    total = multiply_add(spread(neurons[net, j, 2]), leaving, total)
            else:
                for j in range(neurons.shape[1]):
                    x_weight, y_weight = spread(neurons[net, j, 0]), spread(neurons[net, j, inputs - 1])
                    entering = multiply_add(x_weight, x, spread(neurons[net, j, inputs]))
                    if inputs == 2:
                        entering = multiply_add(y_weight, y, entering)
                    output = if_above(entering, zero, spread(neurons[net, j, inputs + 1]), zero)
                    total = multiply_add(output, entering, total)
                    if len(gradient):
                        along_x = multiply_add(output, x_weight, along_x)
                        along_y = multiply_add(output, y_weight, along_y)
            _store_values(value, net, start, filled, spare, total)
            if len(gradient):
                store(spare, 0, along_x)
                store(spare, LANES, along_y)
                for axis in range(inputs):
                    for lane in range(filled):
                        gradient[net, start + lane, axis] = spare[axis * LANES + lane]


@kernel
def _planes(
    begin: int,
    end: int,
    spare: Array,
    planes: Array,
    points: Array,
    value: Array,
    gradient: Array,
    active: Array,
) -> None:
    count, inputs = points.shape[1:]
    tiles = (count + TILE - 1) // TILE
    real = points.dtype.type
    lowest = spread(real(-np.inf))
    wants_index = len(gradient) > 0 or len(active) > 0
    for unit in range(begin, end):
        net, first = unit // tiles, unit % tiles * TILE
        for start in range(first, min(first + TILE, count), LANES):
            filled = min(LANES, count - start)
            x, y = _load_points(points, net % len(points), start, filled, spare)
            best, index = lowest, spread(real(0))
            for k in range(planes.shape[1]):
                height = multiply_add(spread(planes[net, k, 0]), x, spread(planes[net, k, inputs]))
                if inputs == 2:
                    height = multiply_add(spread(planes[net, k, 1]), y, height)
                if wants_index:
                    index = if_above(height, best, spread(real(k)), index)
                best = if_above(best, height, best, height)
            _store_values(value, net, start, filled, spare, best)
            if wants_index:
                store(spare, 0, index)
                for lane in range(filled):
                    k = int(spare[lane])
                    if len(active):
                        active[net, start + lane] = k
                    for axis in range(inputs if len(gradient) else 0):
                        gradient[net, start + lane, axis] = planes[net, k, axis]


@kernel
def _screen_intervals(
    begin: int, end: int, spare: Array, neurons: Array, domain: Array, first: int, occurs: Array
) -> None:
    """Cut the domain down by each neuron in turn, until the pattern is impossible."""
    width = neurons.shape[1]
    for slot in range(begin, end):
        net, pattern, possible = (first + slot) >> width, first + slot, True
        low, high = domain[net, 0, 0], domain[net, 0, 1]
        reach = max(abs(low), abs(high))
        for j in range(width):
            on, weight, bias = (pattern >> j) & 1 == 1, neurons[net, j, 0], neurons[net, j, 1]
            band = TOLERANCE * (abs(bias) + abs(weight) * reach)
            at_low, at_high = bias + weight * low, bias + weight * high
            positive, negative = max(at_low, at_high) > band, min(at_low, at_high) < -band
            if positive and negative:
                low, high = (-bias / weight, high) if on == (weight > 0) else (low, -bias / weight)
            elif on != positive:
                possible = False
                break
        occurs[slot] = possible


@kernel
def _screen_polygons(
    begin: int, end: int, spare: Array, neurons: Array, domain: Array, first: int, occurs: Array
) -> None:
    width = neurons.shape[1]
    corners, values = spare[:2], spare[2, :, 0]
    for slot in range(begin, end):
        net, pattern = (first + slot) >> width, first + slot
        size, side, possible = 4, 0, True
        x_reach = max(abs(domain[net, 0, 0]), abs(domain[net, 0, 1]))
        y_reach = max(abs(domain[net, 1, 0]), abs(domain[net, 1, 1]))
        for corner in range(size):
            corners[0, corner, 0] = domain[net, 0, (corner + 1) // 2 % 2]
            corners[0, corner, 1] = domain[net, 1, corner // 2]
        for j in range(width):
            on = (pattern >> j) & 1 == 1
            x_weight, y_weight, bias = (
                neurons[net, j, 0],
                neurons[net, j, 1],
                neurons[net, j, 2],
            )
            band = TOLERANCE * (abs(bias) + abs(x_weight) * x_reach + abs(y_weight) * y_reach)
            positive = negative = False
            for corner in range(size):
                entering = bias + x_weight * corners[side, corner, 0] + y_weight * corners[side, corner, 1]
                positive, negative = positive or entering > band, negative or entering < -band
                values[corner] = entering if on else -entering
            if not (positive and negative):
                possible = on == positive
                if possible:
                    continue
                break
            kept = 0
            for corner in range(size):
                following = corner + 1 if corner + 1 < size else 0
                here, there = values[corner], values[following]
                crosses = here < 0 < there or there < 0 < here
                for is_crossing in range(2):
                    if (crosses if is_crossing else here >= 0) and kept < CORNERS:
                        share = here / (here - there) if is_crossing else 0.0
                        for axis in range(2):
                            change = corners[side, following, axis] - corners[side, corner, axis]
                            corners[1 - side, kept, axis] = corners[side, corner, axis] + share * change
                        kept += 1
            size, side = kept, 1 - side
        occurs[slot] = possible


def _in_threads(
    function: Any, units: int, points: int, spare: Callable[[], object], *arguments: Tensor | int
) -> None:
    """Share `units` of work out. Plain threads avoid a second OpenMP runtime beside torch's."""
    arrays = [each.numpy() if isinstance(each, Tensor) else each for each in arguments]
    threads = max(min(torch.get_num_threads(), points // MIN_POINTS_PER_THREAD), 1)
    own, *others = chunks(units, -(-units // threads))
    own_spare = spare()
    _compile(function, own_spare, *arrays)
    with ThreadPoolExecutor(threads) as pool:
        jobs = [pool.submit(function, part.start, part.stop, spare(), *arrays) for part in others]
        function(own.start, own.stop, own_spare, *arrays)
        for job in jobs:
            job.result()


def _compile(function: Any, *arguments: object) -> None:
    """A call with no work compiles the kernel for these types, or loads it from Numba's cache."""
    try:
        function(0, 0, *arguments)
    except Exception as error:  # A damaged cache file raises whatever its unpickling runs into.
        logger.warning("Numba's cached kernel is unusable (%r), so it is compiled afresh.", error)
        function.recompile()  # This empties the cache's index.
        function(0, 0, *arguments)


def _spare_for(value: Tensor) -> Callable[[], Array]:
    return partial(np.zeros, 2 * LANES, _NUMPY_TYPES[value.dtype])


def _tiles(value: Tensor) -> int:
    return len(value) * -(-value.shape[1] // TILE)


class CpuBackend(CompiledBackend):
    def __init__(self) -> None:
        if numba.config.DISABLE_JIT:
            raise RuntimeError("NUMBA_DISABLE_JIT is set")

    def allocate(self, shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
        return torch.from_numpy(recycled_array(shape, np.dtype(_NUMPY_TYPES[dtype])))

    def run_networks(
        self, neurons: Tensor, offset: Tensor, points: Tensor, value: Tensor, gradient: Tensor
    ) -> None:
        _in_threads(
            _networks,
            _tiles(value),
            value.numel(),
            _spare_for(value),
            neurons,
            offset,
            points,
            value,
            gradient,
        )

    def run_planes(
        self, planes: Tensor, points: Tensor, value: Tensor, gradient: Tensor, active: Tensor
    ) -> None:
        _in_threads(
            _planes, _tiles(value), value.numel(), _spare_for(value), planes, points, value, gradient, active
        )

    def run_screen(self, neurons: Tensor, domain: Tensor, first: int, occurs: Tensor) -> None:
        screen = _screen_intervals if domain.shape[1] == 1 else _screen_polygons
        _in_threads(
            screen,
            len(occurs),
            16 * len(occurs),
            partial(np.zeros, (3, CORNERS, 2)),
            neurons,
            domain,
            first,
            occurs,
        )

    def run_descent(self, tensors: DescentTensors, steps: int, squarings: int) -> None:
        (batch, rows, terms), count = tensors.rows.shape, tensors.values.shape[1]
        work = partial(cpu_descent.workspace, rows, terms - 1, count)
        effort = POINTS_PER_STEP * batch * count * (steps + 1)
        _in_threads(cpu_descent.descend, batch, effort, work, *tensors, steps, squarings)
