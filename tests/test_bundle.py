"""The bundle's file, and `optimize check`."""

import json
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from icnn_gpu import (
    BundleError,
    FitOptions,
    InputError,
    Surrogate,
    fit_case,
    load_bundle,
    save_bundle,
    save_planes,
)
from icnn_gpu.bundle import storage
from icnn_gpu.gas.components import Pipe
from optimize import cvxpy_expression, embed
from tests.builders import two_towns

# max(−x, 2x) on [−1, 3]
VEE = Surrogate("vee", np.array([[-1.0, 3.0]]), np.array([[-1.0, 0], [2, 0]]), np.zeros((1, 2)), (0.0, 0.0))


def small_bundle(problem="operation", **options):
    pipes = [
        Pipe(name, "a", "b", omega, 100.0, d_min=50.0, d_max=200.0, expansion_cost=1.0)
        for name, omega in (("p", 0.04), ("q", 1.0))
    ]
    case = two_towns(pipes, nodes=tuple(replace(node, demand=5.0) for node in two_towns().nodes))
    return fit_case(case, problem, options=FitOptions(**{"neurons": 5} | options))


def test_a_bundle_survives_its_file(bundle_file):
    save_bundle(load_bundle(bundle_file), "again")
    assert Path("again").read_bytes() == bundle_file.read_bytes()


def test_any_damage_to_the_file_is_refused():
    save_bundle(small_bundle(), "good")
    data, generator = Path("good").read_bytes(), np.random.default_rng(0)
    for place in generator.integers(len(data), size=150):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x15]) + data[place + 1 :]):
            Path("bad").write_bytes(damaged)
            with pytest.raises(BundleError, match="bad"):
                load_bundle("bad")


def test_a_newer_format_is_refused(monkeypatch, run):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 2)
        save_bundle(small_bundle(), "new")
    refused = run("optimize", "solve", "belgium", "--bundle", "new")
    assert (refused.code, "Upgrade" in refused.err) == (2, True)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_bundle_whole(bundle_file, monkeypatch, fault):
    before, write = bundle_file.read_bytes(), Path.write_bytes

    def half(path, content):
        write(path, content[: len(content) // 2])
        raise fault

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises((KeyboardInterrupt, InputError)):
        save_bundle(small_bundle(), bundle_file)
    assert (list(Path().iterdir()), bundle_file.read_bytes()) == ([bundle_file], before)


@pytest.mark.parametrize("problem", ["operation", "design"])
def test_planes_json_stands_alone(problem):
    save_planes(small_bundle(problem), "planes.json")
    document = json.loads(Path("planes.json").read_text())
    for surrogate in document["surrogates"]:
        for point in np.random.default_rng(0).uniform(
            *np.transpose(surrogate["domain"]), (200, len(document["inputs"]))
        ):
            upper, lower = (
                [np.dot(row, [*point, 1]) for row in surrogate[part]] for part in ("convex", "concave")
            )
            value = max(upper, default=0) + min(lower, default=0)
            law = point[0] * abs(point[0]) / (point[1] if problem == "design" else 1)
            assert surrogate["error"][0] <= law - value <= surrogate["error"][1]


@pytest.mark.parametrize("problem", ["operation", "design"])
@pytest.mark.parametrize(
    "options", [{}, {"layers": 2, "init": "random", "steps": 5, "finish_steps": 2}], ids=str
)
def test_check_passes_a_trained_bundle(run, problem, options):
    save_bundle(small_bundle(problem, **options), "good")
    checked = run("optimize", "check", "good", "--json")
    assert checked.code == 0
    assert [check["worst"] <= 1e-7 for check in checked.json()["checks"]] == [True] * 10


def flip_a_weight(bundle):
    bundle.convex.weights[1][0, 0, 2] *= -1


def drop_a_plane(bundle):
    bundle.convex.counts[0] -= 1
    return replace(bundle, convex=replace(bundle.convex, planes=np.delete(bundle.convex.planes, 2, axis=0)))


def lower_a_plane(bundle):
    bundle.concave.planes[2, -1] -= 1e-4


def understate_an_error(bundle):
    bundle.error[0, 1] *= 0.999


@pytest.mark.parametrize("problem", ["operation", "design"])
@pytest.mark.parametrize(
    ("spoil", "failing"),
    [
        (flip_a_weight, {"weight signs", "network LP value"}),
        (drop_a_plane, {"planes equal the network"}),
        (lower_a_plane, {"every plane is supporting"}),
        (understate_an_error, {"error bounds hold"}),
    ],
)
def test_check_fails_a_spoilt_bundle(run, problem, spoil, failing):
    bundle = small_bundle(problem)
    save_bundle(spoil(bundle) or bundle, "spoilt")
    checked = run("optimize", "check", "spoilt", "--json")
    assert checked.code == 1
    assert failing <= {check["name"] for check in checked.json()["checks"] if check["verdict"] == "fail"}


@pytest.mark.parametrize(
    ("formulation", "sense", "expected"), [("epigraph", 1, 0), ("incremental", -1, 6), ("kkt", -1, 6)]
)
def test_embedding_in_a_users_model(formulation, sense, expected):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    embedding = embed(model, VEE, [model.x], model.y, formulation=formulation)
    model.objective = pyo.Objective(expr=sense * model.y)
    with pytest.raises(InputError, match="Solve the model first"):
        embedding.error()
    SolverFactory("highs").solve(model)
    assert (model.y.value, embedding.error(), embedding.error(lambda x: 7)) == pytest.approx(
        (expected, 0, 7 - expected)
    )
    assert any(v.is_binary() for v in model.component_data_objects(pyo.Var)) == (formulation != "epigraph")
    with pytest.raises(InputError, match="is not concave"):
        embed(model, VEE, [model.x], model.y, formulation="hypograph")


def test_cvxpy_expression():
    x = cp.Variable()
    assert cp.Problem(cp.Minimize(cvxpy_expression(VEE, x)), [x >= 1]).solve() == pytest.approx(2)
    both, point = small_bundle("design")[0], cp.Variable(2, value=[-1.5, 80])
    assert cvxpy_expression(both, point).value == pytest.approx(both(point.value))
