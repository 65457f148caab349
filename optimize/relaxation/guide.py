"""Where a bundle's networks place their planes and kinks, as shares of any range.

An affine change of variables maps a network for φ² on one range onto any other. Shifting a mapped
plane by its exact error there gives the tangent of the same slope, so only the slopes are needed.
"""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.bundle.data import Bundle, Surrogate
from optimize.model.instance import Instance

FEW_PLANES, MANY_PLANES, KINKS = 3, 7, 7  # Of each network's. More slow the LPs and MILPs down.


@dataclass(frozen=True, eq=False)
class Guide:
    few_planes: np.ndarray  # (laws, planes): where the planes touch the law; the first is 0 and the last 1
    many_planes: np.ndarray
    kinks: np.ndarray  # (laws, KINKS): where a range may be split into pieces


def _touching_shares(surrogate: Surrogate) -> np.ndarray:
    """For the network with more planes. A plane of slope 2r touches the law at φ/d = r."""
    slopes = max(
        (np.unique(planes[:, 0].clip(min=0)) for planes in (surrogate.convex, surrogate.concave)), key=len
    )
    return (slopes - slopes[0]) / np.ptp(slopes) if len(slopes) > 1 else np.array([0.0, 1.0])


def guide_from(bundle: Bundle | None, instance: Instance) -> Guide:
    """A law without a network is divided evenly."""
    shares = [_touching_shares(bundle[name]) for name in instance.task.case.surrogate_ids] if bundle else []
    shares += [np.array([0.0, 1.0])] * (len(instance.system.laws) - len(shares))

    def thinned(count: int) -> np.ndarray:
        picks = np.linspace(0, 1, count)
        return np.reshape([np.interp(picks, np.linspace(0, 1, len(own)), own) for own in shares], (-1, count))

    between = thinned(KINKS + 1)
    return Guide(thinned(FEW_PLANES), thinned(MANY_PLANES), (between[:, 1:] + between[:, :-1]) / 2)
