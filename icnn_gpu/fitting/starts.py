"""Starting networks on the box [−1, 1]^inputs, with every kink inside it."""

import math

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks, deepened, one_layer

GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


def _from_shares(turn: Tensor, place: Tensor, inputs: int) -> Networks:
    """Kinks that face `turn` and lie at `place`, both (networks, width) in [0, 1]."""
    angle = 2 * math.pi * turn
    if inputs == 1:
        weight = torch.where(angle.cos() >= 0, 1.0, -1.0).to(turn)[..., None]
    else:
        weight = torch.stack([angle.cos(), angle.sin()], dim=2)
    bias = 0.9 * (2 * place - 1) * weight.sum(dim=2).sign()
    return one_layer(weight, bias, torch.full_like(bias, 0.5 / bias.shape[1]), torch.zeros_like(bias[:, 0]))


def spread_start(count: int, inputs: int, width: int, depth: int, phase: float) -> Networks:
    """Evenly spread kinks, for targets whose curvature is not known."""
    index = torch.arange(width, dtype=torch.float64).expand(count, width)
    return deepened(_from_shares((index * GOLDEN_SHARE + phase) % 1, (index + 0.5) / width, inputs), depth)


def random_start(count: int, inputs: int, width: int, depth: int, generator: torch.Generator) -> Networks:
    def uniform(*shape: int) -> Tensor:
        return torch.rand(count, *shape, dtype=torch.float64, generator=generator)

    shallow = _from_shares(uniform(width), uniform(width), inputs)
    identity = torch.eye(width, dtype=torch.float64)
    # Dense positive weights alone would make all neurons of a later layer alike.
    middle = [0.5 * identity + uniform(width, width) / width for _ in range(depth - 1)]
    biases = [-0.3 * uniform(width) for _ in range(depth - 1)]
    return Networks(
        (shallow.weights[0], *middle, 2 * uniform(1, width) * shallow.weights[1]),
        (shallow.biases[0], *biases, shallow.biases[1]),
    )


def revive(networks: Networks, usable: Tensor) -> None:
    """In place, turn one idle first-layer neuron of each network into half of its sharpest kink.

    The two halves lie a little apart, so the function barely changes. `usable` is (networks, width).
    """
    weight, bias, outgoing = networks.weights[0], networks.biases[0], networks.weights[1]
    reach = weight.abs().sum(dim=2)
    sharpness = outgoing.sum(dim=1) * reach * (bias.abs() < reach) * usable
    idle = usable & ((outgoing.sum(dim=1) == 0) | (bias + 0.98 * reach <= 0))
    rows = (idle.any(dim=1) & (sharpness.amax(dim=1) > 0)).nonzero()[:, 0]
    spare, sharpest = idle[rows].byte().argmax(dim=1), (sharpness * ~idle)[rows].argmax(dim=1)
    parting = 0.02 * reach[rows, sharpest]
    weight[rows, spare] = weight[rows, sharpest]
    bias[rows, spare] = bias[rows, sharpest] - parting
    bias[rows, sharpest] += parting
    outgoing[rows, :, sharpest] /= 2
    outgoing[rows, :, spare] = outgoing[rows, :, sharpest]
