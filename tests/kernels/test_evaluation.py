"""Every back end against the torch reference. The CUDA source runs under emulation/host.h."""

import ctypes
import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import torch

from icnn_gpu import FitOptions, InputError, evaluate, fit_case
from icnn_gpu.kernels import cuda
from icnn_gpu.kernels.cpu import CpuBackend
from icnn_gpu.kernels.dispatch import evaluate_networks, evaluate_planes, screen_patterns
from icnn_gpu.kernels.selection import REFERENCE, backend_or_reference, choose_device, compare_with_reference
from tests.builders import awkward_networks

KERNELS = [
    f"{kind}_{real}_{inputs}"
    for kind in ("networks", "planes")
    for real in ("float", "double")
    for inputs in (1, 2)
]
KERNELS += ["screen_double_1", "screen_double_2"]
CPU = torch.device("cpu")
needs_gpu = [pytest.mark.cuda, pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA GPU")]


@pytest.fixture(scope="session")
def emulated(tmp_path_factory):
    if not shutil.which("g++"):
        pytest.skip("g++ is not installed")
    library = tmp_path_factory.mktemp("emulation") / "kernels.so"
    header = (Path(__file__).parent / "emulation/host.h").read_text()
    source = header + cuda.kernel_source() + "".join(f"EXPOSE({name})\n" for name in KERNELS)
    subprocess.run(
        ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", "-xc++", "-", "-o", library],
        input=source.encode(),
        check=True,
    )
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
    return CpuBackend() if request.param == "cpu" else request.getfixturevalue("emulated"), CPU


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("inputs", [1, 2])
def test_evaluation_matches_the_reference(target, inputs, dtype):
    backend, device = target
    generator = torch.Generator().manual_seed(0)
    for batch, count in [(3, 1), (1, 63), (5, 4099), (0, 7), (2, 0)]:
        networks, _ = awkward_networks(count, inputs, 1, count=batch, width=7)
        planes = torch.randn(batch, inputs + 1, 9, generator=generator).mT
        strided = (
            torch.randn(batch, inputs, 2 * count, dtype=dtype, generator=generator).to(device)[..., ::2].mT
        )
        shared = torch.randn(count, inputs, dtype=dtype, generator=generator).to(device)
        for points, more in [(strided, True), (strided.contiguous(), False), (shared, True)]:
            mine, expected = (
                (
                    evaluate_networks(networks, points, more, each),
                    evaluate_planes(planes, points, more, more, each),
                )
                for each in (backend, REFERENCE)
            )
            torch.testing.assert_close(mine, expected)


@pytest.mark.parametrize("inputs", [1, 2])
def test_screening_matches_the_reference(target, inputs):
    backend, device = target
    for batch in (0, 5):
        networks, domain = awkward_networks(3, inputs, 1, count=batch, width=9)
        found = screen_patterns(networks, domain.to(device), backend)
        torch.testing.assert_close(found, screen_patterns(networks, domain.to(device), REFERENCE))


def test_codes_beyond_32_bits_reach_the_right_network(target):
    backend, device = target
    networks, domain = awkward_networks(5, 1, 1, count=600, width=24)
    on = networks.activations(domain.mean(dim=2)[:, None])[1][-1, 0] > 0
    code = (599 << 24) + sum(1 << neuron for neuron in on.nonzero()[:, 0].tolist())
    networks, domain = networks.map(lambda tensor: tensor.to(device)), domain.to(device)
    occurs = backend.screen(networks, domain, code - 5, 11)
    assert occurs[5]
    assert occurs.tolist() == REFERENCE.screen(networks, domain, code - 5, 11).tolist()


def test_a_result_is_never_overwritten_while_any_part_of_it_is_in_use():
    networks, _ = awkward_networks(0, 1, 1)
    kept = []
    for level in range(6):
        part = evaluate_networks(networks, torch.full((2**17, 1), float(level))).value.numpy()[1, 5:9]
        kept.append((part, part.copy()))
        evaluate_networks(networks, torch.full((2**17, 1), -1.0))
    assert all(np.array_equal(part, copy) for part, copy in kept)


def test_first_use_comparison_passes(target):
    assert backend_or_reference(lambda: target[0], target[1], verify=True) is target[0]


def test_a_wrong_or_missing_kernel_falls_back_to_torch(caplog):
    class Wrong(CpuBackend):
        def run_planes(self, planes, points, value, gradient, active):
            super().run_planes(planes, points, value, gradient, active)
            value[-1, -1] += 0.125

    def missing():
        raise ImportError("no NVRTC")

    with pytest.raises(AssertionError):
        compare_with_reference(Wrong(), CPU)
    assert [backend_or_reference(build, CPU, verify=True) for build in (Wrong, missing)] == [REFERENCE] * 2
    assert caplog.text.count("torch runs there instead") == 2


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
    assert choose_device("auto") == CPU
    refused = run("train", "--case", "belgium", "--device", "cuda")
    assert refused.code == 2
    assert "--device cpu" in refused.err


@pytest.mark.parametrize("device", [pytest.param("cuda", marks=needs_gpu)])
def test_training_on_the_gpu_gives_the_cpus_errors(meshed, device):
    on_gpu, on_cpu = (fit_case(meshed, options=FitOptions(device=each)).error for each in (device, "cpu"))
    np.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-5)


@pytest.mark.parametrize("problem", ["operation", "design"])
def test_evaluating_a_bundle(meshed_bundle, problem):
    bundle = meshed_bundle(problem)
    points = np.random.default_rng(0).uniform(
        *bundle.domain.transpose(2, 0, 1)[:, :, None], (len(bundle), 70, len(bundle.inputs))
    )
    values = evaluate(bundle, points, gradient=True, active=True)
    np.testing.assert_allclose(values.value, [s(x) for s, x in zip(bundle, points, strict=True)], atol=1e-10)
    convex, concave = values.active[3].T
    np.testing.assert_allclose(
        values.gradient[3], (bundle[3].convex[convex] + bundle[3].concave[concave])[:, :-1]
    )
    tensor = torch.tensor(points, requires_grad=True)
    evaluate(bundle, tensor).value.sum().backward()
    np.testing.assert_allclose(tensor.grad, values.gradient, atol=1e-10)
    assert evaluate(bundle, points.astype(np.float32)).value.dtype == np.float32

    points[3, 5, 0] = 1e4
    with pytest.raises(InputError, match=r"Point 5 lies outside .* of p4"):
        evaluate(bundle, points)
    assert np.argwhere(np.isnan(evaluate(bundle, points, outside="nan").value)).tolist() == [[3, 5]]
    assert evaluate(bundle, points, outside="extrapolate").value[3, 5] == pytest.approx(
        bundle[3](points[3, 5])
    )
