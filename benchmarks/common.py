"""What the benchmarks share."""

import io
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "05caf11"


@contextmanager
def first_release() -> Iterator[Path]:
    """A folder with its code, taken from this clone's history."""
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def shared_folder() -> Path:
    if "ICNN_GPU_DATA" not in os.environ:
        print("Skipped: ICNN_GPU_DATA is not set. It names the folder that holds cases/ and data/.")
        sys.exit(0)
    return Path(os.environ["ICNN_GPU_DATA"])


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of several runs, after one that warms up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])
