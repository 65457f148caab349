"""Sorting, searching, zooming and panning, in a real browser."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from optimize import solve
from optimize.report.simulation_files import write_state
from optimize.studies.simulation import Setup
from optimize.studies.state import nominal_state
from tests.optimize.report.cases import chain, written

IDS = "#nodes td:first-child"


@pytest.fixture(scope="module")
def plan(meshed):
    return solve(meshed, cap=60)


@pytest.fixture
def page(browser, meshed, plan):
    return browser.open(written(meshed, plan, cap=60) / "report.html")


def view(page):
    return page.each(".network", "e.getAttribute('viewBox').split(' ').map(Number)")[0]


def on_screen(page, name):
    """Where a node is drawn."""
    at = f"JSON.parse(document.getElementById('geometry').text).nodes.find((node) => node[4] == '{name}')"
    point = page.each(
        ".network", f"new DOMPoint(...{at}.slice(0, 2)).matrixTransform(e.getScreenCTM()).toJSON()"
    )[0]
    return point["x"], point["y"]


def drawn_width(page, name):
    """In pixels, as the browser hits it."""
    x, y = on_screen(page, name)
    hits = f"document.elementsFromPoint({x} + step - 30, {y}).some((e) => e.closest('.node'))"
    return page.value(f"[...Array(61).keys()].filter((step) => {hits}).length")


def test_a_table_sorts_up_down_and_back(page, plan):
    stated, pressure = page.each(IDS), {name: round(row["pressure"], 3) for name, row in plan.nodes.items()}
    assert stated == list(plan.nodes)
    for expected in (
        sorted(stated, key=pressure.get),
        sorted(stated, key=pressure.get, reverse=True),
        stated,
    ):
        page.click("#nodes th:nth-child(2)")
        assert page.each(IDS) == expected


def test_names_sort_as_people_count_numbers_by_value_and_blanks_last(browser):
    case = chain(["n10", "n9", "n100", "n2"])
    prices = {"n10": 1200.0, "n9": -3.0, "n100": None, "n2": 950.0}
    result = solve(case)
    result = replace(
        result, nodes={name: {**row, "price": prices[name]} for name, row in result.nodes.items()}
    )
    page = browser.open(written(case, result) / "report.html")
    page.click("#nodes th")
    assert page.each(IDS) == ["n2", "n9", "n10", "n100"]
    price = f"#nodes th:nth-child({page.each('#nodes th span').index('gas price') + 1})"
    for expected in (["n9", "n2", "n10", "n100"], ["n10", "n2", "n9", "n100"]):
        page.click(price)
        assert page.each(IDS) == expected


def test_a_search_needs_every_word_and_outlasts_a_sort(page, meshed):
    page.type("#arcs input", "LIÈGE warn")
    between = [pipe.id for pipe in meshed.pipes if {pipe.source, pipe.target} == {"Liege", "Warnand"}]
    assert (page.each("#arcs td:first-child"), page.each("#arcs output")) == (between, ["2 of 32"])
    for _ in range(2):
        page.click("#arcs th")
    assert page.each("#arcs td:first-child") == between[::-1]
    page.type("#nodes input", "p_min")
    assert page.each(IDS) == ["Blaregnies"]


def test_the_wheel_zooms_about_the_pointer_and_marks_and_labels_keep_their_size(page):
    def sizes():
        label = page.each(".labels text", "e.textContent == 'Namur' && e.getBoundingClientRect().width")
        return drawn_width(page, "Namur"), max(label)

    namur, liege, before = on_screen(page, "Namur"), on_screen(page, "Liege"), sizes()
    page.mouse("Wheel", namur, deltaX=0, deltaY=-500)
    assert view(page)[2] == pytest.approx(1100 / 4)
    assert on_screen(page, "Namur") == pytest.approx(namur, abs=4)
    assert math.dist(on_screen(page, "Namur"), on_screen(page, "Liege")) == pytest.approx(
        4 * math.dist(namur, liege), rel=1e-3
    )
    assert sizes() == pytest.approx(before, abs=1)
    assert 15 <= before[0] <= 19


def test_dragging_pans_and_the_buttons_zoom_and_reset(page):
    whole = view(page)
    for button, zoom in (("in", 2), ("in", 4), ("out", 2)):
        page.click(f"[data-zoom={button}]")
        assert view(page)[2] == whole[2] / zoom
    x, y = on_screen(page, "Namur")
    page.drag((600, 500), (720, 430))
    assert on_screen(page, "Namur") == pytest.approx((x + 120, y - 70), abs=1)
    page.click("[data-zoom=reset]")
    assert view(page) == whole


def test_pointing_shows_a_parts_figures(page, plan):
    namur, anderlues = on_screen(page, "Namur"), on_screen(page, "Anderlues")
    page.mouse("Moved", namur)
    assert page.each(".tip b") == ["Namur"]
    assert f"pressure{plan.nodes['Namur']['pressure']:.3f} bar" in page.each(".tip div")
    page.mouse("Moved", [(a + b) / 2 for a, b in zip(namur, anderlues, strict=True)])
    assert {"Namur", "Anderlues", "pipe"} < set(page.each(".tip span"))
    page.mouse("Moved", (100, 800))
    assert page.each(".tip") == []


def test_a_town_shows_more_rows_as_it_scrolls_and_finds_any_on_the_map(browser):
    case = chain([f"house {at}" for at in range(4000)], demand=1e-5)
    grid = (replace(node, x=at // 50, y=abs(at % 100 - 49.5)) for at, node in enumerate(case.nodes))
    setup = Setup(replace(case, nodes=tuple(grid)), None, None, "cpu", 1)
    write_state(Path("out"), setup.case, nominal_state(setup))
    page = browser.open("out/report.html")
    assert (len(page.each(IDS)), page.each(".labels text")) == (100, ["house 0"])
    page.each("#nodes .scroll", "e.scrollTop = e.scrollHeight")
    assert len(page.each(IDS)) == 200
    page.type("#nodes input", "3456")
    page.click("#nodes tbody tr:not([hidden])")
    assert page.each(".tip b") == ["house 3456"]
    assert "demand10.0 m³ a day" in page.each(".tip div")
    assert on_screen(page, "house 3456") == pytest.approx(page.middle(".map"), abs=2)
    assert {"house 3455", "house 3457"} < set(page.each(".labels text"))


def test_without_scripts_the_map_and_every_row_still_show(browser):
    path = written(chain([f"n{at}" for at in range(120)], demand=0.01)) / "report.html"
    browser.call("Emulation.setScriptExecutionDisabled", value=True)
    try:
        browser.open(path)
    finally:
        browser.call("Emulation.setScriptExecutionDisabled", value=False)
    assert (len(browser.each(IDS)), len(browser.each(".node")), browser.each(".tools")) == (120, 120, [])
