"""Whole commands in an empty folder, against the import of the library that each would be expected to need.

python -m benchmarks.startup [--repeats N]
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import ROOT, machine
from icnn_gpu.console import format_table

# What pip installs as icnn-gpu.
SCRIPT = "import sys\nfrom optimize.launcher import main\nif __name__ == '__main__':\n    sys.exit(main())\n"
# The command, the peer's import, and the largest ratio that is aimed for.
RACES = (("solve belgium-meshed --cap 100", "torch", 1.0), ("train --case belgium-meshed", "lightning", 1.2))


def first_run(*arguments: str) -> tuple[float, list[str]]:
    """Its seconds and what it leaves, with no bundle and no compiled kernel from an earlier run."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as caches:
        names = ("ICNN_GPU_CACHE", "NUMBA_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_CACHE_DIR")
        variables = os.environ | dict.fromkeys(names, caches)
        variables |= {"PYTHONPATH": str(ROOT), "WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=variables, capture_output=True, check=True
        )
        return time.perf_counter() - began, sorted(os.listdir(folder))


def race(script: Path, command: str, peer: str, repeats: int) -> list[object]:
    """The two take turns, so that both meet the same load. The first turn fills the disk's cache."""
    turns = [
        (first_run(str(script), *command.split()), first_run("-c", f"import {peer}"))
        for _ in range(repeats + 1)
    ][1:]
    ours, theirs = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*turns, strict=True))
    left = ", ".join(turns[-1][0][1]) or "nothing"
    return [
        f"icnn-gpu {command}",
        left,
        f"{ours:.2f}",
        f"import {peer}",
        f"{theirs:.2f}",
        f"{ours / theirs:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="of which the median counts")
    repeats = max(parser.parse_args().repeats, 1)
    for package in ("icnn_gpu", "train", "optimize"):
        compileall.compile_dir(ROOT / package, quiet=1)  # As pip does, and did for the peers.
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "icnn-gpu"
        script.write_text(SCRIPT)
        rows = [[*race(script, command, peer, repeats), aim] for command, peer, aim in RACES]
    print(machine())
    print(format_table(("command", "leaves", "s", "peer", "s", "ratio", "aim"), rows))


if __name__ == "__main__":
    main()
