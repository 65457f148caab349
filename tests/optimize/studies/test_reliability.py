"""Plans that hold under uncertain demand."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from icnn_gpu import fit_case, save_case
from icnn_gpu.gas.components import Supply
from optimize import Settings, simulate, solve_reliably
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import two_towns
from tests.icnn_gpu.simulation.networks import sampled


@pytest.mark.parametrize(("cap", "nominal"), [(None, 1780.296), (60, 3218.366)])
def test_the_belgian_plan_holds_for_under_one_per_cent_more(meshed, meshed_bundle, cap, nominal):
    result = solve_reliably(meshed, meshed_bundle(), reliability=0.95, spread=0.05, cap=cap)
    answer = simulate(meshed, result, sampled(meshed, 100_000, 0.05, seed=11))
    low, high = np.array([(node.p_min, node.p_max) for node in meshed.nodes]).T
    share = ((answer.pressure > low - 1e-4) & (answer.pressure < high + 1e-4)).all(axis=1).mean()
    assert 0.95 <= share == pytest.approx(result.reliability["share"], abs=0.004)
    assert 0.95 <= result.reliability["interval"][0] < result.reliability["share"]
    assert (result.status, result.bound <= nominal + 1e-3, result.objective <= 1.01 * nominal) == (
        "feasible",
        True,
        True,
    )
    assert result.reliability["extra_cost"] == pytest.approx(result.objective - nominal, abs=0.2)
    assert not verify_plan(Task(meshed, cap=cap), vars(result)).faults


def test_the_margin_is_the_one_worked_out_by_hand():
    """The pipe carries 8 at most, and about half of any extra demand."""
    result = solve_reliably(two_towns(), fit_case(two_towns()), reliability=0.9, spread=0.1)
    flow = result.pipes["p"]["flow"]
    assert NormalDist(flow, (100 - flow) / 190).cdf(8) == pytest.approx(0.91, abs=0.01)


def test_a_plan_that_holds_anyway_stays_optimal_and_a_hopeless_one_is_not_given(run):
    roomy = two_towns(demand=1.0, supplies=two_towns().supplies[:1])
    result = solve_reliably(roomy, reliability=0.9, spread=0.01, settings=Settings(method="global"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(10))

    save_case(replace(roomy, supplies=(Supply("scarce", "a", 0, 1.01, 10, 3),)), "case")
    ended = run(
        "optimize", "solve", "case", "--method", "global", "--reliability", 0.9, "--json", "--out", "out"
    )
    assert (ended.code, ended.json()["objective"], ended.json()["reliability"]["share"]) == (4, None, None)
    assert "max of supply scarce" in ended.json()["message"]


@pytest.mark.parametrize(
    "arguments", ["--reliability 95", "--reliability 1", "--reliability 0.9 --spread -1", "--spread 0.1"]
)
def test_bad_arguments(run, arguments):
    assert run("optimize", "solve", "belgium", *arguments.split()).code == 2
