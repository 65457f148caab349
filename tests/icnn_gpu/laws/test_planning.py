"""Plans and surrogates under laws other than Weymouth's."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.optimize import brentq

from icnn_gpu import BundleError, FitOptions, InputError, fit_case, load_case, save_case
from icnn_gpu.gas.components import Compressor, Node, Pipe
from icnn_gpu.gas.physics import Gas
from optimize import Settings, solve
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import two_towns
from tests.planted import law
from tests.planted.judge import broken_physics, bundle_for, false_claims, solved
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.variants import varied

PANHANDLE = "friction: power\nflow_exponent: 1.854\ndiameter_exponent: 4.854\ncoefficient: 7e12"
SEEDS = [seed for seed in range(24) if seed % 4 != 1]  # The others are design problems.


def meshed_with(settings, name="case"):
    save_case(load_case("belgium-meshed"), name)
    Path(name, "case.yaml").write_text(settings)
    return load_case(name)


@pytest.mark.parametrize(
    ("name", "cap", "best"),
    [("belgium-meshed", None, 1792.423), ("belgium-meshed", 60, 3240.631), ("gaslib-40", 112, 3609.817)],
)
def test_the_real_cases_reach_their_reference_values(shared, name, cap, best):
    result = solve(load_case(shared / f"cases/{name}-real"), cap=cap)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4))
    assert (result.law, result.law_error) == ("colebrook", None)


def test_planted_plans_pass_both_checks_under_every_law():
    frictions = set()
    for planted in (under_another_law(planted_network(seed, 12), seed) for seed in range(80)):
        assert list(broken_physics(planted, planted.plan)) == []
        task = Task(planted.case, planted.problem, planted.cap)
        assert not verify_plan(task, planted.plan).faults
        frictions.add((planted.case.gas.friction, bool(planted.case.gas.z_formula)))
    assert len(frictions) == 10


@pytest.mark.parametrize("seed", SEEDS)
def test_no_false_claim(seed):
    planted = under_another_law(varied(planted_network(seed, 12), seed), seed)
    method = ("certified", "icnn", "certified", "ipopt")[seed // 2 % 4]
    result = solved(planted, bundle_for(planted) if method == "icnn" else None, method=method, starts=3)
    assert false_claims(planted, result) == []
    assert result.objective is not None or not planted.is_feasible
    assert method != "certified" or result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("slope", [-0.0022, 0.0006])
@pytest.mark.parametrize("limit", [{"ratio_max": 1.4}, {"ratio_max": 2.0, "drop_min": -16.0}])
def test_a_station_lifts_the_pressure_and_not_the_potential(slope, limit):
    # Either limit lifts 40 bar to 56, from which the pipe carries what it can down to 30.
    gas, nodes = (
        Gas(1.0, z_formula=(1.0, slope)),
        (Node("a", 0, 20, 40), Node("m", 0, 20, 80), Node("b", 20, 30, 80)),
    )
    station = Compressor("c", "a", "m", **{"ratio_min": 1.0} | limit)
    case = two_towns([Pipe("p", "m", "b", 0.04)], nodes=nodes, compressors=(station,), gas=gas)
    carried = (0.04 * (law.potential(gas, 56.0) - law.potential(gas, 30.0))) ** 0.5
    for result in (
        solve(case),
        solve(case, fit_case(case, options=FitOptions(neurons=255)), settings=Settings(method="icnn")),
    ):
        assert (result.status, result.objective) == ("optimal", pytest.approx(600 - 20 * carried))
        assert result.nodes["m"]["price"] == pytest.approx(10)


def test_prices_follow_the_law():
    case = meshed_with("friction: colebrook\ngas: methane")
    result = solve(case, settings=Settings(gap=1e-6))
    dearest = max(result.nodes, key=lambda name: result.nodes[name]["price"])
    nodes = tuple(replace(node, demand=node.demand + 1e-3 * (node.id == dearest)) for node in case.nodes)
    more = solve(replace(case, nodes=nodes), settings=Settings(gap=1e-6))
    assert result.nodes[dearest]["price"] == pytest.approx(
        (more.objective - result.objective) / 1e-3, rel=2e-3
    )


def test_a_function_reaches_the_optimum_of_the_same_formula(meshed):
    factor = torch.tensor([[7e12 * pipe.length / pipe.diameter**4.854] for pipe in meshed.pipes])
    bundle = fit_case(meshed, law=lambda flow: factor * flow * flow.abs() ** 0.854)
    formula = meshed_with(PANHANDLE)
    for cap in (None, 60):
        own, same = solve(meshed, bundle, cap=cap), solve(formula, cap=cap)
        assert (own.status, same.status, own.law, same.law) == ("optimal", "optimal", "learned", "power")
        assert own.objective == pytest.approx(same.objective, rel=2e-4)
        assert own.objective != pytest.approx(solve(meshed, cap=cap).objective, rel=1e-3)


@pytest.mark.parametrize(
    "options", [FitOptions(neurons=3), FitOptions(neurons=6, init="random", finish="reweight")]
)
def test_the_networks_themselves_are_the_learned_law(options):
    bundle = fit_case(two_towns(), law=lambda flow: 20 * flow * flow.abs() + 9 * flow.relu(), options=options)
    result = solve(two_towns(), bundle)
    carried = brentq(lambda flow: bundle["p"](np.array([flow])) - 1600, 0, 11, xtol=1e-12)
    assert (result.status, result.objective) == ("optimal", pytest.approx(300 - 20 * carried, abs=1e-5))
    assert abs(20 * carried**2 + 9 * carried - 1600) > 0.1


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda flow: flow**2, "no drop in the direction"),
        (lambda flow: flow.sign() * flow.abs().sqrt(), "bends the wrong way"),
        (lambda flow: flow**1.85, "not finite for p"),
        (lambda flow: flow[0], "returned the shape"),
        (lambda flow: None, "returned a NoneType"),
    ],
)
def test_a_function_that_is_no_law_is_refused(function, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_case(two_towns(), law=function)


@pytest.mark.parametrize("settings", ["friction: colebrook\ngas: hydrogen", PANHANDLE])
@pytest.mark.parametrize("options", [FitOptions(), FitOptions(neurons=5, init="random", finish="reweight")])
def test_a_formula_has_valid_and_tight_error_bounds(settings, options):
    case = meshed_with(settings)
    bundle = fit_case(case, options=options)
    assert bundle.certified
    for pipe, surrogate in list(zip(case.pipes, bundle, strict=True))[::8]:
        flows = np.linspace(*surrogate.domain[0], 3001)
        errors = [law.needed_drop(pipe, flow, gas=case.gas) for flow in flows] - surrogate(flows[:, None])
        assert surrogate.error[0] <= errors.min() < errors.max() <= surrogate.error[1]
        assert np.ptp(errors) > 0.9 * np.ptp(surrogate.error)


def test_a_tolerance_and_a_bundle_belong_to_one_law(meshed, meshed_bundle):
    case, icnn = meshed_with("friction: colebrook\nz: papay"), Settings(method="icnn")
    bundle = fit_case(case, tolerance=0.05)
    assert 0.04 < solve(case, bundle, cap=100, settings=icnn).law_error <= 0.05
    other = meshed_with("friction: swamee-jain\nz: papay", "other")
    for wrong_case, wrong_bundle in ((case, meshed_bundle()), (meshed, bundle), (other, bundle)):
        with pytest.raises(BundleError, match=r"friction is|has changed"):
            solve(wrong_case, wrong_bundle, settings=icnn)


def test_a_worse_bundle_changes_what_icnn_finds(meshed):
    bundles = (fit_case(meshed, options=FitOptions(neurons=neurons)) for neurons in (2, 127))
    coarse, fine = (solve(meshed, bundle, settings=Settings(method="icnn")) for bundle in bundles)
    assert (coarse.status, fine.status) == ("feasible", "optimal")
    assert coarse.bound < fine.bound - 1 < fine.bound <= 1780.296
    assert abs(coarse.surrogate_objective - 1780.296) > 20 * abs(fine.surrogate_objective - 1780.296)


@pytest.mark.parametrize(
    ("settings", "named"), [("z: papay", "a z that depends"), ("friction: colebrook", "friction colebrook")]
)
def test_what_cannot_take_a_law_says_so(run, settings, named):
    meshed_with(settings)
    for flags, complaint in (
        (("--method", "miqp"), named),
        (("--method", "global"), named),
        (("--problem", "design"), "paper's model"),
    ):
        ended = run("optimize", "solve", "case", *flags)
        assert (ended.code, complaint in ended.err) == (2, True)


def test_scip_takes_a_power_law_and_agrees(run):
    meshed_with(PANHANDLE)
    ours, scip = (
        run("optimize", "solve", "case", "--cap", 100, "--json", "--method", m).json()
        for m in ("certified", "global")
    )
    assert (scip["status"], scip["objective"]) == ("optimal", pytest.approx(ours["objective"], rel=1e-4))
    assert run("optimize", "solve", "case", "--method", "miqp").code == 2


def test_a_formula_needs_no_bundle_and_no_torch():
    program = (
        "import sys; from optimize.cli import main; print(main(['solve', 'belgium']), 'torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("0 False\n")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("pipe", "complaint"), [("p,b,a,80,500", "the from or to of p"), ("p,a,b,81,500", "the law of p")]
)
def test_a_learned_law_refuses_a_turned_or_longer_pipe(pipe, complaint):
    def with_pipe(row):
        Path("case/pipes.csv").write_text(f"id,from,to,length,diameter\n{row}")
        return load_case("case")

    save_case(two_towns(), "case")
    Path("case/case.yaml").write_text("z: papay")
    bundle = fit_case(with_pipe("p,a,b,80,500"), law=lambda flow: 60 * flow * flow.abs() + 9 * flow.relu())
    with pytest.raises(BundleError, match=complaint):
        solve(with_pipe(pipe), bundle)
