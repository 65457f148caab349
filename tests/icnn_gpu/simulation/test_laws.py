"""Other laws and real gases, against the laws themselves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from icnn_gpu import FitOptions, fit_case, load_case, save_case
from icnn_gpu.gas.components import Compressor, FixedLoss
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.choice import law_of
from optimize import screen, simulate, solve, solve_reliably
from tests.builders import two_towns
from tests.icnn_gpu.simulation.networks import held, network, sampled

SETTINGS = [
    "friction: nikuradse\nz: papay",
    "friction: colebrook\nz: [1, -0.0022]",
    "friction: swamee-jain",
    "friction: power\nflow_exponent: 1.854\ndiameter_exponent: 4.854\ncoefficient: 2e11",
]
TABLES = {
    "nodes": "id,demand,p_min,p_max,height\na,0,1,80,0\nb,3,1,80,300\n"
    "c,0,1,80,100\nd,2,1,80,0\ne,1e-4,1,80,0\nf,1,1,80,0",
    "supplies": "id,node,min,max,cost,pressure\ns,a,0,99,1,60",
    "pipes": "id,from,to,length,diameter,drag\n1,a,b,50,500,4\n2,c,d,30,400,\n3,d,a,80,300,\n4,d,e,9,90,",
    "compressors": "id,from,to,ratio_min,ratio_max,ratio\nx,b,c,1,2,1.1",
    "fixed_losses": "id,from,to,drop\ny,d,f,2",
}


def assert_obeys_its_laws(case, demands, answer):
    assert answer.converged.all()
    sources, targets = (
        np.array([case.node_index[getattr(a, end)] for a in case.arcs]) for end in ("source", "target")
    )
    nodes, count = np.arange(len(case.nodes))[:, None], len(case.conduits)
    fed = answer.supply @ (nodes == [case.node_index[supply.node] for supply in case.supplies]).T
    np.testing.assert_allclose(
        fed + answer.flow @ ((nodes == targets) * 1 - (nodes == sources)).T, demands, atol=1e-9
    )
    potential, weights = (
        potential_of(case.gas).at(answer.pressure),
        [pipe.outlet_weight for pipe in case.conduits],
    )
    driving = potential[:, sources[:count]] - weights * potential[:, targets[:count]]
    np.testing.assert_allclose(driving, law_of(case).drop(answer.flow[:, :count]), rtol=1e-7, atol=1e-5)


@pytest.mark.parametrize("settings", SETTINGS)
def test_formulas(settings):
    Path("case").mkdir()
    for name, text in (*((f"{table}.csv", text) for table, text in TABLES.items()), ("case.yaml", settings)):
        Path("case", name).write_text(text)
    case = load_case("case")
    demands = sampled(case, 200, 0.2)
    answer = simulate(case, demands=demands)
    assert_obeys_its_laws(case, demands, answer)
    a, b, c, d, _, f = answer.pressure.T
    np.testing.assert_allclose([a, c / b, d - f], np.tile([[60], [1.1], [2]], 200), rtol=1e-10)
    save_case(case, "again/case")
    assert load_case("again/case") == case


def test_lopsided_polylines_in_a_mesh():
    generator = np.random.default_rng(0)

    def side():
        flows = np.cumsum(generator.uniform(0.05, 1, 12))
        return flows, np.cumsum(np.diff(flows, prepend=0) * np.cumsum(generator.exponential(2, 12)))

    def fitted(source, target):
        forward, backward = side(), side()
        flows, drops = ((*-back[::-1], 0.0, *front) for front, back in zip(forward, backward, strict=True))
        return FittedPipe(source + target, source, target, 1.0, flows=flows, drops=drops)

    pipes = [fitted(*ends) for ends in ("ab", "bc", "ca", "cd", "db", "de", "ea", "fe", "gb")]
    links = {
        "compressors": [Compressor("x", "c", "f", 1, 2, ratio=1.02)],
        "fixed_losses": [FixedLoss("y", "d", "g", 0.1)],
    }
    case = network(dict.fromkeys("abcdefg", 1), [held("a", 70)], pipes, **links)
    demands = sampled(case, 2000, 2.0)
    assert_obeys_its_laws(case, demands, simulate(case, demands=demands))


def test_a_learned_bundle_is_the_law_and_says_where_it_ends():
    case = two_towns(supplies=(held("a", 50, min=0.0, co2=1.0), two_towns().supplies[1]))
    bundle = fit_case(
        case, law=lambda flow: 10 * flow * flow.abs() + 20 * flow, options=FitOptions(neurons=31)
    )
    within = simulate(case, demands=[[0, 3], [0, 7]], bundle=bundle)
    np.testing.assert_allclose(within.pressure[:, 1], np.sqrt([2500 - 150, 2500 - 630]), atol=0.01)
    beyond = simulate(case, demands=[[0, 3], [0, 1.05 * bundle.domain[0, 0, 1]]], bundle=bundle)
    assert beyond.warnings[len(within.warnings) :] == (
        "In 1 scenario(s), the learned law is extrapolated for: p.",
    )
    assert simulate(replace(case, name="formula"), demands=[0, 3]).pressure[0, 1] == pytest.approx(
        np.sqrt(2275)
    )


def test_plans_under_a_learned_law_come_back_and_can_be_made_reliable():
    case = two_towns()
    bundle = fit_case(
        case, law=lambda flow: 30 * flow * flow.abs() + 20 * flow, options=FitOptions(neurons=15)
    )
    plan = solve(case, bundle)
    assert plan.pipes["p"]["flow"] == pytest.approx(6.977, abs=0.02)  # 30 φ² + 20 φ = 50² − 30²
    again = simulate(case, plan, bundle=bundle)
    assert (again.verdict.tolist(), again.warnings) == (["passed"], ())
    np.testing.assert_allclose(again.pressure[0], [50, 30], rtol=1e-6)
    assert "made under the law learned" in simulate(case, plan).warnings[0]
    assert "give --friction colebrook" in simulate(case, plan.to_dict() | {"law": "colebrook"}).warnings[0]
    reliable = solve_reliably(case, bundle, reliability=0.9)
    assert 0.9 < screen(case, reliable, samples=20_000, bundle=bundle).share < 0.93
