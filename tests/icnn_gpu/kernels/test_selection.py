"""Devices, the first-use comparison, and falling back to torch."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from icnn_gpu import FitOptions, fit_case
from icnn_gpu.kernels import cuda
from icnn_gpu.kernels.cpu import CpuBackend
from icnn_gpu.kernels.devices import choose_device
from icnn_gpu.kernels.selection import REFERENCE, Guarded
from tests.builders import awkward_networks
from tests.icnn_gpu.kernels.backends import CPU, KERNELS, needs_gpu


def test_first_use_comparison_passes(target):
    assert Guarded(lambda: target[0], target[1], verify=True).backend is target[0]


def test_a_wrong_or_missing_kernel_falls_back_to_torch(caplog):
    class Wrong(CpuBackend):
        def run_planes(self, planes, points, value, gradient, active):
            super().run_planes(planes, points, value, gradient, active)
            value[-1, -1] += 0.125

    class Idle(CpuBackend):
        def run_descent(self, tensors, steps, squarings):
            super().run_descent(tensors, steps - 1, squarings)

    def missing():
        raise ImportError("no NVRTC")

    assert [Guarded(build, CPU, verify=True).backend for build in (Wrong, Idle, missing)] == [REFERENCE] * 3
    assert caplog.text.count("torch runs there instead") == 3


def test_a_kernel_that_fails_in_use_hands_over_to_torch_unless_memory_ran_out(caplog):
    faults = [RuntimeError("cannot compile"), MemoryError()]

    class Failing(CpuBackend):
        def run_networks(self, *_):
            raise faults.pop()

    backend, networks = Guarded(Failing, CPU, verify=False), awkward_networks(0, 1, 1)[0]
    points = torch.ones(4, 3, 1).double()
    with pytest.raises(MemoryError):
        backend.evaluate_networks(networks, points, False)
    torch.testing.assert_close(backend.evaluate_networks(networks, points, False).value, networks(points))
    assert "torch runs there instead: cannot compile" in caplog.text


def test_a_damaged_cache_and_a_disabled_compiler_cost_no_traceback():
    program = (
        "import torch; from icnn_gpu.kernels.dispatch import evaluate_planes as e; "
        "print(e(torch.tensor([[[2.0, 1.0]]]), torch.tensor([[3.0]])).value.item())"
    )

    def warnings(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | variables
        ended = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True
        )
        assert (ended.stdout, "Traceback" in ended.stderr) == ("7.0\n", False)
        return ended.stderr

    assert "NUMBA_DISABLE_JIT is set" in warnings(NUMBA_DISABLE_JIT="1")
    assert not warnings()
    for suffix in ("nbc", "nbi"):
        (file,) = Path("cache").rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[:100])
        assert "compiled afresh" in warnings()
    assert not warnings()


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
def test_nvrtc_compiles_every_kernel_without_spills(architecture):
    pytest.importorskip("cuda.core")
    log = io.StringIO()
    assert cuda.compile_kernels(architecture, log).code
    assert set(re.findall(r"entry function '(\w+)'", log.getvalue())) == set(KERNELS)
    assert re.findall(r"(\d+) bytes spill", log.getvalue()) == ["0"] * 2 * len(KERNELS)


def test_without_a_gpu_auto_takes_the_cpu_and_cuda_is_refused(monkeypatch, run):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert choose_device("auto").device == CPU
    refused = run("train", "--case", "belgium", "--device", "cuda")
    assert refused.code == 2
    assert "--device cpu" in refused.err


@pytest.fixture
def probed(monkeypatch):
    """Four pretended GPUs, and a list of those that were touched."""
    touched, ones = [], torch.ones
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch, "ones", lambda size, dtype, device: touched.append(device.index) or ones(size))
    monkeypatch.delenv("LOCAL_RANK", raising=False)
    return touched


@pytest.mark.parametrize("variable", ["LOCAL_RANK", "SLURM_LOCALID"])
def test_each_rank_probes_its_own_gpu(probed, monkeypatch, variable):
    monkeypatch.setenv(variable, "2")
    assert (choose_device("auto").device, probed) == (torch.device("cuda", 2), [2])


def test_auto_starts_no_gpu_for_a_small_job(probed):
    assert (choose_device("auto", "it is small"), probed) == ((CPU, "it is small"), [])
    assert choose_device("cuda", "it is small").device.type == "cuda"


@pytest.mark.parametrize("device", [pytest.param("cuda", marks=needs_gpu)])
def test_training_on_the_gpu_gives_the_cpus_errors(meshed, device):
    on_gpu, on_cpu = (fit_case(meshed, options=FitOptions(device=each)).error for each in (device, "cpu"))
    np.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-5)
