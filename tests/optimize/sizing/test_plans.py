"""Plans with sizes, against hand calculations, brute force and published optima."""

import json
import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
import torch

from icnn_gpu import BundleError, InputError, fit_case, load_case, save_case
from icnn_gpu.gas.components import Compressor, Node, Pipe, Size
from optimize import Settings, frontier, simulate, solve
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import two_towns
from tests.planted.catalogue import with_catalogue
from tests.planted.judge import false_claims, solved
from tests.planted.network import PROBLEMS, planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power
from tests.planted.variants import varied

SIZES = (Size("S", 300.0, 0.1), Size("M", 500.0, 0.6), Size("L", 700.0, 3.0))
SEEDS = [seed for seed in range(40) if PROBLEMS[seed % len(PROBLEMS)] != "design"]


def omega(diameter, length=100.0):
    """De Wolf and Smeers' formula, for the default gas and roughness."""
    return (
        96.074830e-15 * diameter**5 * (2 * math.log10(74 * diameter)) ** 2 / (0.8 * 281.15 * 0.616 * length)
    )


def carried(diameter):
    """Between 50 and 30 bar: 1.43, 5.38 and 12.9 for the three sizes."""
    return 40 * omega(diameter) ** 0.5


def cost_with(*diameters, laying):
    cheap = min(10.0, sum(map(carried, diameters)))
    return 10 * cheap + 30 * (10 - cheap) + laying


def towns(*pipes, sizes=SIZES, **tables):
    return two_towns(pipes, sizes=sizes, **tables)


def new(name="p", sizing="new", **fields):
    return Pipe(name, "a", "b", length=100.0, sizing=sizing, **fields)


def old(sizing=None, diameter=400.0):
    return Pipe("old", "a", "b", omega(diameter), diameter, 100.0, sizing=sizing, roughness=0.05)


@pytest.mark.parametrize("method", ["certified", "global"])
@pytest.mark.parametrize(
    ("pipes", "sizes", "cost"),
    [
        ([new()], ["M"], cost_with(500, laying=60)),
        ([new(d_max=400.0)], ["S"], cost_with(300, laying=10)),
        ([new(d_min=600.0)], ["L"], cost_with(700, laying=300)),
        ([new(sizing="optional", d_min=600.0)], [None], 300),
        ([new(sizing="optional", build_cost=48.0)], [None], 300),
        ([new(sizing="optional", build_cost=47.0)], ["M"], cost_with(500, laying=107)),
        ([old("replace")], [None], cost_with(400, laying=0)),
        ([old("replace", 200.0)], ["M"], cost_with(500, laying=60)),
        ([old(), new(sizing="optional")], ["M"], cost_with(400, 500, laying=60)),
        (
            [old(), replace(new(sizing="optional"), source="b", target="a")],
            ["M"],
            cost_with(400, 500, laying=60),
        ),
        ([new(), new("twin")], ["M", "M"], cost_with(500, 500, laying=120)),
    ],
)
def test_two_towns(pipes, sizes, cost, method):
    result = solve(towns(*pipes), problem="sizing", settings=Settings(method=method))
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-6))
    rows = [result.pipes[pipe.id] for pipe in pipes if pipe.sizing]
    assert sorted((row["size"] for row in rows), key=str) == sizes
    by_id = {size.id: size for size in SIZES}
    assert result.pipe_cost == pytest.approx(sum(100 * by_id[size].cost for size in sizes if size))
    assert all(row["diameter"] == by_id[row["size"]].diameter for row in rows if row["size"])
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_cap_a_tax_prices_and_the_frontier():
    case = towns(new())
    capped, taxed = solve(case, problem="sizing", cap=12), solve(case, problem="sizing", tax=9)
    assert (capped.pipes["p"]["size"], capped.objective) == ("S", pytest.approx(1 * 10 + 9 * 30 + 10))
    assert (capped.carbon_price, capped.nodes["b"]["price"]) == pytest.approx((10, 40))
    assert taxed.objective == pytest.approx(390 - 2 * carried(300) + 10)
    points = frontier(case, problem="sizing", points=3)
    assert [(point.status, point.pipes["p"]["size"]) for point in points] == [
        ("optimal", size) for size in "MSS"
    ]


def test_a_compressor_is_built_in_place_of_a_wider_pipe():
    nodes = (Node("a", 0, 30, 50), Node("m", 0, 30, 90), Node("b", 10, 30, 50))
    for price, built, size in ((100.0, ("c",), "M"), (250.0, (), "L")):
        station = Compressor("c", "a", "m", 1.0, 2.0, build_cost=price)
        pipes = (replace(new(), source="m"), Pipe("inlet", "a", "m", 1e3, build_cost=1.0))
        case = towns(*pipes, nodes=nodes, compressors=(station,), supplies=two_towns().supplies[:1])
        result = solve(case, problem="sizing")
        assert (result.status, result.built, result.pipes["p"]["size"]) == (
            "optimal",
            built or ("inlet",),
            size,
        )


def test_no_size_is_wide_enough():
    case = towns(new(), sizes=SIZES[:2], supplies=two_towns().supplies[:1])
    result = solve(case, problem="sizing")
    assert (result.status, result.reason["amount"]) == (
        "infeasible",
        pytest.approx(10 - carried(500), rel=1e-3),
    )


def test_other_problems_leave_planned_pipes_out():
    case = towns(old("replace"), new(), new("loop", "optional"))
    result = solve(case)
    assert (list(result.pipes), result.objective) == (["old"], pytest.approx(cost_with(400, laying=0)))
    assert "(p, loop) are left out" in result.message
    assert solve(case, fit_case(case), settings=Settings(method="icnn")).objective == pytest.approx(
        result.objective
    )
    assert simulate(case, result).flow[0] == pytest.approx([carried(400), 0, 0])
    with pytest.raises(InputError, match="cannot choose sizes"):
        solve(case, problem="sizing", settings=Settings(method="icnn"))


def test_the_check_refuses_a_size_that_is_not_the_planned_one():
    task = Task(towns(new(d_max=600.0)), "sizing")
    tables = vars(solve(task.case, problem="sizing"))
    assert verify_plan(task, tables).faults == []
    for lie in (
        {"size": "S", "diameter": 300.0},
        {"size": "L", "diameter": 700.0},
        {"size": None},
        {"diameter": 1.0},
    ):
        assert verify_plan(task, tables | {"pipes": {"p": tables["pipes"]["p"] | lie}}).faults, lie


@pytest.mark.parametrize("sizing", [None, "replace"])
def test_an_old_pipe_keeps_its_learned_law_and_a_new_one_the_formula(sizing):
    case = towns(old(sizing), new(sizing="optional"))

    def fouled(flows):
        return 4 * flows * torch.abs(flows) / omega(400)

    result = solve(case, bundle := fit_case(case, "sizing", law=fouled), problem="sizing")
    expected = cost_with(500, 500, laying=120) if sizing else cost_with(500, laying=60) - 10 * carried(400)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-3))
    state = simulate(case, result, bundle=bundle)
    assert state.flow[0] == pytest.approx([row["flow"] for row in result.pipes.values()], rel=1e-5)
    with pytest.raises(BundleError, match="--problem sizing"):
        solve(case, fit_case(case, law=fouled), problem="sizing")


def sized_network(seed, most_nodes=8, **few):
    planted = varied(planted_network(seed, most_nodes), seed)
    planted = with_power(under_another_law(planted, seed) if seed % 3 == 0 else planted, seed)
    return with_catalogue(planted, seed, **few) if planted.is_feasible else planted


@pytest.mark.parametrize("seed", SEEDS[:14])
def test_no_false_claim_and_the_simulation_gives_the_plan_back(seed):
    planted = sized_network(seed)
    result = solved(planted, time_limit=20)
    assert false_claims(planted, result) == []
    assert result.status == ("optimal" if planted.is_feasible else "infeasible")
    if planted.problem == "sizing":
        pressures = [row["pressure"] for row in result.nodes.values()]
        assert simulate(planted.case, result).pressure[0] == pytest.approx(pressures, rel=1e-4)


def every_choice(planted):
    """Ordinary cases, with the pipes as the tests' own formula has them; and what those pipes cost."""
    choices = []
    for pipe in planted.case.pipes:
        laid = [pair for (name, _), pair in planted.laid.items() if name == pipe.id]
        choices.append(
            laid + [(pipe, 0.0)] * (not pipe.is_planned) + [(None, 0.0)] * (pipe.sizing == "optional")
        )
    for choice in product(*choices):
        pipes = tuple(replace(pipe, sizing=None, d_min=None, d_max=None) for pipe, _ in choice if pipe)
        yield replace(planted.case, pipes=pipes, sizes=()), sum(cost for _, cost in choice)


@pytest.mark.parametrize("seed", SEEDS[14:24])
def test_sizing_equals_brute_force(seed):
    planted = planted_network(seed, 6)
    planted = with_catalogue(under_another_law(planted, seed) if seed % 3 == 0 else planted, seed, 3, 3)
    costs = []
    for case, laying in every_choice(planted):
        problem = "expansion" if any(arc.is_candidate for arc in case.arcs) else "operation"
        result = solved(replace(planted, case=case, problem=problem), gap=1e-6)
        assert result.status in ("optimal", "infeasible")
        costs += [result.objective + laying] if result.status == "optimal" else []
    result = solved(planted, gap=1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs), rel=3e-6))
    assert result.bound <= min(costs) + 1e-7 * abs(min(costs))


def test_the_published_optimum_of_two_loop(shared):
    result = solve(load_case(shared / "cases/two-loop"), problem="sizing")
    assert (result.status, result.objective) == ("optimal", pytest.approx(419))
    assert all(step.bound <= 419 for step in result.history if step.bound)


def test_the_command_its_report_and_its_plan_in_a_simulation(run):
    save_case(towns(old(), new("<loop>", "optional")), "case")
    ended = run("optimize", "solve", "case", "--problem", "sizing", "--out", "out")
    assert (ended.code, "| <loop> | optional | M " in ended.out) == (0, True)
    assert "<td>&lt;loop&gt;</td><td>optional</td><td>M</td>" in Path("out/report.html").read_text("utf-8")
    state = run("optimize", "simulate", "case", "--plan", "out/plan.json", "--json").json()
    assert state["pipes"]["<loop>"] == {
        "flow": pytest.approx(carried(500)),
        "diameter": 500,
        "built": True,
        "size": "M",
    }
    Path("case/sizes.csv").write_text("id,diameter,cost\nXL,900,1\n")
    ended = run("optimize", "simulate", "case", "--plan", "out/plan.json")
    assert (ended.code, "size is 'M', but the case offers it XL" in ended.err) == (2, True)


@pytest.mark.parametrize(("d_min", "works"), [(100.0, False), (500.0, True)])
def test_a_design_says_whether_its_diameters_work(d_min, works):
    """The paper's law asks for 363 mm, which carries 2.6 of the demand of 5."""
    pipe = replace(old(diameter=500.0), d_min=d_min, d_max=900.0, expansion_cost=0.01)
    result = solve(two_towns([pipe], 5.0, supplies=two_towns().supplies[:1]), problem="design")
    assert (result.status, result.works_physically) == ("optimal", works)
    assert "--problem sizing" in result.message
