import ctypes

import numpy as np
import pytest
import torch

from icnn_gpu.kernels import cuda
from icnn_gpu.kernels.cpu import CpuBackend
from tests.icnn_gpu.kernels.backends import CPU, KERNELS, build, needs_gpu


@pytest.fixture(scope="session")
def emulated(tmp_path_factory):
    library = tmp_path_factory.mktemp("emulation") / "kernels.so"
    exposed = "".join(f"EXPOSE({name}, {int(name == 'descend')})\n" for name in KERNELS)
    build(cuda.kernel_source() + exposed, library, "-shared", "-fPIC")
    kernels = ctypes.CDLL(str(library))

    def launch(name, grid, block, arguments):
        signature = kernels[f"signature_{name}"]
        signature.restype = ctypes.c_char_p
        assert (
            "".join({int: "p", np.int64: "i"}[type(argument)] for argument in arguments)
            == signature().decode()
        )
        assert 0 < grid < 2**31
        kernels[f"run_{name}"](grid, block, (ctypes.c_longlong * len(arguments))(*map(int, arguments)))

    return cuda.CudaBackend(launch)


@pytest.fixture(params=["cpu", "emulated", "emulated on two blocks", pytest.param("gpu", marks=needs_gpu)])
def target(request, monkeypatch):
    """A back end and its device."""
    if request.param == "gpu":
        device = torch.device("cuda", 0)
        return cuda.CudaBackend(cuda.gpu_launcher(device)), device
    if request.param.endswith("blocks"):
        monkeypatch.setattr(cuda, "MAX_GRID", 2)
    # Its threads are real ones, and a full block of them would crowd a few cores.
    monkeypatch.setattr(cuda, "DESCENT_BLOCK", 2 if request.param.endswith("blocks") else 4)
    return CpuBackend() if request.param == "cpu" else request.getfixturevalue("emulated"), CPU
