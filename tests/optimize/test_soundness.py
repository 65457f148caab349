"""A wrong "optimal" or "infeasible" is the worst fault, so each step of a proof is tested by itself."""

import copy
import signal
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from icnn_gpu import FitOptions, fit_case, load_case
from icnn_gpu.gas.case import ARC_TABLES, TABLES
from icnn_gpu.gas.components import Compressor, Node, Pipe, Supply
from icnn_gpu.ranges.propagation import flow_ranges
from optimize import Settings, solve, solving
from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.model.parallel import with_parallel_laws
from optimize.relaxation.region import Marks, Region
from optimize.relaxation.relaxation import Relaxation
from optimize.search import branching
from optimize.search.outcome import Outcome
from optimize.solvers.answer import Answer
from optimize.solvers.linear import LinearProgram, Minimum
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import COARSE, Program
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import needs_a_milp, planned, two_towns
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.random_networks import disagreement


@pytest.mark.parametrize("seed", range(48))
def test_random_networks_agree_with_scip(seed):
    assert disagreement(seed)[1] is None


def has_a_loop_of_links(case):
    """The ranges leave out gas that only goes round such a loop."""
    return bool(case.links) and not nx.is_forest(nx.MultiGraph([(a.source, a.target) for a in case.links]))


@pytest.mark.parametrize("any_law", [False, True])
@pytest.mark.parametrize("seed", [s for s in range(20) if not has_a_loop_of_links(planted_network(s).case)])
def test_every_relaxation_holds_an_exact_plan(seed, any_law):
    planted, generator = planted_network(seed), np.random.default_rng(seed)
    planted = under_another_law(planted, seed) if any_law else planted
    instance = Instance(Task(planted.case, planted.problem, planted.cap))
    point = instance.point_of(planted.plan)
    region = Region(with_parallel_laws(instance.system, instance.network))
    laws, flows = region.system.laws, instance.system.laws.flow
    for reach in (10, 1, 1e-2, 1e-8):
        below, above = generator.uniform(0, reach, (2, len(flows)))
        region.narrow(flows, point[flows] - below, point[flows] + above)
        region.propagate()
        for _ in range(2):
            marks = Marks(np.arange(len(laws)), generator.uniform(*np.sort(region.flow_limits(), axis=0)))
            region.breakpoints, region.tangents = region.breakpoints + marks, region.tangents + marks
        for split in (False, True):
            program = Relaxation(region, split).program
            lower, upper = program.lower.copy(), program.upper.copy()
            assert (lower[: instance.width] <= point + 1e-7).all()
            assert (upper[: instance.width] >= point - 1e-7).all()
            lower[: instance.width], upper[: instance.width] = point, point
            slack = replace(program, row_lower=program.row_lower - 1e-6, row_upper=program.row_upper + 1e-6)
            assert solve_milp(slack.within(lower, upper), "scip", Clock(30), 1).point is not None


@pytest.mark.parametrize("seed", [3, 7, 11, 15, 59])
def test_the_same_with_scip_as_the_milp_solver(seed):
    assert disagreement(seed, Settings(solver="scip"))[1] is None


def random_program(seed):
    generator = np.random.default_rng(seed)
    matrix = sparse.csr_array(generator.normal(size=(12, 6)) * (generator.random((12, 6)) < 0.5))
    floors = generator.normal(-1.2, 1, 12)
    return Program(
        generator.normal(size=6),
        -np.ones(6),
        np.full(6, 2.0),
        np.zeros(6, bool),
        matrix,
        floors,
        floors + np.append(0, [5] * 11),
    )


def test_verified_bounds_match_scipy_and_survive_wrong_multipliers():
    verdicts = set()
    for program in map(random_program, range(60)):
        rows = program.matrix.toarray()
        other = linprog(
            program.cost,
            np.vstack([rows, -rows]),
            np.append(program.row_upper, -program.row_lower),
            bounds=(-1, 2),
        )
        optimum, lp = other.fun if other.success else np.inf, LinearProgram(program, Clock(9))
        assert optimum - 1e-6 <= lp.minimize(program.cost).bound <= optimum
        wrong = lp._multipliers_in(np.random.default_rng(0).normal(size=6 + len(lp._floor)))
        assert lp._bound(program.cost, wrong) <= optimum
        verdicts.add(other.success)
    assert verdicts == {True, False}


def test_coarsening_only_relaxes_and_leaves_nothing_tiny():
    generator = np.random.default_rng(0)
    for program in map(random_program, range(30)):
        point = generator.normal(size=6) * 10.0 ** generator.integers(-9, 1, 6)
        matrix = program.matrix * 10.0 ** generator.integers(-9, 1, (12, 6))
        width = 10.0 ** generator.integers(-9, 1, 6)
        tight = replace(program, matrix=matrix.tocsr(), row_lower=matrix @ point, row_upper=matrix @ point)
        coarse = tight.within(point - width, point + width).coarsened()
        assert coarse.violation(point) < 1e-14
        assert (coarse.upper - coarse.lower).min() >= COARSE * (1 - 1e-9)
        assert np.abs(coarse.matrix.data).min(initial=1) >= COARSE / 100


@pytest.mark.parametrize("faulty", [True, False])
def test_one_false_infeasibility_from_the_milp_solver_proves_nothing(monkeypatch, faulty):
    calls = []

    def lying(program, solver, clock, gap, tactics):
        calls.append(tactics.presolve)
        return (
            Answer(np.inf, finished=True)
            if tactics.presolve == faulty
            else solve_milp(program, solver, clock, gap, tactics)
        )

    monkeypatch.setattr(branching, "solve_milp", lying)
    monkeypatch.setattr(LinearProgram, "minimize", lambda *_: Minimum(-np.inf))
    result = planned(needs_a_milp(), "expansion", time_limit=3)
    assert faulty in calls
    assert result.status != "infeasible"
    assert result.bound <= 150 + 130 + 1e-6


def test_solver_failures_and_limits_are_never_read_as_proofs(monkeypatch, meshed, meshed_bundle):
    for method in ("certified", "icnn", "global", "miqp"):
        result = solve(meshed, meshed_bundle(), settings=Settings(method=method, time_limit=0))
        assert result.status in ("unknown", "feasible")
    monkeypatch.setattr(branching, "solve_milp", lambda *_: Answer(-np.inf))
    monkeypatch.setattr(LinearProgram, "minimize", lambda *_: Minimum(-np.inf))
    result = planned(two_towns())
    assert (result.status, result.objective) == ("feasible", pytest.approx(140))
    assert result.bound < 140


@pytest.mark.parametrize("cap", [None, 20])
def test_a_claim_of_infeasibility_that_its_own_reason_refutes_is_withdrawn(monkeypatch, cap):
    monkeypatch.setattr(solving, "solve_certified", lambda *_, **__: Outcome(None, bound=np.inf))
    result = planned(two_towns(), cap=cap)
    assert (result.status, result.bound, solving.REFUTED in result.message) == ("feasible", None, True)
    assert not verify_plan(Task(two_towns(), cap=cap), vars(result)).faults


def test_an_infeasible_surrogate_milp_proves_nothing():
    # The pipe runs at exactly its limit, and one neuron overstates the drop in the middle of its range.
    nodes = (Node("a", 0.0, 50.0, 50.0), Node("b", 8.0, 30.0, 30.0))
    wide = fit_case(two_towns([Pipe("p", "a", "b", 0.2)], demand=16.0), options=FitOptions(neurons=1))
    result = solve(
        two_towns(nodes=nodes, supplies=two_towns().supplies[:1]), wide, settings=Settings(method="icnn")
    )
    assert (result.objective, result.surrogate_objective) == (pytest.approx(80), None)
    assert "proves nothing" in result.message


def test_a_corrupt_bundle_cannot_cause_a_wrong_proof(meshed, meshed_bundle):
    good = meshed_bundle()
    noise = np.random.default_rng(0).normal(0, 50, good.convex.planes.shape)
    result = solve(meshed, replace(good, convex=replace(good.convex, planes=noise), error=0 * good.error))
    assert result.bound <= 1780.297
    assert result.objective == pytest.approx(1780.296, rel=1e-4)


def test_nothing_leaks_from_one_solve_into_the_next(meshed, meshed_bundle):
    first, _, again = (solve(meshed, meshed_bundle(), cap=cap) for cap in (None, 41, None))
    assert (first.objective, first.bound) == (again.objective, again.bound)


def test_ctrl_c_returns_the_best_plan_and_bound_so_far(meshed, meshed_bundle):
    handler, sent = signal.getsignal(signal.SIGINT), []

    def interrupt_once(progress):
        if progress.objective and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result = solve(meshed, meshed_bundle("design"), problem="design", on_progress=interrupt_once)
    assert (result.status, result.interrupted) == ("feasible", True)
    assert result.bound < 2106.233 <= result.objective
    assert signal.getsignal(signal.SIGINT) is handler


def test_ranges_allow_gas_to_circulate_through_a_compressor():
    # The compressor must hold 40 against 50 bar, which drives √(50² − 40²) = 30 round the loop.
    nodes = (Node("a", 0.0, 40.0, 40.0), Node("b", 1.0, 50.0, 50.0))
    case = two_towns(
        [Pipe("p", "b", "a", 1.0)], nodes=nodes, compressors=(Compressor("c", "a", "b", 1.0, 2.0),)
    )
    low, high = flow_ranges(case).flow[0]
    assert low <= 30 <= high
    assert planned(case).compressors["c"]["flow"] == pytest.approx(31)


@pytest.mark.parametrize(
    ("supplies", "cost"),
    [
        ([("b", 100, 30)], 300),
        ([("a", 1e12, 10), ("b", 1e12, 30)], 140),
        ([("a", 100, 10), ("b", 100, 30), ("b", 100, 1e8)], 140),
        ([("a", 100, 1e-7), ("b", 100, 3e-7)], 1.4e-6),
        ([("a", 100, -10), ("b", 100, 40)], 0),
    ],
)
def test_extreme_data_is_still_scaled_well(supplies, cost):
    case = two_towns(
        supplies=tuple(
            Supply(f"s{i}", node, 0.0, most, price) for i, (node, most, price) in enumerate(supplies)
        )
    )
    result = planned(case)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(cost, rel=1e-5, abs=0 if cost else 1e-5),
    )


@pytest.mark.parametrize("scale", [1e-8, 1e-4, 1])
def test_the_check_has_a_scale_where_nothing_has_to_flow(scale):
    case = two_towns(demand=0.0, supplies=(Supply("s", "a", 0.0, scale, 10.0),))
    result = planned(case)
    assert (result.status, result.pipes["p"]["flow"]) == ("optimal", 0)
    leaking = vars(result) | {"supplies": {"s": {"flow": 1e-6 * scale}}}
    assert verify_plan(Task(case), leaking).faults


def test_the_check_notices_a_change_to_any_number_of_a_plan():
    case = load_case("belgium")
    result = planned(case)
    tables, task = {name: getattr(result, name) for name in TABLES}, Task(case)
    assert not verify_plan(task, tables).faults
    for table in ("nodes", "supplies", *ARC_TABLES):
        for name in tables[table]:
            for change in (0.01, float("nan")):
                altered = copy.deepcopy(tables)
                altered[table][name]["pressure" if table == "nodes" else "flow"] += change
                assert verify_plan(task, altered).faults, (table, name)
    small = planned(two_towns())
    assert verify_plan(Task(two_towns(), cap=25.9), vars(small)).faults == ["the cap is off by 0.1"]
