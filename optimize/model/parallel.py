"""What follows from conduits that see the same pressure drop."""

from collections.abc import Iterator
from dataclasses import replace
from math import sqrt

import numpy as np

from icnn_gpu.gas.topology import parallel_conduits
from optimize.model.system import Laws, System
from optimize.task import Task


def parallel_pairs(task: Task, resistance: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """(leader, follower, ratio): at its stated size, a built follower's flow is ratio × the leader's."""
    conduits = task.case.conduits
    for (first, first_sign), *others in parallel_conduits(task.case):
        leader = conduits[first]
        for index, sign in others if not leader.is_candidate else ():
            # Turning a sloped pipe round scales its drop by its outlet weight.
            turn = 1.0 if sign == first_sign else conduits[index].outlet_weight
            yield (
                first,
                index,
                sign * first_sign * sqrt(turn * resistance[first] / resistance[index]),
            )


def with_parallel_laws(system: System, task: Task) -> System:
    """An equivalent system whose relaxation is tighter.

    A fixed follower's law becomes a linear row. Beside a candidate, the leader's law splits into one
    for either outcome, which makes the relaxation the convex hull of the pair.
    """
    laws, pairs = system.laws, np.reshape(list(parallel_pairs(task, system.laws.resistance)), (-1, 3))
    (leader, follower), ratio = pairs[:, :2].T.astype(int), pairs[:, 2]
    sized = laws.sized[leader] | laws.sized[follower]
    optional = laws.weight[follower] != system.one
    fixed = ~sized & ~optional
    rows = system.program.rows_of((1, laws.flow[follower[fixed]]), (-ratio[fixed], laws.flow[leader[fixed]]))
    system = replace(system, program=system.program.with_rows(rows, 0, 0))
    system = _split_leaders(system, leader[optional], follower[optional], ratio[optional])

    kept = np.ones(len(system.laws), dtype=bool)
    kept[follower[fixed]] = kept[leader[optional]] = False
    position = np.cumsum(kept) - 1
    leader[optional] = np.arange(len(laws), len(system.laws))
    twins = np.column_stack([position[leader], position[follower], np.sign(ratio).astype(int)])[~fixed]
    return replace(system, laws=system.laws[kept], twins=twins)


def _split_leaders(system: System, leader: np.ndarray, follower: np.ndarray, ratio: np.ndarray) -> System:
    """Add the law of each leader while its candidate is unbuilt, and their joint flow to anchor both."""
    program, alone, beside = system.program, system.laws[leader], system.laws[follower]

    def hull_with_zero(
        columns: np.ndarray, factor: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        return factor * np.minimum(program.lower[columns], 0), factor * np.maximum(program.upper[columns], 0)

    program, flow = program.with_columns(*hull_with_zero(alone.flow))
    program, drop = program.with_columns(*hull_with_zero(alone.drop))
    program, joint = program.with_columns(*hull_with_zero(alone.flow, 1 + np.abs(ratio)))
    drop_ratio = alone.resistance / (beside.resistance * ratio * np.abs(ratio))
    for terms in (
        ((1, flow), (1 / ratio, beside.flow), (-1, alone.flow)),
        ((1, drop), (drop_ratio, beside.drop), (-1, alone.drop)),
        ((1, alone.flow), (np.sign(ratio), beside.flow), (-1, joint)),
    ):
        program = program.with_rows(program.rows_of(*terms), 0, 0)
    unbuilt = beside.weight - 1  # A candidate's first mode.
    anchor, share = system.laws.anchor.copy(), system.laws.share.copy()
    anchor[follower], share[follower] = joint, ratio / (1 + np.abs(ratio))
    added = Laws(flow, drop, unbuilt, unbuilt, alone.resistance, alone.origin, joint, np.ones(len(joint)))
    return replace(system, program=program, laws=replace(system.laws, anchor=anchor, share=share) + added)
