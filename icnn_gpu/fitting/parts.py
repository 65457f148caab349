"""Networks as the parts of a bundle, with their hyperplanes."""

import numpy as np
from torch import Tensor

from icnn_gpu.bundle.data import MAX_PLANE_INPUTS, Part
from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.supporting import supporting_planes


def as_array(tensor: Tensor) -> np.ndarray:
    return tensor.cpu().contiguous().numpy() + 0  # Adding zero turns −0.0 into 0.0.


def part_of(networks: Networks, domain: Tensor) -> Part:
    weights, biases, skips = (
        tuple(map(as_array, each)) for each in (networks.weights, networks.biases, networks.skips)
    )
    if networks.inputs > MAX_PLANE_INPUTS:
        return Part(
            weights, biases, np.empty((0, networks.inputs + 1)), np.zeros(len(networks), np.int64), skips
        )
    planes, counts = supporting_planes(networks, domain)
    return Part(weights, biases, as_array(planes), as_array(counts), skips)
