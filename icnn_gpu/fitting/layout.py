"""How a row of parameters splits into networks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks


@dataclass(frozen=True)
class Layout:
    """A row holds a convex network for each sign, and they are added or subtracted."""

    sizes: tuple[int, ...]  # inputs, width, ..., width, 1
    signs: tuple[int, ...]
    affine: bool = False
    passthrough: bool = False

    @property
    def inputs(self) -> int:
        return self.sizes[0]

    @property
    def width(self) -> int:
        return self.sizes[1]

    @property
    def depth(self) -> int:
        return len(self.sizes) - 2

    @property
    def parameter_count(self) -> int:
        layers = sum((columns + 1) * rows for columns, rows in pairwise(self.sizes))
        return len(self.signs) * (layers + self.affine * self.sizes[0] * sum(self.sizes[2:]))

    def flat(self, networks: Sequence[Networks]) -> Tensor:
        return torch.cat([net.with_skips(self.affine).flat() for net in networks], dim=1)

    def networks(self, parameters: Tensor) -> list[Networks]:
        return [Networks.from_flat(part, self.sizes) for part in parameters.chunk(len(self.signs), dim=1)]

    def signed_networks(self, parameters: Tensor) -> list[Networks]:
        return [
            net if sign > 0 else -net for sign, net in zip(self.signs, self.networks(parameters), strict=True)
        ]

    def predict(self, parameters: Tensor, points: Tensor) -> Tensor:
        return torch.stack([net(points) for net in self.signed_networks(parameters)]).sum(dim=0)

    def floor(self, parameters: Tensor) -> Tensor:
        """(1, parameters): 0 for the weights that must not be negative, else −∞."""
        floor = torch.full_like(parameters[:1], -torch.inf)
        for net in self.networks(floor):
            for weight in net.weights[1:]:
                weight.zero_()
        return floor

    def trainable(self, parameters: Tensor, counts: Tensor) -> Tensor:
        """A mask of the parameters that belong to each network's first `counts` neurons."""
        mask = torch.ones_like(parameters, dtype=torch.bool)
        for number, net in enumerate(self.networks(mask)):
            used = torch.arange(self.sizes[1], device=mask.device) < counts[:, number, None]
            for layer in range(net.depth):
                net.weights[layer].logical_and_(used[:, :, None])
                net.biases[layer].logical_and_(used)
                net.weights[layer + 1].logical_and_(used[:, None, :])
            for skip in net.skips[:-1]:
                skip.logical_and_(used[:, :, None] & self.passthrough)
            for last in (net.biases[-1], *net.skips[-1:]):
                last.fill_(number == 0)  # Only their sum over the networks matters.
        return mask

    def jacobian(self, parameters: Tensor, points: Tensor) -> Tensor:
        """(targets, points, parameters), by back-propagation."""
        jacobian = points.new_empty(*points.shape[:2], parameters.shape[1])
        columns = self.networks(jacobian.flatten(0, 1))
        for sign, net, column in zip(self.signs, self.networks(parameters), columns, strict=True):
            values = net.activations(points)
            slope = torch.full_like(values[-1], sign)
            for layer in reversed(range(net.depth + 1)):
                flat_slope, flat_values = slope.flatten(0, 1), values[layer].flatten(0, 1)
                column.biases[layer].copy_(flat_slope)
                torch.mul(flat_slope[:, :, None], flat_values[:, None, :], out=column.weights[layer])
                if layer and net.skips:
                    torch.mul(
                        flat_slope[:, :, None], points.flatten(0, 1)[:, None], out=column.skips[layer - 1]
                    )
                if layer:
                    slope = (slope @ net.weights[layer]) * (values[layer] > 0)
        return jacobian
