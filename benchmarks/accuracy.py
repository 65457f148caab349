"""Errors and plane counts of trained bundles. Run: python -m benchmarks.accuracy"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from benchmarks.common import shared_folder
from icnn_gpu import FitOptions, evaluate, fit_case, fit_functions, load_case
from icnn_gpu.bundle.quality import error_over_limit
from train.metrics import bundle_metrics

SEEDS = range(4)


def fresh_error(function: Callable[[Tensor], Tensor], inputs: int, options: FitOptions) -> float:
    """The largest at 200,000 random points of [−1, 1]^inputs, as a share of the function's range there."""
    bundle = fit_functions(function, [[[-1, 1]] * inputs], options=options)
    points = 2 * torch.rand(1, 200_000, inputs, generator=torch.Generator().manual_seed(1)).double() - 1
    values = function(points)
    return float((values - evaluate(bundle, points).value).abs().max() / (values.max() - values.min()))


def functions() -> None:
    known = {"x² + y²": (lambda x: x.square().sum(-1), 2), "log-sum-exp": (lambda x: x.logsumexp(-1), 4)}
    for name, neurons, layers in (
        ("x² + y²", 15, 1),
        ("x² + y²", 16, 2),
        ("log-sum-exp", 32, 1),
        ("log-sum-exp", 16, 2),
    ):
        errors = [
            fresh_error(*known[name], FitOptions(neurons=neurons, layers=layers, seed=s)) for s in SEEDS
        ]
        print(f"{name}, {layers} × {neurons} neurons, by seed: {', '.join(f'{e:.2%}' for e in errors)}")


def main() -> None:
    functions()
    design = bundle_metrics(fit_case(load_case("belgium-meshed"), "design"), None, 0)
    print(f"belgium-meshed, design: largest error {design['relative_error']:.3%} of the peak value")
    case = load_case(shared_folder() / "cases/gaslib-135")
    descent = error_over_limit(fit_case(case, options=FitOptions(init="random", finish="reweight")))
    print(
        f"gaslib-135, descent alone: median {np.median(descent):.2f}, worst {descent.max():.2f} × the limit"
    )
    for init in ("random", "curvature"):
        uniform = bundle_metrics(fit_case(case, options=FitOptions(init=init)), case, 0)
        print(f"gaslib-135, {init} start: largest error {uniform['error_over_limit']:.3f} × the limit")
    sized = bundle_metrics(fit_case(case, tolerance=uniform["pressure_error"] * (1 + 1e-6)), case, 0)
    for name, metrics in (("15 neurons", uniform), ("--tolerance", sized)):
        print(f"gaslib-135, {name}: {metrics['planes']:,} planes at {metrics['pressure_error']:.4f} bar")


if __name__ == "__main__":
    main()
