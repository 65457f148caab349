"""A plan's controls: it comes back at its own demand, and other states pass the independent check."""

import json
from collections import Counter

import numpy as np
import pytest

from icnn_gpu import InputError, load_case
from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Node, Pipe, Supply
from optimize import simulate
from tests.builders import planned, two_towns
from tests.icnn_gpu.simulation.networks import faults, sampled
from tests.planted.judge import solved, tables_of
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law

EQUATIONS = ("flow law", "balance")


def assert_given_back(case, plan, accuracy):
    answer = simulate(case, plan)
    assert answer.verdict.tolist() == ["passed"], case.name
    flows = [
        plan[table].get(arc.id, {"flow": 0})["flow"] for table in ARC_TABLES for arc in getattr(case, table)
    ]
    slack = accuracy * max(*map(abs, flows), *(abs(node.demand) for node in case.nodes), 1e-3)
    np.testing.assert_allclose(
        answer.pressure[0], [plan["nodes"][n.id]["pressure"] for n in case.nodes], accuracy
    )
    np.testing.assert_allclose(answer.flow[0], flows, rtol=0, atol=slack)
    np.testing.assert_allclose(
        answer.supply[0], [plan["supplies"][s.id]["flow"] for s in case.supplies], 0, slack
    )


def test_planted_plans_come_back_and_their_scenarios_are_judged_as_the_plan_check_does():
    seen = Counter()
    for planted in map(planted_network, range(100)):
        case, plan = planted.case, planted.plan
        assert_given_back(case, plan, 1e-9)
        demands = np.vstack([sampled(case, 3, 0.003), sampled(case, 2, 0.1)])
        answer = simulate(case, plan, demands)
        assert "unsolved" not in answer.verdict
        for row in np.flatnonzero(answer.converged):
            found = faults(case, planted.problem, plan, demands, answer, row)
            assert not [fault for fault in found if fault.startswith(EQUATIONS)], (case.name, row)
            assert not (found and answer.verdict[row] == "passed"), (case.name, row, found)
            seen[answer.verdict[row], bool(found)] += 1
    assert min(seen["passed", False], seen["failed", True]) > 100
    # The check allows any mode, but a plan's modes stay.
    assert seen["failed", False] < 0.02 * seen.total()


def test_planted_plans_under_other_laws():
    for seed in range(40):
        planted = under_another_law(planted_network(seed, 20), seed)
        assert_given_back(planted.case, planted.plan, 1e-6)
        demands = sampled(planted.case, 3, 0.01)
        answer = simulate(planted.case, planted.plan, demands)
        assert "unsolved" not in answer.verdict
        for row in np.flatnonzero(answer.converged):
            found = faults(planted.case, planted.problem, planted.plan, demands, answer, row)
            assert not [f for f in found if f.startswith(EQUATIONS) or answer.verdict[row] == "passed"], seed


def test_solved_plans_come_back():
    for planted in map(planted_network, range(8)):
        assert_given_back(planted.case, tables_of(solved(planted)), 1e-5)


def test_the_released_plan_comes_back(shared):
    folder = shared / "released" / "05caf11"
    assert_given_back(load_case(folder / "case"), json.loads((folder / "plan.json").read_text()), 1e-8)


def test_supplies_share_by_their_room_and_the_largest_holds_its_pressure():
    case = two_towns(supplies=(Supply("cheap", "a", 2, 11, 10, 3), Supply("clean", "b", 0, 11, 30, 1)))
    answer = simulate(case, planned(case), [[0, 14], [0, 6], [0, 23]])
    np.testing.assert_allclose(answer.supply[:2], [[8 + 1, 2 + 3], [8 - 3, 2 - 1]], rtol=1e-5)
    np.testing.assert_allclose(
        answer.pressure[:2], np.sqrt([[2500, 2500 - 25 * 81], [2500, 2500 - 625]]), rtol=1e-4
    )
    assert (answer.verdict.tolist(), answer.converged.tolist()) == (
        ["failed", "passed", "failed"],
        [True, True, False],
    )


def test_each_island_balances_itself_and_candidates_stay_unbuilt():
    case = two_towns(
        pipes=[Pipe("p", "a", "b", 0.04), Pipe("new", "b", "c", 1.0, build_cost=1.0)],
        nodes=(*two_towns().nodes, Node("c", 1, 20, 60)),
        supplies=(*two_towns().supplies, Supply("own", "c", 0, 5, 99, 1)),
    )
    answer = simulate(case, planned(case).to_dict(), [[0, 10, 4]])
    np.testing.assert_allclose([*answer.supply[0], *answer.flow[0]], [8, 2, 4, 8, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"nodes": None, "status": "infeasible"}, "holds no plan: its status is infeasible"),
        ({"nodes": {"a": {"pressure": 50}}}, "nodes b: two towns has it"),
        ({"nodes": {"a": {"pressure": 50}, "b": {"pressure": "30"}}}, "pressure is '30', not a number"),
        ({"pipes": {"p": {"flow": float("nan")}}}, "flow is nan"),
        ({"pipes": {"p": {"flow": 8, "mode": "closed"}}}, "allows only open"),
        ({"valves": {"v": {"flow": 0}}}, "valves that two towns lacks: v"),
        ({"supplies": [8, 2]}, "not a table"),
    ],
)
def test_a_plan_for_another_case_is_refused(change, complaint):
    plan = {"nodes": {"a": {"pressure": 50}, "b": {"pressure": 30}}, "pipes": {"p": {"flow": 8}}}
    plan["supplies"] = {"cheap": {"flow": 8}, "clean": {"flow": 2}}
    with pytest.raises(InputError, match=complaint):
        simulate(two_towns(), plan | change)
