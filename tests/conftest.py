import json
import os
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

# Before any library reads them. The test processes already fill the cores.
os.environ.update(WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", OMP_NUM_THREADS="1")
os.environ.update(GLOO_SOCKET_IFNAME="lo0" if sys.platform == "darwin" else "lo")
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])

import icnn_gpu
from optimize.cli import main as optimize_main
from optimize.launcher import dispatch
from train.cli import main as train_main


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ICNN_GPU_CACHE", str(tmp_path_factory.mktemp("cache")))
    for kind in ("DATA", "CACHE", "CONFIG"):
        monkeypatch.setenv(f"WANDB_{kind}_DIR", str(tmp_path / "wandb-home"))
    yield
    if "wandb" in sys.modules:
        sys.modules["wandb"].teardown()  # It would keep writing to this test's folder.


@pytest.fixture(scope="session")
def shared():
    if "ICNN_GPU_DATA" not in os.environ:
        pytest.skip("ICNN_GPU_DATA is not set")
    return Path(os.environ["ICNN_GPU_DATA"])


@pytest.fixture(scope="session")
def meshed():
    return icnn_gpu.load_case("belgium-meshed")


@pytest.fixture(scope="session")
def meshed_bundle(meshed):
    return cache(lambda problem="operation": icnn_gpu.fit_case(meshed, problem))


@pytest.fixture
def bundle_file(meshed_bundle):
    icnn_gpu.save_bundle(meshed_bundle(), "meshed.safetensors")
    return Path("meshed.safetensors")


@pytest.fixture
def run(capfd):
    """Runs `icnn-gpu`, or `python -m` train or optimize, in this process."""
    programs = {"icnn-gpu": dispatch, "train": train_main, "optimize": optimize_main}

    def run_command(package, *arguments):
        capfd.readouterr()
        try:
            code = programs[package](list(map(str, arguments)))
        except SystemExit as exit:
            code = exit.code
        out, err = capfd.readouterr()
        return SimpleNamespace(code=code, out=out, err=err, json=lambda: json.loads(out))

    return run_command
