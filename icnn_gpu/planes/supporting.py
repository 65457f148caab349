"""The supporting hyperplanes of convex and concave networks."""

from collections.abc import Callable

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.regions import linear_regions, planes_of, region_chunks

SAME_PLANE = 1e-13
PatternSearch = Callable[[Networks, Tensor], tuple[Tensor, Tensor]]


def split_patterns(networks: Networks, domain: Tensor) -> tuple[Tensor, Tensor]:
    """The network and the pattern of each activation pattern that occurs in the domain."""
    regions = linear_regions(networks, domain)
    return regions.owner, regions.pattern


def supporting_planes(
    networks: Networks, domain: Tensor, patterns: PatternSearch = split_patterns
) -> tuple[Tensor, Tensor]:
    """The distinct planes that are active on the domain, and how many each network has.

    The planes are (total, inputs + 1), by network and then by slope. The kernels' `screen_patterns` tries
    all 2^p patterns of p neurons, as the paper does; splitting visits only those that occur.
    """
    found, counts = [], []
    for part in region_chunks(networks):
        batch = networks[part]
        owner, pattern = patterns(batch, domain[part])
        owner, planes = _distinct(owner, planes_of(batch, owner, pattern))
        found.append(planes)
        counts.append(torch.bincount(owner, minlength=len(batch)))
    if not found:
        return domain.new_empty(0, networks.inputs + 1), domain.new_empty(0, dtype=torch.long)
    return torch.cat(found), torch.cat(counts)


def _distinct(owner: Tensor, planes: Tensor) -> tuple[Tensor, Tensor]:
    """Drop repeats, which come from neurons with no effect on the output.

    Two supporting planes of a convex function with equal slopes are one plane.
    """
    order = torch.arange(len(owner), device=owner.device)
    for key in (*planes.unbind(dim=1)[-2::-1], owner):
        order = order[key[order].argsort(stable=True)]
    owner, planes = owner[order], planes[order]
    slopes = planes[:, :-1]
    repeats = (slopes.diff(dim=0).abs() <= SAME_PLANE * slopes[1:].abs()).all(dim=1) & (owner.diff() == 0)
    keep = torch.nn.functional.pad(~repeats, (1, 0), value=True)
    return owner[keep], planes[keep]
