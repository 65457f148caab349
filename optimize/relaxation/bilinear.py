"""The relaxation of a compressor's products, and of its z."""

import numpy as np

from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE
from optimize.relaxation.region import PADDING, Marks, Region
from optimize.solvers.program import NO_COLUMN, Program
from optimize.tuning import TUNING

Z_POINTS = 400
NEGLIGIBLE = 1e-6  # A misfit of a product, in model units.


def with_products(program: Program, region: Region, split: bool) -> Program:
    """McCormick's four planes on each cell of the first factor's range: (a − a̲)(b − b̲) ≥ 0, and so on.

    As with a law's pieces, a cell's columns are the differences of copies at its two ends.
    """
    products = region.system.products
    if not len(products):
        return program
    marks = _inner_marks(region) if split else region.splits[np.zeros(len(region.splits.law), dtype=bool)]
    own = np.array(
        [products.first, products.second, products.result, np.full(len(products), region.system.one)]
    )
    copies = np.empty((4, len(marks.law)), dtype=int)
    for row, columns in enumerate(own[:, marks.law]):
        program, copies[row] = program.with_columns(
            program.lower[columns].clip(max=0), program.upper[columns].clip(min=0), integer=row == 3
        )
    owner = np.repeat(np.arange(len(products)), 1 + np.bincount(marks.law, minlength=len(products)))
    below = marks.law + np.arange(len(marks.law))
    left, right = own[:, owner], np.full((4, len(owner)), NO_COLUMN)
    left[:, below + 1] = right[:, below] = copies
    firsts, seconds = region.limits(products.first[owner]), region.limits(products.second[owner])
    firsts[0, below + 1] = firsts[1, below] = marks.at
    factor, is_split = products.factor[owner], np.isin(owner, marks.law)

    def require(cells: np.ndarray | slice, *coefficients: np.ndarray | float) -> None:
        """Of a, b, the result and the weight, in a sum that is at least 0."""
        nonlocal program
        sizes = (np.broadcast_to(each, len(owner))[cells] for each in coefficients)
        columns = zip(sizes, left[:, cells], right[:, cells], strict=True)
        program = program.with_rows(
            program.rows_of(*(t for c, at, to in columns for t in ((c, at), (-c, to))))
        )

    for side, a in zip((1, -1), firsts, strict=True):
        for other, b in zip((1, -1), seconds, strict=True):
            sign = side * other
            require(slice(None), -sign * factor * b, -sign * factor * a, sign, sign * factor * a * b)
        require(is_split, side, 0, 0, -side * a)
        require(is_split, 0, side, 0, -side * seconds[(1 - side) // 2])
    require(is_split, 0, 0, 0, 1)
    return program


def _inner_marks(region: Region) -> Marks:
    low, high = region.limits(region.system.products.first[region.splits.law])
    margin = TUNING.split_margin * (high - low)
    marks = region.splits[(region.splits.at > low + margin) & (region.splits.at < high - margin)]
    return marks[np.lexsort((marks.at, marks.law))]


def split_products(region: Region, point: np.ndarray) -> int:
    """Split the cell that `point` lies in, for each product that it misses by much. Returns how many."""
    products, marks = region.system.products, _inner_marks(region)
    misfits, count = np.abs(products.misfits(point)), 0
    for number in np.flatnonzero(
        misfits > max(NEGLIGIBLE, TUNING.worthwhile_product * misfits.max(initial=0))
    ):
        low, high = region.limits(products.first[number])
        edges, value = np.array([low, *marks.at[marks.law == number], high]), point[products.first[number]]
        end = np.searchsorted(edges, value).clip(1, len(edges) - 1)
        start, length = edges[end - 1], edges[end] - edges[end - 1]
        place = start + length * np.clip((value - start) / (length + 1e-300), 0.2, 0.8)
        if (
            min(place - low, high - place) > TUNING.split_margin * (high - low)
            and length > TUNING.shortest_cell
        ):
            region.splits, count = region.splits + Marks(np.array([number]), np.array([place])), count + 1
    return count


def with_z_bands(program: Program, region: Region) -> Program:
    """z is nearly straight in the inlet's potential, and stays within a band around its chord."""
    ties = region.system.inlet_z
    if not len(ties):
        return program
    low, high = region.limits(ties.inlet)
    # Evenly in the pressure, and no further than z changes: beyond that, the range's end settles it.
    top = np.minimum(high, ties.potential.at(HIGHEST_REAL_PRESSURE) / ties.unit).clip(min=low)
    inlets = np.vstack([np.linspace(low.clip(min=0) ** 0.5, top**0.5, Z_POINTS) ** 2, high])
    values = ties.drop(inlets)
    slope = (values[-1] - values[0]) / (high - low + PADDING)
    offsets = values - slope * inlets
    room = np.abs(np.diff(offsets[:-1], axis=0)).max(axis=0) + PADDING  # For what lies between two points.
    rows = program.rows_of((1, ties.result), (-slope, ties.inlet))
    return program.with_rows(rows, offsets.min(axis=0) - room, offsets.max(axis=0) + room)
