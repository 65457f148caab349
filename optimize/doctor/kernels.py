"""A device's compiled kernels, with no slower one to take over, against their references."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch

from icnn_gpu.kernels.cuda import CudaBackend, gpu_launcher
from icnn_gpu.kernels.interface import Backend
from icnn_gpu.kernels.selection import compare_descent, compare_evaluation
from icnn_gpu.simulation.kernel.cuda import CudaSolver, kernel_source
from icnn_gpu.simulation.kernel.system import Answer, System
from optimize.doctor.findings import Finding, tried

Solver = Callable[[System, np.ndarray], Answer]


class CpuKernels:
    """Each is built on first use, so that its faults, even Numba's import, fall within a check."""

    name, device = "cpu", torch.device("cpu")

    @cached_property
    def networks(self) -> Backend:
        from icnn_gpu.kernels.cpu import CpuBackend

        return CpuBackend()

    @cached_property
    def simulator(self) -> Solver:
        from icnn_gpu.simulation.kernel.cpu import solve_compiled

        return solve_compiled


class GpuKernels:
    def __init__(self, device: torch.device) -> None:
        self.name, self.device = f"cuda:{device.index or 0}", device

    @cached_property
    def networks(self) -> Backend:
        return CudaBackend(gpu_launcher(self.device))

    @cached_property
    def simulator(self) -> Solver:
        return CudaSolver(gpu_launcher(self.device, kernel_source()), self.device)


Kernels = CpuKernels | GpuKernels


def _compare_simulation(solver: Solver) -> None:
    from icnn_gpu.simulation.kernel.cpu import solve_uncompiled
    from icnn_gpu.simulation.kernel.sample import sample_problem
    from icnn_gpu.simulation.kernel.selection import require_agreement

    require_agreement(solver(*sample_problem()), solve_uncompiled(*sample_problem()))


def check_kernels(kernels: Kernels) -> list[Finding]:
    generator = torch.Generator().manual_seed(0)
    checks = {
        "evaluation": lambda: compare_evaluation(kernels.networks, kernels.device, generator),
        "training": lambda: compare_descent(kernels.networks, kernels.device, generator),
        "simulation": lambda: _compare_simulation(kernels.simulator),
    }
    return [{"name": name, "device": kernels.name, **tried(check)} for name, check in checks.items()]
