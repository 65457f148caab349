"""Pipes' laws as targets: Weymouth's in closed form, and any other as a table."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.fitting.hinges import Curve, pieces_for_error
from icnn_gpu.fitting.points import spread_order, spread_points
from icnn_gpu.fitting.targets import Side, Target, to_domain
from icnn_gpu.nets.networks import Networks, one_layer
from icnn_gpu.nets.samples import Samples, evenly_weighted
from icnn_gpu.planes.bounds import weymouth

TABLE_POINTS = 1025  # On each side of no flow.
POINTS_AT_ONCE = 2**19
Drops = Callable[[np.ndarray], np.ndarray]  # From (points, pipes) flows.


@dataclass(frozen=True)
class PipeTarget(Target):
    """The convex network takes the forward flows, and the concave one the backward flows."""

    @abstractmethod
    def _side(self, sign: int) -> Side: ...

    def sides(self) -> list[Side]:
        return [self._side(sign) for sign in self.signs]

    def _flows(self, sign: int) -> tuple[Tensor, ...]:
        """The least and the most, in this direction."""
        return (sign * self.domain[:, 0]).sort(dim=1).values.clamp(min=0).unbind(dim=1)

    def value_range(self) -> tuple[Tensor, Tensor]:
        return self.samples(4).values.aminmax(dim=1)  # The corners are among these.

    def neuron_counts(self, width: int) -> Tensor:
        """The wider side gets all; the other only as many as the same error takes."""
        difficulty = torch.stack([side.curve.difficulty() for side in self.sides()]).amax(dim=0)
        return self.counts_for_error((difficulty / width) ** 2).clamp(max=width)

    def counts_for_error(self, error: Tensor) -> Tensor:
        return torch.stack([pieces_for_error(side.curve, error) for side in self.sides()], dim=1)


@dataclass(frozen=True)
class Weymouth(PipeTarget):
    """φ|φ|/d equals d · r|r| with r = φ/d, so both problems are curves in r; operation has d = 1."""

    signs: tuple[int, ...] = (1, -1)

    def samples(self, count: int) -> Samples:
        if self.inputs == 1:
            points = torch.linspace(-1, 1, count, dtype=self.domain.dtype)[:, None]
        else:
            points = spread_points(2)[spread_order(2, count)]
        points = points.to(self.domain)
        return evenly_weighted(points, weymouth(to_domain(points, self.domain)))

    def _side(self, sign: int) -> Side:
        (least, most), sized = self._flows(sign), self.inputs == 2
        narrowest, widest = self.domain[:, 1].unbind(dim=1) if sized else torch.ones_like(self.domain[:, 0].T)

        def widest_diameter_at(ratio: Tensor) -> Tensor:
            return (most[:, None] / ratio).nan_to_num(torch.inf).clamp(narrowest[:, None], widest[:, None])

        def network(positions: Tensor, slopes: Tensor) -> Networks:
            along = torch.full_like(positions, sign)
            weight = torch.stack([along, -positions], dim=2) if sized else along[..., None]
            return one_layer(weight, torch.zeros_like(positions) if sized else -positions, slopes, 0 * most)

        weight = widest_diameter_at if sized else torch.ones_like
        curve = Curve(torch.square, least / widest, most / narrowest, weight)
        return Side(curve, network, lambda flow: sign * flow * 2 / (narrowest + widest)[:, None])


@dataclass(frozen=True)
class LawTable(PipeTarget):
    values: Tensor  # (pipes, 2, TABLE_POINTS): sizes of drops at even steps of the forward and backward flows

    @classmethod
    def of(cls, domain: np.ndarray, drops: Drops) -> "LawTable":
        table = cls(torch.from_numpy(domain), (1, -1), torch.empty(len(domain), 2, TABLE_POINTS).double())
        for side, sign in enumerate(table.signs):
            least, most = table._flows(sign)
            flows = sign * np.linspace(least.numpy(), most.numpy(), TABLE_POINTS)
            parts = np.array_split(flows, min(flows.size // POINTS_AT_ONCE + 1, TABLE_POINTS))
            table.values[:, side] = torch.from_numpy(sign * np.vstack(list(map(drops, parts))).T)
        return table

    def _size_at(self, sign: int, flows: Tensor) -> Tensor:
        (least, most), table = self._flows(sign), self.values[:, self.signs.index(sign)]
        place = ((flows - least[:, None]) / (most - least)[:, None]).nan_to_num(0.0).clamp(0, 1) * (
            TABLE_POINTS - 1
        )
        left = place.long().clamp(max=TABLE_POINTS - 2)
        return torch.lerp(table.gather(1, left), table.gather(1, left + 1), place - left)

    def at(self, flows: Tensor) -> Tensor:
        """At (pipes, points) flows within the domain."""
        return torch.where(flows >= 0, self._size_at(1, flows), -self._size_at(-1, -flows))

    def samples(self, count: int) -> Samples:
        points = torch.linspace(-1, 1, min(count, 2 * TABLE_POINTS - 1), dtype=self.domain.dtype)[:, None]
        points = points.to(self.domain)
        return evenly_weighted(points, self.at(to_domain(points, self.domain)[..., 0]))

    def _side(self, sign: int) -> Side:
        least, most = self._flows(sign)

        def network(positions: Tensor, slopes: Tensor) -> Networks:
            return one_layer(torch.full_like(positions, sign)[..., None], -positions, slopes, 0 * most)

        return Side(
            Curve(lambda flows: self._size_at(sign, flows), least, most), network, lambda flow: sign * flow
        )

    def counts_for_error(self, error: Tensor) -> Tensor:
        """A side with no neuron would be flat, which no law is."""
        exists = torch.stack([self._flows(sign)[1] > 0 for sign in self.signs], dim=1)
        return super().counts_for_error(error).maximum(exists.long())
