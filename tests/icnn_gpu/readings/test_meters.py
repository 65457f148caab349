"""Meters that mislead: each gives the true curve, a warning or a refusal."""

from pathlib import Path

import numpy as np
import pytest

from icnn_gpu import InputError
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.readings.survey import survey_of
from tests.builders import two_towns
from tests.icnn_gpu.readings.fouled import write_rows

FLOWS = np.array([[2.0], [4.0], [6.0]])


def fouled(flow):
    return 35 * flow**2  # The nameplate has 25.


def series(count=500, low=2.0, drop=fouled, level=48.0, noise=0.02, flow_noise=0.005):
    """(3, count): a flow that swings slowly between `low` and 6, and its pressures."""
    generator, time = np.random.default_rng(0), np.arange(count)
    flow = low + (6 - low) * (1 + np.sin(20 * time / count)) / 2
    before = level + 50 * noise * np.sin(time / 7)
    values = np.array([flow, before, np.sqrt(before**2 - drop(flow))])
    return values + generator.normal(size=values.shape) * [
        flow_noise * flow,
        noise + 0 * flow,
        noise + 0 * flow,
    ]


def surveyed(values, omega=0.04):
    path = write_rows(Path("readings.csv"), [["p", *row] for row in values.T.tolist()])
    survey, left_out = survey_of(path, two_towns([Pipe("p", "a", "b", omega)]), notes := Notes())
    return survey, " ".join([left_out, *notes.warnings])


@pytest.mark.parametrize("drop", [0.03, 0.002])
def test_swapped_meters_are_refused_on_a_millibar_grid(drop):
    values = series(drop=lambda flow: drop * (flow / 6) ** 2, level=1.04, noise=2e-5)
    with pytest.raises(InputError, match="pressure rises along the flow"):
        surveyed(values[[0, 2, 1]], 36 / drop)


def test_a_wrong_unit_and_an_offset_are_named_on_a_millibar_grid():
    values = series(drop=lambda flow: 1e-3 * flow**2, level=1.04, noise=2e-5)
    with pytest.raises(InputError, match="Name the units"):
        surveyed(values / [[24], [1], [1]], 1e3)
    assert "p (+0.0030 bar)" in surveyed(values - [[0], [0], [0.003]], 1e3)[1]


def test_a_pressure_that_is_stuck_nearly_throughout_is_not_held():
    values = series(1000)
    values[2, 150:] = values[2, 150]
    survey, said = surveyed(values)
    assert survey.drops(FLOWS) == pytest.approx(fouled(FLOWS), rel=0.02)
    assert "850 of stuck meters" in said


def test_a_rounded_flow_is_not_stuck():
    values = series(5000, flow_noise=0)
    values[0] = values[0].round(1)
    values[0, 1000:1200] = 5.0
    stuck = int(surveyed(values)[1].split(" of stuck")[0].split()[-1].replace(",", ""))
    assert 200 <= stuck < 300


def test_a_steady_flow_does_not_bend_the_curve():
    assert surveyed(series(5000, low=5.95))[0].drops(FLOWS) == pytest.approx(fouled(FLOWS), rel=0.02)


@pytest.mark.parametrize(("mark", "every"), [(0.0, 3), (-9999.0, 12), (1.79e308, 50)])
def test_marks_for_a_missing_flow_do_not_shape_the_curve(mark, every):
    def drop(flow):
        return 10 * flow**2 + 100 * flow

    values = series(drop=drop)
    values[0, ::every] = mark
    assert surveyed(values)[0].drops(FLOWS) == pytest.approx(drop(FLOWS), rel=0.02)


def test_readings_that_follow_no_law_get_a_warning():
    values = series()
    assert "scatter" not in surveyed(values)[1]
    values[0] = np.roll(values[0], 40)
    assert "scatter widely" in surveyed(values)[1]


@pytest.mark.parametrize(("low", "error"), [(2.0, 0.3), (0.0, 0.06)])
def test_an_offset_that_may_be_friction_counts_as_an_error(low, error):
    survey, _ = surveyed(series(low=low, flow_noise=0.002) - [[0], [0], [0.3]])
    assert survey.held_out[0] == pytest.approx(error, abs=0.04)


def test_readings_that_are_all_repeated_name_that_cause():
    with pytest.raises(InputError, match="give each reading only once"):
        surveyed(series(50).repeat(4, axis=1))


def test_many_rounded_readings_do_not_overrule_the_formula_with_an_offset():
    survey, said = surveyed(series(20_000, noise=0.01).round(1))
    assert survey.drops(FLOWS) == pytest.approx(fouled(FLOWS), rel=0.03)
    assert "steady difference" not in said
