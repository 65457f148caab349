"""The processors of this machine."""

import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _gpu(index: int) -> dict[str, Any]:
    try:
        found = torch.cuda.get_device_properties(index)
    except RuntimeError:  # The choice of the device tells why.
        return {"device": f"cuda:{index}", "name": "unknown", "details": "it does not answer"}
    details = (
        f"{found.total_memory / 2**30:.0f} GiB, {found.multi_processor_count} multiprocessors, "
        f"sm_{found.major}{found.minor}, CUDA {torch.version.cuda}"
    )
    return {"device": f"cuda:{index}", "name": found.name, "details": details}


def devices() -> list[dict[str, Any]]:
    details = f"{os.cpu_count()} cores, of which torch uses {torch.get_num_threads()}"
    gpus = range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    return [{"device": "cpu", "name": _processor(), "details": details}, *map(_gpu, gpus)]
