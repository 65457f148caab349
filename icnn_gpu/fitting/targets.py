"""What networks are fitted to: the Weymouth law, tabulated functions, or scattered samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import torch
from torch import Tensor

from icnn_gpu.fitting.hinges import Curve, interpolate, pieces_for_error
from icnn_gpu.nets.networks import Networks, one_layer
from icnn_gpu.planes.bounds import weymouth

SIGNS = {"convex": (1,), "concave": (-1,), "convex+concave": (1, -1)}
TABLE_POINTS = {1: (4097,), 2: (65, 65)}


@dataclass(frozen=True)
class Samples:
    """Points in the box [−1, 1]^inputs, with the target's values there."""

    points: Tensor  # (targets, points, inputs), or (points, inputs) if all share them
    values: Tensor  # (targets, points)
    weights: Tensor | None = None  # 0 marks padding


@dataclass(frozen=True)
class Side:
    """One network's share of a target, as a curve along one coordinate."""

    curve: Curve
    network: Callable[[Tensor, Tensor], Networks]  # From hinge positions and slopes.
    coordinate: Callable[[Tensor], Tensor]  # From the first input, with a second one at its middle.
    reserved: int | Tensor = 0  # Neurons that are not hinges.


def unit_grid(shape: tuple[int, ...], like: Tensor) -> Tensor:
    axes = [torch.linspace(-1, 1, size, dtype=like.dtype, device=like.device) for size in shape]
    return torch.cartesian_prod(*axes).reshape(-1, len(shape))


def to_domain(points: Tensor, domain: Tensor) -> Tensor:
    return torch.lerp(domain[:, None, :, 0], domain[:, None, :, 1], (points + 1) / 2)


@dataclass(frozen=True)
class Target(ABC):
    """A batch of functions, each on its own box."""

    domain: Tensor  # (targets, inputs, 2)
    signs: tuple[int, ...]  # One per network: 1 for convex, −1 for concave.
    noisy: ClassVar[bool] = False

    def __len__(self) -> int:
        return len(self.domain)

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        changed: dict = {name: change(value) for name, value in values.items() if isinstance(value, Tensor)}
        return replace(self, **changed)

    def __getitem__(self, rows: slice) -> Self:
        return self.map(lambda tensor: tensor[rows])

    @property
    def inputs(self) -> int:
        return self.domain.shape[1]

    @abstractmethod
    def samples(self, resolution: int) -> Samples:
        """About `resolution` points along the first input, if the target can choose."""

    def sides(self) -> list[Side] | None:
        """One side per network, if the target is a sum of curves of one variable."""
        return None

    def neuron_counts(self, width: int) -> Tensor:
        """(targets, networks): how many neurons each network should use."""
        return torch.full((len(self), len(self.signs)), width, device=self.domain.device)


@dataclass(frozen=True)
class Weymouth(Target):
    """φ|φ|/d equals d · r|r| with r = φ/d, so both problems are curves in r; operation has d = 1."""

    signs: tuple[int, ...] = (1, -1)

    def samples(self, resolution: int) -> Samples:
        shape = (resolution,) if self.inputs == 1 else (resolution // 4 + 1, 9)
        points = unit_grid(shape, self.domain)
        return Samples(points, weymouth(to_domain(points, self.domain)))

    def sides(self) -> list[Side]:
        return [self._side(sign) for sign in self.signs]

    def _side(self, sign: int) -> Side:
        least, most = (sign * self.domain[:, 0]).sort(dim=1).values.clamp(min=0).unbind(dim=1)
        sized = self.inputs == 2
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

    def neuron_counts(self, width: int) -> Tensor:
        """The wider side gets all; the other only as many as the same error takes."""
        difficulty = torch.stack([side.curve.difficulty() for side in self.sides()]).amax(dim=0)
        return self.counts_for_error((difficulty / width) ** 2).clamp(max=width)

    def counts_for_error(self, error: Tensor) -> Tensor:
        return torch.stack([pieces_for_error(side.curve, error) for side in self.sides()], dim=1)


@dataclass(frozen=True)
class Tabulated(Target):
    """Exact values on the grid TABLE_POINTS."""

    values: Tensor  # (targets, points)

    def samples(self, resolution: int) -> Samples:
        shape = TABLE_POINTS[self.inputs]
        stride = max(4096 // resolution, 1) if self.inputs == 1 else 1 + (resolution <= 1024)
        stride = 1 << (stride.bit_length() - 1)
        kept = (slice(None), *[slice(None, None, stride)] * self.inputs)
        values = self.values.unflatten(1, shape)[kept]
        return Samples(unit_grid(values.shape[1:], self.domain), values.flatten(1))

    def sides(self) -> list[Side] | None:
        """Split the table by the sign of its second differences; what is left over is a line."""
        if self.inputs != 1:
            return None
        grid = to_domain(unit_grid(TABLE_POINTS[1], self.domain), self.domain)[..., 0]
        bend = self.values.diff(n=2)
        bend = bend * (bend.abs() > 1e-14 * self.values.abs().amax(dim=1, keepdim=True))
        place = torch.linspace(-1, 1, bend.shape[1]).to(bend)
        # Hinges point away from the other network's curvature, where they then add nothing.
        direction = torch.where((bend * place).sum(dim=1, keepdim=True) >= 0, 1.0, -1.0).to(bend)
        parts = [_integrated(grid, (sign * bend).clamp(min=0), sign * direction) for sign in self.signs]
        line = self.values - sum(sign * part for sign, (_, part) in zip(self.signs, parts, strict=True))
        slope = (line[:, -1] - line[:, 0]) / (grid[:, -1] - grid[:, 0])
        spread = self.values.amax(dim=1) - self.values.amin(dim=1)
        level = (line[:, -1] - line[:, 0]).abs() <= 1e-5 * spread
        intercept = (line - slope[:, None] * grid).mean(dim=1)

        sides = []
        for number, (sign, (curve, _)) in enumerate(zip(self.signs, parts, strict=True)):
            carries_line = number == 0
            reserved = (~level).long() if carries_line and len(self.signs) == 2 else 0
            carried = (sign * slope, sign * intercept) if carries_line else None
            sides.append(self._side(curve, sign * direction, carried, reserved))
        return sides

    def _side(
        self, curve: Curve, direction: Tensor, line: tuple[Tensor, Tensor] | None, reserved: int | Tensor
    ) -> Side:
        def network(positions: Tensor, slopes: Tensor) -> Networks:
            weight, bias, output = direction.expand_as(positions).clone(), -positions, slopes.clone()
            offset = torch.zeros_like(slopes[:, 0])
            if line is not None:
                slope, offset = line
                if isinstance(reserved, Tensor):
                    slot, takes_line = -1, reserved > 0
                    offset = torch.where(takes_line, offset, offset + slope * self.domain[:, 0].mean(dim=1))
                else:  # With no other side to spare, the first hinge can stay on throughout.
                    slot, takes_line = 0, torch.ones_like(slope, dtype=torch.bool)
                    slope, offset = slope + output[:, 0] * weight[:, 0], offset + output[:, 0] * bias[:, 0]
                facing = torch.where(slope < 0, -1.0, 1.0).to(slope)
                lift = -(facing[:, None] * self.domain[:, 0]).amin(dim=1)
                for tensor, value in ((weight, facing), (bias, lift), (output, slope.abs())):
                    tensor[:, slot] = torch.where(takes_line, value, tensor[:, slot])
                offset = offset - takes_line * slope.abs() * lift
            return one_layer(weight[..., None], bias, output, offset)

        if len(self.signs) == 1:
            curve = replace(curve, low=(direction * self.domain[:, 0]).amin(dim=1))
        return Side(curve, network, lambda x: direction * x, reserved)


def _integrated(grid: Tensor, bend: Tensor, direction: Tensor) -> tuple[Curve, Tensor]:
    """The convex curve with these second differences that starts flat at zero, and its table."""

    def along(table: Tensor) -> Tensor:
        return torch.where(direction > 0, table, table.flip(1))

    coordinate = along(direction * grid)
    values = torch.nn.functional.pad(along(bend).cumsum(dim=1).cumsum(dim=1), (2, 0))
    start = coordinate.gather(1, (values <= 0).sum(dim=1, keepdim=True) - 1)[:, 0]
    return Curve(lambda u: interpolate(u, coordinate, values), start, coordinate[:, -1]), along(values)


@dataclass(frozen=True)
class Scattered(Target):
    """Measured values, which may hold noise."""

    points: Tensor
    values: Tensor
    weights: Tensor
    noisy: ClassVar[bool] = True

    def samples(self, resolution: int) -> Samples:
        return Samples(self.points, self.values, self.weights)
