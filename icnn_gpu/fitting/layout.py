"""Steps that lower a weighted squared error, for every target of a batch at once."""

from dataclasses import dataclass

import torch
from torch import Tensor

from icnn_gpu.nets.networks import Networks

DAMPING_LIMITS = (1e-12, 1e6)
DAMPING_TRIES = 3


@dataclass(frozen=True)
class Layout:
    """How a row of parameters splits into convex networks, which are added or subtracted."""

    sizes: tuple[int, ...]  # inputs, width, ..., width, 1
    signs: tuple[int, ...]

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
            net.biases[-1].fill_(number == 0)  # Only the sum of the biases matters.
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
                if layer:
                    slope = (slope @ net.weights[layer]) * (values[layer] > 0)
        return jacobian


@dataclass(frozen=True)
class LeastSquares:
    layout: Layout
    points: Tensor  # (targets, points, inputs)
    values: Tensor  # (targets, points)
    weights: Tensor  # (targets, points); each row sums to 1
    trainable: Tensor  # (targets, parameters)

    def __getitem__(self, rows: Tensor) -> "LeastSquares":
        weights = self.weights.expand_as(self.values)
        return LeastSquares(
            self.layout, self.points[rows], self.values[rows], weights[rows], self.trainable[rows]
        )

    def residual(self, parameters: Tensor) -> Tensor:
        return self.layout.predict(parameters, self.points) - self.values

    def loss(self, residual: Tensor) -> Tensor:
        return (self.weights * residual.square()).sum(dim=1)


def marquardt_step(problem: LeastSquares, parameters: Tensor, damping: Tensor) -> tuple[Tensor, Tensor]:
    """One projected Levenberg–Marquardt step. Each target accepts it, or not, on its own."""
    floor, root = problem.layout.floor(parameters), problem.weights.sqrt()
    residual = problem.residual(parameters)
    jacobian = problem.layout.jacobian(parameters, problem.points).mul_(root[..., None])
    gradient = ((root * residual)[:, None] @ jacobian)[:, 0]
    free = problem.trainable & ~((parameters <= floor) & (gradient > 0))
    normal = (jacobian.mT @ jacobian).mul_(free[:, :, None] & free[:, None, :])
    loss, result, damping = problem.loss(residual), parameters.clone(), damping.clone()
    waiting = torch.arange(len(loss), device=loss.device)
    for _ in range(DAMPING_TRIES):
        damped, own = normal[waiting], problem[waiting]
        damped.diagonal(dim1=1, dim2=2).add_(damping[waiting, None] + ~free[waiting])
        change = torch.cholesky_solve((gradient * free)[waiting, :, None], torch.linalg.cholesky_ex(damped).L)
        trial = torch.maximum(parameters[waiting] - change[..., 0], floor)
        better = own.loss(own.residual(trial)) < loss[waiting]
        result[waiting[better]] = trial[better]
        damping[waiting] *= torch.where(better, 0.25, 8.0)
        waiting = waiting[~better]
        if not len(waiting):
            break
    return result, damping.clamp(*DAMPING_LIMITS)


def adam_step(problem: LeastSquares, parameters: Tensor, moments: Tensor, step: int, rate: float) -> Tensor:
    """One projected Adam step. `moments` is (targets, 2, parameters), and is updated in place."""
    with torch.enable_grad():
        leaf = parameters.clone().requires_grad_()
        (gradient,) = torch.autograd.grad(problem.loss(problem.residual(leaf)).sum(), leaf)
    gradient = gradient * problem.trainable
    mean = moments[:, 0].lerp_(gradient, 0.1) / (1 - 0.9 ** (step + 1))
    square = moments[:, 1].lerp_(gradient.square(), 0.001) / (1 - 0.999 ** (step + 1))
    return torch.maximum(parameters - rate * mean / (square.sqrt() + 1e-12), problem.layout.floor(parameters))


def lawson_weights(weights: Tensor, residual: Tensor) -> Tensor:
    """Shift weight to where the error is large; the fixed point is the minimax fit."""
    size = residual.abs()
    weights = weights * (size / size.amax(dim=1, keepdim=True).clamp(min=1e-300) + 0.2)
    weights = weights / weights.sum(dim=1, keepdim=True)
    return 0.99 * weights + 0.01 * (weights > 0) / weights.shape[1]
