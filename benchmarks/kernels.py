"""Evaluation and enumeration, each beside its peer. Run: python -m benchmarks.kernels"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from benchmarks import peers
from benchmarks.common import best_seconds, machine
from icnn_gpu.bundle.data import Part
from icnn_gpu.console import format_table
from icnn_gpu.fitting.starts import random_start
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--only", choices=("evaluation", "enumeration"))
    arguments = parser.parse_args()
    device = choose_device(arguments.device).device
    print(machine(), f"and {torch.cuda.get_device_name(device)}" if device.type == "cuda" else "")
    if arguments.only in (None, "evaluation"):
        evaluation(device, torch.float32)
        evaluation(device, torch.float64)
    if arguments.only in (None, "enumeration"):
        enumeration(device)


if __name__ == "__main__":
    main()
