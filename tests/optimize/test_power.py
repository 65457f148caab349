"""Compressors that cost, emit and burn fuel, and demands that have a value."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from icnn_gpu import InputError, fit_case, load_case, save_case
from icnn_gpu.gas.components import Compressor, FlexibleDemand, Node, Pipe
from optimize import Settings, frontier, screen, simulate, solve
from optimize.search import branching
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import two_towns
from tests.planted.judge import false_claims, solved
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power
from tests.planted.variants import varied

WITH_COMPRESSORS = [seed for seed in range(60) if planted_network(seed, 8).case.compressors][:12]


def boosted(backward=False, **drive):
    """The cheap gas enters at 40 bar, and must be lifted to √(30² + flow² / 0.04) to reach the town."""
    nodes = (Node("a", 0, 20, 40), Node("m", 0, 20, 80), Node("b", 14, 30, 80))
    ends, reverse = ("ma", "compress") if backward else ("am", "none")
    station = Compressor("c", *ends, 1.0, 2.0, reverse, efficiency=0.8, **drive)
    return two_towns([Pipe("p", "m", "b", 0.04)], nodes=nodes, compressors=(station,))


def megawatts(flow):
    """By hand, for the default gas: 0.796 kg/m³, R_s = 466.0 J/(kg K), z = 0.8, 281.15 K and κ = 1.296."""
    ratio = max((900 + flow**2 / 0.04) ** 0.5 / 40, 1)
    return (
        flow
        / 0.0864
        * 0.79603
        * 0.8
        * 465.998
        * 281.15
        * (ratio ** (0.296 / 1.296) - 1)
        * 1.296
        / 0.296
        / 0.8e6
    )


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("method", ["certified", "icnn", "ipopt", "global", "miqp"])
def test_power_is_traded_against_dear_gas(method, backward):
    case = boosted(backward, power_cost=600, power_co2=400, fuel=290)

    def cost(flow):
        power = 24 * megawatts(flow)
        return 10 * (flow + 290e-6 * power) + 30 * (14 - flow) + 0.6 * power + 2 * emissions(flow)

    def emissions(flow):
        return 3 * flow + (14 - flow) + 24 * megawatts(flow) * (3 * 290e-6 + 400e-6)

    best = minimize_scalar(cost, bounds=(5.3, 14), options={"xatol": 1e-9})
    result = solve(case, fit_case(case), tax=2, settings=Settings(method=method, starts=3))
    assert 6 < best.x < 13
    assert result.objective == pytest.approx(best.fun, rel=1e-5)
    assert (result.bound or 0) <= result.objective
    assert result.status == "optimal" or method not in ("certified", "global")
    state, power = result.compressors["c"], megawatts(best.x)
    assert (state["power"], state["fuel"]) == pytest.approx((power, power * 24 * 290e-6), rel=1e-3)
    assert result.power_cost == pytest.approx(14.4 * power, rel=1e-3)
    assert (
        result.emissions
        == pytest.approx(emissions(best.x), rel=1e-3)
        == sum(result.emission_sources.values())
    )
    assert result.emission_sources["electricity"] == pytest.approx(power * 24 * 400e-6, rel=1e-3)


def test_tightening_settles_the_direction_of_a_compressor(monkeypatch):
    """While its mode is open, only ever finer MILPs could close the gap."""
    monkeypatch.setattr(branching, "solve_milp", lambda *_: pytest.fail("A MILP was solved."))
    assert solve(boosted(True, power_cost=600, power_co2=400, fuel=290), tax=2).status == "optimal"


def test_a_power_limit_binds_in_the_plan_the_check_and_the_simulation():
    case = boosted(power_max=2.0, fuel=290)
    result = solve(case)
    assert result.pipes["p"]["flow"] == pytest.approx(
        brentq(lambda flow: megawatts(flow) - 2, 5, 14), rel=1e-4
    )
    weaker = boosted(power_max=1.99, fuel=290)
    assert verify_plan(Task(weaker), vars(result)).faults == ["power of c is off by 0.01"]
    assert "balance at a" in verify_plan(Task(boosted(power_max=2.0, fuel=300)), vars(result)).faults[0]
    states = simulate(case, result, np.array([[0, 0, 14], [0, 0, 13], [0, 0, 14.2]]))
    assert states.supply[0] == pytest.approx([state["flow"] for state in result.supplies.values()])
    assert states.verdict[:2].tolist() == ["passed", "passed"]
    # The ratio stays, so the fuel goes with the flow.
    fuel = states.supply.sum(axis=1) - [14, 13, 14.2]
    assert fuel / states.flow[:, 1] == pytest.approx([fuel[0] / states.flow[0, 1]] * 3, rel=1e-6)
    assert "power_max" in json.dumps(screen(weaker, result, samples=4, spread=0.0).to_dict())


def test_prices_and_reasons_count_the_power():
    case, exact = boosted(power_cost=250, power_co2=900, fuel=900), Settings(gap=1e-7)
    result = solve(case, cap=28, settings=exact)
    assert result.carbon_price == pytest.approx(
        (result.objective - solve(case, cap=28.001, settings=exact).objective) * 1e3, rel=2e-3
    )
    for name in "amb":
        nodes = tuple(replace(node, demand=node.demand + 1e-3 * (node.id == name)) for node in case.nodes)
        more = solve(replace(case, nodes=nodes), cap=28, settings=exact)
        assert result.nodes[name]["price"] == pytest.approx(
            (more.objective - result.objective) * 1e3, rel=2e-3
        )
    only_cheap = replace(case, supplies=case.supplies[:1])
    least = 42 + 24 * megawatts(14) * (3 * 900e-6 + 900e-6)
    assert solve(only_cheap, cap=42.1).reason["amount"] == pytest.approx(least, rel=1e-4)
    assert frontier(case, points=2)[-1].emissions == pytest.approx(14, rel=1e-4)


def test_demands_are_served_in_the_order_of_their_value():
    wishes = (FlexibleDemand("plant", "b", 0, 6, value=25), FlexibleDemand("homes", "b", 0, 5, value=900))
    result = solve(two_towns(demand=0.0, demands=wishes))
    assert {name: state["flow"] for name, state in result.demands.items()} == pytest.approx(
        {"plant": 3, "homes": 5}
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(80 - 75 - 4500))
    assert (result.demand_value, result.nodes["b"]["price"]) == pytest.approx((4575, 25))


@pytest.mark.parametrize("seed", WITH_COMPRESSORS)
def test_no_false_claim(seed):
    planted = varied(planted_network(seed, 8), seed)
    planted = with_power(under_another_law(planted, seed) if seed % 2 else planted, seed)
    result = solved(planted, time_limit=20)
    assert false_claims(planted, result) == []
    assert result.status == ("optimal" if planted.is_feasible else "infeasible")


def test_the_reference_case(shared):
    result = solve(load_case(shared / "cases/gaslib-40-power"), cap=112)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3579.370, rel=1e-4))


def test_matgas_prices_and_power_limits(shared, run):
    free, limited = (shared / f"data/matgas/case-6{end}.m" for end in ("-no-power-limits", ""))
    assert run("optimize", "solve", free, "--prices", "--json").json()["objective"] == pytest.approx(
        -253.683, abs=1e-3
    )
    run("optimize", "convert", limited, "native", "--prices")
    for source in ((limited, "--prices"), ("native",)):
        result = run("optimize", "solve", *source, "--json").json()
        assert (result["objective"], result["compressors"]["1"]["power"]) == pytest.approx(
            (-250.333, 3), abs=1e-3
        )
    assert "belongs to a matgas file" in run("optimize", "solve", "native", "--prices").err


def test_the_columns_with_their_units_and_in_the_report(run):
    save_case(case := boosted(power_max=2.0, power_cost=250, power_co2=400, fuel=290), "case")
    assert load_case("case").compressors == case.compressors
    header = "id,from,to,ratio_min,ratio_max,Efficiency (%),power_max (kW),"
    header += "power_cost (ct/kWh),power_co2 (g/kWh),fuel (m3/kWh)\n"
    Path("case/compressors.csv").write_text(header + "c,a,m,1,2,80,2000,25,400,0.29")
    assert load_case("case", strict=True).compressors == case.compressors
    assert "Of electricity" in run("optimize", "solve", "case", "--out", "plan").out
    assert "Compressors at work" in Path("plan/report.html").read_text()
    for cells, complaint in (
        ("120,1,1,1,1", "efficiency is 1.2"),
        ("0,1,1,1,1", "efficiency is 0"),
        ("80,1,-1,1,1", "power_cost is -10"),
    ):
        Path("case/compressors.csv").write_text(f"{header}c,a,m,1,2,{cells}")
        with pytest.raises(InputError, match=rf"row 2 \(c\): {complaint}\. Give"):
            load_case("case")
