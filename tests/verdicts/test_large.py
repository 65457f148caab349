"""Plans that are found by steps along the tangents, with no MILP."""

import pytest

from icnn_gpu import load_case
from optimize import solve
from optimize.search import branching, walks
from optimize.tuning import Tuning
from tests.planted.judge import false_claims, solved
from tests.planted.network import planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power


@pytest.mark.parametrize("seed", range(100, 112))
def test_walking_first_gives_the_same_answer(seed, monkeypatch):
    planted = planted_network(seed, 12)
    planted = with_power(under_another_law(planted, seed), seed) if seed % 3 == 0 else planted
    usual = solved(planted)
    monkeypatch.setattr(walks, "TUNING", Tuning(many_arcs=0))
    walked = solved(planted)
    assert false_claims(planted, walked) == []
    assert (walked.status, walked.objective) == ("optimal", pytest.approx(usual.objective, rel=2e-4))


@pytest.mark.parametrize(
    ("path", "problem"), [("gaslib/GasLib-582", "operation"), ("matgas/gaslib-582-G-5.m", "expansion")]
)
def test_a_large_network_needs_no_milp(shared, monkeypatch, path, problem):
    monkeypatch.setattr(branching, "solve_milp", lambda *_: pytest.fail("A MILP was solved."))
    result = solve(load_case(shared / "data" / path), problem=problem)
    assert (result.status, result.objective) == ("optimal", 0)
