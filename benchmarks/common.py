"""What the benchmarks share."""

import os
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path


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
