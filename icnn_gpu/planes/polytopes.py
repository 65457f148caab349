"""Batches of intervals and convex polygons, as (regions, vertices, inputs) tensors.

A polygon with fewer vertices than the tensor has room for repeats its last one.
"""

import torch
from torch import Tensor

# A neuron counts as zero within this share of its terms' size. The compiled kernels use it too.
TOLERANCE = 1e-13


def box_vertices(domain: Tensor) -> Tensor:
    if domain.shape[1] == 1:
        return domain.mT.clone()
    return torch.stack([domain[:, 0, [0, 1, 1, 0]], domain[:, 1, [0, 0, 1, 1]]], dim=2)


def values_at(vertices: Tensor, affine: Tensor) -> Tensor:
    """(regions, vertices): each region's function [slopes, intercept] at its vertices."""
    values = torch.addcmul(affine[:, -1:], vertices[..., 0], affine[:, :1])
    return values.addcmul_(vertices[..., 1], affine[:, 1:2]) if vertices.shape[2] == 2 else values


def zero_band(affine: Tensor, domain: Tensor) -> Tensor:
    """(regions, neurons) widths of zero, for (regions, neurons, inputs + 1) functions."""
    reach = domain.abs().amax(dim=2)
    return TOLERANCE * (affine[..., -1].abs() + (affine[..., :-1].abs() * reach[:, None]).sum(dim=2))


def signs_reached(values: Tensor, band: Tensor) -> tuple[Tensor, Tensor]:
    """Whether each function is positive somewhere in its region, and whether it is negative somewhere."""
    return values.amax(dim=1) > band, values.amin(dim=1) < -band


def padded(vertices: Tensor, size: int) -> Tensor:
    missing = size - vertices.shape[1]
    return torch.cat([vertices, vertices[:, -1:].expand(-1, missing, -1)], dim=1) if missing > 0 else vertices


def clipped(vertices: Tensor, values: Tensor) -> Tensor:
    """The part of each region where a function that changes sign in it is ≥ 0."""
    following, next_values = vertices.roll(-1, dims=1), values.roll(-1, dims=1)
    crossing = torch.lerp(vertices, following, (values / (values - next_values))[..., None])
    if vertices.shape[2] == 1:
        return torch.where(values[..., None] >= 0, vertices, crossing)
    keeps_vertex = (values >= 0) & (vertices != following).any(dim=2)
    keep = torch.stack([keeps_vertex, values.sign() * next_values.sign() < 0], dim=2).flatten(1)
    candidates = torch.stack([vertices, crossing], dim=2).flatten(1, 2)
    count = keep.sum(dim=1, keepdim=True)
    slots = torch.arange(int(count.max()), device=count.device).minimum(count - 1)
    order = (~keep).byte().argsort(dim=1, stable=True).gather(1, slots)
    return candidates.gather(1, order[..., None].expand(-1, -1, 2))


def with_clipped(vertices: Tensor, rows: Tensor, values: Tensor) -> Tensor:
    """`vertices`, which may be changed in place, with the regions `rows` cut down to `values` ≥ 0."""
    parts = clipped(vertices[rows], values)
    vertices = padded(vertices, parts.shape[1])
    vertices[rows] = padded(parts, vertices.shape[1])
    return vertices
