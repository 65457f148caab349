"""Training, beside the first release and batched Adam. Run in a clone: python -m benchmarks.training"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import torch

from benchmarks import adam
from benchmarks.common import ROOT, first_release, machine
from icnn_gpu.console import format_table

FUNCTIONS, PIPES, ADAM_SECONDS = 1024, 4096, 60
SHARES = ("kernel_share", "kernel_share_of_training")
HEADER = ("way", "s", "× as fast", "median error", "worst", "in kernels", "of training", "peak GB")


def measured(tree: Path, job: str, count: int, device: str) -> dict[str, float]:
    """In a process of its own, so that the peak memory is the job's. The slow release runs once."""
    arguments = (job, count, device, 3 if tree == ROOT else 1)
    command = [sys.executable, "-P", ROOT / "benchmarks/training_jobs.py", *arguments]
    printed = subprocess.check_output(list(map(str, command)), env=os.environ | {"PYTHONPATH": str(tree)})
    return json.loads(printed)


def _row(way: str, found: dict[str, float], against: dict[str, float], form: str) -> tuple[str, ...]:
    return (
        way,
        f"{found['seconds']:.2f}",
        f"{against['seconds'] / found['seconds']:.1f}",
        *(format(found[name], form) for name in ("median", "worst")),
        *(f"{found[name]:.0%}" if name in found else "-" for name in SHARES),
        f"{found['gigabytes']:.2f}" if "gigabytes" in found else "-",
    )


def functions(release: Path, device: str) -> None:
    old, new = (measured(tree, "functions", FUNCTIONS, device) for tree in (release, ROOT))
    peer = adam.best_within(ADAM_SECONDS, FUNCTIONS, torch.device(device))
    ways = {"first release": old, f"Adam, {peer.steps:,} steps from {peer.rate}": peer._asdict(), "ours": new}
    print(f"{FUNCTIONS:,} functions of two inputs. Errors are at fresh points, over each function's range.")
    print(format_table(HEADER, [_row(way, found, old, ".2%") for way, found in ways.items()]))
    print(f"Ours is {peer.seconds / new['seconds']:.1f} × as fast as Adam.")


def pipes(release: Path, device: str) -> None:
    ways = {
        "first release, random start": measured(release, "random", PIPES, device),
        "random start": measured(ROOT, "random", PIPES, device),
        "curvature start": measured(ROOT, "curvature", PIPES, device),
    }
    old, many = next(iter(ways.values())), measured(ROOT, "curvature", 10 * PIPES, device)
    print(f"{PIPES:,} pipes, from the case to its bundle. Errors are over the limit for the neurons.")
    print(format_table(HEADER, [_row(way, found, old, ".3f") for way, found in ways.items()]))
    growth = many["seconds"] / ways["curvature start"]["seconds"]
    print(f"Ten times the pipes take {growth:.1f} × the time and {many['gigabytes']:.2f} GB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--only", choices=("functions", "pipes"))
    arguments = parser.parse_args()
    print(machine())
    with first_release() as release:
        for benchmark in (functions, pipes):
            if arguments.only in (None, benchmark.__name__):
                benchmark(release, arguments.device)


if __name__ == "__main__":
    main()
