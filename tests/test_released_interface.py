"""What users' programs rely on. Add to these lists freely; never remove from them or rename."""

import inspect
import json
import re
import shutil
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
import safetensors

import icnn_gpu
import optimize
import train
from icnn_gpu import Pipe, Size, save_case
from icnn_gpu.bundle import storage
from icnn_gpu.gas.readers import case_settings, schema
from tests.builders import FILES, ROOT, two_towns
from train.callbacks import CHECKPOINT_VERSION
from train.metrics import METRICS

FIT_OPTIONS = "neurons layers init optimizer steps learning_rate finish finish_steps seed device "
FIT_OPTIONS += "affine passthrough restarts"
TRAIN_OPTIONS = (
    f"{FIT_OPTIONS} case scenario supplies problem tolerance samples inputs value shape out planes plot "
    "wandb project resume checkpoint_seconds devices nodes strict readings"
)
ARC = "flow_min flow_max build_cost"
STATION = (
    "id source target ratio_min ratio_max reverse inlet_p_min inlet_p_max outlet_p_min outlet_p_max drop_min "
    f"drop_max can_bypass can_close * {ARC} ratio outlet_pressure controlled_node flow"
)
SCREENING_KEYS = (
    "case scenarios passed failed unsolved interval seconds device law warnings nodes limits "
    "worst_scenarios outages"
)
# Those before the star may be passed by position.
SIGNATURES = {
    "icnn_gpu.Case": "name nodes supplies pipes compressors demands resistors control_valves valves "
    "short_pipes fixed_losses warnings * doubts density gas heights sizes",
    "icnn_gpu.Node": "id demand p_min p_max x y * p_typical",
    "icnn_gpu.Supply": "id node min max cost co2 * pressure flow",
    "icnn_gpu.FlexibleDemand": "id node min max * value",
    "icnn_gpu.Size": "id diameter cost roughness *",
    "icnn_gpu.Pipe": "id source target omega diameter length slope d_min d_max expansion_cost p_min p_max "
    f"* {ARC} roughness drag sizing friction_factor",
    "icnn_gpu.ShortPipe": f"id source target * {ARC}",
    "icnn_gpu.Valve": f"id source target drop_max * {ARC} open",
    "icnn_gpu.FixedLoss": f"id source target drop * {ARC}",
    "icnn_gpu.ControlValve": STATION,
    "icnn_gpu.Compressor": f"{STATION} efficiency power_max power_cost power_co2 fuel",
    "icnn_gpu.Gas": "compressibility temperature specific_gravity * reference_temperature density "
    "calorific_value viscosity kappa power_z z_formula composition friction flow_exponent diameter_exponent "
    "coefficient",
    "icnn_gpu.make_pipe": "id source target length diameter * roughness gas",
    "icnn_gpu.make_gas": "*",
    "icnn_gpu.Bundle": "ids inputs domain convex concave error law case fingerprint config "
    "* samples held_out_error nameplate readings measured held_out_bar",
    "icnn_gpu.Surrogate": "id domain convex concave error * networks inputs",
    "icnn_gpu.FitOptions": f"* {FIT_OPTIONS}",
    "icnn_gpu.evaluate": "bundle points * gradient active outside",
    "icnn_gpu.fit_case": "case problem * options tolerance law readings",
    "icnn_gpu.fit_functions": "function domain * shape options ids inputs tolerance",
    "icnn_gpu.fit_samples": "points values * shape options ids inputs tolerance",
    "icnn_gpu.from_sequential": "modules domain * shape ids inputs",
    "icnn_gpu.to_sequential": "surrogate *",
    "icnn_gpu.load_bundle": "path *",
    "icnn_gpu.load_case": "source * scenario supplies strict friction prices",
    "icnn_gpu.plot_fits": "bundle path count *",
    "icnn_gpu.save_bundle": "bundle path *",
    "icnn_gpu.save_case": "case folder *",
    "icnn_gpu.save_planes": "bundle path *",
    "train.TrainOptions": f"* {TRAIN_OPTIONS}",
    "train.train": "options *",
    "optimize.Embedding.error": "self function *",
    "optimize.Progress": "seconds objective bound *",
    "optimize.Result.to_dict": "self *",
    "optimize.Settings": "* method formulation solver gap time_limit starts seed workers reduction",
    "optimize.Screening": f"* {SCREENING_KEYS}",
    "optimize.Screening.to_dict": "self *",
    "optimize.Simulation": "* pressure flow supply converged verdict warnings",
    "optimize.cvxpy_expression": "surrogate inputs *",
    "optimize.embed": "model surrogate inputs output * formulation",
    "optimize.frontier": "case bundle * problem points settings on_point workers scheduler",
    "optimize.screen": "case plan demands * samples spread seed outages bundle device progress",
    "optimize.simulate": "case plan demands * bundle device progress",
    "optimize.solve_reliably": "case bundle * reliability spread problem cap tax settings on_round",
    "optimize.solve": "case bundle * problem cap tax settings on_progress",
}
CASE = "scenario supplies strict friction prices"
PLANNING = f"{CASE} bundle problem solver gap time-limit json"
FLAGS = {
    "train": "config " + TRAIN_OPTIONS.replace("_", "-"),
    "train sweep": "trials out workers",
    "optimize solve": f"{PLANNING} cap tax method formulation starts seed workers out milp "
    "reliability spread scheduler no-reduction",
    "optimize compare": f"{PLANNING} cap formulation starts seed workers",
    "optimize frontier": f"{PLANNING} points out workers scheduler no-reduction",
    "optimize simulate": f"{CASE} plan bundle device json out",
    "optimize screen": f"{CASE} plan bundle device json out demands samples spread seed outages",
    "optimize check": "json plot",
    "optimize convert": CASE,
    "optimize doctor": "json",
    "optimize": "version",
}
RESULT_KEYS = (
    "format_version status objective bound gap surrogate_objective polished_objective emissions carbon_price "
    "residual seconds message case problem method cap tax supply_cost tax_cost pipe_cost build_cost built "
    "interrupted warnings history nodes supplies demands pipes resistors compressors control_valves valves "
    "short_pipes fixed_losses reason built_parts density law law_error beyond_readings power_cost "
    "demand_value emission_sources works_physically reliability"
)
CSV_COLUMNS = {
    "plan/nodes.csv": "id pressure price",
    "plan/supplies.csv": "id flow",
    "plan/pipes.csv": "id flow diameter",
    "state/nodes.csv": "id pressure",
    "screening/scenarios.csv": "scenario outage verdict worst_limit excess unit demand",
    "screening/pressures.csv": "id min max mean deviation failure_rate",
    "screening/limits.csv": "kind id limit failure_rate excess unit",
    "screening/outages.csv": "kind id passed failed unsolved worst_limit excess unit",
    "verdicts/verdicts.csv": "scenario status objective bound gap emissions seconds message",
}
COMPONENTS = {
    "nodes": "Node",
    "supplies": "Supply",
    "demands": "FlexibleDemand",
    "sizes": "Size",
    "pipes": "Pipe",
    "compressors": "Compressor",
    "control_valves": "ControlValve",
    "valves": "Valve",
    "short_pipes": "ShortPipe",
    "fixed_losses": "FixedLoss",
}
SETTINGS = (
    "z T s reference_temperature density calorific_value friction gas viscosity kappa power_z flow_exponent "
    "diameter_exponent coefficient"
)
CHOICES = {
    "solve": "operation design expansion sizing certified icnn miqp ipopt global highs scip gurobi "
    "incremental kkt mps lp rough nikuradse colebrook swamee-jain power "
    "belgium belgium-meshed belgium-meshed-loops",
    "screen": "auto cpu cuda",
    "train": "curvature random lm adam exchange reweight none operation design expansion sizing "
    "convex concave convex+concave online offline off",
}
PACKAGES = {"icnn_gpu": icnn_gpu, "train": train, "optimize": optimize}


def keys(document, names):
    return set(names.split()) <= set(document)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    package, *path = name.split(".")
    parameters = inspect.signature(reduce(getattr, path, PACKAGES[package])).parameters
    positional, keywords = (part.split() for part in SIGNATURES[name].split("*"))
    assert path[0] in PACKAGES[package].__all__
    assert list(parameters)[: len(positional)] == positional
    assert set(keywords) <= parameters.keys()
    others = [p for key, p in parameters.items() if key not in positional + keywords]
    assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in others)


def test_errors_and_statuses():
    assert issubclass(icnn_gpu.BundleError, icnn_gpu.InputError)
    assert list(optimize.Status) == ["optimal", "feasible", "infeasible", "unknown"]


@pytest.mark.parametrize("command", FLAGS)
def test_flags(run, command):
    words = command.split()
    for start in (words, ["icnn-gpu", *(words[1:] if len(words) > 1 or words == ["optimize"] else words)]):
        assert keys(re.findall(r"--([\w-]+)", run(*start, "--help").out), FLAGS[command])


@pytest.mark.parametrize("command", CHOICES)
def test_choices(run, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # Or a name could be wrapped at its hyphen.
    assert keys(re.findall(r"[\w+-]+", run("icnn-gpu", command, "--help").out), CHOICES[command])


def test_every_export_is_pinned_and_the_earlier_modules_still_import():
    exported = {f"{name}.{each}" for name, package in PACKAGES.items() for each in package.__all__}
    pinned = {".".join(name.split(".")[:2]) for name in SIGNATURES}
    assert exported - pinned == {"icnn_gpu.InputError", "icnn_gpu.BundleError", "optimize.Status"}
    for name in COMPONENTS.values():
        assert getattr(import_module("icnn_gpu.gas.components"), name) is getattr(icnn_gpu, name)
    assert import_module("icnn_gpu.gas.physics").Gas is icnn_gpu.Gas


def test_the_columns_and_settings_of_a_case():
    for table, name in COMPONENTS.items():
        names = f"{SIGNATURES[f'icnn_gpu.{name}'].replace('*', '')} in_service" + " height" * (
            table == "nodes"
        )
        columns = [column.name for column in schema.TABLES[table].columns]
        assert keys(columns, names.replace("source target", "from to"))
    assert keys([column.name for column in case_settings.SETTINGS.values()], SETTINGS)


def test_the_metrics_of_a_sweep():
    assert keys(
        METRICS,
        "relative_error pressure_error error_over_limit held_out_error held_out_bar "
        "planes neurons_used seconds",
    )


def test_a_file_of_each_format_is_kept():
    def version(path):
        with safetensors.safe_open(path, "np") as file:
            about = file.metadata()
        return int(
            json.loads(about["icnn_gpu"])["format_version"]
            if "icnn_gpu" in about
            else about["format_version"]
        )

    for suffix, newest in (("safetensors", storage.FORMAT_VERSION), ("resume", int(CHECKPOINT_VERSION))):
        kept = sorted(map(version, ROOT.glob(f"checkpoints/format-*.{suffix}")))
        assert kept == list(range(1, newest + 1))


def test_json_keys(run):
    result = run("optimize", "solve", "belgium", "--json").json()
    assert keys(result, RESULT_KEYS)
    assert keys(result["history"][0], "seconds objective bound")
    tables = {
        "nodes": "pressure price",
        "supplies": "flow",
        "pipes": "flow diameter",
        "compressors": "flow ratio mode power fuel",
    }
    assert all(keys(next(iter(result[table].values())), names) for table, names in tables.items())

    save_case(two_towns(), "case")
    run("train", "--case", "case", "--out", "bundle", "--wandb", "off")
    given = ("case", "--bundle", "bundle", "--json")
    assert keys(run("optimize", "frontier", *given, "--points", 2).json()["points"][1], RESULT_KEYS)
    (row,) = run("optimize", "compare", *given, "--starts", 1).json()["rows"]
    assert keys(row, "cap ipopt miqp icnn")
    assert keys(row["ipopt"], "starts min mean max failure_rate seconds")
    assert keys(row["icnn"], "status surrogate_objective objective seconds")
    checked = run("optimize", "check", "bundle", "--json").json()
    assert keys(checked, "format_version passed checks")
    assert keys(checked["checks"][0], "name verdict worst surrogate")


def test_json_keys_of_reasons_sizes_and_reliability(run):
    reason = run("icnn-gpu", "solve", "belgium-meshed", "--cap", 30, "--json").json()["reason"]
    assert keys(reason, "kind amount at_least nodes shed curtailed binding")
    assert keys(reason["binding"][0], "kind id limit value")

    pipes = [*two_towns().pipes, Pipe("loop", "a", "b", length=1, sizing="optional", build_cost=1)]
    save_case(two_towns(pipes, sizes=[Size("DN500", 500, 0.1)]), "case")
    sized = run("icnn-gpu", "solve", "case", "--problem", "sizing", "--json").json()
    assert keys(sized["pipes"]["loop"], "flow diameter size built")
    assert keys(sized["built_parts"][0], "kind id")
    assert keys(sized["emission_sources"], "delivered_gas fuel_gas electricity")

    reliable = run("icnn-gpu", "solve", "belgium-meshed", "--reliability", 0.6, "--json").json()[
        "reliability"
    ]
    assert keys(reliable, "target spread confidence scenarios share interval extra_cost nominal_objective")


def test_json_keys_and_files_of_simulations_and_batches(run):
    run("icnn-gpu", "solve", "belgium-meshed", "--cap", 60, "--out", "plan")
    planned, limit = (
        ("belgium-meshed", "--plan", "plan/plan.json", "--json"),
        "kind id limit text unit excess",
    )
    state = run("icnn-gpu", "simulate", *planned, "--out", "state").json()
    assert keys(
        state, "format_version case verdict converged message broken law supply_cost power_cost emissions"
    )
    assert keys(
        state, "density warnings nodes supplies demands pipes resistors compressors control_valves valves"
    )
    assert keys(state, "short_pipes fixed_losses")

    screening = run("icnn-gpu", "screen", *planned, "--outages", "--out", "screening").json()
    assert keys(screening, f"format_version {SCREENING_KEYS}")
    assert keys(screening["nodes"]["Gent"], "min max mean deviation failure_rate")
    assert keys(screening["limits"][0], f"{limit} failure_rate")
    assert keys(screening["outages"][0], "kind id passed failed unsolved worst_limit")
    worst = screening["worst_scenarios"][0]
    assert keys(worst, "scenario outage demand worst_limit")
    assert keys(worst["outage"], "kind id")
    assert keys(worst["worst_limit"], limit)

    for name in ("a.scn", "b.scn"):
        shutil.copy(FILES / "small.scn", name)
    many = ("--scenario", "*.scn", "--workers", 1, "--out", "verdicts", "--json")
    batch = run("icnn-gpu", "solve", FILES / "small.net", *many).json()
    assert keys(batch, "format_version results interrupted")
    assert keys(batch["results"][0], f"{CSV_COLUMNS['verdicts/verdicts.csv']} reason warnings")
    assert keys(json.loads(Path("verdicts/plans/a.json").read_text()), f"{RESULT_KEYS} digest")

    for name, columns in CSV_COLUMNS.items():
        header = Path(name).read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        assert header[: len(columns.split())] == columns.split()
    written = [path.as_posix() for path in Path().glob("*/*")]
    assert keys(written, "state/state.json screening/screening.json verdicts/verdicts.json")
    assert keys(written, "plan/report.html state/report.html screening/report.html")


def test_json_keys_of_doctor(run):
    report = run("icnn-gpu", "doctor", "--json").json()
    assert keys(
        report, "format_version passed versions platform cache devices no_gpu kernels solvers benchmark"
    )
    assert keys(report["devices"][0], "device name details")
    assert keys(report["kernels"][0], "name device verdict message")
    assert keys(report["solvers"][0], "name package version verdict message")
    assert run("icnn-gpu", "--version", "--json").json()["versions"] == report["versions"]
