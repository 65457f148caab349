"""Small inputs that have been answered wrongly, from the command line. Each answer is worked out by hand."""

import math
import re

import pytest

from icnn_gpu import fit_case, load_case, save_bundle
from optimize import Settings, solve
from tests.builders import FILES

CAPACITY = math.sqrt(70**2 - 40**2)  # Of a pipe with ω = 1 between the usual limits.


@pytest.fixture
def command(run):
    def run_on(source, *flags, verb="solve"):
        problem = "expansion" if "expansion" in flags else "operation"
        save_bundle(fit_case(load_case(source), problem), "bundle")
        return run("optimize", verb, source, "--bundle", "bundle", *flags)

    return run_on


@pytest.fixture
def solved(command):
    return lambda name, *flags: command(FILES / "verdicts" / name, *flags, "--json").json()


OPTIMA = {
    "no-limit-optimal": 10,
    "no-limit-infeasible": 0.27269661 * 15.661122095576193,
    "prohibitive-prices": 660 - math.sqrt(CAPACITY**2 - 20**2 / 10),
    "lost-load": 10 * CAPACITY + 1e5 * (80 - CAPACITY),
    "tree-expansion --problem expansion": 0,
    "negative-co2 --cap -3": 500 + 300 * 13 / 3.5,
}


@pytest.mark.parametrize("method", ["certified", "global"])
@pytest.mark.parametrize("row", OPTIMA)
def test_optima(solved, row, method):
    result = solved(*row.split(), "--method", method)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(OPTIMA[row], rel=1e-7))
    assert 0 <= result["objective"] - result["bound"] <= 1e-4 * OPTIMA[row]
    assert not result["built"]


@pytest.mark.parametrize("method", ["icnn", "miqp", "ipopt"])
@pytest.mark.parametrize("row", [row for row in OPTIMA if "expansion" not in row])
def test_the_other_methods_reach_them(solved, row, method):
    result = solved(*row.split(), "--method", method, "--starts", 3)
    assert result["objective"] == pytest.approx(OPTIMA[row], rel=1e-7)


def test_prices_where_the_duals_are_not_unique(solved):
    assert solved("zero-cap", "--cap", 0)["carbon_price"] == pytest.approx(20)
    assert solved("idle-compressor")["nodes"]["d"]["price"] == pytest.approx(20)
    assert [node["price"] for node in solved("zero-net-demand")["nodes"].values()] == pytest.approx([10, 10])


@pytest.mark.parametrize(
    ("name", "kind", "amount", "nodes", "words"),
    [
        ("large-p-max", "shedding", 2e-4 - math.sqrt(5e-7 * 0.0416), ["b"], "a at p_max 1.05 bar"),
        ("small-flows", "minimums", 1e-4 - math.sqrt(1e-7 * 0.0416), ["a"], "gas (min 0.0001)"),
        ("supply-minimum", "minimums", 80 - CAPACITY, ["a"], "gas (min 80)"),
        ("two-islands", "surplus", 10, ["c", "d", "e"], "island of c, d, e"),
    ],
)
def test_reasons(solved, name, kind, amount, nodes, words):
    result = solved(name)
    reason = result["reason"]
    assert (result["status"], reason["kind"], reason["nodes"]) == ("infeasible", kind, nodes)
    assert reason["at_least"] <= amount <= reason["amount"] <= amount * (1 + 1e-4)
    assert words in result["message"]


def test_a_frontier_goes_below_zero(command):
    ended = command(FILES / "verdicts/negative-co2", "--points", 3, "--json", verb="frontier")
    points = ended.json()["points"]
    assert [point["emissions"] for point in points] == pytest.approx([10, 1.25, -7.5], abs=1e-4)
    assert {point["status"] for point in points} == {"optimal"}


def test_the_least_cap_works_when_it_is_typed_back(meshed, meshed_bundle):
    message = solve(meshed, meshed_bundle(), cap=39.882).message
    least = float(re.search(r"least achievable emissions are (\S+)", message)[1])
    assert least == 39.883
    assert solve(meshed, meshed_bundle(), cap=least, settings=Settings(gap=0.01)).status == "optimal"


def test_a_reason_gets_the_time_that_is_left(shared, command):
    ended = command(shared / "data/matgas/distribution_54.m", "--time-limit", 600, "--json")
    assert (ended.code, ended.json()["reason"]["kind"]) == (3, "shedding")
    assert re.search(r"The p_max of 6, 8, 9, .* no higher than the p_min of a pipe", ended.json()["message"])


def test_what_is_built_has_its_kind_and_a_matgas_case_its_density(shared, command, tmp_path):
    source = shared / "data/matgas/case-6-ne.m"
    summary = command(source, "--problem", "expansion", "--out", "plan").out
    for text in (summary, (tmp_path / "plan/report.html").read_text()):
        assert "pipe 1, pipe 2, pipe 3, pipe 4, compressor 1" in text
        assert re.search(rf"Gas density\D+{load_case(source).density:.6g}", text)
    assert (
        '"built": [\n  "1",\n  "2",\n  "3",\n  "4",\n  "1"\n ]' in (tmp_path / "plan/plan.json").read_text()
    )
