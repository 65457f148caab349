"""From trained networks to a bundle: hyperplanes and error bounds, worked out on their device."""

import logging
from dataclasses import fields

import numpy as np
from torch import Tensor

from icnn_gpu.bundle.data import CUSTOM, MAX_PLANE_INPUTS, WEYMOUTH, Bundle, Part
from icnn_gpu.fitting.convexity import warn_if_misshapen
from icnn_gpu.fitting.fit import Fitted
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.residuals import sampled_errors
from icnn_gpu.fitting.targets import Weymouth
from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.bounds import weymouth_error_bounds
from icnn_gpu.planes.supporting import supporting_planes

logger = logging.getLogger(__name__)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.cpu().contiguous().numpy() + 0  # Adding zero turns −0.0 into 0.0.


def part_of(networks: Networks, domain: Tensor) -> Part:
    weights, biases, skips = (
        tuple(map(_array, each)) for each in (networks.weights, networks.biases, networks.skips)
    )
    if networks.inputs > MAX_PLANE_INPUTS:
        return Part(
            weights, biases, np.empty((0, networks.inputs + 1)), np.zeros(len(networks), np.int64), skips
        )
    planes, counts = supporting_planes(networks, domain)
    return Part(weights, biases, _array(planes), _array(counts), skips)


def export_bundle(job: Job, fitted: Fitted, options: FitOptions) -> Bundle:
    convex, concave, held_out = fitted
    target = job.target.map(lambda tensor: tensor.to(held_out.device))
    samples = None
    if isinstance(target, Weymouth):
        error = weymouth_error_bounds(convex + concave, target.domain)
    else:
        error, samples = sampled_errors(convex, concave, target)
        warn_if_misshapen(job.name, job.ids, target, fitted, error)
        if job.tolerance and (worst := float(error.abs().max())) > job.tolerance:
            logger.warning(
                "%s: the largest error, %.3g, misses the tolerance %g.", job.name, worst, job.tolerance
            )
    config = {spec.name: getattr(options, spec.name) for spec in fields(FitOptions) if spec.name != "device"}
    return Bundle(
        job.ids,
        job.inputs,
        _array(target.domain),
        part_of(convex, target.domain),
        part_of(concave, target.domain),
        _array(error),
        law=WEYMOUTH if samples is None else CUSTOM,
        case=job.name,
        fingerprint=job.fingerprint,
        config=config | {"neurons": convex.biases[0].shape[1], "tolerance": job.tolerance},
        samples=None if samples is None else _array(samples),
        held_out_error=None if held_out.isnan().all() else _array(held_out),
    )
