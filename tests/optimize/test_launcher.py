"""`icnn-gpu`, started as its installed script starts it."""

import gc
import json
import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from icnn_gpu import process
from tests.builders import ROOT

SCRIPT = """import sys
from {} import {} as main
if __name__ == "__main__":
    sys.exit(main())
"""


@pytest.fixture
def launch(tmp_path_factory):
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["icnn-gpu"]
    script = tmp_path_factory.mktemp("bin") / "icnn-gpu"
    script.write_text(SCRIPT.format(*entry.split(":")))

    def launched(line, *interpreter_flags, **variables):
        ended = subprocess.run(
            [sys.executable, *interpreter_flags, script, *line.split()],
            capture_output=True,
            text=True,
            env=os.environ | variables,
            timeout=300,
        )
        assert ended.returncode == 0, ended.stderr[-2000:]
        return ended

    return launched


def imported(ended):
    return set(re.findall(r"(?m)\| +([\w.]+)$", ended.stderr))


def plant(*names):
    for name in names:
        Path(f"{name}.py").write_text(f"open('fooled by {name}', 'w')\nraise SystemExit(9)\n")


@pytest.mark.parametrize(
    "line",
    [
        "frontier belgium-meshed --points 3 --workers 2",
        "sweep sweep.yaml --workers 2 --out swept",
        "train --case belgium --wandb off --device cpu --devices 2 --out bundle",
    ],
)
def test_the_user_s_modules_fool_neither_it_nor_its_workers(launch, line):
    plant("train", "optimize", "icnn_gpu", "signal")
    Path("sweep.yaml").write_text(
        "command: [icnn-gpu, train, --case, belgium, --wandb=off]\n"
        "method: grid\nparameters:\n  neurons: {values: [2, 3]}\n"
    )
    assert launch(line, MASTER_ADDR="127.0.0.1").stdout
    assert not list(Path().glob("fooled*"))


def test_an_empty_entry_of_pythonpath_does_not_bring_in_the_user_s_train(launch):
    plant("train")
    assert "icnn-gpu train" in launch("train --help", PYTHONPATH=f"{os.pathsep}{ROOT}").stdout


def test_a_first_solve_imports_little_and_leaves_nothing(launch):
    ended = launch("solve belgium-meshed --cap 100 --json", "-Ximporttime")
    assert json.loads(ended.stdout)["status"] == "optimal"
    unneeded = {"torch", "numba", "scipy.stats", "scipy.optimize", "matplotlib", "jinja2", "openpyxl", "tqdm"}
    assert imported(ended) & {"highspy", *unneeded} == {"highspy"}
    assert not list(Path().iterdir())


def test_a_default_training_needs_no_numba_and_leaves_only_its_wandb_run(launch):
    elsewhere = {f"WANDB_{kind}_DIR": os.environ["ICNN_GPU_CACHE"] for kind in ("DATA", "CACHE", "CONFIG")}
    ended = launch("train --case belgium-meshed", "-Ximporttime", **elsewhere)
    assert imported(ended) & {"lightning", "numba", "pyomo", "optuna"} == {"lightning"}
    assert [path.name for path in Path().iterdir()] == ["wandb"]


def test_pyomo_still_finds_all_of_scipy_after_a_quick_start():
    program = """
from optimize.commands.loading import load_command
load_command("solve")
from pyomo.common.dependencies import scipy, scipy_available
print(bool(scipy_available), scipy.stats.norm.cdf(0))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True", "0.5"]


def test_help_lists_every_command_and_imports_nothing_heavy(launch):
    ended = launch("--help", "-Ximporttime")
    assert {"train", "sweep", "solve", "screen", "doctor"} <= set(
        re.findall(r"(?m)^    (\w+) ", ended.stdout)
    )
    assert imported(ended) & {"argparse", "numpy", "torch", "pyomo"} == {"argparse"}


def test_version_imports_none_of_what_it_lists(launch):
    ended = launch("--version", "-Ximporttime")
    assert ended.stdout.startswith("icnn-gpu ")
    assert f"\nhighspy {metadata.version('highspy')}\n" in ended.stdout
    assert not imported(ended) & {"numpy", "torch", "highspy"}


@pytest.mark.parametrize(
    ("words", "usage"),
    [
        ("icnn-gpu solve", "icnn-gpu solve"),
        ("icnn-gpu train", "icnn-gpu train"),
        ("icnn-gpu sweep", "icnn-gpu sweep"),
        ("optimize solve", "python -m optimize solve"),
        ("train sweep", "python -m train sweep"),
    ],
)
def test_usage_names_the_way_it_was_started(run, words, usage):
    refused = run(*words.split(), "--workers")
    assert refused.code == 2
    assert refused.err.startswith(f"usage: {usage} ")


@pytest.mark.parametrize("is_command", [False, True])
def test_the_collector_rests_only_during_a_command_s_imports(monkeypatch, is_command):
    monkeypatch.setattr(process, "_is_command", is_command)
    frozen = gc.get_freeze_count()
    with process.heavy_imports():
        assert gc.isenabled() != is_command
    assert (gc.isenabled(), gc.get_freeze_count()) == (True, frozen)  # Nothing was imported.
