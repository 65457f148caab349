"""The fastest back end that is known to work on a device."""

import ctypes
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numba
import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.simulation.kernel.cpu import solve_compiled, solve_uncompiled
from icnn_gpu.simulation.kernel.sample import sample_problem
from icnn_gpu.simulation.kernel.system import UNSOLVED, Answer, System

logger = logging.getLogger(__name__)
Solver = Callable[[System, np.ndarray], Answer]

DEVICES = ("auto", "cpu", "cuda")
# In scenarios times arcs. A smaller job ends on the CPU before torch has started a GPU.
LEAST_GPU_JOB = 2e8
# In pressures and flows. A CPU thread's chunk should stay near its cache, and a GPU's must fill it.
CPU_CHUNK, GPU_CHUNK = 2**19, 2**22
LARGE_BLOCK = 30 * 2**20  # Bytes.
AGREEMENT = 1e-7


class Guarded:
    """A back end, until it is missing, wrong or fails. From then on, its `fallback` does the work."""

    def __init__(self, name: str, build: Callable[[], Solver], fallback: Solver, verify: bool) -> None:
        self._name, self._fallback, self.failure = name, fallback, ""
        try:
            self._solver = build()
            answer = self._solver(*sample_problem())  # This compiles it, so that no timing does.
            if verify:
                require_agreement(answer, fallback(*sample_problem()))
        except Exception as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self.failure = str(error).strip().partition("\n")[0] or repr(error)
        logger.warning("The %s simulator does not work, so a slower one runs: %s", self._name, self.failure)

    def __call__(self, system: System, withdrawal: np.ndarray) -> Answer:
        if not self.failure:
            try:
                return self._solver(system, withdrawal)
            except MemoryError:
                raise
            except Exception as error:
                self._give_up(error)
        return self._fallback(system, withdrawal)


def require_agreement(answer: Answer, expected: Answer) -> None:
    solved = expected.steps != UNSOLVED
    pairs = ((answer.pressure, expected.pressure), (answer.flow, expected.flow))
    if not np.array_equal(answer.steps != UNSOLVED, solved) or not all(
        np.allclose(mine[solved], true[solved], rtol=AGREEMENT, atol=AGREEMENT) for mine, true in pairs
    ):
        raise ArithmeticError("its answers differ from the CPU's")


@dataclass(frozen=True)
class Backend:
    device: str
    solve: Solver
    chunk: int

    @property
    def threads(self) -> int:
        """They also draw the scenarios and check the limits, so a GPU needs them too."""
        return (
            numba.config.NUMBA_NUM_THREADS if self.device == "cpu" else min(numba.config.NUMBA_NUM_THREADS, 4)
        )


@cache
def _cpu_backend() -> Backend:
    # Once glibc has freed so large a block, it reuses the chunks' memory, and spares them fresh pages.
    np.empty(LARGE_BLOCK, np.uint8)
    return Backend("cpu", Guarded("compiled", lambda: solve_compiled, solve_uncompiled, False), CPU_CHUNK)


@cache
def _gpu_backend(name: str) -> Backend:
    from icnn_gpu.kernels.cuda import gpu_launcher
    from icnn_gpu.kernels.devices import choose_device
    from icnn_gpu.simulation.kernel.cuda import CudaSolver, kernel_source

    device = choose_device(name).device
    if device.type == "cpu":
        return _cpu_backend()

    def build() -> Solver:
        return CudaSolver(gpu_launcher(device, kernel_source()), device)

    solver = Guarded("CUDA", build, _cpu_backend().solve, verify=True)
    return _cpu_backend() if solver.failure else Backend("cuda", solver, GPU_CHUNK)


def _has_driver() -> bool:
    """Without importing torch, which takes longer than most jobs."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def backend_for(device: str, job: float) -> Backend:
    """`job` is the number of scenarios times that of arcs."""
    if device not in DEVICES:
        raise InputError(f"device is {device!r}. Use one of: {', '.join(DEVICES)}.")
    wants_gpu = device == "cuda" or (device == "auto" and job >= LEAST_GPU_JOB and _has_driver())
    return _gpu_backend(device) if wants_gpu else _cpu_backend()
