"""Rows that tie parallel laws together where no fixed ratio does."""

import numpy as np

from optimize.model.system import System
from optimize.relaxation.region import PADDING, Marks, Region
from optimize.solvers.program import NO_COLUMN, Program

CELLS = 512  # A band is wider than it need be by about this share of the range.


def with_flow_bands(program: Program, region: Region) -> Program:
    """low ≤ second flow − slope · first flow ≤ high

    One drop drives both, so each flow is a rising function of the other, and nearly a straight one. Within a
    cell of the first's range, the second lies between its values at the cell's ends.
    """
    system, laws = region.system, region.system.laws
    always = (laws.weight == system.one) & ~laws.sized
    twins = system.twins[always[system.twins.first] & always[system.twins.second]]
    if not len(twins.first):
        return program
    first, second = laws[twins.first], laws[twins.second]
    flows = np.linspace(region.lower[first.flow], region.upper[first.flow], CELLS + 1)
    drops = twins.drop_ratio * first.law.drop(flows) + twins.offset.T[:, None]
    least, most = twins.sign * np.sort(twins.sign * second.law.flow_at(drops), axis=0)
    reach = region.limits(second.flow)
    least, most = (twins.sign * each.clip(*reach) for each in (least, most))  # Now rising with the first.
    slope = (most[-1] + least[-1] - most[0] - least[0]) / (2 * (flows[-1] - flows[0]) + PADDING)
    low, high = (least[:-1] - slope * flows[1:]).min(axis=0), (most[1:] - slope * flows[:-1]).max(axis=0)
    rows = program.rows_of((twins.sign, second.flow), (-slope, first.flow))
    return program.with_rows(rows, low - PADDING, high + PADDING)


def with_shared_directions(
    program: Program, system: System, breakpoints: Marks, above: np.ndarray
) -> Program:
    """Parallel pipes carry gas the same way, so they share one direction binary."""
    turning, weight = breakpoints.at == 0, system.laws.weight
    forward = np.full(len(system.laws), NO_COLUMN)
    forward[breakpoints.law[turning]] = above[3, turning]
    twins = system.twins[(forward[[system.twins.first, system.twins.second]] != NO_COLUMN).all(axis=0)]
    first, second, sign = twins.first, twins.second, twins.sign
    # Of a candidate and its unbuilt counterpart only one is on, so their directions add up.
    either = weight[first] != weight[second]
    shared = np.full(len(first), NO_COLUMN)
    program, shared[either] = program.with_columns(
        np.zeros(either.sum()), np.ones(either.sum()), integer=True
    )
    program.integer[forward[np.append(first[either], second[either])]] = False
    terms = (
        (np.where(either, 1, -1), forward[first]),
        (sign, forward[second]),
        (sign < 0, weight[second]),
        (-1, shared),
    )
    return program.with_rows(program.rows_of(*terms), 0, 0)
