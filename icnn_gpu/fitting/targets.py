"""What networks are fitted to: tabulated functions or scattered samples. `pipe_targets.py` has the laws."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.fitting.hinges import Curve, interpolate
from icnn_gpu.fitting.points import neighbourly_order, spread_order, spread_points
from icnn_gpu.nets.networks import Networks, one_layer
from icnn_gpu.nets.samples import Samples, evenly_weighted

SIGNS = {"convex": (1,), "concave": (-1,), "convex+concave": (1, -1)}
MAX_INPUTS = 8
ROUNDING = 1e-15  # Of a table's largest value, in its second differences.
HELD_OUT_SHARE, LEAST_TO_HOLD_OUT = 0.2, 25
LEAST_NOISY_POINTS = 4096  # Fewer would let the early rounds fit the noise.


def table_points(inputs: int) -> Tensor:
    """(points, inputs): where a user's function is evaluated."""
    return torch.linspace(-1, 1, 4097, dtype=torch.float64)[:, None] if inputs == 1 else spread_points(inputs)


@dataclass(frozen=True)
class Side:
    """One network's share of a target, as a curve along one coordinate."""

    curve: Curve
    network: Callable[[Tensor, Tensor], Networks]  # From hinge positions and slopes.
    coordinate: Callable[[Tensor], Tensor]  # From the first input, with a second one at its middle.
    reserved: int | Tensor = 0  # Neurons that are not hinges.


def to_domain(points: Tensor, domain: Tensor) -> Tensor:
    """The ends of a range are met exactly, since a function may be undefined beyond them."""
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

    def __getitem__(self, rows: slice | Tensor) -> Self:
        return self.map(lambda tensor: tensor[rows])

    @property
    def inputs(self) -> int:
        return self.domain.shape[1]

    @abstractmethod
    def samples(self, count: int) -> Samples:
        """About `count` points to train on, if the target has that many."""

    def judging_samples(self, count: int) -> Samples:
        return self.samples(count)

    def holds_out(self) -> Tensor:
        """(targets,): whether the judging samples are kept from training."""
        return self.domain.new_zeros(len(self), dtype=torch.bool)

    def all_samples(self) -> Samples:
        """All that is known of a target that has no formula."""
        return self.samples(2**62)

    def value_range(self) -> tuple[Tensor, Tensor]:
        return self.all_samples().values.aminmax(dim=1)

    def given_data(self) -> dict[str, Tensor]:
        """What tells this target from another."""
        return {
            name: getattr(self, name)
            for name in ("domain", "points", "values", "weights")
            if hasattr(self, name)
        }

    def sides(self) -> list[Side] | None:
        """One side per network, if the target is a sum of curves of one variable."""
        return None

    def neuron_counts(self, width: int) -> Tensor:
        """(targets, networks): how many neurons each network should use."""
        return torch.full((len(self), len(self.signs)), width, device=self.domain.device)


@dataclass(frozen=True)
class Tabulated(Target):
    """Exact values at the `table_points`."""

    values: Tensor  # (targets, points)

    def samples(self, count: int) -> Samples:
        points = table_points(self.inputs).to(self.values)
        if self.inputs == 1:
            stride = 1 << max((len(points) // count).bit_length() - 1, 0)
            return evenly_weighted(points[::stride], self.values[:, ::stride])
        if count > len(points):
            return evenly_weighted(points, self.values)
        chosen = spread_order(self.inputs, count).to(points.device)
        return evenly_weighted(points[chosen], self.values.gather(1, chosen.expand(len(self), -1)))

    def sides(self) -> list[Side] | None:
        """Split the table by the sign of its second differences; what is left over is a line."""
        if self.inputs != 1:
            return None
        grid = to_domain(table_points(1).to(self.domain), self.domain)[..., 0]
        bend = self.values.diff(n=2)
        bend = bend * (bend.abs() > ROUNDING * self.values.abs().amax(dim=1, keepdim=True))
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
    """Measured values, which may hold noise. A short set is padded with repeats."""

    points: Tensor  # (targets, samples, inputs)
    values: Tensor
    weights: Tensor  # 1, or 0 for the padding
    order: Tensor  # Of the samples, such that neighbours follow each other. The padding stays last.
    held_out: Tensor  # Which samples only judge the fit.
    noisy: ClassVar[bool] = True

    @classmethod
    def of(cls, sets: list[tuple[np.ndarray, np.ndarray]], signs: tuple[int, ...]) -> "Scattered":
        """From a (samples, inputs) and a (samples,) array for each target."""
        slots, rows = np.arange(max(len(values) for _, values in sets)), []
        for points, values in sets:
            low, high, count = points.min(axis=0), points.max(axis=0), len(values)
            scaled, repeated = 2 * (points - low) / (high - low) - 1, slots % count
            order = np.append(neighbourly_order(scaled), slots[count:])
            held_out = np.isin(slots, _held_out(points))
            box = np.stack([low, high], axis=1)
            rows.append((box, scaled[repeated], values[repeated], 1.0 * (slots < count), order, held_out))
        domain, *tensors = (torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True))
        return cls(domain, signs, *tensors)

    def _weighted(self, weights: Tensor, count: int = 2**62) -> Samples:
        order = self.order
        if count < order.shape[1]:
            stride = (self.weights.sum(dim=1, keepdim=True) / count).clamp(min=1)
            order = order.gather(1, (torch.arange(count, device=order.device) * stride).long())
        weights = weights.gather(1, order)
        points = self.points.take_along_dim(order[..., None], dim=1)
        return Samples(points, self.values.gather(1, order), weights / weights.sum(dim=1, keepdim=True))

    def samples(self, count: int) -> Samples:
        return self._weighted(self.weights * ~self.held_out, max(count, LEAST_NOISY_POINTS))

    def all_samples(self) -> Samples:
        return self._weighted(self.weights)

    def judging_samples(self, count: int) -> Samples:
        """Those held out; or all, where there are too few to spare any."""
        return self._weighted(self.weights * (self.held_out | ~self.holds_out()[:, None]))

    def holds_out(self) -> Tensor:
        return self.held_out.any(dim=1)


def _held_out(points: np.ndarray) -> np.ndarray:
    """No seed moves this choice, so a sweep's trials are judged alike. The outermost points stay.

    Samples at the same point go together: one that is trained on would give its twin away.
    """
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    first = np.sort(first)
    if len(first) < LEAST_TO_HOLD_OUT:
        return np.empty(0, int)
    inner = np.setdiff1d(first, [points.argmin(axis=0), points.argmax(axis=0)])
    chosen = np.random.default_rng(0).permutation(inner)[: round(HELD_OUT_SHARE * len(first))]
    return np.flatnonzero(np.isin(group, group[chosen]))
