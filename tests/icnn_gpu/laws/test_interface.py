"""The properties that define a law, for each of them."""

import numpy as np
import pytest

from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.darcy import TURBULENCE, Darcy
from icnn_gpu.laws.mixed import joined
from icnn_gpu.laws.parabola import Parabola
from icnn_gpu.laws.polyline import polyline
from icnn_gpu.laws.power import Power
from icnn_gpu.laws.pressure import pressure_law

COUNT = 12


def spread(generator, low, high):
    return 10 ** generator.uniform(low, high, COUNT)


def random_polyline(generator):
    flows, drops = [], []
    for _ in range(COUNT):
        sides = []
        for _ in range(2):
            lengths = generator.uniform(0.01, 9, generator.integers(1, 9))
            slopes = generator.uniform(0.01, 3, len(lengths)).cumsum()
            sides.append((lengths.cumsum(), (lengths * slopes).cumsum()))
        for corners, (back, ahead) in zip((flows, drops), zip(*sides, strict=True), strict=True):
            corners.append([*-back[::-1], 0.0, *ahead])
    return polyline(flows, drops)


def node_law(gas):
    potential = potential_of(gas)
    return pressure_law(potential, np.resize([1.0, potential.straightest_exponent(np.inf)], COUNT))


def laws():
    g = np.random.default_rng(0)
    found = {
        "parabola": Parabola(spread(g, -3, 3)),
        "power": Power(1.85, spread(g, -3, 3), spread(g, -3, 0) * (g.random(COUNT) < 0.5)),
        "linear": Power(1.0, spread(g, -3, 3), np.zeros(COUNT)),
        "polyline": random_polyline(g),
        "falling z": node_law(Gas(1.0, z_formula=(1.0, -0.0022))),
        "rising z": node_law(Gas(1.0, z_formula=(1.0, 0.0006))),
        "papay": node_law(Gas(1.0, z_formula="papay")),
    }
    for name in TURBULENCE:
        found[name] = Darcy(name, spread(g, 0, 3), spread(g, -4, 0), spread(g, 2, 7), spread(g, -7, -0.61))
    found["mixed"] = joined(*found.values())[g.permutation(COUNT * len(found))[:40]]
    turn = np.resize([1.0, -1.0], 40)
    found["scaled"] = found["mixed"].scaled(turn * g.uniform(0.1, 9, 40), turn * g.uniform(0.1, 9, 40))
    return found


@pytest.fixture(params=laws().items(), ids=laws())
def law(request):
    return request.param[1]


def flows_for(law, sign=1):
    return sign * np.geomspace(1e-7, 1e5, 1500)[:, None] * np.ones(len(law))


@pytest.mark.parametrize("sign", [1, -1])
def test_it_rises_from_zero_ever_more_steeply(law, sign):
    flows = flows_for(law, sign)
    chords = np.diff(law.drop(flows), axis=0) / np.diff(flows, axis=0)
    slopes = law.slope(flows)
    assert (law.drop(np.zeros(len(law))) == 0).all()
    assert (chords > 0).all()
    assert (slopes[:-1] <= chords * (1 + 1e-9)).all()
    assert (chords <= slopes[1:] * (1 + 1e-9)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_inverse(law, sign):
    flows = flows_for(law, sign)
    np.testing.assert_allclose(law.flow_at(law.drop(flows)), flows, rtol=1e-11)
    for edge in (0.0, sign * np.inf):
        assert (law.flow_at(np.full(len(law), edge)) == edge).all()


def test_the_first_support_stays_under_the_law(law):
    generator = np.random.default_rng(1)
    low, high = 10 ** generator.uniform(-2, 2, (2, 50, len(law))) * [[[-1]], [[1]]]
    first = law.first_support(low, high)
    flows = low + (high - low) * np.linspace(0, 1, 60)[:, None, None]
    excess = law.tangent(first).at(flows) - law.drop(flows)
    assert (excess <= 1e-9 * np.abs(law.drop(flows)).max(axis=0))[:, first < high].all()


def test_rows_and_curvature(law):
    rows = np.array([5, 0, 5, 7])
    flows = np.random.default_rng(2).uniform(-30, 30, (40, len(law)))
    np.testing.assert_array_equal(law[rows].drop(flows[:, rows]), law.drop(flows)[:, rows])
    smooth, step = law.smoothed(), 1e-7
    for value, derivative in ((smooth.drop, smooth.slope), (smooth.slope, smooth.curvature)):
        difference = (value(flows + step) - value(flows - step)) / (2 * step)
        assert (np.abs(difference - derivative(flows)) <= 1e-5 * (smooth.slope(flows) + 1)).all()


def test_a_polyline_by_hand():
    law = polyline([[-2, 0, 1, 3]], [[-6, 0, 1, 9]])
    flows = np.array([[-3.0], [0.5], [2.0], [4.0]])
    assert law.drop(flows)[:, 0].tolist() == [-9, 0.5, 5, 13]
    assert law.piece_around(flows)[..., 0].T.tolist() == [[-np.inf, 0], [0, 1], [1, np.inf], [1, np.inf]]
    assert law.smoothed().slope(np.array([1.0])) == 2.5
