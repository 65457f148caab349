"""A batch of ReLU networks of one shape, held in stacked tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Networks:
    """Layer l maps z to weights[l] z + biases[l]; all but the last end in a ReLU.

    weights[l] is (networks, outputs, inputs) and biases[l] is (networks, outputs). A network is
    convex in its input if all weights after the first layer are ≥ 0, and concave if the last
    layer's are ≤ 0 instead.
    """

    weights: tuple[Tensor, ...]
    biases: tuple[Tensor, ...]

    def __len__(self) -> int:
        return len(self.weights[0])

    def __getitem__(self, rows: slice | Tensor) -> "Networks":
        return self.map(lambda tensor: tensor[rows])

    def __neg__(self) -> "Networks":
        return Networks((*self.weights[:-1], -self.weights[-1]), (*self.biases[:-1], -self.biases[-1]))

    def __add__(self, other: "Networks") -> "Networks":
        """Both networks side by side, with their outputs summed."""
        weights = [torch.cat([self.weights[0], other.weights[0]], dim=1)]
        for mine, theirs in zip(self.weights[1:-1], other.weights[1:-1], strict=True):
            upper = torch.nn.functional.pad(mine, (0, theirs.shape[2]))
            lower = torch.nn.functional.pad(theirs, (mine.shape[2], 0))
            weights.append(torch.cat([upper, lower], dim=1))
        weights.append(torch.cat([self.weights[-1], other.weights[-1]], dim=2))
        biases = [torch.cat(pair, dim=1) for pair in zip(self.biases[:-1], other.biases[:-1], strict=True)]
        return Networks(tuple(weights), (*biases, self.biases[-1] + other.biases[-1]))

    @property
    def inputs(self) -> int:
        return self.weights[0].shape[2]

    @property
    def depth(self) -> int:
        return len(self.weights) - 1

    @property
    def hidden_neurons(self) -> int:
        return sum(bias.shape[1] for bias in self.biases[:-1])

    def map(self, change: Callable[[Tensor], Tensor]) -> "Networks":
        return Networks(tuple(map(change, self.weights)), tuple(map(change, self.biases)))

    def activations(self, points: Tensor) -> list[Tensor]:
        """The (networks, points, inputs) tensor itself, then each layer's output."""
        values = [points]
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            linear = torch.baddbmm(bias[:, None], values[-1], weight.mT)
            values.append(linear.relu() if layer < self.depth else linear)
        return values

    def __call__(self, points: Tensor) -> Tensor:
        """(networks, points, inputs) -> (networks, points)"""
        return self.activations(points)[-1][..., 0]

    def rescaled(self, factor: Tensor, shift: Tensor, gain: Tensor, offset: Tensor) -> "Networks":
        """x ↦ gain · net(factor ∘ x + shift) + offset, with (networks, inputs) and (networks,) tensors."""
        first, *middle, last = self.weights
        first_bias = self.biases[0] + (first * shift[:, None]).sum(dim=2)
        return Networks(
            (first * factor[:, None], *middle, last * gain[:, None, None]),
            (first_bias, *self.biases[1:-1], self.biases[-1] * gain[:, None] + offset[:, None]),
        )

    def flat(self) -> Tensor:
        """(networks, parameters): each layer's weights, then its biases."""
        pairs = zip(self.weights, self.biases, strict=True)
        return torch.cat([part.flatten(1) for pair in pairs for part in pair], dim=1)

    @staticmethod
    def from_flat(parameters: Tensor, sizes: Sequence[int]) -> "Networks":
        """Views into `parameters`, for layers of `sizes` = (inputs, width, ..., 1)."""
        shapes = list(zip(sizes[1:], sizes, strict=False))
        parts = parameters.split([size for rows, columns in shapes for size in (rows * columns, rows)], dim=1)
        weights = (part.unflatten(1, shape) for part, shape in zip(parts[::2], shapes, strict=True))
        return Networks(tuple(weights), tuple(parts[1::2]))

    @staticmethod
    def concatenate(batches: Sequence["Networks"]) -> "Networks":
        return Networks(
            tuple(map(torch.cat, zip(*(batch.weights for batch in batches), strict=True))),
            tuple(map(torch.cat, zip(*(batch.biases for batch in batches), strict=True))),
        )


def one_layer(weight: Tensor, bias: Tensor, output: Tensor, offset: Tensor) -> Networks:
    """Σⱼ output[j] · relu(weight[j] x + bias[j]) + offset"""
    return Networks((weight, output[:, None]), (bias, offset[:, None]))


def deepened(networks: Networks, depth: int) -> Networks:
    """The same functions with more hidden layers: a ReLU passes another ReLU's output unchanged."""
    first_bias = networks.biases[0]
    extra = depth - networks.depth
    identity = torch.diag_embed(torch.ones_like(first_bias))
    return Networks(
        (*networks.weights[:-1], *[identity] * extra, networks.weights[-1]),
        (*networks.biases[:-1], *[torch.zeros_like(first_bias)] * extra, networks.biases[-1]),
    )


def chunks(total: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
