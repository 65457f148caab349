"""The fastest back end that is known to work on a device."""

import logging
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, cast

import torch

from icnn_gpu.kernels.interface import Backend
from icnn_gpu.kernels.reference import TorchBackend
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import one_layer
from icnn_gpu.nets.samples import evenly_weighted

logger = logging.getLogger(__name__)
REFERENCE = TorchBackend()


def is_out_of_memory(error: BaseException) -> bool:
    """On the CPU, torch says so only in words."""
    return isinstance(error, MemoryError | torch.OutOfMemoryError) or "can't allocate memory" in str(error)


def compare_evaluation(backend: Backend, device: torch.device, generator: torch.Generator) -> None:
    for dtype, inputs in product((torch.float32, torch.float64), (1, 2)):
        # Multiples of 1/8 make every sum exact, so that even ties must agree.
        weight, bias, output, offset, points = (
            (torch.randint(-16, 17, shape, generator=generator) / 8).to(device, dtype)
            for shape in ((3, 5, inputs), (3, 5), (3, 5), (3,), (3, 1100, inputs))
        )
        networks, planes = (
            one_layer(weight, bias, output, offset),
            torch.cat([weight, bias[..., None]], dim=2),
        )
        domain = torch.tensor([-2.0, 3.0], dtype=dtype, device=device).expand(3, inputs, 2)
        results = [
            (
                each.evaluate_networks(networks, points, True),
                each.evaluate_planes(planes, points, True, True),
                each.screen(networks, domain, 0, 3 << 5) if dtype == torch.float64 else None,
            )
            for each in (backend, REFERENCE)
        ]
        torch.testing.assert_close(*results)


def compare_descent(backend: Backend, device: torch.device, generator: torch.Generator) -> None:
    # The second is too large for a GPU's shared memory.
    for inputs, neurons, power in ((2, 4, 2), (7, 9, 4)):
        points, rows = (
            (2 * torch.rand(shape, dtype=torch.float64, generator=generator) - 1).to(device)
            for shape in ((500, inputs), (2, neurons + 1, inputs + 1))
        )
        rows[..., -1] /= 4
        signs = torch.ones_like(rows[..., 0])
        signs[0, :2] = signs.new_tensor([-1, 0])
        networks = Folded(rows, signs, torch.tensor([False, True], device=device))
        samples = evenly_weighted(
            points, networks(points.expand(2, -1, -1)) + points.square().mean(dim=1) / 8
        )
        mine, expected = (each.descend(networks, samples, 2, power) for each in (backend, REFERENCE))
        torch.testing.assert_close((mine.networks.rows, *mine[1:]), (expected.networks.rows, *expected[1:]))


def compare_with_reference(backend: Backend, device: torch.device) -> None:
    """Run every kernel on a small input; raises an AssertionError at the first mismatch."""
    generator = torch.Generator().manual_seed(0)
    compare_evaluation(backend, device, generator)
    compare_descent(backend, device, generator)


class Guarded:
    """A compiled back end, until it is missing, wrong or fails. From then on, torch does the work."""

    def __init__(self, build: Callable[[], Backend], device: torch.device, verify: bool) -> None:
        self._device, self.failure = device, ""
        try:
            self.backend = build()
            if verify:
                compare_with_reference(self.backend, device)
        except Exception as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self.backend, self.failure = REFERENCE, str(error).strip().partition("\n")[0] or repr(error)
        logger.warning(
            "The compiled kernels do not work on %s, so torch runs there instead: %s",
            self._device,
            self.failure,
        )

    def _call(self, name: str, *arguments: object) -> Any:
        try:
            return getattr(self.backend, name)(*arguments)
        except Exception as error:  # Numba compiles a kernel only when it is first called.
            if self.backend is REFERENCE or is_out_of_memory(error):
                raise
            self._give_up(error)
        return self._call(name, *arguments)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, name)


@cache
def fastest_backend(device: torch.device) -> Backend:
    def build() -> Backend:
        if device.type == "cpu":
            from icnn_gpu.kernels.cpu import CpuBackend

            return CpuBackend()
        from icnn_gpu.kernels.cuda import CudaBackend, gpu_launcher

        return CudaBackend(gpu_launcher(device))

    if device.type not in ("cpu", "cuda"):
        return REFERENCE
    return cast(Backend, Guarded(build, device, verify=device.type == "cuda"))
