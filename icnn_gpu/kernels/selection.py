"""Choosing a device, and the fastest back end that is known to work on it."""

import logging
from collections.abc import Callable
from functools import cache
from itertools import product

import torch

from icnn_gpu.errors import InputError
from icnn_gpu.kernels.interface import Backend
from icnn_gpu.kernels.reference import TorchBackend
from icnn_gpu.nets.networks import one_layer

logger = logging.getLogger(__name__)
REFERENCE = TorchBackend()


def _why_no_cuda() -> str | None:
    if not torch.backends.cuda.is_built():
        return f"this torch ({torch.__version__}) was built without CUDA"
    if not torch.cuda.is_available():
        return "torch finds no NVIDIA GPU with a working driver"
    try:
        torch.ones(1, dtype=torch.float64, device="cuda").sum().item()
    except RuntimeError as error:
        return f"the GPU cannot run torch's kernels ({error})"
    return None


def choose_device(name: str) -> torch.device:
    """CUDA or the CPU. Apple's MPS is never chosen: it has no float64."""
    obstacle = None if name == "cpu" else _why_no_cuda()
    if name == "cuda" and obstacle:
        raise InputError(f"device is cuda, but {obstacle}. Use --device cpu or auto.")
    return torch.device("cpu" if name == "cpu" or obstacle else "cuda")


def compare_with_reference(backend: Backend, device: torch.device) -> None:
    """Run every kernel on a small input; raises an AssertionError at the first mismatch."""
    generator = torch.Generator().manual_seed(0)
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


def backend_or_reference(build: Callable[[], Backend], device: torch.device, verify: bool) -> Backend:
    try:
        backend = build()
        if verify:
            compare_with_reference(backend, device)
    except Exception as error:  # Whatever is missing or wrong, torch can do the work.
        logger.warning(
            "The compiled kernels do not work on %s, so torch runs there instead: %s", device, error
        )
        return REFERENCE
    return backend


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
    return backend_or_reference(build, device, verify=device.type == "cuda")
