"""What only large networks call for: walks, parts, lanes, the tree for candidates, and local reasons."""

from dataclasses import replace

import pytest

from icnn_gpu import Case, load_case
from icnn_gpu.gas.components import ControlValve, Node, Pipe, Supply
from optimize import Settings, solve
from optimize.reasons import search
from optimize.relaxation import probing
from optimize.relaxation.parts import parts_of
from optimize.search import branching
from tests.planted.judge import differences, false_claims, solved
from tests.planted.large import as_if_large
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power


@pytest.mark.parametrize("seed", range(100, 116))
def test_the_ways_of_large_networks_give_the_same_answer(seed):
    planted = planted_network(seed, 20)
    planted = with_power(under_another_law(planted, seed), seed) if seed % 6 == 0 else planted
    with as_if_large():
        result = solved(planted)
    assert false_claims(planted, result) + differences(result, solved(planted)) == []
    assert result.status == "optimal"


def linked_copies(case, count):
    """Each has the same optimum and prices, so the thin pipes between them gain nothing."""

    def copies(parts, *names):
        return tuple(
            replace(part, **{name: f"{getattr(part, name)}.{number}" for name in ("id", *names)})
            for number in range(count)
            for part in parts
        )

    node = case.nodes[0].id
    links = tuple(Pipe(f"link{n}", f"{node}.{n}", f"{node}.{n + 1}", 1e-9) for n in range(count - 1))
    pipes, compressors = (copies(own, "source", "target") for own in (case.pipes, case.compressors))
    return Case("copies", copies(case.nodes), copies(case.supplies, "node"), pipes + links, compressors)


def test_parts_that_share_a_cap_are_proven_together(meshed):
    case = linked_copies(meshed, 3)
    with as_if_large():
        assert parts_of(case).max() >= 2
        result = solve(case, cap=3 * 41)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3 * 4328.774, rel=1e-4))
    assert result.bound <= 3 * 4328.774


@pytest.mark.parametrize("copies", [1, 2])
def test_the_number_of_cores_changes_no_digit(meshed, monkeypatch, copies):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(probing, "usable_cores", lambda cores=cores: cores)
        with as_if_large():
            result = solve(linked_copies(meshed, copies))
        results.append((result.objective, result.bound, result.nodes))
    assert results[0] == results[1]


def test_a_fault_is_explained_by_the_part_around_it(monkeypatch):
    """Behind the regulator, √(0.01 · (10² − 8²)) = 0.6 reaches the town, which wants 1."""
    ring = [f"r{number}" for number in range(500)]
    nodes = (*(Node(name, 0.01, 30, 70) for name in ring), Node("gate", 0, 1, 70), Node("town", 1, 8, 70))
    pipes = [Pipe(f"p{n}", ring[n - 1], ring[n], 100.0) for n in range(len(ring))]
    case = Case(
        "ring",
        nodes,
        (Supply("s", "r0", 0, 99, 1.0),),
        (*pipes, Pipe("thin", "gate", "town", 0.01)),
        control_valves=(ControlValve("v", "r250", "gate", outlet_p_max=10),),
    )
    monkeypatch.setattr(search, "MANY_ARCS", 100)
    result = solve(case)
    assert (result.status, result.reason["shed"]) == ("infeasible", {"town": pytest.approx(0.4)})
    assert (result.reason["amount"], result.reason["at_least"]) == (None, pytest.approx(0.4, rel=2e-4))
    assert {(limit["id"], limit["limit"]) for limit in result.reason["binding"]} == {
        ("town", "p_min"),
        ("v", "outlet_p_max"),
    }


def test_many_candidates_reach_the_published_optimum(shared):
    result = solve(load_case(shared / "data/matgas/gaslib-40-E-100.m"), problem="expansion")
    assert (result.status, result.objective) == ("optimal", pytest.approx(551.64, abs=0.01))
    assert all(row["diameter"] and "size" not in row for row in result.pipes.values())


def test_a_large_design_has_all_its_prices(shared):
    case = load_case(shared / "cases/gaslib-135")
    result = solve(case, problem="design", cap=198, settings=Settings(gap=0.01))
    assert all(state["price"] > 0 for state in result.nodes.values())


@pytest.mark.parametrize(
    ("path", "problem"),
    [
        ("gaslib/GasLib-582", "operation"),
        ("gaslib/GasLib-2607", "operation"),
        ("matgas/gaslib-582-G-5.m", "expansion"),
    ],
)
def test_a_large_network_needs_no_milp(shared, monkeypatch, path, problem):
    monkeypatch.setattr(branching, "solve_milp", lambda *_: pytest.fail("A MILP was solved."))
    result = solve(load_case(shared / "data" / path), problem=problem)
    assert (result.status, result.objective) == ("optimal", 0)
