"""`screen` and `simulate`: their statistics, their files, and their errors."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from scipy.stats import binomtest

from icnn_gpu import save_case
from icnn_gpu.gas.components import Node, Pipe, Supply
from icnn_gpu.simulation.kernel import selection
from optimize import screen, simulate, solve
from optimize.studies import simulation
from tests.builders import planned, two_towns
from tests.icnn_gpu.simulation.networks import held, network, sampled


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def town(name="b"):
    """The pipe carries up to √(0.04 · (50² − 10²)) = 9.798."""
    return network({"a": 0, name: 9}, [held("a", 50)], [Pipe("p", "a", name, 0.04)])


def test_the_share_is_that_of_the_normal_distribution():
    found = screen(town(), samples=50_000, spread=0.1, seed=3)
    expected = NormalDist(9, 0.9).cdf(96**0.5)
    assert found.share == pytest.approx(expected, abs=0.006)
    assert found.interval == pytest.approx(
        tuple(binomtest(found.passed, 50_000).proportion_ci(method="wilson"))
    )
    assert found.nodes["b"]["failure_rate"] == found.failed / 50_000
    assert {limit["limit"] for limit in found.limits} == {"p_min", "vacuum"}


def test_statistics_are_those_of_the_arrays_in_chunks_of_any_size(meshed, meshed_bundle, monkeypatch):
    plan, demands = solve(meshed, meshed_bundle()), sampled(meshed, 3000, 0.05, seed=7)
    answer, whole = simulate(meshed, plan, demands), screen(meshed, plan, samples=3000, seed=7)
    small = replace(selection.backend_for("cpu", 0), chunk=5000)
    monkeypatch.setattr(simulation, "backend_for", lambda *_: small)
    assert np.array_equal(simulate(meshed, plan, demands).flow, answer.flow)
    low, high = np.array([(node.p_min, node.p_max) for node in meshed.nodes]).T
    fails = (answer.pressure < low * (1 - 1e-6)) | (answer.pressure > high * (1 + 1e-6))
    columns = [
        answer.pressure.min(0),
        answer.pressure.max(0),
        answer.pressure.mean(0),
        answer.pressure.std(0),
        fails.mean(0),
    ]
    for found in (whole, screen(meshed, plan, samples=3000, seed=7)):
        assert found.failed == fails.any(axis=1).sum() > 0
        np.testing.assert_allclose(
            [list(row.values()) for row in found.nodes.values()], np.transpose(columns), atol=1e-5
        )
        assert (
            found.worst_scenarios[0]["scenario"]
            == 1 + np.maximum(1 - answer.pressure / low, answer.pressure / high - 1).max(axis=1).argmax()
        )


def test_outages_split_a_plan_into_parts_that_supply_themselves_or_fail():
    case = two_towns(
        pipes=[
            Pipe("p", "a", "b", 0.04),
            Pipe("stub", "b", "c", 1.0),
            Pipe("spur", "b", "d", 1.0),
            Pipe("new", "a", "d", 1.0, build_cost=9.0),
        ],
        nodes=(*two_towns().nodes, Node("c", 0, 20, 50), Node("d", 1, 20, 50)),
    )
    found = screen(case, planned(case), outages=True)
    verdicts = {row["id"]: row["worst_limit"] and row["worst_limit"]["text"] for row in found.outages}
    assert verdicts == {"spur": "node d is cut off from every supply", "p": None, "stub": None}
    assert (found.scenarios, found.passed, found.nodes["d"]["failure_rate"]) == (3, 2, 1 / 3)
    scarce = replace(case, supplies=(case.supplies[0], Supply("clean", "b", 0, 5, 30, 1)))
    (worst,) = (
        row["worst_limit"]
        for row in screen(scarce, planned(scarce), outages=True).outages
        if row["id"] == "p"
    )
    assert (worst["text"], worst["excess"]) == ("max of supply clean", pytest.approx(6))


def test_outages_tell_of_an_intact_network_that_fails():
    case = network(
        {"a": 0, "b": 1}, [held("a", 50), held("b", 60)], [Pipe("p", "a", "b", 0.04, flow_min=-1.0)]
    )
    found = screen(case, outages=True)
    assert found.share == 1
    assert "no arc taken out, the case's own demand fails" in found.warnings[-1]
    assert not any("no arc taken out" in warning for warning in screen(town(), outages=True).warnings)


def test_simulate_writes_a_state_that_serves_as_a_plan(run):
    save_case(town(), "case")
    state = run("optimize", "simulate", "case", "--json", "--out", "state").json()
    assert json.loads(Path("state/state.json").read_text()) == state
    assert float(rows("state/nodes.csv")[1]["pressure"]) == pytest.approx(475**0.5)
    again = run(
        "optimize", "simulate", "case", "--plan", "state/state.json", "--json", "--out", "state"
    ).json()
    assert (again["verdict"], again["pipes"]["p"]["flow"]) == ("passed", pytest.approx(9))
    assert "would be overwritten" in run("optimize", "simulate", "case", "--out", "case").err
    for demand, code, words in ((9.9, 0, "p_min of node b"), (11, 3, "no physical state")):
        save_case(replace(town(), nodes=(town().nodes[0], Node("b", demand, 10, 80))), f"case{demand}")
        ended = run("optimize", "simulate", f"case{demand}", "--out", "state")
        assert (ended.code, words in ended.out) == (code, True)


def test_screen_writes_each_verdict_and_a_report_whose_names_stay_text(run):
    name = "=<script>document.title='run'</script>"
    save_case(town(name), "case")
    Path("demands.csv").write_text(f"scenario,{name}\nmild,5\n=cold,9.9\nabsurd,20\n")
    found = run("optimize", "screen", "case", "--demands", "demands.csv", "--out", "out", "--json").json()
    assert [found[key] for key in ("scenarios", "passed", "failed", "unsolved")] == [3, 1, 2, 0]
    assert [row["scenario"] for row in found["worst_scenarios"]] == ["absurd", "=cold"]
    mild, cold, absurd = rows("out/scenarios.csv")
    assert [mild["verdict"], mild["worst_limit"], cold["scenario"], absurd["verdict"]] == [
        "passed",
        "",
        "'=cold",
        "failed",
    ]
    assert (cold["worst_limit"], float(cold["excess"])) == (
        f"p_min of node {name}",
        pytest.approx(10 - 49.75**0.5, abs=1e-5),
    )

    assert (
        run("optimize", "screen", "case", "--demands", "demands.csv", "--outages", "--out", "out").code == 0
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert not re.search(r"https?:|@import|url\(|<script>document", page)
    assert re.findall(r'<section[^>]* id="(\w+)"', page) == [
        "verdict",
        "map",
        "limits",
        "pressures",
        "outages",
        "scenarios",
        "nodes",
        "arcs",
        "supplies",
    ]


def test_a_long_screening_shows_its_progress_and_leaves_a_plans_report_alone(run, monkeypatch):
    save_case(two_towns(), "case")
    run("optimize", "solve", "case", "--method", "global", "--out", "out")
    report = Path("out/report.html").read_bytes()
    monkeypatch.setattr(simulation, "QUIET_SECONDS", 0)
    ended = run("optimize", "screen", "case", "--plan", "out/plan.json", "--out", "out", "--json")
    assert (ended.json()["scenarios"], "100%" in ended.err) == (1000, True)
    assert (Path("out/report.html").read_bytes(), Path("out/screening.html").exists()) == (report, True)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--samples 0", "samples is 0"),
        ("--spread 5", "0.05 for 5%"),
        ("--spread nan", "spread is nan"),
        ("--seed -1", "seed is -1"),
        ("--demands case/nodes.csv --samples 5", "Keep one"),
        ("--demands none.csv", "no such file"),
        ("--plan case/nodes.csv", "not valid JSON (line 1"),
        ("--friction smooth", "Use one of"),
    ],
)
def test_bad_arguments(run, arguments, complaint):
    save_case(town(), "case")
    ended = run("optimize", "screen", "case", *arguments.split())
    assert (ended.code, complaint in ended.err) == (2, True)
