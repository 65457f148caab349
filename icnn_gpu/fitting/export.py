"""From trained networks to a bundle: hyperplanes and error bounds, worked out on their device."""

import logging
from dataclasses import fields

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.fitting.convexity import warn_if_misshapen
from icnn_gpu.fitting.fit import Fitted
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.parts import as_array, part_of
from icnn_gpu.fitting.pipe_export import Finished, finished
from icnn_gpu.fitting.pipe_targets import PipeTarget
from icnn_gpu.fitting.residuals import sampled_errors, warn_if_unresolved
from icnn_gpu.fitting.targets import Target

logger = logging.getLogger(__name__)


def _finished_functions(job: Job, target: Target, fitted: Fitted) -> Finished:
    error, samples = sampled_errors(fitted.convex, fitted.concave, target)
    warn_if_unresolved(job.name, job.ids, target, error)
    warn_if_misshapen(job.name, job.ids, target, fitted, error)
    if job.tolerance and (worst := float(error.abs().max())) > job.tolerance:
        logger.warning(
            "%s: the largest error, %.3g, misses the tolerance %g.", job.name, worst, job.tolerance
        )
    parts = part_of(fitted.convex, target.domain), part_of(fitted.concave, target.domain)
    return Finished(*parts, as_array(error), as_array(samples))


def export_bundle(job: Job, fitted: Fitted, options: FitOptions) -> Bundle:
    convex, concave, held_out = fitted
    target = job.target.map(lambda tensor: tensor.to(held_out.device))
    if isinstance(target, PipeTarget):
        done = finished(target, job.formula, convex, concave)
    else:
        done = _finished_functions(job, target, fitted)
    config = {spec.name: getattr(options, spec.name) for spec in fields(FitOptions) if spec.name != "device"}
    config |= {
        "neurons": convex.biases[0].shape[1],
        "tolerance": job.tolerance,
        **job.origin.get("config", {}),
    }
    return Bundle(
        job.ids,
        job.inputs,
        as_array(target.domain),
        done.convex,
        done.concave,
        done.error,
        law=job.law,
        case=job.name,
        fingerprint=job.fingerprint,
        samples=done.samples,
        held_out_error=None if held_out.isnan().all() else as_array(held_out),
        **{**job.origin, "config": config},
    )
