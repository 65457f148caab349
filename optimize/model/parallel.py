"""What follows from conduits that see the same pressure drop."""

from dataclasses import replace

import numpy as np

from icnn_gpu.laws.choice import bands_of
from icnn_gpu.ranges.parallel import Pair, parallel_pairs
from optimize.model.network import Network
from optimize.model.system import System, Twins
from optimize.solvers.laws import Laws


def pairs_in(network: Network) -> list[Pair]:
    """Those whose leader is always there, by the numbers of their laws, with their ratios in model units."""
    conduits, units = network.task.case.conduits, network.units.flow
    law = {conduit: number for number, conduit in enumerate(network.tied.tolist())}
    return [
        pair._replace(
            leader=law[pair.leader],
            follower=law[pair.follower],
            ratio=float(pair.ratio * units[pair.leader] / units[pair.follower]),
        )
        for pair in parallel_pairs(network.task.case)
        if not conduits[pair.leader].is_candidate
    ]


def with_parallel_laws(system: System, network: Network) -> System:
    """An equivalent system whose relaxation is tighter.

    A proportional follower's law becomes a linear row. Beside a candidate, the leader's law splits into one
    for either outcome, which makes the relaxation the convex hull of the pair.
    """
    laws, pairs = system.laws, np.reshape(pairs_in(network), (-1, len(Pair._fields)))
    (leader, follower, sign), (ratio, drop_ratio) = pairs[:, :3].T.astype(int), pairs[:, 3:].T
    proportional = np.isfinite(ratio) & ~laws.sized[leader] & ~laws.sized[follower]
    is_candidate = laws.weight[follower] != system.one
    fixed, optional = proportional & ~is_candidate, proportional & is_candidate
    rows = system.program.rows_of((1, laws.flow[follower[fixed]]), (-ratio[fixed], laws.flow[leader[fixed]]))
    system = replace(system, program=system.program.with_rows(rows, 0, 0))
    system = _split_leaders(
        system, leader[optional], follower[optional], ratio[optional], drop_ratio[optional]
    )

    kept = np.ones(len(system.laws), dtype=bool)
    kept[follower[fixed]] = kept[leader[optional]] = False
    position = np.cumsum(kept) - 1
    are_twins = optional | (~is_candidate & kept[leader] & kept[follower])
    bands = bands_of(network.task.case) / network.units.drop[:, None]
    offset = np.sort(drop_ratio[:, None] * bands[leader]) - bands[follower, ::-1]
    leader[optional] = np.arange(len(laws), len(system.laws))
    twins = Twins(position[leader], position[follower], sign, drop_ratio, offset)[are_twins]
    return replace(system, laws=system.laws[kept], twins=twins)


def _split_leaders(
    system: System, leader: np.ndarray, follower: np.ndarray, ratio: np.ndarray, drop_ratio: np.ndarray
) -> System:
    """Add the law of each leader while its candidate is unbuilt, and their joint flow to anchor both."""
    program, alone, beside = system.program, system.laws[leader], system.laws[follower]

    def hull_with_zero(
        columns: np.ndarray, factor: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        return factor * np.minimum(program.lower[columns], 0), factor * np.maximum(program.upper[columns], 0)

    program, flow = program.with_columns(*hull_with_zero(alone.flow))
    program, drop = program.with_columns(*hull_with_zero(alone.drop))
    program, joint = program.with_columns(*hull_with_zero(alone.flow, 1 + np.abs(ratio)))
    for terms in (
        ((1, flow), (1 / ratio, beside.flow), (-1, alone.flow)),
        ((1, drop), (1 / drop_ratio, beside.drop), (-1, alone.drop)),
        ((1, alone.flow), (np.sign(ratio), beside.flow), (-1, joint)),
    ):
        program = program.with_rows(program.rows_of(*terms), 0, 0)
    unbuilt = beside.weight - 1  # A candidate's first mode.
    anchor, share = system.laws.anchor.copy(), system.laws.share.copy()
    anchor[follower], share[follower] = joint, ratio / (1 + np.abs(ratio))
    added = Laws(alone.law, flow, drop, unbuilt, unbuilt, joint, np.ones(len(joint)))
    return replace(system, program=program, laws=replace(system.laws, anchor=anchor, share=share) + added)
