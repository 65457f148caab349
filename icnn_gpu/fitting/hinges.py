"""Minimax fits of convex curves of one variable by sums of hinges, batched over curves."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

CURVATURE_POINTS = 129
GAP_POINTS = 7


def interpolate(query: Tensor, known: Tensor, values: Tensor) -> Tensor:
    """Row-wise linear interpolation; each row of `known` must not decrease."""
    right = torch.searchsorted(known.contiguous(), query.contiguous()).clamp(1, known.shape[1] - 1)
    start, end = known.gather(1, right - 1), known.gather(1, right)
    share = ((query - start) / (end - start)).nan_to_num(0.0).clamp(0, 1)
    return torch.lerp(values.gather(1, right - 1), values.gather(1, right), share)


def _steps(count: int, like: Tensor) -> Tensor:
    return torch.linspace(0, 1, count, dtype=like.dtype, device=like.device)


def _equal_shares(points: Tensor, mass: Tensor, pieces: Tensor, width: int) -> Tensor:
    """width + 1 knots that cut the mass between `points` into `pieces` equal parts; spare ones at the end."""
    mass = mass + 1e-9 * mass.mean(dim=1, keepdim=True) + 1e-300
    cumulative = torch.nn.functional.pad(mass.cumsum(dim=1), (1, 0))
    shares = torch.arange(width + 1).to(points) / pieces[:, None].clamp(min=1)
    knots = interpolate(shares * cumulative[:, -1:], cumulative, points)
    return torch.where(shares >= 1, points[:, -1:], knots)


@dataclass(frozen=True)
class Curve:
    """Convex functions g that rise on [low, high], whose error at u counts `weight(u)` times.

    Both callables map (curves, points) to (curves, points).
    """

    function: Callable[[Tensor], Tensor]
    low: Tensor
    high: Tensor
    weight: Callable[[Tensor], Tensor] = torch.ones_like

    def _curvature_mass(self) -> tuple[Tensor, Tensor]:
        """Cell edges, and each cell's ∫√(weight · g″)."""
        grid = torch.lerp(self.low[:, None], self.high[:, None], _steps(CURVATURE_POINTS, self.low))
        bend = self.function(grid).diff(n=2).clamp(min=0)[:, ::2]
        return grid[:, ::2], 2 * (bend * self.weight(grid[:, 1::2])).sqrt()

    def difficulty(self) -> Tensor:
        """D such that n pieces leave an error of about (D / n)²; exactly that on a parabola."""
        return self._curvature_mass()[1].sum(dim=1) / 4

    def peak(self) -> Tensor:
        """The error of using no hinge at all."""
        return (self.function(self.high[:, None]) * self.weight(self.high[:, None]))[:, 0]

    def curvature_knots(self, pieces: Tensor, width: int) -> Tensor:
        return _equal_shares(*self._curvature_mass(), pieces, width)

    def knots_from(self, kinks: Tensor, pieces: Tensor) -> Tensor:
        """Knots at those of a network's (curves, width) kinks that lie inside the interval."""
        low, high = self.low[:, None], self.high[:, None]
        inside = (kinks > low) & (kinks < high)
        knots = torch.cat([low, torch.where(inside, kinks, high).sort(dim=1).values], dim=1)
        # With as many kinks as pieces, the first only marks where the fit leaves zero.
        shifted = torch.cat([low, knots[:, 2:], high], dim=1)
        return torch.where(inside.sum(dim=1, keepdim=True) >= pieces[:, None], shifted, knots)

    def _chord_gaps(self, knots: Tensor) -> Tensor:
        share = _steps(GAP_POINTS + 2, knots)[1:-1]
        ends = self.function(knots)
        probes = torch.lerp(knots[:, :-1, None], knots[:, 1:, None], share).flatten(1)
        chords = torch.lerp(ends[:, :-1, None], ends[:, 1:, None], share).flatten(1)
        gaps = (chords - self.function(probes)) * self.weight(probes)
        return gaps.unflatten(1, (-1, GAP_POINTS)).amax(dim=2).clamp(min=0)

    def exchanged(self, knots: Tensor, pieces: Tensor) -> Tensor:
        """Move the knots so that all pieces err equally: a gap grows as the square of a piece's length."""
        return _equal_shares(knots, self._chord_gaps(knots).sqrt(), pieces, knots.shape[1] - 1)

    def hinges(self, knots: Tensor, pieces: Tensor) -> tuple[Tensor, Tensor]:
        """Positions t and slopes c ≥ 0 of g ≈ Σ c relu(u − t): the chords, lowered by half their gap.

        The first hinge sits where the first piece crosses zero, so the sum needs no bias and is
        exactly zero on the other network's side.
        """
        drop = self._chord_gaps(knots).amax(dim=1, keepdim=True) / 2
        values = self.function(knots) - drop / self.weight(knots)
        slopes = (values.diff() / knots.diff()).nan_to_num(0.0, 0.0, 0.0).clamp(min=0).cummax(dim=1).values
        used = torch.arange(slopes.shape[1], device=knots.device) < pieces[:, None]
        crossing = knots[:, :1] - (values[:, :1] / slopes[:, :1]).nan_to_num(0.0, 0.0, 0.0)
        positions = torch.cat([crossing, knots[:, 1:-1]], dim=1)
        return positions, slopes.diff(prepend=torch.zeros_like(drop)) * used


def pieces_for_error(curve: Curve, error: Tensor) -> Tensor:
    """The fewest hinges that keep the error within `error`."""
    pieces = (curve.difficulty() / error.sqrt() - 1e-6).nan_to_num(1.0).clamp(1, 1e9).ceil().long()
    return torch.where(curve.peak() <= error, 0, pieces)
