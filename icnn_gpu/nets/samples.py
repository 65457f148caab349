"""The points and values that a batch of networks is fitted to."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Samples:
    """Points in the box [−1, 1]^inputs, with the targets' values there.

    `points` and `weights` have a single row if all targets share them. The CPU's training kernel is
    fastest where each point lies near the one before it.
    """

    points: Tensor  # (targets, points, inputs)
    values: Tensor  # (targets, points)
    weights: Tensor  # (targets, points); each row sums to 1, and 0 marks a point that does not count
    is_even: bool = False  # Whether the points are known to be spread evenly.

    def __getitem__(self, rows: slice | Tensor) -> "Samples":
        def chosen(tensor: Tensor) -> Tensor:
            return tensor[rows] if len(tensor) == len(self.values) else tensor

        return Samples(chosen(self.points), self.values[rows], chosen(self.weights), self.is_even)

    @property
    def each_points(self) -> Tensor:
        return self.points.expand(len(self.values), -1, -1)

    @property
    def may_crowd(self) -> bool:
        """Whether they are the user's own, of one input. Those that count are then in rising order."""
        return self.points.shape[2] == 1 and not self.is_even

    def quantiles(self, shares: Tensor) -> Tensor:
        """For one input: the places below which these (targets, any) shares of the weight lie."""
        index = torch.searchsorted(self.weights.cumsum(dim=1), shares.clamp(1e-9, 1 - 1e-9))
        return self.points[..., 0].gather(1, index)

    def shares_below(self, places: Tensor) -> Tensor:
        """The inverse of `quantiles`."""
        index = torch.searchsorted(self.points[..., 0].cummax(dim=1).values, places)
        return torch.nn.functional.pad(self.weights.cumsum(dim=1), (1, 0)).gather(1, index)

    def counted(self, residual: Tensor) -> Tensor:
        return residual if self.weights.all() else residual * (self.weights > 0)

    def errors(self, residual: Tensor) -> tuple[Tensor, Tensor]:
        """Each target's mean squared error, and its largest error."""
        squares = self.counted(residual).square()
        return (squares[:, None] @ self.weights[..., None])[:, 0, 0], squares.amax(dim=1).sqrt()


def evenly_weighted(points: Tensor, values: Tensor) -> Samples:
    """From (points, inputs) that all targets share."""
    return Samples(points[None], values, values.new_full((1, len(points)), 1 / len(points)), is_even=True)
