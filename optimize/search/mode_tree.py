"""Branching on modes outside the MILP solver, for arcs whose big-M it could not resolve.

With a p_max that stands for "none", the rows that tie an arc's pressures to its mode are left out of the
relaxation. Once the mode is fixed they hold no large number, and count again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimize.model.instance import Instance
from optimize.search.standing import Standing
from optimize.solvers.program import LARGEST_ENTRY

MOST_ARCS = 12  # With more, the tree is hopeless, and the time is better spent on the MILPs.


@dataclass(frozen=True, eq=False)
class Branch:
    chosen: tuple[int, ...] = ()  # The columns of the modes that are on.
    excluded: tuple[int, ...] = ()
    bound: float = -np.inf  # For all its plans, in model units.


def unresolved_arcs(instance: Instance) -> list[list[int]]:
    """The mode columns of each, the candidates first, since they move the cost."""
    modes, program = instance.columns("mode"), instance.system.program
    owner = np.array([arc for arc, _ in instance.network.model.mode], dtype=int)
    entries = program.matrix[instance.system.switched].tocoo()
    oversized = np.isin(modes, entries.col[np.abs(entries.data) > LARGEST_ENTRY])
    arcs = [modes[owner == arc].tolist() for arc in np.unique(owner[oversized])]
    return sorted(arcs, key=lambda own: -program.cost[own].max()) if len(arcs) <= MOST_ARCS else []


def explore(
    arcs: list[list[int]], standing: Standing, search: Callable[[Branch], None], must_stop: Callable[[], bool]
) -> float:
    """The least bound over all branches, depth first. `search` raises the standing's bound for one."""
    waiting, settled = [Branch()], np.inf
    while waiting:
        branch = waiting.pop()
        elsewhere = min([settled, *(other.bound for other in waiting)])
        standing.enter_branch(branch.bound, elsewhere)
        if not standing.is_closed:
            search(branch)
        if must_stop():
            return min(standing.bound, elsewhere)
        if standing.is_closed or len(branch.chosen) == len(arcs):
            settled = min(settled, standing.bound)
            continue
        own = arcs[len(branch.chosen)]
        for mode in reversed(own):
            excluded = (*branch.excluded, *(other for other in own if other != mode))
            waiting.append(Branch((*branch.chosen, mode), excluded, standing.verified_bound))
    return settled
