"""Verdicts on networks whose truth is known, and on changes that must not alter the answer."""

from dataclasses import replace
from functools import cache

import pytest

from icnn_gpu.gas.case import TABLES
from optimize import Settings
from optimize.task import Task
from optimize.verify import verify_plan
from tests.planted import variants
from tests.planted.draws import Draws
from tests.planted.judge import broken_physics, bundle_for, false_claims, solved, tables_of
from tests.planted.network import planted_network

SMALL = 8  # Nodes.
SEEDS = range(4)


def test_planted_plans_are_feasible_and_cover_every_component():
    networks = [planted_network(seed) for seed in range(300)]
    for planted in networks:
        assert list(broken_physics(planted, planted.plan)) == []
        verdict = verify_plan(Task(planted.case, planted.problem, planted.cap, planted.tax), planted.plan)
        assert (verdict.faults, sum(verdict.costs.values())) == ([], pytest.approx(planted.cost))
    assert all(any(getattr(planted.case, table) for planted in networks) for table in TABLES)
    sizes = [len(planted.case.nodes) for planted in networks]
    assert (min(sizes), max(sizes)) == (2, 40)
    modes = {s.get("mode") for planted in networks for table in planted.plan.values() for s in table.values()}
    assert modes == {None, "open", "closed", "active", "reversed", "bypass", "forward", "backward", "unbuilt"}


def test_the_judge_notices_false_claims():
    planted = next(p for p in map(planted_network, range(99)) if p.is_optimal and len(p.case.nodes) < SMALL)
    result = solved(planted)
    assert false_claims(planted, result) == []
    warped = {name: {"pressure": 1.001 * state["pressure"]} for name, state in result.nodes.items()}
    for lie in (
        {"status": "infeasible"},
        {"bound": 1.001 * planted.cost},
        {"bound": 0.999 * planted.cost},
        {"objective": 0.999 * planted.cost},
        {"nodes": warped},
    ):
        assert false_claims(planted, replace(result, **lie)), lie
    assert false_claims(replace(planted, is_feasible=False), result)


@pytest.mark.parametrize("seed", [*range(20), 557, 2310])  # In the last two, nothing or little is bought.
def test_no_false_claim(seed):
    planted = variants.varied(planted_network(seed), seed)
    result = solved(planted, bundle_for(planted))
    assert false_claims(planted, result) == []
    assert result.status == ("optimal" if planted.is_feasible else "infeasible")


@pytest.mark.parametrize("method", ["icnn", "miqp", "ipopt", "global"])
@pytest.mark.parametrize("seed", [0, 2])
def test_no_false_claim_by_the_other_methods(seed, method):
    planted = variants.varied(planted_network(seed, SMALL), seed)
    result = solved(planted, bundle_for(planted), method=method, starts=3)
    assert false_claims(planted, result) == []
    assert result.objective is not None or not planted.is_feasible


@cache
def original(seed):
    planted = planted_network(seed, SMALL)
    result = solved(planted)
    assert result.status == "optimal"
    return planted, result


def optimum_of(planted):
    result = solved(planted)
    assert (result.status, false_claims(planted, result)) == ("optimal", [])
    return result.objective


def same(cost):
    """Two plans that are each within the gap of the optimum are within the gap of each other."""
    return pytest.approx(cost, rel=Settings.gap)


@pytest.mark.parametrize("none", [9999.0, 1e9])
@pytest.mark.parametrize("seed", [*SEEDS, 31, 39, 47])  # The last have candidates between open pressures.
def test_a_limit_that_does_not_bind_may_be_huge(seed, none):
    planted, result = original(seed)
    lifted = variants.limits_lifted(planted, tables_of(result), none, Draws(seed))
    other = solved(lifted)
    assert (other.status, false_claims(lifted, other)) == ("optimal", [])
    if other.objective != same(result.objective):
        # The problem is not convex, so a limit that the optimum stays clear of can still bar a distant plan.
        assert other.objective < result.objective
        assert verify_plan(Task(planted.case, planted.problem, planted.cap), tables_of(other)).faults


@pytest.mark.parametrize("seed", SEEDS)
def test_a_prohibitive_supply_changes_nothing(seed):
    planted, result = original(seed)
    assert optimum_of(variants.with_prohibitive_supply(planted, Draws(seed))) == same(result.objective)


@pytest.mark.parametrize("factor", [1e-4, 1e4])
@pytest.mark.parametrize("scaled", [variants.flows_scaled, variants.prices_scaled])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_scales_with_all_flows_or_all_prices(seed, scaled, factor):
    planted, result = original(seed)
    assert optimum_of(scaled(planted, factor)) / factor == same(result.objective)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_free_export_never_makes_it_worse(seed):
    planted, result = original(seed)
    cost = optimum_of(variants.with_free_export(planted, Draws(seed)))
    assert cost < result.objective or cost == same(result.objective)
