"""`doctor`. Its GPU is the CUDA source run on the CPU, so no time here says anything about a real one."""

import ctypes
import sys
from types import SimpleNamespace

import pytest
import torch

from icnn_gpu.kernels import cuda
from icnn_gpu.kernels.devices import Choice
from icnn_gpu.simulation.kernel import cuda as simulation
from optimize.doctor import benchmark, devices, hardware, kernels, solvers
from tests.icnn_gpu.kernels.backends import CPU, KERNELS, build, needs_gpu

NAMES = ["evaluation", "training", "simulation"]


def verdicts(rows, device=None):
    return {row["name"]: row["verdict"] for row in rows if row.get("device") == device}


@pytest.fixture(scope="module")
def emulated_launcher(tmp_path_factory):
    folder = tmp_path_factory.mktemp("emulation")
    exposed = "".join(f"EXPOSE({name}, {int(name == 'descend')})\n" for name in KERNELS)
    build(cuda.kernel_source() + exposed, folder / "networks.so", "-shared", "-fPIC")
    source = f"#include <cmath>\n{simulation.kernel_source()}EXPOSE({simulation.KERNEL}, 0)\n"
    build(source, folder / "newton.so", "-shared", "-fPIC")

    def launcher(_device, source=None):
        library = ctypes.CDLL(str(folder / ("newton.so" if source else "networks.so")))
        return lambda name, grid, block, arguments: library[f"run_{name}"](
            grid, block, (ctypes.c_longlong * len(arguments))(*map(int, arguments))
        )

    return launcher


@pytest.fixture
def with_a_gpu(monkeypatch, emulated_launcher):
    monkeypatch.setattr(hardware, "choose_device", lambda _: Choice(CPU))
    monkeypatch.setattr(kernels, "gpu_launcher", emulated_launcher)
    monkeypatch.setattr(cuda, "DESCENT_BLOCK", 4)
    for name, size in {"NETWORKS": 3, "EVALUATED_POINTS": 50, "SCENARIOS": 200, "REPEATS": 1}.items():
        monkeypatch.setattr(benchmark, name, size)


def test_without_a_gpu_it_says_why_and_checks_the_rest(run, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    ended = run("icnn-gpu", "doctor", "--json")
    report = ended.json()
    assert (ended.code, report["passed"], report["benchmark"]) == (0, True, None)
    assert report["versions"]["torch"].startswith(torch.__version__.partition("+")[0])
    assert verdicts(report["kernels"], "cpu") == dict.fromkeys(NAMES, "pass")
    assert verdicts(report["solvers"]).items() >= dict.fromkeys(["highs", "scip", "ipopt"], "pass").items()
    assert f"No GPU is used, since {report['no_gpu']}." in run("icnn-gpu", "doctor").out


def test_a_gpu_s_kernels_are_checked_and_timed(run, with_a_gpu):
    report = run("icnn-gpu", "doctor", "--json").json()
    assert (
        verdicts(report["kernels"], "cuda:0") == verdicts(report["benchmark"]) == dict.fromkeys(NAMES, "pass")
    )
    for row in report["benchmark"]:
        assert set(row) == {"name", "work", "gpu_seconds", "cpu_seconds", "speedup", "verdict", "message"}
        assert row["speedup"] == row["cpu_seconds"] / row["gpu_seconds"]
    # The columns' padding follows the digits of the times.
    assert "| gpu seconds | cpu seconds | speedup |" in " ".join(run("icnn-gpu", "doctor").out.split())


def test_a_wrong_kernel_fails_and_is_not_timed(run, with_a_gpu, monkeypatch):
    monkeypatch.setattr(cuda.CudaBackend, "run_descent", lambda *_: None)
    ended = run("icnn-gpu", "doctor", "--json")
    assert (ended.code, verdicts(ended.json()["kernels"], "cuda:0")["training"]) == (1, "fail")
    assert list(verdicts(ended.json()["benchmark"])) == ["evaluation", "simulation"]


def test_a_gpu_that_torch_cannot_use_is_listed_and_fails(run, monkeypatch):
    card = SimpleNamespace(name="Old card", total_memory=2**33, multi_processor_count=20, major=6, minor=1)
    seen = SimpleNamespace(
        is_available=lambda: True, device_count=lambda: 1, get_device_properties=lambda _: card
    )
    monkeypatch.setattr(devices, "torch", SimpleNamespace(**vars(torch) | {"cuda": seen}))
    monkeypatch.setattr(hardware, "choose_device", lambda _: Choice(CPU, "GPU 0 is too old"))
    ended = run("icnn-gpu", "doctor")
    assert ended.code == 1
    assert all(words in ended.out for words in ("Old card", "8 GiB, 20 multiprocessors, sm_61", "too old"))


def test_broken_packages_are_findings(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "optimize.doctor.hardware", None)
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.setitem(solvers.PACKAGES, "gurobi", "not-installed")
    ended = run("icnn-gpu", "doctor", "--json")
    assert (ended.code, verdicts(ended.json()["kernels"], "cpu")) == (1, {"torch": "fail"})
    assert verdicts(ended.json()["solvers"]) == {
        "highs": "pass",
        "scip": "pass",
        "gurobi": "skipped",
        "ipopt": "fail",
    }


@pytest.mark.parametrize("device", [pytest.param("cuda:0", marks=needs_gpu)])
def test_on_a_real_gpu(run, device):
    report = run("icnn-gpu", "doctor", "--json").json()
    assert (
        verdicts(report["kernels"], device) == verdicts(report["benchmark"]) == dict.fromkeys(NAMES, "pass")
    )
