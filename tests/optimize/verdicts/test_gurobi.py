"""`--solver gurobi`, within the licence that gurobipy comes with."""

import json
import math
import subprocess
import sys

import pytest

from icnn_gpu import InputError
from optimize.solvers.linear import LinearProgram, Minimum
from tests.builders import needs_a_milp, planned, two_towns
from tests.planted.judge import false_claims, solved
from tests.planted.network import planted_network

gurobipy = pytest.importorskip("gurobipy")


def test_global_proves_belgium_and_prints_only_json():
    flags = "solve belgium --method global --solver gurobi --json"
    ended = subprocess.run(
        [sys.executable, "-m", "optimize", *flags.split()], capture_output=True, check=True
    )
    result = json.loads(ended.stdout)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(89.08584))


@pytest.mark.parametrize("method", ["icnn", "miqp"])
def test_the_other_methods(method, capfd):
    result = planned(two_towns(), method=method, solver="gurobi")
    assert result.surrogate_objective == pytest.approx(140, rel=1e-2)
    assert (result.objective, capfd.readouterr().out) == (pytest.approx(140), "")


@pytest.mark.parametrize("seed", range(4))
def test_global_on_planted_networks(seed):
    planted = planted_network(seed, most_nodes=8)
    result = solved(planted, method="global", solver="gurobi")
    assert (result.status, false_claims(planted, result)) == ("optimal", [])


def failing(calls, code):
    def fail(*_):
        calls.append(code)
        raise gurobipy.GurobiError(code, "refused")

    return fail


@pytest.mark.parametrize("method", ["certified", "icnn", "global"])
def test_a_model_beyond_the_licence_is_refused_at_the_first_try(monkeypatch, method):
    calls = []
    model = type(
        "Model", (gurobipy.Model,), {"optimize": failing(calls, gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED)}
    )
    monkeypatch.setattr(gurobipy, "Model", model)
    monkeypatch.setattr(LinearProgram, "minimize", lambda *_: Minimum(-math.inf))  # No proof without a MILP.
    with pytest.raises(InputError, match=r"licence does not cover .* leave out --solver"):
        planned(needs_a_milp(), "expansion", method=method, solver="gurobi")
    assert len(calls) == 1


def test_a_missing_licence_is_refused_before_any_training(monkeypatch, run):
    calls = []
    environment = type("Env", (gurobipy.Env,), {"start": failing(calls, gurobipy.GRB.Error.NO_LICENSE)})
    monkeypatch.setattr(gurobipy, "Env", environment)
    ended = run("optimize", "solve", "belgium", "--solver", "gurobi", "--json")
    assert (ended.code, ended.out, len(calls)) == (2, "", 1)
    assert ("licence" in ended.err, "Training" in ended.err) == (True, False)
