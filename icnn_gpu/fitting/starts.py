"""Starts for the descents that run in plain torch, on the box [−1, 1]^inputs."""

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks

PROBES = 256
PART_SHARE = 0.3
FAINT = 0.1


def random_start(count: int, inputs: int, width: int, depth: int, generator: torch.Generator) -> Networks:
    """Every kink of the first layer crosses the box."""

    def uniform(*shape: int) -> Tensor:
        return torch.rand(count, *shape, dtype=torch.float64, generator=generator)

    facing = torch.nn.functional.normalize(2 * uniform(width, inputs) - 1, dim=2)
    identity = torch.eye(width, dtype=torch.float64)
    # Dense positive weights alone would make all neurons of a later layer alike.
    middle = [0.5 * identity + uniform(width, width) / width for _ in range(depth - 1)]
    biases = [-0.3 * uniform(width) for _ in range(depth - 1)]
    return Networks(
        (facing, *middle, uniform(1, width) / width),
        (0.9 * (2 * uniform(width) - 1), *biases, 0 * uniform(1)),
    )


def layered(shallow: Networks, depth: int, generator: torch.Generator) -> Networks:
    """Nearly the functions of a trained hidden layer, with more layers whose kinks are ready to be of use.

    In each new layer, the first neuron passes on the sum that the layer before gave. Each other one takes
    a random part of that sum, switches on halfway up it, and is given a faint say.
    """
    count, width = shallow.biases[0].shape
    probes = 2 * torch.rand(PROBES, shallow.inputs, dtype=torch.float64, generator=generator) - 1
    networks = shallow
    for _ in range(depth - 1):
        *weights, output = networks.weights
        hidden = networks.activations(probes.to(output).expand(count, -1, -1))[-2]
        parts = torch.rand(width, width, dtype=torch.float64, generator=generator).to(output) < PART_SHARE
        parts[0] = True
        weight = parts * output
        bias = -(hidden @ weight.mT).median(dim=1).values
        bias[:, 0] = 0
        say = torch.full_like(output, FAINT)
        say[..., 0] = 1
        # Weights in and out of about the same size suit a damping that is the same for all.
        skips = (
            (*networks.skips[:-1], torch.zeros_like(weights[0]), *networks.skips[-1:])
            if networks.skips
            else ()
        )
        networks = Networks(
            (*weights, weight * say.sqrt().mT, say.sqrt()),
            (*networks.biases[:-1], bias * say[:, 0].sqrt(), networks.biases[-1]),
            skips,
        )
    return networks
