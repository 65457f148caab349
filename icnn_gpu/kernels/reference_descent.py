"""The training kernel in plain torch: what the compiled ones are held to, and what stands in for them."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from icnn_gpu.kernels.interface import LEAST_SIZE, Descent
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.marquardt import marquardt
from icnn_gpu.nets.samples import Samples


@dataclass(frozen=True)
class _FoldedModel:
    networks: Folded
    samples: Samples

    def with_rows(self, parameters: Tensor) -> Folded:
        return replace(self.networks, rows=parameters.view_as(self.networks.rows))

    def residual(self, parameters: Tensor) -> Tensor:
        return self.samples.counted(
            self.with_rows(parameters)(self.samples.each_points) - self.samples.values
        )

    def jacobian(self, parameters: Tensor) -> Tensor:
        networks, points = self.with_rows(parameters), self.samples.each_points
        slope = networks.switched_on(networks.entering(points)) * networks.signs[:, None]
        terms = torch.nn.functional.pad(points, (0, 1), value=1.0)
        return (slope[..., None] * terms[:, :, None]).flatten(2)

    def stiffness(self, parameters: Tensor, gradient: Tensor) -> Tensor:
        """The same change moves a small neuron's kink further, so it is damped more."""
        networks = self.with_rows(parameters)
        size = LEAST_SIZE + networks.rows.abs().sum(dim=2, keepdim=True)
        stiffness = (networks.signs[..., None].abs() * size).reciprocal().expand_as(networks.rows).clone()
        stiffness[:, -1] = 0
        stiffness[~networks.affine, -1, :-1] = torch.inf
        return stiffness.flatten(1)

    def allowed(self, parameters: Tensor) -> Tensor:
        return parameters


def descend(networks: Folded, samples: Samples, steps: int, power: int) -> Descent:
    model = _FoldedModel(networks, samples)
    parameters = marquardt(model, networks.rows.flatten(1), samples.weights, steps, power)
    networks = model.with_rows(parameters)
    loss, error = samples.errors(model.residual(parameters))
    return Descent(networks, loss, error, *_nearest_rows(networks, samples.each_points))


def _nearest_rows(networks: Folded, points: Tensor) -> tuple[Tensor, Tensor]:
    sides = 2 * networks.switched_on(networks.entering(points)).to(points) - 1
    agreement, used = sides.mT @ sides, networks.signs != 0
    itself = torch.eye(used.shape[1], dtype=torch.bool, device=used.device)
    # At a tie the last row wins, which is the affine term if that is among them.
    closeness = agreement.abs().masked_fill(itself | ~used[:, None], -1).flip(2)
    partner = used.shape[1] - 1 - closeness.argmax(dim=2)
    agreement = agreement.gather(2, partner[..., None])[..., 0] / points.shape[1]
    return (partner * used)[:, :-1], (agreement * used)[:, :-1]
