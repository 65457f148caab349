"""Laws learned from readings, beside the laws that made those readings."""

from pathlib import Path

import numpy as np
import pytest

from icnn_gpu import InputError, fit_case, load_bundle, save_case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.readings import table
from optimize import solve
from tests.builders import two_towns
from tests.icnn_gpu.readings.fouled import TRUE_OPTIMA, missed_pressure, rows_of, with_outliers, write_rows

CASE = two_towns()


def true_drop(flow):
    return 35 * flow * np.abs(flow) + 20 * flow  # The nameplate has 25, and no linear term.


def readings(count=400, low=-3.0, high=6.0, drop=true_drop, name="p"):
    generator = np.random.default_rng(0)
    flow, before = generator.uniform(low, high, count), generator.uniform(45, 50, count)
    values = np.array([flow, before, np.sqrt(before**2 - drop(flow))]).T + generator.normal(
        0, 0.01, (count, 3)
    )
    return [[name, *row] for row in values.round(4).tolist()]


def learned(rows, case=CASE, **header):
    return fit_case(case, readings=write_rows(Path("readings.csv"), rows, **header))


def misfit(bundle, drop=true_drop):
    flows = np.linspace(-3, 6, 50)
    return np.abs(bundle["p"](flows[:, None]) - drop(flows)).max() / drop(6.0)


@pytest.mark.parametrize("outliers", [0, 0.02])
def test_plans_on_the_public_readings_hold_on_the_true_laws(shared, meshed, outliers):
    bundle = learned(with_outliers(rows_of(shared / "data/readings/belgium-meshed.csv"), outliers), meshed)
    for cap, optimum in TRUE_OPTIMA.items():
        result = solve(meshed, bundle, cap=cap)
        assert (result.status, result.law, result.objective) == (
            "optimal",
            "learned",
            pytest.approx(optimum, rel=3e-3),
        )
        assert missed_pressure(shared, meshed, result) < 0.15
    assert missed_pressure(shared, meshed, solve(meshed)) == pytest.approx(5.1, abs=0.05)


def test_faulty_readings_are_left_out_and_counted(caplog):
    rows = with_outliers(readings(), 0.05)
    for row in rows[100:160]:
        row[1] = 2.5
    for row in rows[200:230]:
        row[3] = 44.0
    for row, (column, gap) in zip(
        rows[300:], [(1, ""), (2, "NaN"), (3, "Bad"), (2, -9999), (3, 0)], strict=False
    ):
        row[column] = gap
    bundle = learned([*rows, ["q", 1, 50, 49]])
    assert misfit(bundle) < 3e-3
    assert "5 with a gap, 90 of stuck meters" in bundle.config["left_out"]
    assert bundle.measured[0] == pytest.approx([-3, 6], abs=0.2)
    assert 0.01 < bundle.held_out_bar[0] < 0.05
    assert "no numbers: Bad" in caplog.text
    assert "has no pipe 'q'" in caplog.text


def test_a_held_pressure_is_not_stuck_and_an_offset_is_no_friction(caplog):
    flows = np.random.default_rng(0).uniform(1, 6, 300).tolist()
    bundle = learned([["p", flow, 50.0, (2500 - true_drop(flow)) ** 0.5 - 0.2] for flow in flows])
    assert misfit(bundle) < 5e-3
    assert "p (+0.20 bar)" in caplog.text


def test_the_fit_leans_on_the_formula():
    short = two_towns(
        [Pipe("p", "a", "b", 0.04), Pipe("short", "a", "b", 1e4), Pipe("unread", "a", "b", 0.5)]
    )
    bundle = learned(readings(high=2.0, low=-2.0) + readings(drop=lambda flow: 0 * flow, name="short"), short)
    for name, omega, tolerance in (("short", 1e4, 0.3), ("unread", 0.5, 1e-3)):
        top = bundle[name].domain[0, 1:]
        assert bundle[name](top) == pytest.approx(top[0] ** 2 / omega, rel=tolerance)
    assert misfit(bundle) < 0.05  # Three times beyond the measured flows.


def test_a_plan_beyond_the_readings_says_so():
    narrow, wide = (solve(CASE, learned(readings(high=high))) for high in (4.0, 6.6))
    assert (narrow.beyond_readings, wide.beyond_readings) == (("p",), ())
    assert "leaves the measured range of p (6.4" in narrow.message
    assert wide.pipes["p"]["flow"] == pytest.approx((-20 + (400 + 140 * 1600) ** 0.5) / 70, rel=1e-3)
    assert 0.01 < wide.law_error < 0.05


def test_units_dialects_and_chunks_give_the_same_numbers(monkeypatch):
    rows = readings(3000)
    plain = table.read_readings(write_rows(Path("plain.csv"), rows), CASE, Notes())
    np.testing.assert_array_equal(plain.values.T, [row[1:] for row in rows])
    lines = [
        f"{p - 1.01325:.9f};p ;{q * 1e6 / 24:.6f};{1e2 * t:.4f};noon".replace(".", ",") for _, q, p, t in rows
    ]
    text = "Export\r\nInlet pressure;Pipe ID;Flow;p_to [kPa];time\r\nbarg;;Nm³/h;;\r\n\r\n" + "\r\n".join(
        lines
    )
    Path("typed.csv").write_text(text, encoding="utf-16", newline="")
    monkeypatch.setattr(table, "CHUNK_CHARACTERS", 10_000)
    typed = table.read_readings(Path("typed.csv"), CASE, notes := Notes())
    np.testing.assert_allclose(typed.values, plain.values, atol=1e-8)
    assert "column 'time'" in notes.warnings[0]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda row: [row[0], -row[1], *row[2:]], "pressure rises along the flow"),
        (lambda row: [row[0], row[1] * 41667, *row[2:]], "Name the units"),
        (lambda row: [*row[:2], 1e5 * row[2], 1e5 * row[3]], "bar absolute"),
        (lambda row: ["other", *row[1:]], "Use the case's ids"),
        (lambda row: [*row, 7], "row 2: 5 cells stand under 4"),
        (lambda row: [row[0], "1.2.3", *row[2:]], "row 2: flow is '1.2.3'"),
    ],
)
def test_readings_that_cannot_be_right_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        learned(list(map(change, readings())))


def test_from_the_command_line(run):
    save_case(CASE, "case")
    write_rows(Path("readings.csv"), readings())
    trained = run(
        "train",
        "--case",
        "case",
        "--readings",
        "readings.csv",
        "--out",
        "law",
        "--plot",
        "fit.png",
        "--wandb",
        "off",
    )
    assert "held-out error (bar)" in trained.out
    assert "| +53." in trained.out  # (35 · 6 + 20) / (25 · 6)
    assert Path("fit.png").stat().st_size > 10_000
    assert load_bundle("law").config["neurons"] == 63
    assert run("optimize", "check", "law").code == 0
    results = [
        run(
            "optimize", "solve", "case", "--bundle", "law", "--method", method, "--starts", 2, "--json"
        ).json()
        for method in ("certified", "icnn", "ipopt")
    ]
    assert {result["law"] for result in results} == {"learned"}
    assert [result["objective"] for result in results] == pytest.approx([170.4] * 3, abs=0.1)
    assert "a learned law" in run("optimize", "solve", "case", "--bundle", "law", "--method", "global").err
    Path("case/pipes.csv").write_text("id,from,to,omega\np,a,b,0.05")
    assert "the law of p has changed" in run("optimize", "solve", "case", "--bundle", "law").err
