"""Conduits that see the same drop, and whether their flows then keep a fixed ratio."""

from collections.abc import Hashable
from math import nan
from typing import NamedTuple

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.topology import parallel_conduits
from icnn_gpu.laws.choice import bands_of, law_of


class Pair(NamedTuple):
    leader: int  # It is a candidate only if all of its followers are.
    follower: int
    sign: int  # 1 if they point the same way.
    ratio: float  # At their stated sizes, a built follower's flow over the leader's. NaN if that varies.
    drop_ratio: float  # The follower's drop over the leader's.


def parallel_pairs(case: Case) -> list[Pair]:
    """Each conduit follows the first one whose flow is proportional to its own, or else its group's first."""
    of_one_law = (
        [member for member in group if not isinstance(case.conduits[member[0]], SizedPipe)]
        for group in parallel_conduits(case)
    )
    groups = [group for group in of_one_law if len(group) > 1]
    if not groups:
        return []
    law, bands, pairs = law_of(case), bands_of(case), []
    shapes, unit_drops = law.shapes(), law.drop(np.ones(len(law)))

    def kin(index: int, sign: int) -> Hashable:
        """Powers of one exponent are proportional. Others, and any with a band, only if they are equal."""
        is_power = isinstance(shapes[index], float) and not bands[index].any()
        return shapes[index] if is_power else (shapes[index], unit_drops[index], *bands[index], sign)

    for group in groups:
        leaders: dict[Hashable, tuple[int, int]] = {}
        for index, sign in group:
            leader, leader_sign = leaders.setdefault(kin(index, sign), (index, sign))
            is_kin = leader != index
            leader, leader_sign = (leader, leader_sign) if is_kin else group[0]
            # Turning a sloped pipe round scales its drop by its outlet weight.
            turn, shape = 1.0 if sign == leader_sign else case.conduits[index].outlet_weight, shapes[index]
            ratio = 1.0 if is_kin else nan
            if is_kin and isinstance(shape, float):
                ratio = float(turn * unit_drops[leader] / unit_drops[index]) ** (1 / shape)
            if leader != index:
                same = sign * leader_sign
                pairs.append(Pair(leader, index, same, same * ratio, same * turn))
    return pairs
