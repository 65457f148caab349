"""Evaluation, enumeration and training, each beside its peer. Run: python -m benchmarks.kernels"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import torch

from benchmarks import peers
from benchmarks.common import best_seconds, machine
from icnn_gpu import Case
from icnn_gpu.bundle.data import Part
from icnn_gpu.bundle.quality import error_over_limit
from icnn_gpu.console import format_table
from icnn_gpu.fitting.jobs import case_job
from icnn_gpu.fitting.starts import random_start
from icnn_gpu.gas.components import Node, Pipe, Supply
from icnn_gpu.kernels.devices import choose_device
from icnn_gpu.kernels.dispatch import evaluate_networks, evaluate_planes, screen_patterns
from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.supporting import split_patterns, supporting_planes

NEURONS = 15


def tuned_seconds(work: Callable[[], object], device: torch.device, repeats: int = 3) -> float:
    """With one thread or with all, whichever is faster."""

    def finished() -> None:
        work()
        if device.type == "cuda":
            torch.cuda.synchronize()

    most, times = torch.get_num_threads(), []
    for threads in sorted({1, most}):
        torch.set_num_threads(threads)
        times.append(best_seconds(finished, repeats))
    return min(times)


def random_networks(count: int, device: torch.device, dtype: torch.dtype) -> Networks:
    return random_start(count, 1, NEURONS, 1, torch.Generator().manual_seed(0)).map(
        lambda t: t.to(device, dtype)
    )


def evaluation(device: torch.device, dtype: torch.dtype) -> None:
    networks = random_networks(256, device, torch.float64)
    rows, counts = supporting_planes(
        networks, torch.tensor([-1.0, 1.0], device=device).double().expand(256, 1, 2)
    )
    planes = torch.tensor(Part((), (), rows.cpu().numpy(), counts.cpu().numpy()).padded_planes).to(
        device, dtype
    )
    networks, points = (
        networks.map(lambda t: t.to(dtype)),
        2 * torch.rand(256, 32_768, 1, device=device, dtype=dtype) - 1,
    )
    modules, copy = peers.sequentials(networks), torch.empty_like(points)
    contenders = {
        "our kernel, from the weights": partial(evaluate_networks, networks, points),
        "our kernel, from the hyperplanes": partial(evaluate_planes, planes, points),
        "a memory copy": partial(copy.copy_, points),
    }
    for name in list(contenders)[:2]:
        torch.testing.assert_close(contenders[name]().value, peers.evaluate_in_a_loop(modules, points))
    ours = {name: tuned_seconds(work, device, 40) for name, work in contenders.items()}
    plain = {
        "a loop of nn.Sequential": tuned_seconds(partial(peers.evaluate_in_a_loop, modules, points), device),
        "batched torch": tuned_seconds(partial(peers.evaluate_batched, networks, points, 256), device),
    }
    chunked = min(
        tuned_seconds(partial(peers.evaluate_batched, networks, points, n), device) for n in (1, 2, 16)
    )
    seconds = ours | plain | {"batched torch, in the best chunks": chunked}
    yardsticks = min(plain.values()), min(chunked, *plain.values())
    table = [
        (
            name,
            round(points.numel() / own / 1e6),
            *(f"{peer / own:.1f}" for peer in yardsticks),
            f"{ours['a memory copy'] / own:.0%}",
        )
        for name, own in seconds.items()
    ]
    print(f"Evaluation, 256 networks × 32,768 points, {dtype}")
    print(
        format_table(("way", "million a second", "× unchunked peers", "× best peer", "of copy speed"), table)
    )


def enumeration(device: torch.device, count: int = 8192, sample: int = 32) -> None:
    networks = random_networks(count, device, torch.float64)
    domain = torch.tensor([-1.0, 1.0], device=device).double().expand(count, 1, 2)
    arrays = [
        t[:sample].cpu().numpy().reshape(sample, -1)
        for t in (networks.weights[0], networks.biases[0], networks.weights[1])
    ]

    def with_numpy() -> list[np.ndarray]:
        return [peers.screen_with_numpy(*row, -1, 1) for row in zip(*arrays, strict=True)]

    ours = supporting_planes(networks[:sample], domain[:sample])[0][:, 0].cpu()
    np.testing.assert_allclose(
        ours, np.concatenate([np.sort(planes[:, 0]) for planes in with_numpy()]), atol=1e-12
    )
    peer = best_seconds(with_numpy) / sample
    for method, size in ((split_patterns, count), (screen_patterns, count // 8)):
        each = (
            tuned_seconds(partial(supporting_planes, networks[:size], domain[:size], method), device) / size
        )
        print(
            f"Enumeration by {method.__name__}, {size:,} networks: {peer / each:,.0f} × NumPy screening "
            f"({1e6 * each:.1f} against {1e6 * peer:,.0f} µs a network)"
        )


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


def timed_training(pipes: int, init: str, device: str) -> tuple[float, float, float]:
    """Seconds from case to bundle through Lightning, the worst error over the limit, and the peak GB."""
    from train.options import TrainOptions
    from train.trainer import fit_with_lightning

    options = TrainOptions(case="synthetic", init=init, device=device)
    fit_with_lightning(case_job(synthetic_case(64), "operation", None), options)
    case, times = synthetic_case(pipes), []
    for _ in range(2):
        began = time.perf_counter()
        bundle, _ = fit_with_lightning(case_job(case, "operation", None), options)
        times.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    return min(times), float(error_over_limit(bundle).max()), peak


def training(device: torch.device) -> None:
    errors = [peers.train_one_network(seed, device) for seed in range(5)]
    peer = tuned_seconds(partial(peers.train_one_network, 0, device), device, 2)
    print(
        f"One nn.Sequential with Adam: {1e3 * peer:,.0f} ms a network; "
        f"error / limit {statistics.median(errors):.1f} median, {min(errors):.1f} best"
    )
    seconds = {}
    for pipes, init in ((4096, "curvature"), (40_960, "curvature"), (4096, "random")):
        # A process for each run, so that its peak memory is its own.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            seconds[pipes, init], error, peak = pool.submit(timed_training, pipes, init, device.type).result()
        print(
            f"Training, {pipes:,} pipes, {init} start: "
            f"{peer * 2 * pipes / seconds[pipes, init]:,.0f} × the networks a second "
            f"({seconds[pipes, init]:.2f} s); error / limit {error:.3f} worst; peak {peak:.2f} GB"
        )
    print(
        "From 4,096 to 40,960 pipes: "
        f"{seconds[40_960, 'curvature'] / seconds[4096, 'curvature']:.1f} × the time"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--only", choices=("evaluation", "enumeration", "training"))
    arguments = parser.parse_args()
    device = choose_device(arguments.device).device
    print(machine(), f"and {torch.cuda.get_device_name(device)}" if device.type == "cuda" else "")
    if arguments.only in (None, "evaluation"):
        evaluation(device, torch.float32)
        evaluation(device, torch.float64)
    if arguments.only in (None, "enumeration"):
        enumeration(device)
    if arguments.only in (None, "training"):
        training(device)


if __name__ == "__main__":
    main()
