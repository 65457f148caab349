"""The compiled kernel, its CUDA twin and its uncompiled form give the same answers."""

import ctypes
import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import torch

from icnn_gpu import InputError
from icnn_gpu.kernels.cuda import compile_kernels
from icnn_gpu.simulation.kernel import cuda
from icnn_gpu.simulation.kernel.cpu import solve_compiled, solve_uncompiled
from icnn_gpu.simulation.kernel.sample import sample_problem
from icnn_gpu.simulation.kernel.selection import Backend, Guarded, backend_for
from icnn_gpu.simulation.planned import planned_controls
from icnn_gpu.simulation.simulator import Simulator
from tests.icnn_gpu.kernels.backends import CPU, build, needs_gpu
from tests.icnn_gpu.simulation.networks import sampled
from tests.planted.network import planted_network


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    library = tmp_path_factory.mktemp("emulation") / "newton.so"
    build(f"#include <cmath>\n{cuda.kernel_source()}EXPOSE({cuda.KERNEL}, 0)\n", library, "-shared", "-fPIC")
    kernels = ctypes.CDLL(str(library))

    def launch(name, grid, block, arguments):
        signature = kernels[f"signature_{name}"]
        signature.restype = ctypes.c_char_p
        assert "".join({int: "p", np.int64: "i"}[type(each)] for each in arguments) == signature().decode()
        kernels[f"run_{name}"](grid, block, (ctypes.c_longlong * len(arguments))(*map(int, arguments)))

    return cuda.CudaSolver(launch, CPU)


@pytest.fixture(
    params=["uncompiled", "emulated", "emulated on one block", pytest.param("gpu", marks=needs_gpu)]
)
def twin(request, monkeypatch):
    if request.param == "gpu":
        assert backend_for("cuda", 0).device == "cuda"
        return backend_for("cuda", 0).solve
    if request.param.endswith("block"):
        monkeypatch.setattr(cuda, "SCRATCH_NUMBERS", 1)
    return solve_uncompiled if request.param == "uncompiled" else request.getfixturevalue("emulated")


def test_twins_agree_on_the_self_check_and_on_planted_networks(twin):
    assert not Guarded("twin", lambda: twin, solve_compiled, verify=True).failure
    for planted in map(planted_network, range(150, 158)):
        controls, demands = planned_controls(planted.case, planted.plan), sampled(planted.case, 70, 0.02)
        mine, theirs = (Simulator(controls, Backend("cpu", each, 1)) for each in (solve_compiled, twin))
        for outage in (None, 0):
            expected, states = mine.states(demands, outage), theirs.states(demands, outage)
            assert np.array_equal(states.verdict, expected.verdict)
            np.testing.assert_allclose(states.pressure, expected.pressure, rtol=1e-8)


def test_a_wrong_missing_or_failing_kernel_hands_over(caplog):
    def wrong(system, withdrawal):
        return solve_compiled(system._replace(pieces=system.pieces * 1.001), withdrawal)

    def missing():
        raise ImportError("no NVRTC")

    def failing(system, withdrawal):
        return solve_compiled(system, withdrawal) if len(withdrawal) > 5 else 1 / 0

    system, withdrawal = sample_problem()
    for make in (lambda: wrong, missing, lambda: failing):
        answer = Guarded("CUDA", make, solve_compiled, verify=True)(system, withdrawal[2:4])
        assert np.array_equal(answer.flow, solve_compiled(system, withdrawal[2:4]).flow)
    assert caplog.text.count("a slower one runs") == 3


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
def test_nvrtc_compiles_it_without_spills(architecture):
    pytest.importorskip("cuda.core")
    log = io.StringIO()
    assert compile_kernels(architecture, log, cuda.kernel_source()).code
    assert re.findall(r"entry function '(\w+)'", log.getvalue()) == [cuda.KERNEL]
    assert set(re.findall(r"(\d+) bytes spill", log.getvalue())) == {"0"}


def test_without_a_gpu_cuda_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert backend_for("auto", 1e12).device == "cpu" or torch.cuda.device_count()
    for device, complaint in (
        ("tpu", "auto, cpu, cuda"),
        *[("cuda", "--device cpu")] * (not torch.cuda.device_count()),
    ):
        with pytest.raises(InputError, match=complaint):
            backend_for(device, 1)


def test_many_scenarios_need_no_torch_no_solver_and_little_memory():
    program = """
import sys, tracemalloc
from dataclasses import replace
import icnn_gpu, optimize, optimize.commands.screen, optimize.report.simulation_pages
case = icnn_gpu.load_case("belgium-meshed")
case = replace(case, supplies=tuple(replace(supply, pressure=60.0) for supply in case.supplies))
optimize.simulate(case)
tracemalloc.start()
found = optimize.screen(case, samples=500_000, device="cpu")
peak = tracemalloc.get_traced_memory()[1]  # All their states would take 250 MB.
print(found.scenarios, found.unsolved, peak < 1e8, {"torch", "pyomo"} & set(sys.modules))
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True, env=environment)
        == "500000 0 True set()\n"
    )
