"""`python -m optimize`, and the files that it writes."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import highspy
import pytest

from icnn_gpu import load_bundle, load_case, save_case
from icnn_gpu.bundle.places import cache_folder
from optimize import Settings, solve
from optimize.cli import command_parser
from optimize.commands.common import chosen_settings
from tests.builders import ROOT, two_towns

ICNN = ("icnn-gpu", "solve", "belgium", "--method", "icnn")
MESHED = ("belgium-meshed", "--bundle", "meshed.safetensors")


def modules_loaded_by(*arguments):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", *arguments], capture_output=True, text=True, check=True
    )
    return set(re.findall(r"(?m)\| +(\w+)$", log.stderr)), log.stdout


def test_a_solve_from_a_bundle_prints_only_json_and_imports_no_torch(bundle_file):
    modules, out = modules_loaded_by("optimize", "solve", *MESHED, "--cap", "100", "--json", "--out", "plan")
    assert json.loads(out)["objective"] == pytest.approx(2044.251, rel=1e-6)
    assert modules & {"highspy", "torch", "lightning", "wandb", "numba"} == {"highspy"}


@pytest.mark.parametrize("package", ["train", "optimize"])
def test_help_imports_nothing_heavy(package):
    modules, out = modules_loaded_by(package, "--help")
    assert modules & {"argparse", "numpy", "torch", "pyomo"} == {"argparse"}
    assert f"python -m {package}" in out


def test_icnn_trains_once_and_then_reuses_the_bundle(run):
    first, second = (run("optimize", "solve", "belgium", "--method", "icnn", "--json") for _ in range(2))
    assert ("Training" in first.err, "Training" in second.err) == (True, False)
    assert first.json()["objective"] == second.json()["objective"] == pytest.approx(89.08584)
    assert not list(Path().iterdir())


def test_a_solve_finds_what_train_left_in_the_cache_or_in_checkpoints(run):
    def trained(neurons):
        run("icnn-gpu", "train", "--case", "belgium", "--neurons", neurons, "--wandb", "off")
        found = re.search(r"Using the bundle (.*)\.", run(*ICNN).err)[1]
        assert load_bundle(found).config["neurons"] == neurons
        return Path(found)

    assert trained(5).parent == cache_folder()
    assert not list(Path().iterdir())
    Path("checkpoints").mkdir()
    own = trained(6)
    assert own.parent == Path("checkpoints")
    own.write_text("damaged")
    assert (run(*ICNN).code, own.read_text()) == (2, "damaged")


def test_a_damaged_or_unwritable_cache_does_not_stop_a_solve(run, monkeypatch):
    run(*ICNN)
    (cached,) = cache_folder().iterdir()
    cached.write_text("damaged")
    assert (run(*ICNN).code, len(load_bundle(cached))) == (0, 24)
    monkeypatch.setenv("ICNN_GPU_CACHE", str(cached / "folder"))
    ended = run(*ICNN)
    assert (ended.code, "ICNN_GPU_CACHE" in ended.err) == (0, True)
    refused = run("icnn-gpu", "train", "--case", "belgium")
    assert (refused.code, "--out" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ((*MESHED, "--cap", 30), 3, "least achievable emissions are 39.88"),
        ((*MESHED, "--time-limit", 0), 4, "no proof"),
        ((*MESHED, "--cap", "nan"), 2, "cap is nan"),
        ((*MESHED, "--gap", -1), 2, "gap is -1"),
        ((*MESHED, "--problem", "expansion"), 2, "nothing can be built"),
        ((*MESHED, "--problem", "design", "--method", "miqp"), 2, "operation only"),
        ((*MESHED, "--method", "global", "--solver", "highs"), 2, "--solver scip"),
        ((*MESHED, "--out", "meshed.safetensors/plan"), 2, "cannot write here"),
        (("belgium", *MESHED[1:]), 2, "trained for belgium-meshed and does not fit belgium"),
        (("belgium", "--cap", 5), 2, "co2 is missing"),
        (("belgium", "--bundle", "absent"), 2, "no such bundle"),
        (("absent",), 2, "no such case"),
    ],
)
def test_exit_codes(run, bundle_file, arguments, code, words):
    ended = run("optimize", "solve", *arguments)
    assert ended.code == code
    assert words in (ended.err if code == 2 else ended.out)


@pytest.mark.parametrize("command", ["solve", "frontier"])
def test_no_reduction_reaches_the_settings(command):
    def reduces(*flags):
        return chosen_settings(command_parser().parse_args([command, "belgium", *flags])).reduction

    assert (reduces(), reduces("--no-reduction")) == (True, False)


def test_compare(run):
    save_case(two_towns(), "case")
    rows = run("optimize", "compare", "case", "--cap", "none", 20, 5, "--starts", 4, "--json").json()["rows"]
    for row, cost in zip(rows, (140, 200, None), strict=True):
        costs = [row["ipopt"]["min"], row["ipopt"]["max"], row["miqp"]["objective"], row["icnn"]["objective"]]
        assert costs == [cost and pytest.approx(cost)] * 4
        assert row["ipopt"]["failure_rate"] == (cost is None)
    assert "IPOPT min" in run("optimize", "compare", "case", "--starts", 2).out


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_another_solver_gets_the_surrogate_value_from_the_written_milp(run, kind):
    result = run(
        "optimize", "solve", "belgium", "--method", "icnn", "--out", "plan", "--milp", kind, "--json"
    ).json()
    highs = highspy.Highs()
    highs.readModel(f"plan/model.{kind}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(result["surrogate_objective"], rel=2e-4)


def test_out_never_overwrites_a_case_and_keeps_no_stale_table(run):
    save_case(two_towns(), "case")
    assert run("optimize", "solve", "case", "--out", "case").code == 2
    assert replace(load_case("case"), name="two towns") == two_towns()
    printed = run("optimize", "solve", "case", "--out", "plan", "--json").json()
    assert json.loads(Path("plan/plan.json").read_text()) == printed
    assert float(Path("plan/pipes.csv").read_text().splitlines()[1].split(",")[1]) == pytest.approx(8)
    assert run("optimize", "solve", "case", "--out", "plan", "--cap", 1).code == 3
    assert sorted(path.name for path in Path("plan").iterdir()) == ["plan.json", "plan.xlsx", "report.html"]


@pytest.mark.parametrize(
    ("names", "problem"), [(["small.m"], "expansion"), (["small.net", "small.scn"], "operation")]
)
@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_results_beside_a_network_file_are_not_taken_for_the_case(run, names, problem, command):
    Path("case").mkdir()
    for name in names:
        shutil.copy(ROOT / "tests/files" / name, "case")
    before = load_case("case")
    assert run("optimize", "solve", "case", "--problem", problem, "--out", "plan").code == 0
    flags = ("--problem", problem) if command == "solve" else ("--plan", "plan/plan.json")
    run("optimize", command, "case", *flags, "--out", "case")
    after = load_case("case")
    assert (after.nodes, after.pipes) == (before.nodes, before.pipes)
    assert "nodes.csv" in " ".join(after.warnings)


def test_frontier_files(run):
    save_case(two_towns(), "case")
    points = run("optimize", "frontier", "case", "--points", 3, "--json", "--out", "out").json()["points"]
    assert [(p["emissions"], p["objective"]) for p in points] == [
        pytest.approx(pair, rel=1e-4) for pair in ((26, 140), (18, 220), (10, 300))
    ]
    assert Path("out/frontier.html").read_text().count("<circle") == 6
    assert len(Path("out/frontier.csv").read_text().splitlines()) == 4


def test_the_stored_bundle_of_format_1_opens_and_solves(meshed):
    bundle = load_bundle(ROOT / "checkpoints/format-1.safetensors")
    assert (len(bundle), bundle.config["neurons"]) == (32, 6)
    for method in ("certified", "icnn"):
        result = solve(meshed, bundle, cap=100, settings=Settings(method=method))
        assert result.objective == pytest.approx(2044.251, rel=1e-4)


def test_workers_end_without_a_warning():
    save_case(two_towns(), "case")
    command = [sys.executable, "-m", "optimize", "frontier", "case", "--points", "3", "--workers", "2"]
    assert "Warning" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr
