"""Fitting bundles in one call, without Lightning."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from numpy.typing import ArrayLike
from torch import Tensor

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.fitting.export import export_bundle
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.jobs import Job, case_job, function_job, samples_job, sized
from icnn_gpu.fitting.options import LEARNED_NEURONS, FitOptions
from icnn_gpu.fitting.placement import announcement, place
from icnn_gpu.gas.case import Case

logger = logging.getLogger(__name__)


def run_job(job: Job, options: FitOptions | None = None) -> Bundle:
    options = options or FitOptions()
    choice = place(job, options)
    logger.info(announcement(choice))
    job = sized(job, options, choice.device)
    return export_bundle(job, Fit(job.target, options, choice.device, job.counts).run().result(), options)


def fit_case(
    case: Case,
    problem: str = "operation",
    *,
    options: FitOptions | None = None,
    tolerance: float | None = None,
    law: Callable[[Tensor], Tensor] | None = None,
    readings: str | Path | None = None,
) -> Bundle:
    """Surrogates of each pipe's flow law. Those of the case's own formula have exact error bounds.

    With a `tolerance` in bar, each pipe gets the fewest neurons that keep its pressure error within it.

    `law` or `readings` gives a learned bundle, whose networks are the law. `law` maps a float64 CPU tensor
    (pipes, points) of flows to the drops of p² on level ground, with a row for each pipe and then each
    resistor. `readings` is a CSV with the columns pipe, flow, p_from and p_to. With no `options`, such
    networks get 63 neurons.
    """
    if options is None and (law is not None or readings is not None):
        options = FitOptions(neurons=LEARNED_NEURONS)
    return run_job(case_job(case, problem, tolerance, law, readings), options)


def fit_functions(
    function: Callable[[Tensor], Tensor],
    domain: ArrayLike,
    *,
    shape: str = "convex",
    options: FitOptions | None = None,
    ids: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    tolerance: float | None = None,
) -> Bundle:
    """Surrogates of a batch of functions, each on its row of the (functions, inputs, 2) `domain`.

    `function` maps a float64 CPU tensor (functions, points, inputs) to (functions, points), and may be
    called several times. There are up to 8 inputs. `shape` is convex, concave or convex+concave. The error
    bounds come from thousands of points and are not certified. With a `tolerance`, in the functions' own
    unit, each gets the fewest neurons that keep those bounds within it.
    """
    return run_job(function_job(function, domain, shape, ids, inputs, tolerance), options)


def fit_samples(
    points: Sequence[ArrayLike],
    values: Sequence[ArrayLike],
    *,
    shape: str = "convex",
    options: FitOptions | None = None,
    ids: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    tolerance: float | None = None,
) -> Bundle:
    """Least-squares surrogates, from a (samples, inputs) and a (samples,) array for each function.

    The error bounds cover the samples only and are not certified. `tolerance` limits them, as in
    `fit_functions`. The bundle's `held_out_error` tells how well samples that were not trained on are met.
    """
    return run_job(samples_job("samples", points, values, shape, ids, inputs, tolerance), options)
