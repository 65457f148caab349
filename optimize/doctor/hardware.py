"""All that `doctor` needs torch for."""

from typing import Any

from icnn_gpu.console import note
from icnn_gpu.kernels.devices import choose_device
from optimize.doctor.benchmark import run_benchmark
from optimize.doctor.devices import devices
from optimize.doctor.findings import FAIL, PASS
from optimize.doctor.kernels import CpuKernels, GpuKernels, check_kernels


def check_hardware() -> dict[str, Any]:
    """Of several GPUs, only the one that a run would take is tried: the others may be in use."""
    note("Checking the CPU's kernels. The first time, they are compiled, which can take a minute.")
    cpu, choice, listed = CpuKernels(), choose_device("auto"), devices()
    kernels, benchmark = check_kernels(cpu), None
    if not choice.reason:
        gpu = GpuKernels(choice.device)
        note(f"Checking and timing the kernels on {gpu.name}.")
        kernels += check_kernels(gpu)
        sound = [(row["device"], row["name"]) for row in kernels if row["verdict"] == PASS]
        benchmark = run_benchmark(gpu, cpu, sound)
    elif len(listed) > 1:
        kernels.append({"name": "torch", "device": "cuda", "verdict": FAIL, "message": choice.reason})
    return {"devices": listed, "no_gpu": choice.reason or None, "kernels": kernels, "benchmark": benchmark}
