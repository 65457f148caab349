"""The conduits as the search sees them: corridors, each with options.

A corridor is a conduit together with the pipes that lie beside it in any case. One difference of potentials
drives them all, so taking them as one gives the convex hull of a loop and the pipe that it doubles.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.topology import arc_ends, parallel_conduits
from icnn_gpu.laws.choice import law_of_pipes
from optimize.model.instance import Instance
from optimize.sizing.curves import Curves


@dataclass(frozen=True, eq=False)
class Corridors:
    """An *arc* is the curve of one option in one direction. All is in model units."""

    # For each corridor:
    lead: np.ndarray  # The conduit whose flow column stands for the flow of them all.
    flow: np.ndarray  # That column.
    ends: np.ndarray  # (2, corridors): the nodes
    potentials: np.ndarray  # (2, corridors): their columns
    weights: np.ndarray  # (2, corridors): difference = weights[0] · source − weights[1] · target
    sized: np.ndarray  # Those of the catalogue's pipes, in its order.
    twins: np.ndarray  # (pairs, 2): alike and parallel, so that the first may as well be the wider
    # For each arc, in the order of the corridors:
    owner: np.ndarray
    option: np.ndarray  # Its number within the corridor.
    side: np.ndarray
    cost: np.ndarray
    curves: Curves
    limits: np.ndarray  # (2, arcs): the differences that the ranges of the pipes' own flows leave

    def __len__(self) -> int:
        return len(self.lead)


class _Member(NamedTuple):
    conduit: int
    turn: float  # Its drop over the lead's. Turning a sloped pipe round scales that by its outlet weight.


def _options(pipe: Pipe) -> list[tuple[Pipe | None, float]]:
    """What the conduit may become, with the cost. None is nothing."""
    built = [(o.pipe, o.cost) for o in pipe.options] if isinstance(pipe, SizedPipe) else [(pipe, 0.0)]
    return [(None, 0.0)] * pipe.is_candidate + [(own, cost + (pipe.build_cost or 0.0)) for own, cost in built]


def _members(instance: Instance) -> list[list[_Member]]:
    """Of each corridor, with the lead first. Only the lead has a choice."""
    conduits, found = instance.task.case.conduits, []
    for group in parallel_conduits(instance.task.case):
        fixed = [each for each in group if not (conduits[each[0]].is_candidate or conduits[each[0]].sizing)]
        (lead, lead_sign), *others = [each for each in group if each not in fixed] or [fixed.pop(0)]
        beside = [_Member(i, 1.0 if sign == lead_sign else -conduits[i].outlet_weight) for i, sign in fixed]
        found.append([_Member(lead, 1.0), *beside])
        found += [[_Member(index, 1.0)] for index, _ in others]
    return sorted(found)


def _traits(pipe: Pipe) -> list[object]:
    """All that tells one of two parallel pipes from the other."""
    stated = (pipe.source, pipe.target, pipe.slope, pipe.flow_min, pipe.flow_max, pipe.p_min, pipe.p_max)
    laws = [
        own and (type(own), own.omega, own.diameter, own.length, own.roughness, own.drag)
        for own, _ in _options(pipe)
    ]
    return [stated, laws, [cost for _, cost in _options(pipe)]]


def corridors_of(instance: Instance, lower: np.ndarray, upper: np.ndarray) -> Corridors:
    case, units, members = instance.task.case, instance.units, _members(instance)
    lead, flows = np.array([own[0].conduit for own in members]), instance.columns("flow")
    arcs = [
        (number, option, side, cost, pipe)
        for number, index in enumerate(lead)
        for option, (pipe, cost) in enumerate(_options(case.conduits[index]))
        for side in (1, -1)
    ]
    owner, option, side = np.array([arc[:3] for arc in arcs]).T
    laws, present, limits = [], [], np.tile([[0.0], [np.inf]], len(arcs))
    for rank in range(max(map(len, members))):
        conduit, turn = np.array([own[min(rank, len(own) - 1)] for own in members])[owner].T
        conduit, direction = conduit.astype(int), side * np.sign(turn)
        pipes = [
            (arc[-1] if rank == 0 else None) or case.conduits[i] for arc, i in zip(arcs, conduit, strict=True)
        ]
        unit = units.flow[lead[owner]]
        laws.append(law_of_pipes(pipes, case.gas).scaled(direction * unit, side * turn * units.drop[conduit]))
        present.append([len(members[arc[0]]) > rank and bool(rank or arc[-1]) for arc in arcs])
        own = np.array([lower, upper])[:, flows[conduit]] * units.flow[conduit] / (direction * unit)
        low, high = np.where(present[-1], laws[-1].drop(np.sort(own, axis=0)), limits)
        limits = np.array([np.maximum(limits[0], low), np.minimum(limits[1], high)])

    ends, sized = arc_ends(case)[lead].T, np.searchsorted(lead, list(instance.network.catalogue.pipes))
    outlet = np.array([case.conduits[index].outlet_weight for index in lead])
    alike = sorted(sized, key=lambda number: tuple(ends[:, number]))
    twins = [
        pair
        for pair in pairwise(alike)
        if all(case.conduits[lead[own]].is_planned for own in pair)
        and _traits(case.conduits[lead[pair[0]]]) == _traits(case.conduits[lead[pair[1]]])
    ]
    return Corridors(
        lead=lead,
        flow=flows[lead],
        ends=ends,
        potentials=instance.columns("potential")[ends],
        weights=[np.ones(len(lead)), outlet] * units.potential[ends] / units.drop[lead],
        sized=sized,
        twins=np.array(twins, dtype=int).reshape(-1, 2),
        owner=owner,
        option=option,
        side=side,
        cost=np.array([arc[3] for arc in arcs]) / units.cost,
        curves=Curves(tuple(laws), np.array(present)),
        limits=limits,
    )
