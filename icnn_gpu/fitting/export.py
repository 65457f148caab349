"""From trained networks to a bundle: hyperplanes and error bounds, worked out on their device."""

from dataclasses import fields

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.bundle.data import CUSTOM, WEYMOUTH, Bundle, Part
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.targets import TABLE_POINTS, Target, Weymouth, to_domain
from icnn_gpu.kernels.dispatch import evaluate_networks
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.planes.bounds import weymouth_error_bounds
from icnn_gpu.planes.supporting import supporting_planes

SAMPLED_AT_ONCE = 256


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.cpu().contiguous().numpy() + 0  # Adding zero turns −0.0 into 0.0.


def _part(networks: Networks, domain: Tensor) -> Part:
    planes, counts = supporting_planes(networks, domain)
    weights, biases = tuple(map(_array, networks.weights)), tuple(map(_array, networks.biases))
    return Part(weights, biases, _array(planes), _array(counts))


def _sampled_error_bounds(surrogates: Networks, target: Target) -> Tensor:
    bounds = []
    for part in chunks(len(target), SAMPLED_AT_ONCE):
        samples = target[part].samples(*TABLE_POINTS[1])
        points = to_domain(samples.points, target.domain[part])
        error = samples.values - evaluate_networks(surrogates[part], points).value
        bounds.append(torch.stack(error.aminmax(dim=1), dim=1))
    return torch.cat(bounds)


def export_bundle(job: Job, convex: Networks, concave: Networks, options: FitOptions) -> Bundle:
    target = job.target.map(lambda tensor: tensor.to(convex.weights[0].device))
    exact = isinstance(target, Weymouth)
    surrogates = convex + concave
    error = (
        weymouth_error_bounds(surrogates, target.domain)
        if exact
        else _sampled_error_bounds(surrogates, target)
    )
    config = {spec.name: getattr(options, spec.name) for spec in fields(FitOptions) if spec.name != "device"}
    return Bundle(
        job.ids,
        job.inputs,
        _array(target.domain),
        _part(convex, target.domain),
        _part(concave, target.domain),
        _array(error),
        law=WEYMOUTH if exact else CUSTOM,
        case=job.name,
        fingerprint=job.fingerprint,
        config=config | {"neurons": convex.biases[0].shape[1], "tolerance": job.tolerance},
    )
