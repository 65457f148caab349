"""The regions on which networks are linear, found by splitting the domain neuron by neuron."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.planes.polytopes import (
    TOLERANCE,
    box_vertices,
    signs_reached,
    values_at,
    with_clipped,
    zero_band,
)

CHUNK_NUMBERS = {"cpu": 2**19, "cuda": 2**26}


@dataclass(frozen=True)
class Regions:
    owner: Tensor  # (regions,) index of the network
    vertices: Tensor  # (regions, vertices, inputs)
    pattern: Tensor  # (regions, hidden neurons) which neurons are on


def affine_maps(networks: Networks, owner: Tensor, pattern: Tensor, layer: int) -> Tensor:
    """(regions, neurons, inputs + 1): what enters the neurons of `layer`, under each pattern."""
    maps = torch.cat([networks.weights[0], networks.biases[0][..., None]], dim=2)[owner]
    start = 0
    for later in range(1, layer + 1):
        weight, bias = networks.weights[later], networks.biases[later]
        on = pattern[:, None, start : start + weight.shape[2]]
        start += weight.shape[2]
        maps = (weight[owner] * on) @ maps
        maps[..., -1] += bias[owner]
        if networks.skips:
            maps[..., :-1] += networks.skips[later - 1][owner]
    return maps


def planes_of(networks: Networks, owner: Tensor, pattern: Tensor) -> Tensor:
    """(regions, inputs + 1): the hyperplane [slopes, intercept] of each pattern."""
    if networks.depth > 1 or not len(owner):
        return affine_maps(networks, owner, pattern, networks.depth)[:, 0]
    # With each network's patterns as the rows of one matrix, its weights need no copy for each region.
    order, counts = owner.argsort(stable=True), owner.bincount(minlength=len(networks))
    slot = torch.empty_like(owner).scatter_(0, order, torch.arange(len(owner), device=owner.device))
    slot -= (counts.cumsum(dim=0) - counts)[owner]
    patterns = pattern.new_zeros(len(networks), int(counts.max()), pattern.shape[1])
    patterns[owner, slot] = pattern
    whole = networks.with_skips()
    rows = torch.cat([whole.weights[0], whole.biases[0][..., None]], dim=2) * whole.weights[1].mT
    affine = torch.cat([whole.skips[0], whole.biases[1][..., None]], dim=2)
    return torch.baddbmm(affine, patterns.to(rows), rows)[owner, slot]


def _intervals(networks: Networks, domain: Tensor) -> Regions:
    """With one input and one layer, all splits are known at once: they are the sorted kinks."""
    weight, bias, ends = networks.weights[0][..., 0], networks.biases[0], domain[:, 0]
    band = zero_band(torch.stack([weight, bias], dim=2), domain)
    positive, negative = signs_reached(torch.addcmul(bias[:, None], ends[..., None], weight[:, None]), band)
    splits = positive & negative
    kinks = torch.where(splits, -bias / weight, ends[:, 1:])
    edges = torch.cat([ends[:, :1], kinks.sort(dim=1).values, ends[:, 1:]], dim=1)
    # Kinks that differ only by rounding are one kink.
    kept = edges.diff() > TOLERANCE * (edges[:, 1:].abs() + ends.abs().amax(dim=1, keepdim=True))
    kept[:, 0] = True
    beyond = edges[:, :-1, None] >= kinks[:, None]
    pattern = torch.where(splits[:, None], beyond == (weight > 0)[:, None], positive[:, None])
    return Regions(kept.nonzero()[:, 0], edges.unfold(1, 2, 1)[kept][..., None], pattern[kept])


def linear_regions(networks: Networks, domain: Tensor) -> Regions:
    """Every activation pattern that holds on a part of the (networks, inputs, 2) domain with an interior."""
    if networks.inputs == networks.depth == 1:
        return _intervals(networks, domain)
    owner = torch.arange(len(networks), device=domain.device)
    vertices = box_vertices(domain)
    pattern = torch.zeros(len(networks), networks.hidden_neurons, dtype=torch.bool, device=domain.device)
    neuron = 0
    for layer in range(networks.depth):
        maps = affine_maps(networks, owner, pattern, layer)
        bands = zero_band(maps, domain[owner])
        parent = torch.arange(len(owner), device=domain.device)
        for affine, band in zip(maps.unbind(dim=1), bands.unbind(dim=1), strict=True):
            values = values_at(vertices, affine[parent])
            positive, negative = signs_reached(values, band[parent])
            split = (positive & negative).nonzero()[:, 0]
            pattern[:, neuron] = positive
            if len(split):
                copies = torch.arange(len(parent), len(parent) + len(split), device=domain.device)
                parent, pattern, vertices = (
                    torch.cat([each, each[split]]) for each in (parent, pattern, vertices)
                )
                pattern[copies, neuron] = False
                both = torch.cat([split, copies])
                vertices = with_clipped(vertices, both, torch.cat([values[split], -values[split]]))
            neuron += 1
        owner = owner[parent]
    return Regions(owner, vertices, pattern)


def region_chunks(networks: Networks) -> Iterator[slice]:
    """Slices of networks whose regions fit into memory together."""
    neurons = networks.hidden_neurons
    regions = neurons + 1 if networks.inputs == 1 else neurons**2 // 4 + 4
    per_region = 2 * neurons + max(weight[:1].numel() for weight in networks.weights)
    budget = CHUNK_NUMBERS.get(networks.weights[0].device.type, CHUNK_NUMBERS["cpu"])
    yield from chunks(len(networks), 4 * budget // (regions * per_region))
