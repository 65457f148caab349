"""The CUDA back end: newton.cu, compiled by NVRTC and launched on torch's memory and stream."""

from importlib.resources import files

import numpy as np
import torch

from icnn_gpu.kernels.cuda import Argument, Launcher
from icnn_gpu.simulation.kernel import system as layout
from icnn_gpu.simulation.kernel.system import ARC, PIVOT, Answer, System, work_rows

KERNEL = "solve_scenarios"
BLOCK = 64  # Small, so that a few thousand scenarios already spread over every multiprocessor.
SCRATCH_NUMBERS = 2**27  # Of all threads together.
_C_TYPES = {"u": "unsigned", "f": "double"}


def _structure(name: str, record: np.dtype) -> str:
    members = "".join(f" {_C_TYPES[record[field].kind]} {field};" for field in record.names or ())
    return f'struct {name} {{{members} }};\nstatic_assert(sizeof({name}) == {record.itemsize}, "{name}");\n'


def kernel_source() -> str:
    constants = ((name, value) for name, value in vars(layout).items() if isinstance(value, int | float))
    defines = "".join(f"#define {name} ({value!r})\n" for name, value in constants)
    body = files(__package__).joinpath("newton.cu").read_text("utf-8")
    return defines + _structure("Arc", ARC) + _structure("Pivot", PIVOT) + body


class CudaSolver:
    def __init__(self, launcher: Launcher, device: torch.device) -> None:
        self._launcher, self._device = launcher, device

    def _uploaded(self, array: np.ndarray) -> torch.Tensor:
        raw = np.require(array, requirements=["C", "W"]).reshape(-1).view(np.uint8)
        return torch.from_numpy(raw).to(self._device)

    def __call__(self, system: System, withdrawal: np.ndarray) -> Answer:
        (count, nodes), arcs, rows = withdrawal.shape, len(system.arcs), sum(work_rows(system))
        blocks = max(min(-(-count // BLOCK), SCRATCH_NUMBERS // (rows * BLOCK)), 1)
        given = [system.arcs, *system.elimination, system.pieces, system.squares]
        given += [system.start_potential, system.start_flow, system.scales, withdrawal]
        inputs = [self._uploaded(array) for array in given]
        *outputs, scratch = (
            torch.empty(shape, dtype=torch.float64, device=self._device)
            for shape in ((count, nodes), (count, arcs), (count,), (rows, blocks * BLOCK))
        )
        pointers: list[Argument] = [tensor.data_ptr() for tensor in (*inputs, *outputs, scratch)]
        sizes = (count, nodes, arcs, system.elimination.entries, len(system.squares))
        self._launcher(KERNEL, blocks, BLOCK, [*pointers, *map(np.int64, sizes)])
        return Answer(*(tensor.cpu().numpy() for tensor in outputs))
