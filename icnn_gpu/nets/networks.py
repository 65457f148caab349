"""A batch of ReLU networks of one shape, held in stacked tensors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor


@dataclass(frozen=True)
class Networks:
    """Layer l maps z to weights[l] z + biases[l]; all but the last end in a ReLU.

    weights[l] is (networks, outputs, inputs) and biases[l] is (networks, outputs). A network is
    convex in its input if all weights after the first layer are ≥ 0, and concave if the last
    layer's are ≤ 0 instead.

    `skips` is empty, or gives each layer after the first the input x as well, with weights of any sign:
    layer l adds skips[l − 1] x. The last of them is an affine term, and the others are passthroughs.
    """

    weights: tuple[Tensor, ...]
    biases: tuple[Tensor, ...]
    skips: tuple[Tensor, ...] = ()

    def __len__(self) -> int:
        return len(self.weights[0])

    def __getitem__(self, rows: slice | Tensor) -> "Networks":
        return self.map(lambda tensor: tensor[rows])

    def __neg__(self) -> "Networks":
        return Networks(*(_with_last(each, torch.neg) for each in (self.weights, self.biases, self.skips)))

    def __add__(self, other: "Networks") -> "Networks":
        """Both networks side by side, with their outputs summed."""
        weights = [torch.cat([self.weights[0], other.weights[0]], dim=1)]
        for mine, theirs in zip(self.weights[1:-1], other.weights[1:-1], strict=True):
            upper = torch.nn.functional.pad(mine, (0, theirs.shape[2]))
            lower = torch.nn.functional.pad(theirs, (mine.shape[2], 0))
            weights.append(torch.cat([upper, lower], dim=1))
        weights.append(torch.cat([self.weights[-1], other.weights[-1]], dim=2))

        def joined(mine: tuple[Tensor, ...], theirs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
            pairs = list(zip(mine, theirs, strict=True))
            return (*(torch.cat(pair, dim=1) for pair in pairs[:-1]), *(a + b for a, b in pairs[-1:]))

        return Networks(tuple(weights), joined(self.biases, other.biases), joined(self.skips, other.skips))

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
        return Networks(*(tuple(map(change, each)) for each in (self.weights, self.biases, self.skips)))

    def activations(self, points: Tensor) -> list[Tensor]:
        """The (networks, points, inputs) tensor itself, then each layer's output."""
        values = [points]
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            linear = torch.baddbmm(bias[:, None], values[-1], weight.mT)
            if layer and self.skips:
                linear = linear.baddbmm(points, self.skips[layer - 1].mT)
            values.append(linear.relu() if layer < self.depth else linear)
        return values

    def __call__(self, points: Tensor) -> Tensor:
        """(networks, points, inputs) -> (networks, points)"""
        return self.activations(points)[-1][..., 0]

    def rescaled(self, factor: Tensor, shift: Tensor, gain: Tensor, offset: Tensor) -> "Networks":
        """x ↦ gain · net(factor ∘ x + shift) + offset, with (networks, inputs) and (networks,) tensors."""
        biases = list(self.biases)
        for layer, weight in enumerate((self.weights[0], *self.skips)):
            biases[layer] = biases[layer] + (weight * shift[:, None]).sum(dim=2)
        first, *skips = (weight * factor[:, None] for weight in (self.weights[0], *self.skips))
        return Networks(
            _with_last((first, *self.weights[1:]), lambda last: last * gain[:, None, None]),
            _with_last(biases, lambda last: last * gain[:, None] + offset[:, None]),
            _with_last(skips, lambda last: last * gain[:, None, None]),
        )

    def with_skips(self, wanted: bool = True) -> "Networks":
        """The same functions, with skips of zero if they are wanted and there are none."""
        if self.skips or not wanted:
            return self
        zeros = (bias.new_zeros(*bias.shape, self.inputs) for bias in self.biases[1:])
        return Networks(self.weights, self.biases, tuple(zeros))

    def flat(self) -> Tensor:
        """(networks, parameters): each layer's weights and then its biases, and last the skips."""
        layers = (part for pair in zip(self.weights, self.biases, strict=True) for part in pair)
        return torch.cat([part.flatten(1) for part in (*layers, *self.skips)], dim=1)

    @staticmethod
    def from_flat(parameters: Tensor, sizes: Sequence[int]) -> "Networks":
        """Views into `parameters`, for layers of `sizes` = (inputs, width, ..., 1)."""
        shapes = [shape for columns, rows in pairwise(sizes) for shape in ((rows, columns), (rows,))]
        layers = len(shapes)
        if parameters.shape[1] > sum(map(math.prod, shapes)):
            shapes += [(rows, sizes[0]) for rows in sizes[2:]]
        flat_parts = parameters.split(list(map(math.prod, shapes)), dim=1)
        parts = tuple(part.unflatten(1, shape) for part, shape in zip(flat_parts, shapes, strict=True))
        return Networks(parts[:layers:2], parts[1:layers:2], parts[layers:])

    @staticmethod
    def concatenate(batches: Sequence["Networks"]) -> "Networks":
        kinds = zip(*((batch.weights, batch.biases, batch.skips) for batch in batches), strict=True)
        return Networks(*(tuple(map(torch.cat, zip(*kind, strict=True))) for kind in kinds))


def _with_last(tensors: Sequence[Tensor], change: Callable[[Tensor], Tensor]) -> tuple[Tensor, ...]:
    return (*tensors[:-1], *map(change, tensors[-1:]))


def one_layer(weight: Tensor, bias: Tensor, output: Tensor, offset: Tensor) -> Networks:
    """Σⱼ output[j] · relu(weight[j] x + bias[j]) + offset"""
    return Networks((weight, output[:, None]), (bias, offset[:, None]))


def deepened(networks: Networks, depth: int) -> Networks:
    """Functions of one hidden layer, with more: a ReLU passes another ReLU's output unchanged."""
    first_bias = networks.biases[0]
    extra = depth - networks.depth
    identity = torch.diag_embed(torch.ones_like(first_bias))
    return Networks(
        (*networks.weights[:-1], *[identity] * extra, networks.weights[-1]),
        (*networks.biases[:-1], *[torch.zeros_like(first_bias)] * extra, networks.biases[-1]),
        (*[torch.zeros_like(networks.weights[0])] * extra, *networks.skips) if networks.skips else (),
    )


def chunks(total: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
