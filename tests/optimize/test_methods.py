"""Every method against reference values and hand calculations."""

import itertools
import math
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from icnn_gpu import BundleError, FitOptions, InputError, fit_case, fit_functions, load_case
from icnn_gpu.gas.components import (
    Compressor,
    ControlValve,
    FixedLoss,
    FlexibleDemand,
    Node,
    Pipe,
    ShortPipe,
    Supply,
    Valve,
)
from optimize import Settings, frontier, solve, solving
from optimize.clock import Clock
from optimize.methods import baselines, nonlinear
from optimize.model.instance import Instance
from optimize.reasons.reason import Reason
from optimize.search.outcome import Outcome
from optimize.search.polish import Polisher
from optimize.solvers.answer import Answer
from optimize.task import Task
from tests.builders import planned, two_towns
from tests.random_networks import random_task

BEST = {
    "operation": {None: 1780.296, 100: 2044.251, 41: 4328.774},
    "design": {None: 2106.234, 100: 2310.211, 41: 4409.004},
}
ALL_METHODS = ("certified", "icnn", "miqp", "ipopt", "global")


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": method} for method in ALL_METHODS),
        {"method": "icnn", "formulation": "kkt"},
        {"method": "icnn", "solver": "scip"},
    ],
    ids=str,
)
def test_belgium_gives_the_published_optimum(settings):
    assert planned(load_case("belgium"), starts=5, **settings).objective == pytest.approx(89.08584, abs=1e-5)


@pytest.mark.parametrize("problem", BEST)
@pytest.mark.parametrize("cap", [None, 100, 41])
def test_certified_proves_the_reference_values(meshed, meshed_bundle, problem, cap):
    result, best = solve(meshed, meshed_bundle(problem), problem=problem, cap=cap), BEST[problem][cap]
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    assert all(step.bound <= best + 1e-3 for step in result.history)
    assert result.supply_cost + (result.pipe_cost or 0) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("problem", "cap"), [("operation", None), ("operation", 100), ("operation", 41), ("design", None)]
)
def test_icnn_reaches_the_reference_values_with_a_bound_from_its_bands(meshed, meshed_bundle, problem, cap):
    result = solve(meshed, meshed_bundle(problem), problem=problem, cap=cap, settings=Settings(method="icnn"))
    assert result.polished_objective == pytest.approx(BEST[problem][cap], rel=2e-4)
    assert result.surrogate_objective == pytest.approx(BEST[problem][cap], rel=1e-3)
    assert BEST[problem][cap] * (1 - 2e-3) < result.bound <= BEST[problem][cap] + 1e-3
    assert result.status == ("optimal" if result.gap <= Settings().gap else "feasible")


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 9, 10])
def test_kkt_equals_incremental_and_the_miqp_stays_below_the_optimum(seed):
    case, problem, *_ = random_task(seed)
    bundle = fit_case(case, problem, options=FitOptions(neurons=6))
    incremental, kkt = (
        solve(case, bundle, problem=problem, settings=Settings(method="icnn", formulation=name, gap=1e-7))
        for name in ("incremental", "kkt")
    )
    assert incremental.surrogate_objective is not None
    assert kkt.surrogate_objective == pytest.approx(incremental.surrogate_objective, rel=1e-5)
    if problem == "operation":
        assert planned(case, method="miqp").surrogate_objective <= planned(case, gap=1e-7).objective * (
            1 + 1e-7
        )


@pytest.mark.parametrize("method", ["certified", "icnn"])
@pytest.mark.parametrize(("omegas", "flows"), [((1, 1), (5, -5)), ((4, 1), (20 / 3, -10 / 3))])
def test_parallel_pipes_split_by_the_root_of_omega(method, omegas, flows):
    result = planned(
        two_towns([Pipe("p", "a", "b", omegas[0]), Pipe("q", "b", "a", omegas[1])]), method=method
    )
    assert [result.pipes[name]["flow"] for name in "pq"] == pytest.approx(flows, abs=1e-4)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_zero_demand_and_a_dead_end(method):
    assert planned(two_towns(demand=0.0), method=method, starts=3).objective == pytest.approx(0, abs=1e-6)
    case = two_towns()
    case = replace(
        case, nodes=(*case.nodes, Node("c", 0.0, 1.0, 60.0)), pipes=(*case.pipes, Pipe("dead", "b", "c", 1.0))
    )
    result = planned(case, method=method, starts=3)
    assert (result.objective, result.pipes["dead"]["flow"]) == pytest.approx((140, 0), abs=1e-5)


def through(link, table):
    """a – link – m – pipe – b. With p at m, √(0.01 (p² − 30²)) gets through; a offers 30 to 50 bar."""
    nodes = (*two_towns().nodes, Node("m", 0.0, 1.0, 100.0))
    return two_towns([Pipe("p", "m", "b", 0.01)], nodes=nodes, **{table: (link,)})


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize(
    ("table", "link", "pressure"),
    [
        ("short_pipes", ShortPipe("l", "m", "a"), 50),
        ("short_pipes", ShortPipe("l", "a", "m", flow_max=2.25), 37.5),
        ("valves", Valve("l", "a", "m"), 50),
        ("fixed_losses", FixedLoss("l", "a", "m", 16.0), 34),
        ("fixed_losses", FixedLoss("l", "m", "a", 16.0), 34),
        ("resistors", Pipe("l", "a", "m", 0.01), 1700**0.5),
        ("resistors", Pipe("l", "a", "m", 1e9, slope=0.1), 50 * 2.718281828**-0.05),
        ("control_valves", ControlValve("l", "a", "m", ratio_max=0.68), 34),
        ("control_valves", ControlValve("l", "a", "m", drop_min=16.0), 34),
        ("control_valves", ControlValve("l", "m", "a"), 30),
        ("compressors", Compressor("l", "a", "m", 1.0, 1.56), 78),
        ("compressors", Compressor("l", "a", "m", 1.0, 1.56, outlet_p_max=60.0), 60),
        ("compressors", Compressor("l", "a", "m", 1.0, 1.5, inlet_p_max=40.0), 60),
        ("compressors", Compressor("l", "m", "a", 1.0, 1.56), 30),
        ("compressors", Compressor("l", "m", "a", 1.0, 1.56, "bypass"), 50),
        ("compressors", Compressor("l", "m", "a", 1.0, 1.56, "compress"), 78),
    ],
)
def test_every_component_in_every_method(method, table, link, pressure):
    result = planned(through(link, table), method=method, starts=8)
    cheapest = 300 - 20 * (0.01 * (pressure**2 - 900)) ** 0.5
    if method == "ipopt":  # It keeps the modes of its first plan.
        assert cheapest - 1e-3 <= result.objective <= 300 + 1e-3
    else:
        assert result.objective == pytest.approx(cheapest, abs=0.03)


def test_flexible_demand_and_a_network_without_pipes():
    case = two_towns(
        [], demands=(FlexibleDemand("d", "b", 1.0, 5.0),), short_pipes=(ShortPipe("s", "a", "b"),)
    )
    for method in ALL_METHODS:
        assert planned(case, method=method, starts=2).objective == pytest.approx(110)


def test_design_by_hand():
    # The flow is 8 √(d / 100), so the cost 300 − 160 √(d / 100) + 0.72 d is least at d = 100 / 0.81.
    pipe = Pipe("p", "a", "b", 0.04, 100.0, d_min=50.0, d_max=200.0, expansion_cost=0.72)
    for method in ("certified", "icnn", "ipopt", "global"):
        result = planned(two_towns([pipe]), "design", method=method, starts=3)
        assert result.pipes["p"]["diameter"] == pytest.approx(100 / 0.81, rel=1e-4)
        assert result.pipe_cost == pytest.approx(72 / 0.81, rel=1e-4)


@pytest.mark.parametrize("method", ["certified", "icnn", "global"])
@pytest.mark.parametrize("cap", [None, 40])
def test_three_candidates_give_the_best_of_their_eight_plans(method, cap):
    sizes = [(0.01, 50.0), (0.0225, 85.0), (0.09, 260.0)]
    candidates = [
        Pipe(f"c{i}", *("ab", "ba")[i % 2], omega, build_cost=cost, flow_max=1e12)
        for i, (omega, cost) in enumerate(sizes)
    ]
    case, totals = two_towns([Pipe("p", "a", "b", 0.04), *candidates], demand=15.0), {}
    for picks in itertools.product((0, 1), repeat=3):
        built = list(itertools.compress(candidates, picks))
        fixed = replace(case, pipes=(case.pipes[0], *(replace(pipe, build_cost=None) for pipe in built)))
        totals[tuple(pipe.id for pipe in built)] = planned(fixed, cap=cap).objective + sum(
            p.build_cost for p in built
        )
    result = planned(case, "expansion", cap=cap, method=method)
    assert (result.built, result.objective) == (
        min(totals, key=totals.get),
        pytest.approx(min(totals.values())),
    )
    assert all(state["flow"] == 0 for state in result.pipes.values() if state.get("built") is False)


def test_prices_by_hand():
    free, capped = planned(two_towns()), planned(two_towns(), cap=20)
    assert [free.nodes[name]["price"] for name in "ab"] == pytest.approx([10, 30])
    assert (capped.carbon_price, capped.nodes["b"]["price"]) == pytest.approx((10, 40))
    assert planned(two_towns(), cap=50).carbon_price == 0


@pytest.mark.parametrize(("problem", "cap"), [("operation", 60), ("design", 100)])
def test_prices_match_finite_differences(meshed, problem, cap):
    def cost(case=meshed, cap=cap):
        """From the plan, since design has a second local optimum within the gap."""
        instance = Instance(Task(case, problem, cap))
        return Polisher(instance, Clock()).polish(instance.point_of(vars(result))).plan.objective

    result, step = planned(meshed, problem, cap=cap), 1e-3
    assert result.carbon_price == pytest.approx(
        (cost(cap=cap - step) - cost(cap=cap + step)) / (2 * step), rel=1e-3
    )
    for node in meshed.nodes[2::6]:
        more, less = (
            cost(
                replace(
                    meshed,
                    nodes=tuple(replace(n, demand=n.demand + d) if n is node else n for n in meshed.nodes),
                )
            )
            for d in (step, -step)
        )
        assert result.nodes[node.id]["price"] == pytest.approx((more - less) / (2 * step), rel=1e-3)


def test_a_tax_at_the_shadow_price_gives_the_capped_emissions():
    # Pipe cost grows as the square of the flow, so the cost is strictly convex in the emissions.
    case = two_towns([Pipe("p", "a", "b", 0.04, 100.0, d_min=10.0, d_max=200.0, expansion_cost=0.72)])
    capped = planned(case, "design", cap=20)
    taxed = planned(case, "design", tax=capped.carbon_price)
    assert taxed.emissions == pytest.approx(20, rel=1e-5)
    assert taxed.objective == pytest.approx(capped.objective + 20 * capped.carbon_price)
    assert planned(case, "design", cap=20, tax=1).carbon_price == pytest.approx(capped.carbon_price - 1)


def test_frontier(meshed, meshed_bundle):
    points = frontier(meshed, meshed_bundle(), points=4)
    assert [point.status for point in points] == ["optimal"] * 4
    assert (points[0].emissions, points[-1].emissions) == pytest.approx((118.05, 39.88), abs=0.01)
    assert all(a.objective < b.objective and a.emissions > b.emissions for a, b in itertools.pairwise(points))


def test_random_starts_do_not_depend_on_the_workers():
    case = load_case("belgium")
    alone, shared = (solve(case, settings=Settings(method="ipopt", starts=40, workers=n)) for n in (1, 2))
    assert (alone.nodes, alone.message) == (shared.nodes, shared.message)


@pytest.mark.parametrize(
    ("case", "cap", "reason"),
    [
        (two_towns(demand=230.0), None, "the shortfall is 30 million"),
        (two_towns(nodes=(*two_towns().nodes, Node("Texel", 1.0, 1.0, 9.0))), None, "The island of Texel"),
        (two_towns(), 5, "least achievable emissions are 10 kt"),
        (two_towns(demand=120.0), None, "least to shed is 12 million.*a at p_max 50 bar, b at p_min 30 bar"),
        (
            two_towns(supplies=(Supply("s", "a", 9.0, 20.0, 1.0), two_towns().supplies[1])),
            None,
            "minimums. Lower those of: s",
        ),
        (
            two_towns(demand=0.0, nodes=(Node("a", 0.0, 60.0, 70.0), Node("b", 0.0, 1.0, 9.0))),
            None,
            "contradict each other",
        ),
    ],
)
def test_reasons_for_infeasibility(case, cap, reason):
    for method in ("certified", "global"):
        result = planned(case, cap=cap, method=method)
        assert result.status == "infeasible"
        assert re.search(reason, result.message)


def test_bundles_that_prove_nothing_are_refused(meshed, meshed_bundle):
    with pytest.raises(BundleError, match="not certified"):
        solve(two_towns(), fit_functions(lambda x: x[..., 0] ** 2, [[[0, 9]]], ids=["p"]))
    with pytest.raises(BundleError, match="the flow of p can range"):
        solve(two_towns([Pipe("p", "a", "b", 1.0)]), fit_case(two_towns()))
    with pytest.raises(BundleError, match="needs flow and diameter"):
        solve(meshed, meshed_bundle(), problem="design")
    with pytest.raises(InputError, match="needs a bundle"):
        solve(meshed, settings=Settings(method="icnn"))


@pytest.mark.parametrize("method", ["global", "miqp"])
def test_a_baselines_word_is_no_proof_of_infeasibility(monkeypatch, method):
    """The search for a reason runs out of time, as on a large network."""
    monkeypatch.setattr(nonlinear, "solve_with_products", lambda *_: Answer(math.inf, finished=True))
    monkeypatch.setattr(solving, "explain", lambda *_: Reason("unknown", "The time ran out."))
    result = solve(two_towns(), settings=Settings(method=method))
    assert result.objective == pytest.approx(140)
    assert baselines.OVERRULED.format("the case infeasible") in result.message
    assert solve(two_towns(), cap=5, settings=Settings(method=method)).status == "infeasible"
    monkeypatch.setattr(baselines, "solve_certified", lambda *_, **__: Outcome(None))
    assert solve(two_towns(), settings=Settings(method=method)).status == "unknown"


@pytest.mark.parametrize("method", ["global", "miqp"])
def test_a_baselines_word_is_no_proof_of_optimality(monkeypatch, method):
    """As if its presolve had cut off the best plans: it solves the case under a cap that nobody set."""
    honest, settings = baselines.claim_of, Settings(method=method)
    assert solve(two_towns(), settings=settings).message == "The plan is proven optimal within 0.01%."
    monkeypatch.setattr(solving, "claim_of", lambda task, *rest: honest(replace(task, cap=15), *rest))
    result = solve(two_towns(), settings=settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(140))
    assert baselines.OVERRULED.format("its plan optimal") in result.message
    monkeypatch.setattr(baselines, "solve_certified", lambda *_, **__: Outcome(None))
    result = solve(two_towns(), settings=settings)
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective > 141
    assert "could not confirm" in result.message


def test_scip_survives_many_solves_in_one_process():
    """In a process of its own, since the fault is a crash."""
    program = (
        "from icnn_gpu import load_case; from optimize import Settings, solve; case = load_case('belgium')\n"
        "print({round(solve(case, settings=Settings(method='global')).objective, 2) for _ in range(70)})"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "{89.09}\n"


def test_what_a_problem_leaves_out_is_named():
    loop = Pipe("loop", "a", "b", length=10.0, sizing="optional")
    points = frontier(two_towns([*two_towns().pipes, loop]), points=2)
    assert "(loop) are left out" in points[0].warnings[-1]
    held = replace(two_towns().supplies[0], pressure=2.0)
    nodes = [replace(node, p_min=0.0) for node in two_towns().nodes]
    assert "no node has a p_min" in solve(two_towns(nodes=nodes, supplies=(held,))).message
