"""What a user would write without this toolkit, tuned as far as is fair."""

from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from icnn_gpu.nets.networks import Networks, chunks


def sequentials(networks: Networks) -> list[nn.Sequential]:
    modules = []
    for index in range(len(networks)):
        layers = [nn.Linear(weight.shape[2], weight.shape[1]) for weight in networks.weights]
        for layer, weight, bias in zip(layers, networks.weights, networks.biases, strict=True):
            layer.weight.data, layer.bias.data = weight[index].clone(), bias[index].clone()
        modules.append(nn.Sequential(layers[0], nn.ReLU(inplace=True), layers[1]))
    return modules


@torch.inference_mode()
def evaluate_in_a_loop(modules: list[nn.Sequential], points: Tensor) -> Tensor:
    return torch.stack([module(own)[:, 0] for module, own in zip(modules, points, strict=True)])


@torch.inference_mode()
def evaluate_batched(networks: Networks, points: Tensor, size: int) -> Tensor:
    """Neurons by points, the faster layout, in chunks of `size` networks."""
    values = []
    for part in chunks(len(networks), size):
        (first, last), (bias, offset) = networks[part].weights, networks[part].biases
        hidden = torch.baddbmm(bias[..., None], first, points[part].mT).relu_()
        values.append(torch.baddbmm(offset[..., None], last, hidden)[:, 0])
    return torch.cat(values)


@cache
def _all_patterns(neurons: int) -> np.ndarray:
    return (np.arange(2**neurons) >> np.arange(neurons)[:, None]) & 1 == 1


def screen_with_numpy(
    weight: np.ndarray, bias: np.ndarray, output: np.ndarray, low: float, high: float
) -> np.ndarray:
    """The supporting planes of one network of one input, from all of its patterns at once."""
    patterns = _all_patterns(len(weight))
    kinks, right_of_kink = (-bias / weight)[:, None], patterns == (weight > 0)[:, None]
    start, end = (
        np.where(right_of_kink, kinks, low).max(axis=0),
        np.where(right_of_kink, high, kinks).min(axis=0),
    )
    occurring = patterns[:, start.clip(min=low) < end.clip(max=high)].T
    return occurring @ (output[:, None] * np.column_stack([weight, bias]))
