"""`python -m train`: options, wandb, resuming, several ranks and sweeps."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors
import torch
import wandb

from icnn_gpu import FitOptions, Pipe, Size, load_bundle, save_case
from icnn_gpu.bundle.quality import error_over_limit
from icnn_gpu.fitting import placement
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.jobs import case_job
from tests.builders import ROOT, two_towns
from train import sweep
from train.flags import parse_flags
from train.options import options_from

QUIET = ("--wandb", "off")
DESCENT = (
    "--case",
    "belgium",
    "--neurons",
    "4",
    "--init",
    "random",
    "--optimizer",
    "adam",
    "--finish",
    "none",
    *QUIET,
)


def train_process(*arguments):
    return subprocess.Popen([sys.executable, "-m", "train", *map(str, arguments)], stderr=subprocess.DEVNULL)


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_every_config_runs(run, config):
    if config.stem != "sweep":
        assert run("train", "--config", config, "--out", "bundle", *QUIET).code == 0
        assert len(load_bundle("bundle")) == 32
        return
    swept = run("train", "sweep", config, "--out", "swept")
    assert (swept.code, len(list(Path("wandb").glob("offline-run-*")))) == (0, 6)
    assert "planes" in swept.out
    assert load_bundle("swept/best.safetensors").config["neurons"] == 15


def test_the_seed_decides_the_bundle(run):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("train", *DESCENT, "--steps", 3, "--seed", seed, "--out", name)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    assert not np.array_equal(load_bundle("a").error, load_bundle("c").error)


def test_an_offline_run_holds_the_curves_the_table_and_the_artifact(run):
    trained = run("train", "--case", "belgium", "--neurons", 7, "--out", "bundle", "--plot", "fits.svg")
    assert "wandb sync" in trained.err
    assert "<svg" in Path("fits.svg").read_text()
    (log,) = Path("wandb").glob("offline-run-*/*.wandb")
    dump = subprocess.check_output(
        [sys.executable, "-m", "wandb", "leet", "inspect", "--json", log], text=True
    )
    records = [json.loads(line) for line in dump.splitlines()]

    def of_type(kind):
        return [record[kind] for record in records if record["type"] == kind]

    assert of_type("run")[0]["config"]["update"]["neurons"] == 7
    history = [record["item"] for record in of_type("history")]
    assert sum({"train/loss", "train/max_error"} <= item.keys() for item in history) == 3
    assert max(item.get("planes", 0) for item in history) == load_bundle("bundle").plane_counts.sum()
    assert ("bundle", "model") in [(artifact["name"], artifact["type"]) for artifact in of_type("artifact")]
    table = json.loads(next(log.parent.glob("files/media/table/*.json")).read_text())
    assert len(table["data"]) == 24
    assert {"id", "low", "high", "planes", "error", "error_over_limit"} <= set(table["columns"])
    assert list(log.parent.glob("files/media/images/worst_fits*.png"))


@pytest.mark.parametrize(
    ("owner", "name"), [(wandb, "init"), (wandb.Run, "log"), (wandb.Run, "log_artifact")]
)
def test_a_logging_failure_does_not_lose_the_bundle(run, monkeypatch, owner, name):
    def broken(*_, **__):
        raise RuntimeError("wandb is broken")

    monkeypatch.setattr(owner, name, broken)
    trained = run("train", "--case", "belgium", "--out", "bundle")
    assert (trained.code, len(load_bundle("bundle"))) == (0, 24)
    assert "wandb is broken" in trained.err


def test_the_forms_that_wandb_agent_passes():
    flags = [
        "--case=belgium",
        "--learning_rate=1e-05",
        "--model.neurons=8.0",
        "--tolerance=None",
        "--resume=False",
    ]
    options = options_from(parse_flags(flags))
    assert (options.learning_rate, options.neurons, options.tolerance, options.resume) == (
        1e-5,
        8,
        None,
        False,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_as_people_save_them(encoding):
    Path("c.yaml").write_bytes(
        "Case: 01\r\nmodel:\r\n\tNeurons : 9  # é\r\nLearning-Rate: 1e-3\r\nwandb: off\r\nseed: 4\r\n".encode(
            encoding
        )
    )
    options = options_from({"seed": "5"}, "c.yaml")
    assert (options.case, options.neurons, options.learning_rate, options.wandb, options.seed) == (
        "01",
        9,
        1e-3,
        "off",
        5,
    )


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ("case: belgium\nnuerons: 3", "c.yaml: nuerons is not a known setting. Did you mean neurons?"),
        ("case: belgium\nneurons: 0", "c.yaml: neurons is 0"),
        ("case: belgium\nneurons: [1, 2]", "several values"),
        ("case: belgium\nproblem: design", "no pipe can be sized"),
        ("case: belgium\nout: c.yaml/bundle", "cannot write here"),
        ("case: belgium\nout: a\nplanes: a", "already an input or an output"),
        ("neurons: 3", "Give either --case or --samples"),
    ],
)
def test_bad_options_exit_2(run, config, complaint):
    Path("c.yaml").write_text(config)
    refused = run("train", "--config", "c.yaml")
    assert refused.code == 2
    assert complaint in refused.err


@pytest.mark.parametrize("form", [str, lambda text: "Readings\n" + text.replace(",", ";").replace(".", ",")])
def test_samples_from_a_csv(run, form):
    rows = [
        f"{name},{x:.3f},{scale * x**2:.6f}\n"
        for name, scale in (("01", 1), ("1", 3))
        for x in np.linspace(-1, 2, 61)
    ]
    Path("samples.csv").write_text(form("id,load,fuel\n" + "".join(rows)))
    trained = run("train", "--samples", "samples.csv", "--out", "bundle", *QUIET)
    bundle = load_bundle("bundle")
    assert "not certified" in trained.out
    assert (bundle.ids, bundle.inputs, bundle.certified) == (("01", "1"), ("load",), False)
    assert bundle["1"](np.array([1.5])) == pytest.approx(6.75, abs=0.05)


@pytest.mark.parametrize("cell", ["NaN", "n/a", "", "#DIV/0!"])
@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_bad_sample_is_refused_in_any_row(run, row, cell):
    lines = ["x,value", "0,0", "1,1", "2,4"]
    lines[row - 1] = f"{cell},7"
    Path("samples.csv").write_text("\n".join(lines))
    refused = run("train", "--samples", "samples.csv", *QUIET)
    assert refused.code == 2
    assert f"samples.csv, row {row}: x is" in refused.err


def test_a_killed_and_resumed_run_gives_the_same_bundle(run):
    flags = (*DESCENT, "--steps", 400)
    with train_process(*flags, "--out", "resumed", "--checkpoint-seconds", 0) as process:
        while process.poll() is None and not Path("resumed.resume").exists():
            time.sleep(0.02)
        process.kill()
    assert not Path("resumed").exists()
    assert "other options" in run("train", *flags, "--seed", 1, "--out", "resumed", "--resume").err
    assert "Resuming after step" in run("train", *flags, "--out", "resumed", "--resume").err
    run("train", *flags, "--out", "whole")
    assert Path("resumed").read_bytes() == Path("whole").read_bytes()
    assert not Path("resumed.resume").exists()


def test_a_descent_in_the_kernels_resumes_to_the_same_bundle(run, monkeypatch):
    flags, real = ("--case", "belgium", "--init", "random", "--finish", "reweight", *QUIET), Fit.step

    def stopped(fit, number):
        if number == 5:
            raise KeyboardInterrupt
        real(fit, number)

    with monkeypatch.context() as patch:
        patch.setattr(Fit, "step", stopped)
        assert run("train", *flags, "--out", "resumed", "--checkpoint-seconds", 0).code == 130
    assert "other options" in run("train", *flags, "--affine", "--out", "resumed", "--resume").err
    assert "Resuming after step 5" in run("train", *flags, "--out", "resumed", "--resume").err
    assert "Training on the CPU" in run("train", *flags, "--out", "whole").err
    assert Path("resumed").read_bytes() == Path("whole").read_bytes()


def test_a_checkpoint_of_format_1_resumes(run):
    shutil.copy(ROOT / "checkpoints/format-1.resume", "bundle.resume")
    flags = ("--case", "belgium", "--init", "random", "--steps", 200, "--optimizer", "adam", *QUIET)
    assert "other options" in run("train", *flags, "--neurons", 9, "--out", "bundle", "--resume").err
    with safetensors.safe_open("bundle.resume", "pt") as file:
        steps = file.metadata()["steps"]
    resumed = run("train", *flags, "--out", "bundle", "--resume")
    assert f"Resuming after step {steps}." in resumed.err
    assert error_over_limit(load_bundle("bundle")).max() < 1.01


def test_a_checkpoint_of_format_2_resumes(run):
    shutil.copy(ROOT / "checkpoints/format-2.resume", "bundle.resume")
    resumed = run(
        "train",
        "--case",
        "belgium",
        "--neurons",
        4,
        "--init",
        "random",
        "--out",
        "bundle",
        "--resume",
        *QUIET,
    )
    assert "Resuming after step 5." in resumed.err
    assert error_over_limit(load_bundle("bundle")).max() < 1.05


@pytest.mark.parametrize("task", ["0", "2"])
def test_one_device_runs_inside_a_slurm_job_of_several_tasks(run, monkeypatch, task):
    job = {"NTASKS": "4", "JOB_NAME": "plan", "JOB_ID": "7", "NODEID": "0", "PROCID": task, "LOCALID": task}
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert run("train", "--case", "belgium", "--out", "bundle", *QUIET).code == 0
    assert len(load_bundle("bundle")) == 24
    assert run("optimize", "solve", "belgium").code == 0


def test_auto_keeps_small_jobs_off_a_gpu(meshed, monkeypatch):
    monkeypatch.setattr(placement, "choose_device", lambda name, too_small: too_small)
    job, options = case_job(meshed, "design", None), FitOptions(init="random")
    many = replace(job, target=job.target[torch.arange(32).repeat(200)])
    assert "before a GPU had started" in placement.place(job, options)
    assert "idle" in placement.place(replace(job, target=job.target[:2]), replace(options, steps=10**5))
    assert placement.place(many, options) == placement.place(job, options, shared_out=True) == ""


def test_two_ranks_give_the_bundle_of_one(run, monkeypatch):
    monkeypatch.setitem(os.environ, "MASTER_ADDR", "127.0.0.1")
    flags = (*DESCENT, "--steps", 20, "--device", "cpu", "--checkpoint-seconds", 0)
    with train_process(*flags, "--devices", 2, "--out", "two") as process:
        assert process.wait(240) == 0
    run("train", *flags, "--out", "one")
    one, two = load_bundle("one"), load_bundle("two")
    assert one.ids == two.ids
    np.testing.assert_allclose(two.convex.planes, one.convex.planes, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(two.error, one.error, rtol=1e-8)


def sweep_file(method, neurons):
    fixed = "command: [python, -m, train, --case, belgium, --wandb=off, '${args}']"
    Path("s.yaml").write_text(f"{fixed}\nmethod: {method}\nparameters:\n  neurons: {neurons}\n")
    return "sweep", "s.yaml", "--out", "swept"


def trials():
    return list(csv.DictReader(Path("swept/trials.csv").read_text().splitlines()))


def test_a_grid_passes_over_a_failure_and_resumes_after_a_kill(run, monkeypatch):
    command, real, started = sweep_file("grid", "{values: [2, 0, 5, 3]}"), sweep.run_training, []

    def killed_once(options, group):
        started.append(options.neurons)
        if started == [2, 5]:
            raise KeyboardInterrupt
        return real(options, group)

    monkeypatch.setattr(sweep, "run_training", killed_once)
    assert [run("train", *command).code for _ in range(3)] == [130, 0, 0]
    assert sorted(started) == [2, 3, 5, 5]
    assert [(row["neurons"], bool(row["failure"])) for row in trials()] == [
        ("2", False),
        ("3", False),
        ("5", False),
        ("0", True),
    ]
    assert load_bundle("swept/best.safetensors").config["neurons"] == 5
    assert "other settings" in run("train", *sweep_file("grid", "{values: [7, 8]}")).err


@pytest.mark.parametrize(("method", "workers"), [("random", 2), ("bayes", 1)])
def test_random_and_bayes_sweeps(run, method, workers):
    command = sweep_file(method, "{min: 2, max: 30, distribution: q_log_uniform_values}")
    assert run("train", *command, "--trials", 7, "--workers", workers).code == 0
    neurons = [int(row["neurons"]) for row in trials()]
    assert len(neurons) == 7
    assert 2 <= min(neurons) < max(neurons) == load_bundle("swept/best.safetensors").config["neurons"] <= 30


def test_a_sweep_over_samples_ranks_on_the_held_out_error(run):
    points = np.random.default_rng(0).uniform(-2, 2, (200, 3))
    values = (points**2).sum(axis=1) + np.random.default_rng(1).normal(0, 0.5, len(points))
    np.savetxt("samples.csv", np.column_stack([points, values]), delimiter=",", header="a,b,c,y", comments="")
    fixed = "command: [python, -m, train, --samples, samples.csv, --wandb=off]"
    Path("s.yaml").write_text(f"{fixed}\nmethod: grid\nparameters:\n  neurons: {{values: [1, 8, 100]}}\n")
    swept = run("train", "sweep", "s.yaml", "--out", "swept")
    best = min(trials(), key=lambda row: float(row["held_out_error"]))
    assert f"trial {best['trial']}, with held_out_error" in swept.out
    fresh = np.random.default_rng(2).uniform(-1.9, 1.9, (2000, 3))
    true_errors = [
        np.std(load_bundle(f"swept/trial-{n}.safetensors")[0](fresh) - (fresh**2).sum(axis=1))
        for n in range(3)
    ]
    assert int(best["trial"]) == np.argmin(true_errors)
    sized = run("train", "--samples", "samples.csv", "--tolerance", 2.5, "--out", "sized", *QUIET)
    assert "Held-out error" in sized.out
    assert load_bundle("sized").largest_errors[0] <= 2.5


@pytest.mark.parametrize("is_learned", [False, True])
@pytest.mark.parametrize("problem", ["operation", "sizing"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_case_with_pipes_to_lay_trains_and_its_bundle_serves(run, problem, is_learned):
    loop = Pipe("loop", "a", "b", length=10.0, sizing="optional")
    save_case(two_towns([*two_towns().pipes, loop], sizes=(Size("dear", 500.0, 100.0),)), "case")
    rows = [f"p,{flow},50,{(2500 - flow**2 / 0.03) ** 0.5}" for flow in np.linspace(1, 7.5, 80)]
    Path("readings.csv").write_text("\n".join(["pipe,flow,p_from,p_to", *rows]))
    flags = ("--problem", problem, "--out", "b.safetensors", *("--readings", "readings.csv") * is_learned)
    assert run("train", "--case", "case", *flags, *QUIET).code == 0
    carried = (1600 * (0.03 if is_learned else 0.04)) ** 0.5
    for served in dict.fromkeys(("operation", problem)):
        result = run("optimize", "solve", "case", "--bundle", "b.safetensors", "--problem", served, "--json")
        assert result.json()["objective"] == pytest.approx(300 - 20 * carried, rel=2e-3)
