"""Levenberg–Marquardt steps on Σ weight · |residual|^p, for a batch of models at once.

With p = 2 this is least squares. As p grows, the fit approaches the one with the least largest error.
The training kernels take the same steps, with the same constants.
"""

from typing import Protocol

import torch
from torch import Tensor

FIRST_DAMPING = 0.01  # As a multiple of the largest error, which sets how far the kinks have to move.
EASING, STIFFENING = 1 / 3, 4.0  # What a good and a bad step do to the damping.
LEAST_DAMPING = 1e-8
RIDGE = 1e-12  # Keeps the equations solvable where two neurons do the same.
# Gauss-Newton shifts a whole row of kinks only as slowly as diffusion would, so steps carry on.
MOMENTUM = 0.75


class Model(Protocol):
    """Parameters are (models, parameters), and a residual is (models, points)."""

    def residual(self, parameters: Tensor) -> Tensor:
        """Zero at the points that do not count."""

    def jacobian(self, parameters: Tensor) -> Tensor:
        """(models, points, parameters)"""

    def stiffness(self, parameters: Tensor, gradient: Tensor) -> Tensor:
        """How strongly each parameter is damped: infinitely, if it must not change."""

    def allowed(self, parameters: Tensor) -> Tensor:
        """The nearest parameters that have the right signs."""


def marquardt(model: Model, parameters: Tensor, weights: Tensor, steps: int, power: int) -> Tensor:
    """The parameters after `steps` trials. Each model keeps a trial only if it lowers its own loss."""
    residual, velocity = model.residual(parameters), torch.zeros_like(parameters)
    damping = torch.full_like(parameters[:, :1], FIRST_DAMPING)
    moved = torch.ones_like(damping, dtype=torch.bool)
    for _ in range(steps):
        if moved.any():
            error = residual.abs().amax(dim=1, keepdim=True).clamp(min=1e-300)
            emphasis = weights * (residual / error) ** (power - 2)
            loss = (emphasis * (residual / error).square()).sum(dim=1, keepdim=True)
            root = (emphasis / emphasis.sum(dim=1, keepdim=True).clamp(min=1e-300)).sqrt()
            jacobian = model.jacobian(parameters).mul_(root[..., None])
            normal = jacobian.mT @ jacobian
            gradient = ((root * residual)[:, None] @ jacobian)[:, 0] / (power - 1)
            stiffness = model.stiffness(parameters, gradient)
        change, solved = _solve(normal, RIDGE + damping * error * stiffness, gradient)
        trial = model.allowed(parameters + MOMENTUM * velocity - change)
        trial_residual = model.residual(trial)
        moved = solved & ((weights * (trial_residual / error) ** power).sum(dim=1, keepdim=True) < loss)
        velocity = torch.where(moved, trial - parameters, 0)
        parameters = torch.where(moved, trial, parameters)
        residual = torch.where(moved, trial_residual, residual)
        damping = torch.where(moved, damping * EASING, damping * STIFFENING).clamp(min=LEAST_DAMPING)
    return parameters


def _solve(normal: Tensor, diagonal: Tensor, gradient: Tensor) -> tuple[Tensor, Tensor]:
    free = diagonal.isfinite()
    damped = normal * (free[:, :, None] & free[:, None, :])
    damped.diagonal(dim1=1, dim2=2).add_(diagonal.where(free, 1))
    factor, failure = torch.linalg.cholesky_ex(damped)
    return torch.cholesky_solve((gradient * free)[..., None], factor)[..., 0], failure[:, None] == 0
