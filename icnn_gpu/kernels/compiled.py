"""What the CPU and CUDA back ends share: the layout of their kernels' arguments."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from icnn_gpu.kernels.interface import Descent, Evaluation
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import Networks
from icnn_gpu.nets.samples import Samples


def _neuron_rows(networks: Networks) -> Tensor:
    """(networks, neurons, inputs + 2) rows [input weights, bias, output weight]."""
    return torch.cat([networks.weights[0], networks.biases[0][..., None], networks.weights[1].mT], dim=2)


class DescentTensors(NamedTuple):
    """All contiguous. The kernel changes `rows`, and fills the last three."""

    rows: Tensor
    signs: Tensor
    affine: Tensor  # uint8
    points: Tensor
    values: Tensor
    weights: Tensor
    errors: Tensor  # (batch, 2): the mean squared and the largest
    partner: Tensor  # int64
    agreement: Tensor


class CompiledBackend(ABC):
    """Handles networks with one hidden layer. An output that is not wanted is an empty tensor."""

    @abstractmethod
    def run_networks(
        self, neurons: Tensor, offset: Tensor, points: Tensor, value: Tensor, gradient: Tensor
    ) -> None:
        """`points` has one row per network, or a single row for all."""

    @abstractmethod
    def run_planes(
        self, planes: Tensor, points: Tensor, value: Tensor, gradient: Tensor, active: Tensor
    ) -> None: ...

    @abstractmethod
    def run_screen(self, neurons: Tensor, domain: Tensor, first: int, occurs: Tensor) -> None: ...

    @abstractmethod
    def run_descent(self, tensors: DescentTensors, steps: int, squarings: int) -> None:
        """The power is 2^squarings."""

    def allocate(self, shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
        return torch.empty(shape, dtype=dtype, device=device)

    def _buffers(self, points: Tensor, gradient: bool, active: bool) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        batch, count, inputs = points.shape
        return (
            (points[:1] if points.stride(0) == 0 else points).contiguous(),
            self.allocate((batch, count), points.dtype, points.device),
            self.allocate((batch * gradient, count, inputs), points.dtype, points.device),
            self.allocate((batch * active, count), torch.int32, points.device),
        )

    def evaluate_networks(self, networks: Networks, points: Tensor, gradient: bool) -> Evaluation:
        points, value, slope, _ = self._buffers(points, gradient, False)
        if value.numel():
            offset = networks.biases[1][:, 0].contiguous()
            self.run_networks(_neuron_rows(networks).contiguous(), offset, points, value, slope)
        return Evaluation(value, slope if gradient else None)

    def evaluate_planes(self, planes: Tensor, points: Tensor, gradient: bool, active: bool) -> Evaluation:
        points, value, slope, index = self._buffers(points, gradient, active)
        if value.numel():
            self.run_planes(planes.contiguous(), points, value, slope, index)
        return Evaluation(value, slope if gradient else None, index if active else None)

    def screen(self, networks: Networks, domain: Tensor, first: int, count: int) -> Tensor:
        occurs = self.allocate((count,), torch.uint8, domain.device)
        if count:
            self.run_screen(_neuron_rows(networks).contiguous(), domain.contiguous(), first, occurs)
        return occurs.view(torch.bool)

    def descend(self, networks: Folded, samples: Samples, steps: int, power: int) -> Descent:
        rows, neurons = networks.rows.clone(memory_format=torch.contiguous_format), networks.signs[:, :-1]
        given = (networks.signs, networks.affine.byte(), samples.points, samples.values, samples.weights)
        errors, agreement = rows.new_empty(len(rows), 2), rows.new_zeros(neurons.shape)
        partner = rows.new_zeros(neurons.shape, dtype=torch.long)
        if len(rows):
            tensors = DescentTensors._make((rows, *map(Tensor.contiguous, given), errors, partner, agreement))
            self.run_descent(tensors, steps, power.bit_length() - 1)
        return Descent(replace(networks, rows=rows), errors[:, 0], errors[:, 1], partner, agreement)
