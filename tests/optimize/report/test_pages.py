"""What each kind of report shows."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from icnn_gpu import save_case
from icnn_gpu.gas.components import Node, Pipe, Supply
from optimize import solve
from optimize.report.folder import write_frontier
from optimize.studies.frontier import frontier
from tests.builders import two_towns
from tests.optimize.report.cases import AS_SHOWN, AWKWARD_NAMES, chain, throttled, without_costs, written

A, B = two_towns().nodes
CHEAP, CLEAN = two_towns().supplies


def sections(page):
    return page.each("section[id]", "e.id")


def rings(page):
    return sorted(
        page.each(".node", "[...e.classList].filter((c) => !['node', 'supplying'].includes(c)).join()")
    )


@pytest.mark.parametrize("command", ["solve", "simulate", "screen", "infeasible"])
def test_names_stay_text_in_the_tables_and_on_the_map(run, browser, command):
    case = chain(
        [name.rstrip("\x00") for name in AWKWARD_NAMES], demand=50.0 if command == "infeasible" else 0.1
    )
    shown = [name.removesuffix(r"\x00") for name in AS_SHOWN]
    save_case(case, "case")
    ended = run("optimize", command.replace("infeasible", "solve"), "case", "--out", "out")
    assert (ended.code, "\x1b" in ended.out) == (3 * (command == "infeasible"), False)
    if command == "solve":
        assert Path("out/supplies.csv").read_text().splitlines()[1].startswith("'=cmd(),")
    assert not re.search(r"https?:|@import|url\(", Path("out/report.html").read_text(encoding="utf-8"))
    page = browser.open("out/report.html")
    assert page.each("#nodes td:first-child") == shown
    assert page.each("#arcs td:first-child") == page.each("#arcs td:nth-child(4)") == shown[1:]
    assert any(label.startswith("=cmd()") for label in page.each(".labels text"))
    page.type("#nodes input", "</script><img")
    page.click("#nodes tbody tr:not([hidden])")
    assert page.each(".tip b") == ["</script><img src=x>"]
    assert page.value("[document.scripts.length, document.images.length, document.title == 'run']") == [
        2,
        0,
        False,
    ]


def test_a_plan(browser):
    page = browser.open(written(two_towns(), cap=20.0) / "report.html")
    assert [name for name in sections(page) if name != "progress"] == [
        "verdict",
        "map",
        "mix",
        "nodes",
        "arcs",
        "supplies",
    ]
    assert "Carbon price10.00 €/t" in page.each("#verdict div")
    assert page.each("#arcs td")[:5] == ["p", "pipe", "a", "b", "5.000"]


def test_every_plot_has_a_legend(browser, meshed):
    page = browser.open(written(meshed, cap=60.0) / "report.html")
    plotted = page.each("section:has(svg, .bar)", "[e.id, e.querySelectorAll('.legend span').length > 1]")
    assert plotted == [["map", True], ["mix", True], ["progress", True]]


def test_a_nomination_shows_no_costs_and_no_empty_chart(run, browser):
    save_case(without_costs(two_towns()), "case")
    ended = run("optimize", "solve", "case", "--out", "out")
    page = browser.open("out/report.html")
    for text in (ended.out + ended.err, page.value("document.body.innerText")):
        assert not re.search(r"€|\b([Cc]ost|[Gg]ap|bound|price|co2)\b", text)
        assert re.search(r"Gas supplied\s+10 million", text)
    assert "progress" not in sections(page)


def test_a_plan_that_happens_to_be_free_shows_its_cost(run):
    save_case(two_towns(demand=5.0, supplies=(replace(CHEAP, cost=0.0), CLEAN)), "case")
    assert re.search(r"Cost +\S+ k€", run("optimize", "solve", "case").out)


@pytest.mark.parametrize(
    ("case", "cap", "kind", "marks", "listed"),
    [
        (throttled(), None, "shedding", ["p_max", "shed"], ["b", "a"]),
        (
            two_towns(supplies=(replace(CHEAP, min=9.0), CLEAN)),
            None,
            "minimums",
            ["curtailed", "p_min"],
            ["a", "b", "cheap"],
        ),
        (two_towns(supplies=(CHEAP, replace(CLEAN, max=4.0))), 5.0, "cap", ["", "capacity"], ["clean"]),
        (two_towns(demand=300.0), None, "shortfall", ["capacity"] * 2, ["cheap", "clean"]),
        (two_towns(supplies=(CHEAP, replace(CLEAN, min=20.0))), None, "surplus", ["", "capacity"], ["clean"]),
        (two_towns(nodes=(A, B, Node("c", 1.0, 30.0, 50.0))), None, "shortfall", ["", "", "named"], ["c"]),
        (
            two_towns(nodes=(replace(A, p_min=60.0, p_max=70.0), B), supplies=(CLEAN,)),
            None,
            "limits",
            ["named"] * 2,
            ["a", "b"],
        ),
    ],
)
def test_each_reason_is_on_the_map(browser, case, cap, kind, marks, listed):
    result = solve(case, cap=cap)
    assert result.reason["kind"] == kind
    page = browser.open(written(case, result, cap=cap) / "report.html")
    assert (rings(page), page.each("#bottleneck td:first-child")) == (marks, listed)


def test_a_bottleneck_names_its_amount_and_the_pipes_that_gas_cannot_avoid(browser):
    nodes = (A, Node("m", 0.0, 1.0, 60.0), Node("side", 0.0, 1.0, 60.0), B)
    loop = [Pipe(f"{a}-{b}", a, b, 1.0) for a, b in (("a", "m"), ("a", "side"), ("side", "m"))]
    case = two_towns([*loop, Pipe("narrow", "m", "b", 0.01)], nodes=nodes, supplies=(CHEAP,))
    page = browser.open(written(case) / "report.html")
    assert page.each(".labels .tagged") == ["a: at p_max 50", "b: shed 6.01"]
    assert page.each(".lines path", "e.classList[0]") == ["pipe", "pipe", "pipe", "route"]


def test_a_bottleneck_in_a_mesh_names_the_pipe_that_joins_the_two_limits(browser):
    pipes = [Pipe(f"{a}-{b}", a, b, 0.01) for a, b in (("a", "m"), ("m", "b"), ("a", "b"))]
    case = two_towns(pipes, nodes=(A, Node("m", 0.0, 1.0, 60.0), B), supplies=(CHEAP,))
    page = browser.open(written(case) / "report.html")
    assert page.each(".lines path", "e.classList[0]") == ["pipe", "pipe", "route"]


@pytest.mark.parametrize(
    ("reason", "marks"),
    [
        (
            {"kind": "unknown", "amount": None, "nodes": [], "shed": {}, "curtailed": {}, "binding": []},
            ["", ""],
        ),
        ({"kind": "new", "amount": 3.0, "nodes": ["b", "absent"]}, ["", "named"]),
        (None, ["", ""]),
    ],
)
def test_any_other_reason_still_gets_the_network(browser, reason, marks):
    page = browser.open(written(throttled(), replace(solve(throttled()), reason=reason)) / "report.html")
    assert (rings(page), "bottleneck" in sections(page)) == (marks, "named" in marks)
    assert page.each("#nodes td:first-child") == ["a", "b"]


def test_an_arc_at_its_limit_and_an_amount_that_is_only_a_lower_bound(browser):
    limit = {"kind": "pipe", "id": "p", "limit": "flow_max", "value": 3.0}
    reason = {"kind": "shedding", "amount": None, "at_least": 7.0, "shed": {"b": 7.0}, "binding": [limit]}
    page = browser.open(written(throttled(), replace(solve(throttled()), reason=reason)) / "report.html")
    assert page.each("#bottleneck td:last-child") == ["", "at flow_max 3"]
    assert (page.each(".lines path", "e.classList[0]"), page.each("#verdict div")[0]) == (
        ["binding"],
        "To shed, at least7 million m³ a day",
    )


def test_a_state_that_does_not_exist_marks_where_it_fails(run, browser):
    save_case(chain(["a", "b", "c"], demand=24.0), "case")
    assert run("optimize", "simulate", "case", "--out", "out").code == 3
    page = browser.open("out/report.html")
    assert (rings(page), page.each("#nodes td:last-child")) == (["", "", "broken"], ["", "", "vacuum"])


def test_the_frontier_stacks_its_supplies(browser):
    idle = Supply("idle", "b", 0.0, 5.0, 99.0, 9.0)
    write_frontier(
        Path("out"), frontier(two_towns(supplies=(CHEAP, replace(CLEAN, id="<b>"), idle)), points=3), {}
    )
    page = browser.open("out/frontier.html")
    assert page.each("#mix .legend span") == ["<b>", "cheap"]
    assert page.each("#supplies tbody tr", "[...e.cells].slice(2).map((cell) => +cell.textContent)") == [
        [6, 2],
        [4, 8],
    ]
    heights = page.each("#mix rect", "e.height.baseVal.value")
    assert [10 * height / max(heights) for height in heights] == pytest.approx([10, 6, 2, 4, 8], abs=0.02)
    assert page.each("section:has(svg)", "e.querySelectorAll('.legend span').length") == [1, 1, 2]


def test_the_plans_of_a_small_frontier_can_be_told_apart(browser):
    write_frontier(Path("out"), frontier(two_towns(demand=0.002), points=3), {})
    assert browser.open("out/frontier.html").each("#points td:nth-child(2)") == [
        "0.00600",
        "0.00400",
        "0.00200",
    ]


def test_a_frontier_of_many_supplies_pools_the_steadiest(browser):
    supplies = tuple(Supply(f"s{at}", "b", 0.0, 1.0, 10.0 + at, 3.0 - at / 10) for at in range(20))
    write_frontier(Path("out"), frontier(two_towns(supplies=supplies), points=2), {})
    page = browser.open("out/frontier.html")
    assert (page.each("#mix .legend span")[-1], len(page.each("#supplies tbody tr"))) == ("9 others", 20)


@pytest.mark.parametrize(
    ("case", "shown"), [(throttled(), ["points"]), (chain(["a", "b"]), ["mix", "points", "supplies"])]
)
def test_a_frontier_without_a_curve_has_no_empty_chart(browser, case, shown):
    write_frontier(Path("out"), frontier(case), {})
    assert sections(browser.open("out/frontier.html")) == shown
