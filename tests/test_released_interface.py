"""What users' programs rely on. Add to these lists freely; never remove from them or rename."""

import inspect
import re
from functools import reduce

import pytest

import icnn_gpu
import optimize
import train
from icnn_gpu import save_case
from tests.builders import two_towns

FIT_OPTIONS = "neurons layers init optimizer steps learning_rate finish finish_steps seed device "
FIT_OPTIONS += "affine passthrough restarts"
TRAIN_OPTIONS = (
    f"{FIT_OPTIONS} case scenario supplies problem tolerance samples inputs value shape out planes plot "
    "wandb project resume checkpoint_seconds devices nodes strict readings"
)
# Those before the star may be passed by position.
SIGNATURES = {
    "icnn_gpu.Case": "name nodes supplies pipes compressors demands resistors control_valves valves "
    "short_pipes fixed_losses warnings *",
    "icnn_gpu.Bundle": "ids inputs domain convex concave error law case fingerprint config *",
    "icnn_gpu.Surrogate": "id domain convex concave error *",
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
    "optimize.Settings": "* method formulation solver gap time_limit starts seed workers",
    "optimize.cvxpy_expression": "surrogate inputs *",
    "optimize.embed": "model surrogate inputs output * formulation",
    "optimize.frontier": "case bundle * problem points settings on_point workers scheduler",
    "optimize.screen": "case plan demands * samples spread seed outages bundle device progress",
    "optimize.simulate": "case plan demands * bundle device progress",
    "optimize.solve_reliably": "case bundle * reliability spread problem cap tax settings on_round",
    "optimize.solve": "case bundle * problem cap tax settings on_progress",
}
PLANNING = "scenario supplies bundle problem solver gap time-limit json strict friction prices"
FLAGS = {
    "train": "config " + TRAIN_OPTIONS.replace("_", "-"),
    "train sweep": "trials out workers",
    "optimize solve": f"{PLANNING} cap tax method formulation starts seed workers out milp "
    "reliability spread scheduler",
    "optimize compare": f"{PLANNING} cap formulation starts seed workers",
    "optimize frontier": f"{PLANNING} points out workers scheduler",
    "optimize simulate": "plan bundle friction device json out strict",
    "optimize screen": "plan bundle friction device json out strict demands samples spread seed outages",
    "optimize check": "json plot",
    "optimize convert": "scenario supplies strict",
}
RESULT_KEYS = (
    "format_version status objective bound gap surrogate_objective polished_objective emissions carbon_price "
    "residual seconds message case problem method cap tax supply_cost tax_cost pipe_cost build_cost built "
    "interrupted warnings history nodes supplies demands pipes resistors compressors control_valves valves "
    "short_pipes fixed_losses reason built_parts density law law_error beyond_readings power_cost "
    "demand_value emission_sources works_physically"
)
PACKAGES = {"icnn_gpu": icnn_gpu, "train": train, "optimize": optimize}


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    package, *path = name.split(".")
    parameters = inspect.signature(reduce(getattr, path, PACKAGES[package])).parameters
    positional, keywords = (part.split() for part in SIGNATURES[name].split("*"))
    assert path[0] in PACKAGES[package].__all__
    assert list(parameters)[: len(positional)] == positional
    assert set(keywords) <= parameters.keys()
    assert all(p.default is not p.empty for key, p in parameters.items() if key not in positional + keywords)


def test_errors_and_statuses():
    assert issubclass(icnn_gpu.BundleError, icnn_gpu.InputError)
    assert list(optimize.Status) == ["optimal", "feasible", "infeasible", "unknown"]


@pytest.mark.parametrize("command", FLAGS)
def test_flags(run, command):
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([\w-]+)", run(*command.split(), "--help").out))


def test_json_keys(run):
    def keys(document, names):
        return set(names.split()) <= document.keys()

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
