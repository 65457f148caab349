"""Each rule of the reduction against a hand calculation, and whole networks with it on and off."""

import math

import pytest
from scipy.optimize import brentq

from icnn_gpu import Case, make_gas
from icnn_gpu.gas.components import (
    Compressor,
    ControlValve,
    FixedLoss,
    Node,
    Pipe,
    ShortPipe,
    Size,
    Supply,
    Valve,
)
from optimize import Settings, solve
from optimize.clock import ENDLESS
from optimize.reduction.reduce import Reduction
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import two_towns
from tests.planted import law
from tests.planted.judge import differences, false_claims, solved, tables_of
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power
from tests.planted.variants import varied

WHOLE = Settings(reduction=False)


def reduced(case):
    return Reduction(Task(case), ENDLESS).task.case


def checked(case, **asked):
    result = solve(case, **asked)
    assert result.status == "optimal"
    assert verify_plan(Task(case), tables_of(result)).faults == []
    return result


def with_node(node, pipes=None, **tables):
    return two_towns(pipes, nodes=(*two_towns().nodes, node), **tables)


def test_a_branch_hands_its_limits_to_the_node_before_it():
    """2 through ω = 0.01 drops 400 bar², so b needs √(30² + 400), and a sends √(0.04 · (2500 − 1300))."""
    case = with_node(Node("c", 2, 30, 50), [Pipe("p", "a", "b", 0.04), Pipe("q", "c", "b", 0.01)])
    assert [(n.id, n.demand, n.p_min) for n in reduced(case).nodes] == [("a", 0, 30), ("b", 12, 1300**0.5)]
    result = checked(case)
    assert result.objective == pytest.approx(48**0.5 * 10 + (12 - 48**0.5) * 30)
    assert (result.pipes["q"]["flow"], result.nodes["c"]["pressure"]) == pytest.approx((-2, 30))
    # One more unit at c is bought at b for 30, and takes 400 bar² from the cheap gas's pipe.
    assert result.nodes["c"]["price"] == pytest.approx(30 + 20 * 0.04 * 400 / (2 * 48**0.5), rel=1e-5)


@pytest.mark.parametrize(
    ("table", "link", "demand", "limits"),
    [
        ("control_valves", ControlValve("l", "b", "c", drop_min=15), 1, (35, 50)),
        ("control_valves", ControlValve("l", "b", "c", drop_min=15), 0, (30, 50)),
        ("compressors", Compressor("l", "c", "b", 1.0, 1.6), -1, (30, 40)),
        ("fixed_losses", FixedLoss("l", "c", "b", 12.0), 1, (32, 37)),
        ("valves", Valve("l", "b", "c", drop_max=10), 0, (30, 35)),
    ],
)
def test_a_branch_behind_a_link(table, link, demand, limits):
    case = with_node(Node("c", demand, 20, 25), **{table: (link,)})
    stem = reduced(case).nodes[-1]
    assert (stem.id, stem.p_min, stem.p_max) == ("b", *map(pytest.approx, limits))
    assert checked(case).objective == pytest.approx(checked(case, settings=WHOLE).objective)


def test_modes_that_leave_a_gap_stay_to_be_chosen():
    """c is at 31 to 32 bar if b is too, or if b is 10 bar higher or more."""
    valve = ControlValve("l", "b", "c", drop_min=10, can_bypass=True)
    assert reduced(with_node(Node("c", 1, 31, 32), control_valves=(valve,))).control_valves


@pytest.mark.parametrize("slopes", [(0, 0), (0.02, -0.05)])
def test_pipes_in_series_and_side_by_side_become_one(slopes):
    pipes = [
        Pipe("p", "m", "a", 0.02, slope=-slopes[0]),
        Pipe("q", "a", "m", 0.02, slope=slopes[0]),
        Pipe("r", "b", "m", 0.08, slope=-slopes[1]),
    ]
    case = with_node(Node("m", 0, 1, 80), pipes)
    (pipe,) = reduced(case).pipes
    assert any(slopes) or pipe.omega == pytest.approx(0.04)
    result, whole = checked(case), checked(case, settings=WHOLE)
    for name in "pqr":
        assert result.pipes[name] == pytest.approx(whole.pipes[name])
    assert result.nodes["m"] == pytest.approx(whole.nodes["m"])


def test_a_limit_between_two_pipes_stays_if_it_can_bind():
    case = with_node(Node("m", 0, 45, 50), [Pipe("p", "a", "m", 0.08), Pipe("q", "m", "b", 0.08)])
    assert checked(case).supplies["cheap"]["flow"] == pytest.approx(math.sqrt(0.08 * (50**2 - 45**2)))


def test_the_limit_of_one_of_two_parallel_pipes_holds_both_back():
    case = two_towns([Pipe("p", "a", "b", 0.01), Pipe("q", "b", "a", 0.04, flow_min=-3)])
    assert checked(case).supplies["cheap"]["flow"] == pytest.approx(4.5)


@pytest.mark.parametrize(("flow_max", "nodes", "cheap"), [(math.inf, 2, 8), (5, 3, 5)])
def test_a_short_pipe_goes_unless_its_limit_counts(flow_max, nodes, cheap):
    links = {"short_pipes": (ShortPipe("s", "a", "m", flow_max=flow_max),), "valves": ()}
    case = with_node(Node("m", 0, 1, 80), [Pipe("p", "m", "b", 0.04)], **links)
    assert len(reduced(case).nodes) == nodes
    assert checked(case).short_pipes["s"]["flow"] == pytest.approx(cheap)


@pytest.mark.parametrize("way", [1, -1])
def test_a_pipe_to_be_sized_moves_with_its_end(way):
    """Whichever of b and c goes. The two pipes carry all 10 of the cheap gas, and cost 1 each."""
    new = [Pipe(end, *("a", end)[::way], length=10.0, sizing="new") for end in "bc"]
    tables = {"short_pipes": (ShortPipe("s", "b", "c"),), "sizes": (Size("wide", 800.0, 0.1),)}
    case = with_node(Node("c", 0, 30, 50), new, **tables)
    assert solve(case, problem="sizing").objective == pytest.approx(102)


def test_a_valve_goes_if_the_station_behind_it_can_close():
    def case_with(can_close):
        nodes = (Node("a", 0, 60, 70), Node("m", 0, 1, 80), Node("b", 1, 30, 50))
        supplies = (Supply("far", "a", 0, 9, 30.0), Supply("near", "b", 0, 9, 10.0))
        station = ControlValve("c", "m", "b", can_close=can_close, flow_min=0.5)
        return Case("c", nodes, supplies, (), control_valves=(station,), valves=(Valve("v", "a", "m"),))

    assert not reduced(case_with(True)).valves
    assert [checked(case_with(can)).objective for can in (True, False)] == pytest.approx([10, 20])


def test_a_dropped_limit_that_circling_gas_breaks_is_put_back():
    """The compressor must send 8 round the loop, but the short pipe takes only 2."""
    nodes = (Node("a", 0, 30, 30), Node("b", 0, 50, 50), Node("c", 1, 30, 30))
    case = Case(
        "loop",
        nodes,
        (Supply("s", "a", 0, 1, 1.0),),
        (Pipe("p", "b", "c", 0.04),),
        (Compressor("k", "a", "b", 1.0, 2.0),),
        short_pipes=(ShortPipe("back", "c", "a", flow_min=-2, flow_max=2),),
    )
    assert solve(reduced(case)).status == "optimal"
    assert solve(case).status == "infeasible"


@pytest.mark.parametrize("seed", range(200, 224))
def test_planted_networks_give_the_same_answers_without_it(seed):
    planted = varied(planted_network(seed, 16), seed)
    if planted.problem != "design":
        planted = (with_power if seed % 3 else under_another_law)(planted, seed)
    result, whole = solved(planted), solved(planted, reduction=False)
    assert false_claims(planted, result) + differences(result, whole) == []
    assert result.status == whole.status


@pytest.mark.parametrize("reduction", [True, False])
@pytest.mark.parametrize("z", [0.9, "papay"])
@pytest.mark.parametrize("end", ["inlet", "outlet"])
def test_a_station_whose_limit_is_only_just_met_can_still_run(end, z, reduction):
    """A dead end limits the pressure at one end of a regulator to the very least that this needs there."""
    gas = make_gas(z=z)
    for limit in (20 + 0.37 * step for step in range(12)):
        # At the dead end, which takes 1 through ω = 0.01.
        potential = law.potential(gas, limit) - 1**2 / 0.01
        most = brentq(lambda p, wanted=potential: law.potential(gas, p) - wanted, 1, 50, xtol=1e-14)
        case = Case(
            "only just",
            nodes=(Node("inlet", 0, 1, 50), Node("outlet", 5, 1, 50), Node("dead end", 1, 1, most)),
            pipes=(Pipe("spur", end, "dead end", 0.01),),
            supplies=(Supply("cheap", "inlet", 0, 9, 10, 0), Supply("dear", "outlet", 0, 9, 30, 0)),
            control_valves=(ControlValve("r", "inlet", "outlet", can_close=True, **{f"{end}_p_min": limit}),),
            gas=gas,
        )
        assert checked(case, settings=Settings(reduction=reduction)).objective == pytest.approx(60), limit
