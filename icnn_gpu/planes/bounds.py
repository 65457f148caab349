"""Exact bounds on the error of a surrogate of φ|φ| or φ|φ|/d."""

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.regions import linear_regions, planes_of, region_chunks

ROUNDING = 1e-12  # Of the law's peak.


def weymouth(points: Tensor) -> Tensor:
    """φ|φ|, or φ|φ|/d if the last axis holds two inputs."""
    value = points[..., 0].abs().mul_(points[..., 0])
    return value / points[..., 1] if points.shape[-1] == 2 else value


def weymouth_error_bounds(surrogates: Networks, domain: Tensor) -> Tensor:
    """(networks, 2): the least and the greatest value of law − surrogate on each domain."""
    bounds = domain.new_empty(len(surrogates), 2)
    for part in region_chunks(surrogates):
        batch = surrogates[part]
        regions = linear_regions(batch, domain[part])
        planes = planes_of(batch, regions.owner, regions.pattern)
        points = _extreme_candidates(regions.vertices, planes)
        error = weymouth(points) - (points * planes[:, None, :-1]).sum(dim=2) - planes[:, -1:]
        bounds[part, 0].scatter_reduce_(0, regions.owner, error.amin(dim=1), "amin", include_self=False)
        bounds[part, 1].scatter_reduce_(0, regions.owner, error.amax(dim=1), "amax", include_self=False)
    peak = (
        weymouth(domain.mT if domain.shape[1] == 1 else _corners_of_least_diameter(domain)).abs().amax(dim=1)
    )
    return bounds + ROUNDING * torch.stack([-peak, peak], dim=1)


def _corners_of_least_diameter(domain: Tensor) -> Tensor:
    return torch.stack([domain[:, 0], domain[:, 1, :1].expand(-1, 2)], dim=2)


def _extreme_candidates(vertices: Tensor, planes: Tensor) -> Tensor:
    """(regions, candidates, inputs): points of each region, among which law − plane has its extremes.

    With one input, these are the ends and the flows where 2|φ| equals the plane's slope. With two, the
    law is linear along rays from the origin, so the extremes lie on edges. Along an edge (Δφ, Δd), the
    law's slope is ±(2r Δφ − r² Δd) with r = φ/d; setting it equal to the plane's is a quadratic in r.
    """
    if vertices.shape[2] == 1:
        stationary = torch.stack([planes[:, :1], -planes[:, :1]], dim=1) / 2
        low, high = vertices.aminmax(dim=1, keepdim=True)
        return torch.cat([vertices, stationary.clamp(low, high)], dim=1)
    edges = vertices.roll(-1, dims=1) - vertices
    (flow, diameter), (flow_change, diameter_change) = vertices.unbind(dim=2), edges.unbind(dim=2)
    plane_change = (edges * planes[:, None, :-1]).sum(dim=2)
    candidates = [vertices]
    for rise in (plane_change, -plane_change):
        # This form of the two roots loses no digits when Δd is near zero.
        half_sum = flow_change + (flow_change.square() - diameter_change * rise).sqrt().copysign(flow_change)
        for ratio in (rise / half_sum, half_sum / diameter_change):
            share = (ratio * diameter - flow) / (flow_change - ratio * diameter_change)
            candidates.append(vertices + share.nan_to_num(0.0).clamp(0, 1)[..., None] * edges)
    return torch.cat(candidates, dim=1)
