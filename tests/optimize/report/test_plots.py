"""The pictures of a bundle."""

import numpy as np
import pytest

from icnn_gpu import FitOptions, fit_case, fit_samples, plot_fits
from icnn_gpu.gas.components import Pipe
from tests.builders import two_towns
from tests.icnn_gpu.readings.test_learning import learned, readings

POINTS = np.random.default_rng(0).uniform(size=(60, 2))
BUNDLES = {
    "operation": lambda: fit_case(two_towns()),
    "design": lambda: fit_case(
        two_towns([Pipe("p", "a", "b", 0.04, 500.0, d_min=400.0, d_max=600.0, expansion_cost=1.0)]), "design"
    ),
    "samples": lambda: fit_samples([POINTS], [(POINTS**2).sum(axis=1)], options=FitOptions(neurons=2)),
    "readings": lambda: learned(readings()),
}


@pytest.mark.parametrize("kind", BUNDLES)
def test_each_panel_has_a_legend_of_what_it_draws(monkeypatch, kind):
    drawn = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, path, **_: (drawn.append(figure), path.touch())
    )
    plot_fits(BUNDLES[kind](), "fits.png", count=1)
    fit, error = drawn[0].axes
    for axes in (fit, error):
        explained = {line.get_color() for line in axes.get_legend().get_lines()}
        assert explained == {line.get_color() for line in axes.lines} != set()
