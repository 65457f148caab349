"""The equations that the kernel solves, as plain arrays. Every back end takes the same ones.

With potentials π and squared pressures P, each arc has one residual, which is to be zero:

    a conduit:  π_source − target_weight · π_target − g(flow)
    a link:     F(P_source; source_weight, source_loss) − F(P_sensed; target_weight, target_loss) + constant

F(P; w, d) is w · P or, with a loss of d bar, (√P − d)². So a link is a ratio, a fixed loss, or a pressure
that is held: at a station's outlet, or by a supply, whose link comes from the node after the last one.
"""

from typing import NamedTuple

import numpy as np

# The kinds of arc. A fixed one keeps the flow that it starts with.
FIXED, QUADRATIC, TABULATED, LINK = range(4)

MOST_STEPS = 400
# Whole steps can circle among a law's kinks. Half steps settle, and few scenarios get this far.
WHOLE_STEPS = 50
DROP_TOLERANCE = 1e-9  # Of the drop along a conduit.
LEVEL_TOLERANCE = 1e-13  # Of the potentials at an arc's ends. It matters where hardly any gas flows.
BALANCE_TOLERANCE = 1e-11  # Of a scenario's largest flow.
LEAST_INLET = 1.001  # Times a loss. Below this pressure, F goes on as its tangent, into the vacuum.
ROOT_SCALE = 64.0  # The table of P/π is even in √π / (√π + ROOT_SCALE), which covers every pressure.
UNSOLVED = -1.0  # In place of a count of steps.

_INDICES = (
    "kind",
    "source",
    "target",
    "sensed",  # The target, unless a station holds the pressure further downstream.
    "source_entry",  # In the matrix: the source's column and the target's row.
    "target_entry",  # And the other way round.
    "forward_first",  # The pieces of a tabulated law, for each direction.
    "forward_last",
    "backward_first",
    "backward_last",
)
_NUMBERS = (
    "source_weight",
    "target_weight",
    "linear",  # g = flow · (linear + quadratic · |flow|)
    "quadratic",
    "least_slope",  # Of g in a Newton step, which would be singular at no flow. A link's slope is this one.
    "first_slope",  # The same for the first step of a cold start.
    "source_loss",
    "target_loss",
    "constant",
)
ARC = np.dtype([*((name, "u4") for name in _INDICES), *((name, "f8") for name in _NUMBERS)], align=True)
# A node's neighbours at the time of its elimination are `neighbours[begin:end]`.
PIVOT = np.dtype([(name, "u4") for name in ("node", "begin", "end")], align=True)


class Elimination(NamedTuple):
    """The order of a sparse factorisation, and where it keeps the matrix.

    Entry n is what leaks from node n to a held pressure, and one more is spare. Behind those, neighbour e
    has two: in the pivot's column, and then in the pivot's row.
    """

    pivots: np.ndarray
    neighbours: np.ndarray
    updates: np.ndarray  # For each pivot and each ordered pair of its neighbours: the entry that they share.

    @property
    def entries(self) -> int:
        return len(self.pivots) + 1 + 2 * len(self.neighbours)


class System(NamedTuple):
    arcs: np.ndarray
    elimination: Elimination
    pieces: np.ndarray  # (pieces, 5): where each cubic starts, and its coefficients around there.
    squares: np.ndarray  # (points, 1): P/π. It has no rows where the two are the same.
    start_potential: np.ndarray
    start_flow: np.ndarray
    scales: np.ndarray  # A typical potential, a small flow, and 1 if the start is cold.


class Answer(NamedTuple):
    """A row for each scenario."""

    pressure: np.ndarray  # Negative where the equations ask for less than a vacuum.
    flow: np.ndarray
    steps: np.ndarray


def empty_answer(system: System, count: int) -> Answer:
    widths = len(system.start_potential), len(system.arcs)
    return Answer(np.empty((count, widths[0])), np.empty((count, widths[1])), np.empty(count))


def work_rows(system: System) -> tuple[int, ...]:
    """How many numbers a scenario needs in each array of `newton.Work`, and of its twin in newton.cu."""
    nodes, arcs = len(system.start_potential) + 1, len(system.arcs)
    return (*[nodes] * 4, *[arcs] * 4, system.elimination.entries)
