"""The kernels' entry points: check the shapes, then pick the back end."""

import torch
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.kernels.interface import MAX_SCREENED_NEURONS, Backend, Descent, Evaluation
from icnn_gpu.kernels.reference import decode
from icnn_gpu.kernels.selection import REFERENCE, fastest_backend
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.nets.samples import Samples

SCREENED_AT_ONCE = 2**24


def _backend_for(tensors: tuple[Tensor, ...], inputs: int, plain: bool = True) -> Backend:
    differentiated = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)
    compiled = plain and inputs <= 2 and tensors[0].dtype in (torch.float32, torch.float64)
    return fastest_backend(tensors[0].device) if compiled and not differentiated else REFERENCE


def _batched(points: Tensor, batch: int, inputs: int) -> Tensor:
    if points.ndim not in (2, 3) or points.shape[-1] != inputs or points.shape[:-2] not in ((), (batch,)):
        raise InputError(
            f"points has the shape {tuple(points.shape)}. Give ({batch}, points, {inputs}), "
            f"or (points, {inputs}) to share them."
        )
    return points.expand(batch, -1, -1)


def evaluate_networks(
    networks: Networks, points: Tensor, gradient: bool = False, backend: Backend | None = None
) -> Evaluation:
    """In the type and on the device of `points`.

    Deep networks, skips, more than two inputs and autograd go through torch.
    """
    points = _batched(points, len(networks), networks.inputs)
    networks = networks.map(lambda tensor: tensor.to(points))
    tensors = (points, *networks.weights, *networks.biases, *networks.skips)
    backend = backend or _backend_for(tensors, networks.inputs, networks.depth == 1 and not networks.skips)
    return backend.evaluate_networks(networks, points, gradient)


def evaluate_planes(
    planes: Tensor,
    points: Tensor,
    gradient: bool = False,
    active: bool = False,
    backend: Backend | None = None,
) -> Evaluation:
    """The maximum of (batch, planes, inputs + 1) rows [slopes, intercept]."""
    if planes.shape[1] == 0:
        raise InputError("planes is empty, so it has no maximum. Give at least one plane for each set.")
    points, planes = _batched(points, len(planes), planes.shape[2] - 1), planes.to(points)
    backend = backend or _backend_for((points, planes), points.shape[2])
    return backend.evaluate_planes(planes, points, gradient, active)


def screen_patterns(
    networks: Networks, domain: Tensor, backend: Backend | None = None
) -> tuple[Tensor, Tensor]:
    """The network and the pattern of each of the 2^p activation patterns that occurs in the domain."""
    neurons = networks.hidden_neurons
    if neurons > MAX_SCREENED_NEURONS:
        raise InputError(
            f"Screening {neurons} neurons means 2^{neurons} patterns a network; the limit is "
            f"{MAX_SCREENED_NEURONS} neurons. Use region splitting, which finds the same planes."
        )
    domain = _batched(domain.mT, len(networks), networks.inputs).mT.detach().double()
    networks = networks.map(lambda tensor: tensor.detach().to(domain))
    backend = backend or _backend_for((domain,), networks.inputs, networks.depth == 1)
    codes = [
        part.start + backend.screen(networks, domain, part.start, part.stop - part.start).nonzero()[:, 0]
        for part in chunks(len(networks) << neurons, SCREENED_AT_ONCE)
    ]
    return decode(torch.cat([domain.new_empty(0, dtype=torch.long), *codes]), neurons)


def descend(networks: Folded, samples: Samples, steps: int, power: int = 2) -> Descent:
    """Train networks of one hidden layer on Σ weight · |residual|^power. With no steps, only measure."""
    return fastest_backend(networks.rows.device).descend(networks, samples, steps, power)
