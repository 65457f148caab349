"""Steps in plain torch: Levenberg–Marquardt for deep networks, and Adam for any."""

from dataclasses import dataclass

import torch
from torch import Tensor

from icnn_gpu.fitting.layout import Layout
from icnn_gpu.nets.samples import Samples


@dataclass(frozen=True)
class LayeredModel:
    layout: Layout
    samples: Samples
    trainable: Tensor  # (targets, parameters)

    def residual(self, parameters: Tensor) -> Tensor:
        return self.samples.counted(
            self.layout.predict(parameters, self.samples.each_points) - self.samples.values
        )

    def jacobian(self, parameters: Tensor) -> Tensor:
        return self.layout.jacobian(parameters, self.samples.each_points)

    def stiffness(self, parameters: Tensor, gradient: Tensor) -> Tensor:
        """A weight at zero stays there while the gradient pushes it below."""
        blocked = (parameters <= self.layout.floor(parameters)) & (gradient > 0)
        return torch.ones_like(parameters).masked_fill_(blocked | ~self.trainable, torch.inf)

    def allowed(self, parameters: Tensor) -> Tensor:
        return torch.maximum(parameters, self.layout.floor(parameters))


def adam_step(
    model: LayeredModel, parameters: Tensor, moments: Tensor, step: int, rate: float
) -> tuple[Tensor, Tensor]:
    """The parameters and the (targets, 2, parameters) moments after one projected step."""
    with torch.enable_grad():
        leaf = parameters.clone().requires_grad_()
        (gradient,) = torch.autograd.grad((model.samples.weights * model.residual(leaf).square()).sum(), leaf)
    gradient = gradient * model.trainable
    mean, square = moments[:, 0].lerp(gradient, 0.1), moments[:, 1].lerp(gradient.square(), 0.001)
    change = mean / (1 - 0.9 ** (step + 1)) / ((square / (1 - 0.999 ** (step + 1))).sqrt() + 1e-12)
    return model.allowed(parameters - rate * change), torch.stack([mean, square], dim=1)
