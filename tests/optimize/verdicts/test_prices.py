"""Prices against their definition, also where the dual values are not unique."""

from dataclasses import replace

import pytest

from icnn_gpu.gas.case import TABLES
from icnn_gpu.gas.components import Compressor, Node, Pipe, Supply, Valve
from optimize.clock import Clock
from optimize.model.instance import Plan
from optimize.prices.marginal import marginal_prices
from optimize.task import Task
from tests.builders import planned, two_towns
from tests.planted import differences
from tests.planted.judge import solved
from tests.planted.network import planted_network


@pytest.mark.parametrize("seed", range(8))
def test_prices_match_one_sided_differences(seed):
    assert list(differences.wrong_prices(planted_network(seed, most_nodes=6), most_nodes=3)) == []


@pytest.mark.parametrize("seed", [75, 132], ids=["where nothing is bought", "as a regulator shuts"])
def test_one_more_unit_may_need_a_valve_to_open(seed):
    assert list(differences.wrong_prices(planted_network(seed, most_nodes=14), most_nodes=3)) == []


def test_the_differences_notice_a_wrong_price(monkeypatch):
    def with_dearer_gas(planted, **settings):
        result = solved(planted, **settings)
        nodes = {
            name: {"price": 1.05 * (state["price"] or 1)} for name, state in (result.nodes or {}).items()
        }
        return replace(result, nodes=nodes)

    monkeypatch.setattr(differences, "solved", with_dearer_gas)
    assert len(list(differences.wrong_prices(planted_network(0, most_nodes=3), most_nodes=2))) == 2


def prices(case, **options):
    return {name: state["price"] for name, state in planned(case, **options).nodes.items()}


def test_a_supply_that_is_just_used_up_prices_the_next_unit():
    supplies = (Supply("cheap", "a", 0.0, 5.0, 10.0), Supply("dear", "a", 0.0, 5.0, 30.0))
    assert prices(two_towns(demand=5.0, supplies=supplies)) == pytest.approx({"a": 30, "b": 30})


def test_there_is_no_price_where_no_more_can_be_served():
    assert prices(two_towns(demand=8.0, supplies=two_towns().supplies[:1])) == {"a": 10, "b": None}
    assert prices(two_towns(), cap=10) == {"a": None, "b": None}


@pytest.mark.parametrize(
    ("table", "link", "price"),
    [
        ("valves", Valve("l", "b", "c"), 30),
        ("compressors", Compressor("l", "b", "c", 1.0, 1.5), 30),
        ("compressors", Compressor("l", "c", "b", 1.0, 1.5), None),
        ("compressors", Compressor("l", "c", "b", 1.1, 1.5, "bypass"), 30),
        ("resistors", Pipe("l", "c", "b", 1.0), 30),
    ],
)
def test_one_more_unit_may_need_an_idle_arc_in_another_mode(table, link, price):
    case = two_towns(nodes=(*two_towns().nodes, Node("c", 0.0, 20.0, 50.0)), **{table: (link,)})
    assert prices(case)["c"] == (price and pytest.approx(price, rel=1e-4))


def test_a_cap_that_just_binds_saves_nothing():
    assert planned(two_towns(), cap=26).carbon_price == 0


def test_a_valve_may_open_only_once_a_station_has_left_its_bypass():
    """The dead end needs more pressure than the bypass passes on."""
    nodes = (Node("a", 0.0, 40.0, 40.0), Node("b", 1.0, 30.0, 60.0), Node("c", 0.0, 45.0, 46.0))
    links = {
        "compressors": (Compressor("k", "a", "b", 1.0, 1.5, can_bypass=True),),
        "valves": (Valve("v", "b", "c"),),
    }
    case = two_towns((), nodes=nodes, supplies=two_towns().supplies[:1], **links)
    tables = {
        "nodes": {name: {"pressure": bar} for name, bar in zip("abc", (40.0, 40.0, 45.0), strict=True)},
        "supplies": {"cheap": {"flow": 1.0}},
        "compressors": {"k": {"flow": 1.0, "mode": "bypass"}},
        "valves": {"v": {"flow": 0.0, "mode": "closed"}},
    }
    assert prices_of(case, tables, 10.0) == pytest.approx([10, 10, 10])


@pytest.mark.parametrize("noise", [0.0, 3e-7, 2e-6])
def test_noise_that_circles_through_a_one_way_arc_is_no_way_back(noise):
    """Gas at b is cheaper, but cannot reach a: the bypass leads away from it, and leaves the pipe no drop."""
    supplies = (Supply("dear", "a", 0.0, 9.0, 38.0), Supply("cheap", "b", 0.0, 99.0, 34.0))
    station = Compressor("k", "a", "b", 1.1, 1.5, inlet_p_min=60.0, can_bypass=True)
    tables = {
        "nodes": {name: {"pressure": 40.0} for name in "ab"},
        "supplies": {"dear": {"flow": 0.0}, "cheap": {"flow": 10.0}},
        "pipes": {"p": {"flow": -noise, "diameter": None}},
        "compressors": {"k": {"flow": noise, "mode": "bypass"}},
    }
    case = two_towns(supplies=supplies, compressors=(station,))
    assert prices_of(case, tables, 340.0) == pytest.approx([38, 34])


def prices_of(case, tables, cost):
    plan = Plan({table: {} for table in TABLES} | tables, cost, cost, cost)
    return marginal_prices(Task(case), plan, Clock()).nodes
