"""Each control against a calculation by hand. With ω = 0.04, a flow φ takes 25 φ² off p²."""

from dataclasses import replace
from math import exp, expm1, sqrt

import numpy as np
import pytest
from scipy.optimize import linprog

from icnn_gpu import InputError
from icnn_gpu.gas.components import Compressor, ControlValve, FixedLoss, Pipe, ShortPipe, Supply, Valve
from icnn_gpu.gas.compression import drive_state
from icnn_gpu.simulation.loops import Loops
from optimize import screen, simulate
from tests.icnn_gpu.simulation.networks import held, network


def pipe(source, target, omega=0.04, **fields):
    return Pipe(source + target, source, target, omega, **fields)


def solved(case, pressure, flow, verdict="passed", demands=None):
    answer = simulate(case, demands=demands)
    assert answer.verdict.tolist() == [verdict]
    np.testing.assert_allclose(answer.pressure[0], pressure, rtol=1e-8)
    np.testing.assert_allclose(answer.flow[0], flow, rtol=1e-8, atol=1e-5)
    return answer


def broken(case):
    return [(limit["id"], limit["limit"]) for limit in screen(case, samples=1, spread=0).limits]


def test_parallel_pipes_a_slope_and_a_loop_without_flow():
    pipes = [pipe("a", "b"), Pipe("wide", "b", "a", 0.16), pipe("b", "c", slope=0.1)]
    pipes += [pipe("b", "d"), pipe("d", "e"), pipe("e", "b")]
    case = network({"a": 0, "b": 5, "c": 4, "d": 0, "e": 0}, [held("a", 50)], pipes)
    b = sqrt(2500 - 25 * 9)
    solved(case, [50, b, sqrt((b**2 - 400 * expm1(0.1) / 0.1) / exp(0.1)), b, b], [3, -6, 4, 0, 0, 0])


def test_several_held_pressures_and_a_fixed_flow():
    supplies = [held("a", 50), held("c", 30), Supply("fixed", "b", 0, 9, 1, flow=1.0)]
    case = network({"a": 0, "b": 1, "c": 0}, supplies, [pipe("a", "b"), pipe("b", "c")])
    answer = solved(case, [50, sqrt(1700), 30], [sqrt(32)] * 2)
    np.testing.assert_allclose(answer.supply[0], [sqrt(32), -sqrt(32), 1])


def test_supplies_that_hold_one_pressure_share_within_their_limits_and_two_pressures_conflict():
    case = network(
        {"a": 0, "b": 6}, [held("a", 50, max=1.0), held("b", 50)], short_pipes=[ShortPipe("s", "a", "b")]
    )
    np.testing.assert_allclose(solved(case, [50, 50], [1]).supply[0], [1, 5])
    clashing = replace(case, supplies=(case.supplies[0], held("b", 51)))
    assert (broken(clashing), simulate(clashing).converged.tolist()) == ([("b", "conflict")], [False])


def compressed(*stations, demand=6, beyond=()):
    return network(
        {"a": 0, "b": 0, "c": demand}, [held("a", 50), *beyond], [pipe("b", "c")], compressors=stations
    )


def test_parallel_compressors():
    twins = [Compressor(name, "a", "b", 1, 1.5, ratio=1.2) for name in "xy"]
    solved(compressed(*twins), [50, 60, sqrt(2700)], [6, 3, 3])
    solved(compressed(replace(twins[0], flow_max=1.0), twins[1]), [50, 60, sqrt(2700)], [6, 1, 5])
    assert simulate(compressed(*(replace(each, flow_max=2.9) for each in twins))).verdict == ["failed"]
    assert broken(compressed(twins[0], replace(twins[1], ratio=1.3))) == [("y", "conflict")]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("fuel", [0.0, 250.0])
def test_parallel_compressors_share_within_their_power_limits(way, fuel):
    unit = Compressor("x", *"ab"[::way], 1, 1.5, "compress", ratio=1.2, fuel=fuel)
    per_flow = drive_state(compressed(unit).gas, unit, 1.0, 50, 60)["power"]
    case = compressed(replace(unit, power_max=per_flow), replace(unit, id="y", power_max=5.5 * per_flow))
    answer = simulate(case, demands=[[0, 0, 1], [0, 0, 6], [0, 0, 7]])
    assert answer.verdict.tolist() == ["passed", "passed", "failed"]
    np.testing.assert_allclose(way * answer.flow[:2, 1:], [[0.5, 0.5], [1, 5]], rtol=1e-6)


@pytest.mark.parametrize(
    ("reverse", "outlet", "verdict"),
    [("none", 60, "failed"), ("bypass", 50, "passed"), ("compress", 50 / 1.2, "passed")],
)
def test_gas_that_runs_backward_through_a_station(reverse, outlet, verdict):
    case = compressed(Compressor("x", "a", "b", 1, 1.5, reverse, ratio=1.2), demand=-2)
    solved(case, [50, outlet, sqrt(outlet**2 + 100)], [-2, -2], verdict)
    assert broken(case) == [("x", "backward")] * (verdict == "failed")
    both = simulate(case, demands=[[0, 0, 2], [0, 0, -2], [0, 0, 1]])
    np.testing.assert_allclose(both.pressure[:, 1], [60, outlet, 60])


def regulated(*stations, demand=4):
    pipes = [pipe("a", "b"), pipe("c", "d")]
    return network({"a": 0, "b": 0, "c": 0, "d": demand}, [held("a", 50)], pipes, control_valves=stations)


def test_outlet_pressures_near_and_far_with_a_twin_and_a_standby():
    station, b = ControlValve("x", "b", "c", outlet_pressure=30.0), sqrt(2100)
    solved(regulated(station), [50, b, 30, sqrt(500)], [4, 4, 4])
    solved(regulated(replace(station, controlled_node="d")), [50, b, sqrt(1300), 30], [4, 4, 4])
    standby, twin = replace(station, id="y", outlet_pressure=29.0), replace(station, id="z")
    solved(regulated(standby, station, twin), [50, b, 30, sqrt(500)], [4, 4, 0, 2, 2])
    assert broken(regulated(replace(station, outlet_pressure=47.0))) == [("x", "ratio_max")]
    outages = {row["id"]: row["passed"] for row in screen(regulated(standby, station), outages=True).outages}
    assert outages == {"ab": 0, "cd": 0, "x": 1, "y": 1}


def test_a_station_without_gas_leaves_its_outlet_to_the_others():
    stations = [
        ControlValve("dry", "b", "c", outlet_pressure=31.0),
        ControlValve("fed", "a", "c", outlet_pressure=30.0),
    ]
    case = network({"a": 0, "b": 0, "c": 2}, [held("a", 50)], control_valves=stations)
    solved(case, [50, np.nan, 30], [0, 2])
    solved(
        replace(case, pipes=(pipe("a", "c"),), control_valves=stations[:1]), [50, np.nan, sqrt(2400)], [2, 0]
    )


def test_a_set_flow_leaves_the_pressures_free():
    case = network(
        {"a": 0, "b": 6},
        [held("a", 50)],
        [pipe("a", "b")],
        control_valves=[ControlValve("x", "a", "b", flow=2.0)],
    )
    solved(case, [50, sqrt(2100)], [4, 2])


def test_a_fixed_loss_acts_with_the_flow_or_blocks_it():
    case = network(
        {"a": 0, "b": 0}, [held("a", 50)], [pipe("a", "b")], fixed_losses=[FixedLoss("x", "a", "b", 5.0)]
    )
    answer = simulate(case, demands=[[0, 9], [0, 2], [0, -2], [0, -9]])
    np.testing.assert_allclose(answer.pressure[:, 1], [45, sqrt(2400), sqrt(2600), 55])
    np.testing.assert_allclose(answer.flow[:, 1], [9 - sqrt(19), 0, 0, sqrt(21) - 9], atol=1e-8)
    assert set(answer.verdict) == {"passed"}
    solved(replace(case, valves=(Valve("v", "a", "b"),)), [50, 50], [0, 3, 0], demands=[0, 3])


def test_a_closed_valve_cuts_off_what_lies_behind_it():
    case = network(
        {"a": 0, "b": 2, "c": 0}, [held("a", 50)], [pipe("a", "b")], valves=[Valve("v", "b", "c", open=False)]
    )
    solved(case, [50, sqrt(2400), np.nan], [2, 0])
    solved(case, [50, sqrt(2400), np.nan], [2, 0], "failed", demands=[0, 2, 1])


def test_one_bad_scenario_spoils_no_other():
    case = network(
        {"a": 0, "b": 2, "c": 1}, [held("a", 50)], [pipe("a", "b"), pipe("b", "c"), pipe("a", "c")]
    )
    good = np.random.default_rng(0).uniform(0, 3, (40, 3))
    demands = good.copy()
    demands[[3, 17, 18, 39], 1] = np.nan, 1e9, np.inf, 1e300
    answer, alone = simulate(case, demands=demands), simulate(case, demands=good)
    assert answer.verdict[[3, 17, 18]].tolist() == ["unsolved", "failed", "unsolved"]
    assert np.flatnonzero(~answer.converged).tolist() == [3, 17, 18, 39]
    assert np.isnan(answer.pressure[~answer.converged]).all()
    assert np.array_equal(answer.pressure[answer.converged], alone.pressure[answer.converged])


def test_loops_without_resistance_keep_their_limits_whenever_a_linear_program_can():
    generator, outcomes = np.random.default_rng(0), []
    for _ in range(60):
        ends = np.array([generator.choice(5, 2, replace=False) for _ in range(8)])
        allowed, flow = (
            np.add(np.sort(generator.uniform(-3, 3, (8, 2))), [-1, 1]),
            generator.uniform(-3, 3, (1, 8)),
        )
        incidence = (ends[:, 0] == np.arange(5)[:, None]) * 1.0 - (ends[:, 1] == np.arange(5)[:, None])
        balance = incidence @ flow[0]
        Loops(np.arange(8), ends, np.zeros(8), allowed).share(flow)
        np.testing.assert_allclose(incidence @ flow[0], balance, atol=1e-12)
        outcomes.append(linprog(np.zeros(8), A_eq=incidence, b_eq=balance, bounds=allowed).success)
        assert outcomes[-1] == np.allclose(flow[0], flow[0].clip(*allowed.T), rtol=0, atol=1e-9)
    assert 10 < sum(outcomes) < 50


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"supplies": (Supply("s", "a", 0, 9, 1),)}, "no supply holds a pressure.*--plan"),
        ({"supplies": (replace(held("a", 50), flow=1.0),)}, "Supply a: pressure and flow"),
        ({"compressors": (Compressor("x", "a", "b", 1.1, 1.5),)}, "Compressor x: it has no control"),
        ({"compressors": (Compressor("x", "a", "b", 1, 2, ratio=1.2, outlet_pressure=60.0),)}, "Keep one"),
        (
            {"compressors": (Compressor("x", "a", "b", 1, 2, outlet_pressure=60.0, controlled_node="z"),)},
            "not a node",
        ),
    ],
)
def test_bad_controls(change, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(replace(compressed(), **change))


def test_missing_controls_are_named_and_bad_demands_refused():
    case = compressed(Compressor("x", "a", "b", 1, 1.5), beyond=[Supply("spare", "c", 1, 9, 1)])
    answer = solved(case, [50, 50, sqrt(1875)], [5, 5])
    assert [warning.rpartition(": ")[2] for warning in answer.warnings] == ["spare.", "x."]
    for demands in (np.ones((2, 4)), [["1", "2", "x"]], np.ones((2, 2, 3))):
        with pytest.raises(InputError, match="a column for each node"):
            simulate(case, demands=demands)
    assert simulate(case, demands=np.ones((0, 3))).flow.shape == (0, 2)


def test_a_station_that_holds_its_outlet_is_bypassed_when_gas_comes_only_from_there():
    station = ControlValve("x", "c", "b", outlet_pressure=30.0, reverse="bypass")
    solved(regulated(station), [50, sqrt(2100), sqrt(2100), sqrt(1700)], [4, 4, -4])
    assert broken(regulated(replace(station, reverse="none"))) == [("d", "cut_off")]


@pytest.mark.parametrize("node", ["a", "b"])
def test_a_controlled_node_upstream_is_refused(node):
    with pytest.raises(InputError, match=f"x: it controls node {node}, which is not downstream.*Name c"):
        simulate(regulated(ControlValve("x", "b", "c", outlet_pressure=30.0, controlled_node=node)))


def test_a_station_closes_when_an_outage_leaves_its_controlled_node_on_the_inlet_side():
    case = regulated(ControlValve("x", "b", "c", outlet_pressure=30.0, controlled_node="d"))
    outages = screen(replace(case, pipes=(*case.pipes, pipe("a", "d"))), outages=True).outages
    assert [row["passed"] for row in outages if row["id"] == "cd"] == [1]


def test_a_data_frame_with_the_nodes_in_another_order_is_refused():
    class Frame(list):
        columns = ("c", "b", "a")

    with pytest.raises(InputError, match="in another order"):
        simulate(compressed(), demands=Frame([[5, 0, 0]]))
    Frame.columns = ("a", "b", "c")
    assert simulate(compressed(), demands=Frame([[5, 0, 0]])).supply[0] == pytest.approx([5])
