"""One convex or concave network of a bundle, in NumPy."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Network:
    """Layer l maps z to weights[l] z + biases[l] + skips[l − 1] x. All but the last end in a ReLU."""

    weights: tuple[np.ndarray, ...]  # For each layer: (outputs, inputs)
    biases: tuple[np.ndarray, ...]
    skips: tuple[
        np.ndarray, ...
    ] = ()  # None at all, or (outputs, inputs of x) for each layer after the first

    @property
    def inputs(self) -> int:
        return self.weights[0].shape[1]

    @property
    def depth(self) -> int:
        return len(self.weights) - 1

    def skip(self, layer: int) -> np.ndarray:
        return (
            self.skips[layer - 1]
            if layer and self.skips
            else np.zeros((len(self.biases[layer]), self.inputs))
        )

    def entering(self, points: np.ndarray) -> list[np.ndarray]:
        """What enters each layer's neurons, as (..., outputs), at (..., inputs) points."""
        found, hidden = [], points
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            found.append(hidden @ weight.T + points @ self.skip(layer).T + bias)
            hidden = found[-1].clip(min=0)
        return found

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.entering(np.asarray(points))[-1][..., 0]

    def rescaled(self, factor: np.ndarray, shift: np.ndarray, gain: float, offset: float = 0.0) -> "Network":
        """x ↦ gain · net(factor ∘ x + shift) + offset"""
        direct = [self.weights[0], *map(self.skip, range(1, self.depth + 1))]
        biases = [bias + weight @ shift for bias, weight in zip(self.biases, direct, strict=True)]
        first, *skips = (weight * factor for weight in direct)
        return Network(
            (first, *self.weights[1:-1], gain * self.weights[-1]),
            (*biases[:-1], gain * biases[-1] + offset),
            (*skips[:-1], gain * skips[-1]),
        )

    def pruned(self) -> "Network":
        """Without the neurons that have no effect on the output."""
        kept = [np.array([True])]
        for weight in self.weights[:0:-1]:
            kept.insert(0, weight[kept[0]].any(axis=0))
        sources = [np.ones(self.inputs, bool), *kept]
        return Network(
            tuple(weight[kept[layer]][:, sources[layer]] for layer, weight in enumerate(self.weights)),
            tuple(bias[own] for bias, own in zip(self.biases, kept, strict=True)),
            tuple(skip[own] for skip, own in zip(self.skips, kept[1:], strict=False)),
        )
