"""The same work for a GPU's kernels and the CPU's, in a few seconds."""

import time
from collections.abc import Callable, Collection

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import one_layer
from icnn_gpu.nets.samples import evenly_weighted
from icnn_gpu.simulation.kernel.sample import sample_problem
from optimize.doctor.findings import Finding, tried
from optimize.doctor.kernels import Kernels

NETWORKS, NEURONS, INPUTS = 2048, 15, 2
EVALUATED_POINTS, TRAINED_POINTS, STEPS = 8192, 256, 10
SCENARIOS = 2**18
REPEATS = 3
Work = tuple[str, Callable[[], object]]


def _uniform(device: torch.device, dtype: torch.dtype, *shapes: tuple[int, ...]) -> list[Tensor]:
    generator = torch.Generator().manual_seed(0)
    return [(2 * torch.rand(shape, dtype=dtype, generator=generator) - 1).to(device) for shape in shapes]


def _evaluation(kernels: Kernels) -> Work:
    neurons = NETWORKS, NEURONS
    shapes = (*neurons, INPUTS), neurons, neurons, (NETWORKS,), (NETWORKS, EVALUATED_POINTS, INPUTS)
    *weights, points = _uniform(kernels.device, torch.float32, *shapes)
    networks = one_layer(*weights)
    return (
        f"{NETWORKS:,} networks at {EVALUATED_POINTS:,} points, float32",
        lambda: kernels.networks.evaluate_networks(networks, points, False),
    )


def _training(kernels: Kernels) -> Work:
    shapes = (TRAINED_POINTS, INPUTS), (NETWORKS, NEURONS + 1, INPUTS + 1)
    points, rows = _uniform(kernels.device, torch.float64, *shapes)
    networks = Folded(
        rows / NEURONS, torch.ones_like(rows[..., 0]), rows.new_ones(NETWORKS, dtype=torch.bool)
    )
    samples = evenly_weighted(points, points.square().sum(dim=1).repeat(NETWORKS, 1))
    return (
        f"{NETWORKS:,} networks, {STEPS} steps on {TRAINED_POINTS} points, float64",
        lambda: kernels.networks.descend(networks, samples, STEPS, 2),
    )


def _simulation(kernels: Kernels) -> Work:
    system, withdrawal = sample_problem()
    scenarios = np.resize(withdrawal[2:], (SCENARIOS, withdrawal.shape[1]))  # The first two have no state.
    return (
        f"{SCENARIOS:,} scenarios of {withdrawal.shape[1]} nodes, with copies; one CPU core",
        lambda: kernels.simulator(system, scenarios),
    )


WORK = {"evaluation": _evaluation, "training": _training, "simulation": _simulation}


def _best_seconds(run: Callable[[], object], device: torch.device) -> float:
    """The first run only warms up. A GPU's time includes the wait for its queue."""
    times = []
    for _ in range(REPEATS + 1):
        began = time.perf_counter()
        run()
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - began)
    return min(times[1:])


def _race(name: str, gpu: Kernels, cpu: Kernels | None) -> Finding:
    row: Finding = {"name": name, **dict.fromkeys(("work", "gpu_seconds", "cpu_seconds", "speedup"))}

    def measure() -> None:
        row["work"], run = WORK[name](gpu)
        row["gpu_seconds"] = _best_seconds(run, gpu.device)
        if cpu:
            row["cpu_seconds"] = _best_seconds(WORK[name](cpu)[1], cpu.device)
            row["speedup"] = row["cpu_seconds"] / row["gpu_seconds"]

    verdict = tried(measure)
    return row | verdict


def run_benchmark(gpu: Kernels, cpu: Kernels, sound: Collection[tuple[str, str]]) -> list[Finding]:
    """`sound` holds the device and name of each kernel that passed its check. No other is timed."""
    return [
        _race(name, gpu, cpu if (cpu.name, name) in sound else None)
        for name in WORK
        if (gpu.name, name) in sound
    ]
