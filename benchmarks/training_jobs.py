"""The jobs of `benchmarks.training`. Run as a script, this does one and prints its figures as JSON.

It uses only released names, so that it also runs on the first release.
"""

import json
import re
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from icnn_gpu import Bundle, Case, FitOptions, evaluate, fit_case, fit_functions
from icnn_gpu.gas.components import Node, Pipe, Supply

FRESH_POINTS = 20_000


def convex_functions(count: int) -> Callable[[Tensor], Tensor]:
    """Each is a random quadratic plus a soft maximum of two random planes, on [−1, 1]²."""
    factors = torch.randn(1024, 2, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)[:count]

    def function(points: Tensor) -> Tensor:
        first, second, third = (factors.to(points).mT @ points.mT).unbind(dim=1)
        return (first.square() + second.square()) / 2 + torch.nn.functional.softplus(2 * third)

    return function


def fresh_errors(count: int, predict: Callable[[Tensor], Tensor]) -> Tensor:
    """Each function's largest error at points that no fit has seen, as a share of its range."""
    points = 2 * torch.rand(FRESH_POINTS, 2, generator=torch.Generator().manual_seed(1)).double() - 1
    function, extremes = convex_functions(count), []
    for part in points.split(500):
        values = function(part := part.expand(count, -1, -1))
        extremes.append(
            torch.stack([(values - predict(part)).abs().amax(1), values.amax(1), -values.amin(1)])
        )
    error, highest, minus_lowest = torch.stack(extremes).amax(dim=0)
    return error / (highest + minus_lowest)


def synthetic_case(pipes: int) -> Case:
    """A chain of towns with random short cuts, so that the ranges differ in size and symmetry."""
    generator, towns = np.random.default_rng(0), pipes * 3 // 4
    nodes = tuple(
        Node(str(i), generator.uniform(0, 2), generator.uniform(30, 50), generator.uniform(60, 80))
        for i in range(towns)
    )
    supplies = tuple(Supply(str(i), str(i), 0.0, 40.0, 1.0) for i in range(0, towns, 20))
    starts = generator.integers(towns - 9, size=pipes - towns + 1)
    ends = [(i, i + 1) for i in range(towns - 1)] + [(i, i + generator.integers(2, 9)) for i in starts]
    arcs = tuple(
        Pipe(str(i), str(a), str(b), 10 ** generator.uniform(-2, 1)) for i, (a, b) in enumerate(ends)
    )
    return Case("synthetic", nodes, supplies, arcs)


def _fitter(job: str, count: int, device: str) -> Callable[[], Bundle]:
    if job == "functions":
        function, box = convex_functions(count), np.tile([-1.0, 1.0], (count, 2, 1))
        return lambda: fit_functions(function, box, options=FitOptions(device=device))
    case = synthetic_case(count)
    return lambda: fit_case(case, options=FitOptions(init=job, device=device))


def _errors(job: str, bundle: Bundle) -> np.ndarray:
    if job == "functions":
        return fresh_errors(len(bundle), lambda points: evaluate(bundle, points).value).numpy()
    from icnn_gpu.bundle.quality import error_over_limit

    return error_over_limit(bundle)


def _time_calls(owner: object, name: str, device: str, spent: list[float]) -> None:
    """From now on, each call of this function adds its seconds to `spent`."""
    work, wait = getattr(owner, name), torch.cuda.synchronize if device == "cuda" else lambda: None

    def timed(*arguments: object) -> object:
        wait()
        began = time.perf_counter()
        result = work(*arguments)
        wait()
        spent.append(time.perf_counter() - began)
        return result

    setattr(owner, name, timed)


def _timers(device: str) -> tuple[list[float], list[float]]:
    """For the compiled kernels, and for all that follows the flow ranges or the calls of the function."""
    from icnn_gpu.kernels.selection import fastest_backend

    guarded, kernels, training = fastest_backend(torch.empty(0, device=device).device), [], []
    backend = vars(guarded).get("backend", guarded)
    for name in (name for name in dir(backend) if name.startswith("run_")):
        _time_calls(backend, name, device, kernels)
    _time_calls(sys.modules[fit_case.__module__], "run_job", device, training)
    return kernels, training


def _peak_bytes() -> int:
    """Of this process alone. On Linux, `ru_maxrss` starts at the parent's peak."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(found[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(job: str, count: int, device: str, repeats: int) -> dict[str, float]:
    """`job` is functions, or the start of a case's pipes. A small job first loads the kernels."""
    _fitter(job, 32, device)()
    fit, runs, (kernels, training) = _fitter(job, count, device), [], _timers(device)
    for _ in range(repeats):
        kernels.clear()
        began = time.perf_counter()
        bundle = fit()
        runs.append((time.perf_counter() - began, sum(kernels), training[-1]))
    peak = _peak_bytes()
    (seconds, in_kernels, in_training), errors = min(runs), _errors(job, bundle)
    return {
        "seconds": seconds,
        "kernel_share": in_kernels / seconds,
        "kernel_share_of_training": in_kernels / in_training,
        "gigabytes": peak / 1e9,
        "median": float(np.median(errors)),
        "worst": float(errors.max()),
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3], int(sys.argv[4]))))
