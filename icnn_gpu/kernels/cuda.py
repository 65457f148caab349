"""The CUDA back end: the .cu files, compiled by NVRTC and launched on torch's memory and stream."""

from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.kernels.compiled import CompiledBackend, DescentTensors
from icnn_gpu.kernels.interface import LEAST_SIZE, MAX_SCREENED_NEURONS
from icnn_gpu.nets import marquardt
from icnn_gpu.planes.polytopes import TOLERANCE

BLOCK = 256
POINTS_PER_THREAD = 4
MAX_GRID = 2**20
DESCENT_BLOCK = 128  # A power of two.
SHARED_NUMBERS = 5600  # With the block's partial sums, within the 48 KB that every GPU gives a block.
SCRATCH_NUMBERS = 2**25  # Of all the training kernel's blocks together.
MASK_BITS = 32
_C_TYPES = {torch.float32: "float", torch.float64: "double"}

# A pointer is a plain int. A size is a NumPy scalar, since only that fixes how many bytes are passed.
Argument = int | np.int64
Launcher = Callable[[str, int, int, Sequence[Argument]], None]


def kernel_source() -> str:
    constants = {
        "POINTS_PER_THREAD": POINTS_PER_THREAD,
        "MAX_NEURONS": MAX_SCREENED_NEURONS,
        "TOLERANCE": TOLERANCE,
        "DESCENT_BLOCK": DESCENT_BLOCK,
        "SHARED_NUMBERS": SHARED_NUMBERS,
        "MASK_BITS": MASK_BITS,
        "LEAST_SIZE": LEAST_SIZE,
        **{name: value for name, value in vars(marquardt).items() if name.isupper()},
    }
    defines = "".join(f"#define {name} {value!r}\n" for name, value in constants.items())
    folder = files("icnn_gpu.kernels")
    return defines + "".join(
        folder.joinpath(name).read_text("utf-8") for name in ("kernels.cu", "descent.cu")
    )


def compile_kernels(architecture: str, log: IO[str] | None = None, source: str | None = None) -> Any:
    """A cubin for, say, "sm_80"; this needs no driver. `log` receives the register report."""
    from cuda.core import Program, ProgramOptions

    report = {"ptxas_options": "-v", "no_cache": True} if log else {}
    options = ProgramOptions(arch=architecture, std="c++17", **report)
    return Program(source or kernel_source(), "c++", options).compile("cubin", logs=log)


def gpu_launcher(device: torch.device, source: str | None = None) -> Launcher:
    from cuda.core import Device, LaunchConfig, Stream, launch

    gpu = Device(device.index)
    module = compile_kernels("sm_{}{}".format(*torch.cuda.get_device_capability(device)), source=source)

    def launch_on_current_stream(name: str, grid: int, block: int, arguments: Sequence[Argument]) -> None:
        with torch.cuda.device(device):
            gpu.set_current()
            stream = Stream.from_handle(torch.cuda.current_stream(device).cuda_stream)
            launch(stream, LaunchConfig(grid=grid, block=block), module.get_kernel(name), *arguments)

    return launch_on_current_stream


class CudaBackend(CompiledBackend):
    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher

    def _launch(
        self, name: str, blocks: int, tensors: Sequence[Tensor], sizes: Sequence[int], threads: int = BLOCK
    ) -> None:
        pointers: list[Argument] = [tensor.data_ptr() if tensor.numel() else 0 for tensor in tensors]
        self._launcher(name, min(blocks, MAX_GRID), threads, [*pointers, *map(np.int64, sizes)])

    def _evaluate(self, kernel: str, tensors: Sequence[Tensor], points: Tensor) -> None:
        (batch, width, _), (rows, count, inputs) = tensors[0].shape, points.shape
        blocks = batch * -(-count // (BLOCK * POINTS_PER_THREAD))
        sizes = (batch, width, count, 0 if rows == 1 else count * inputs)
        self._launch(f"{kernel}_{_C_TYPES[points.dtype]}_{inputs}", blocks, tensors, sizes)

    def run_networks(
        self, neurons: Tensor, offset: Tensor, points: Tensor, value: Tensor, gradient: Tensor
    ) -> None:
        self._evaluate("networks", (neurons, offset, points, value, gradient), points)

    def run_planes(
        self, planes: Tensor, points: Tensor, value: Tensor, gradient: Tensor, active: Tensor
    ) -> None:
        self._evaluate("planes", (planes, points, value, gradient, active), points)

    def run_screen(self, neurons: Tensor, domain: Tensor, first: int, occurs: Tensor) -> None:
        sizes = (neurons.shape[1], first, len(occurs))
        self._launch(
            f"screen_double_{domain.shape[1]}", -(-len(occurs) // BLOCK), (neurons, domain, occurs), sizes
        )

    def run_descent(self, tensors: DescentTensors, steps: int, squarings: int) -> None:
        (batch, width, terms), count = tensors.rows.shape, tensors.values.shape[1]
        # As `Workspace` in descent.cu divides them.
        unknowns, words = width * terms, -(-count // MASK_BITS)
        numbers = 3 * unknowns + 3 * count + 2 * unknowns * (unknowns + 1) + width * words
        blocks = min(batch, MAX_GRID, max(SCRATCH_NUMBERS // numbers, 1))
        scratch = tensors.rows.new_empty(blocks, numbers)
        strides = (0 if len(each) == 1 else each.stride(0) for each in (tensors.points, tensors.weights))
        sizes = (batch, width, terms, count, *strides, numbers, steps, squarings)
        self._launch("descend", blocks, (*tensors, scratch), sizes, DESCENT_BLOCK)
