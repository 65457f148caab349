"""A reason's figures mend the case when they are typed back in, and no smaller ones do."""

import re
from dataclasses import replace

import pytest

from icnn_gpu.gas.components import Node, Pipe
from tests.builders import planned, two_towns
from tests.planted import variants
from tests.planted.draws import Draws
from tests.planted.judge import solved
from tests.planted.network import planted_network


def with_less_demand(planted, amounts):
    nodes = tuple(replace(node, demand=node.demand - amounts.get(node.id, 0)) for node in planted.case.nodes)
    return replace(planted, case=replace(planted.case, nodes=nodes))


@pytest.mark.parametrize(("seed", "factor"), list(enumerate([1e-4, 1, 1e4] * 2)))
def test_shedding_what_the_message_says_is_enough_and_needed(seed, factor):
    planted = variants.flows_scaled(variants.overloaded(planted_network(seed, 6), Draws(seed)), factor)
    result = solved(planted)
    assert (result.reason["kind"], list(result.reason["shed"])) == ("shedding", ["customer"])
    assert {"kind": "node", "id": "customer", "limit": "p_min"}.items() <= next(
        limit for limit in result.reason["binding"] if limit["id"] == "customer"
    ).items()
    shed = float(re.search(r"(\S+) at customer", result.message)[1])
    assert solved(with_less_demand(planted, {"customer": shed})).status == "optimal"
    assert solved(with_less_demand(planted, {"customer": 0.98 * shed})).status == "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_the_least_cap_is_enough_and_needed(seed):
    planted = planted_network(seed, 6)
    unreachable = sum(min(s.co2 * s.min, s.co2 * s.max) for s in planted.case.supplies) - 1
    result = solved(replace(planted, cap=unreachable))
    least = float(re.search(r"emissions are (\S+) kt", result.message)[1])
    assert (result.reason["kind"], result.reason["amount"]) == ("cap", least)
    assert solved(replace(planted, cap=least)).status == "optimal"
    assert solved(replace(planted, cap=least - 1e-3 * abs(least) - 1e-6)).status == "infeasible"


def test_a_node_never_sheds_more_than_it_has():
    nodes = (Node("a", 0.0, 30.0, 30.0), Node("b", 1 / 3, 30.0, 50.0))
    result = planned(two_towns(nodes=nodes, supplies=two_towns().supplies[:1]), cap=99)
    assert "all at b. That holds even without the cap." in result.message


def test_a_pipe_whose_floor_is_a_nodes_ceiling_is_named():
    case = two_towns([Pipe("p", "a", "b", 0.04, p_min=50.0)], supplies=two_towns().supplies[:1])
    assert "The p_max of a, b is no higher than the p_min of a pipe" in planned(case).message


@pytest.mark.parametrize("demand", [9.0, 500.0])
def test_an_infeasible_verdict_repeats_the_doubts_about_the_input(demand):
    case = two_towns(demand=demand, supplies=two_towns().supplies[:1], doubts=("The diameter looks like m.",))
    assert planned(case).message.endswith("Check the input first: The diameter looks like m.")
    assert "diameter" not in planned(replace(case, nodes=two_towns(demand=1.0).nodes)).message


def test_data_that_is_spread_too_widely_is_named_and_no_bound_is_claimed():
    nodes = (Node("a", 0.0, 30.0, 1e9), Node("b", 10.0, 30.0, 1e9))
    result = planned(two_towns(nodes=nodes), method="global")
    assert (result.status, result.bound) == ("feasible", None)
    assert "p_max of node a (1e+09)" in result.message
