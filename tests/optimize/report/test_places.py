"""Where a map puts the nodes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from icnn_gpu import Case, load_case
from icnn_gpu.gas.components import Node, Pipe
from optimize.report.places import WIDTH, given_points, places_of


def line_through(*coordinates):
    nodes = tuple(Node(f"n{at}", 0.0, 1.0, 2.0, *point) for at, point in enumerate(coordinates))
    pipes = tuple(Pipe(b.id, a.id, b.id, 1.0) for a, b in pairwise(nodes))
    return Case("line", nodes, (), pipes)


def test_coordinates_keep_their_proportions_and_north_is_up():
    corner, east, north = places_of(line_through((0, 0), (4000, 0), (4000, 1000)), 8).points
    assert (north - east) / (east - corner) == pytest.approx(-0.25j)


def test_a_degree_of_longitude_is_half_as_long_at_sixty_degrees_north():
    corner, east, north = places_of(line_through((5.5, 59.9), (6.1, 59.9), (6.1, 60.2)), 8).points
    assert abs(east - corner) == pytest.approx(abs(north - east))


@pytest.mark.parametrize("unknown", [(None, None), (0.0, 0.0)])
def test_a_node_without_coordinates_lies_between_its_neighbours(unknown):
    places = places_of(line_through((5e3, 5e3), (5.1e3, 5e3), unknown, (5.3e3, 5e3), (5.4e3, 5e3)), 8)
    assert places.guessed == 1
    assert places.points[2] == pytest.approx(places.points[[1, 3]].mean(), abs=15)


@pytest.mark.parametrize("count", [1, 2, 3, 40, 400])
@pytest.mark.parametrize("joined", [True, False])
@pytest.mark.parametrize("place", [(None, None), (7.0, 7.0)])
def test_without_coordinates_each_node_gets_its_own_place_on_the_page(count, joined, place):
    case = line_through(*[place] * count)
    places = places_of(case if joined else replace(case, pipes=()), 3)
    assert (places.guessed, len(set(places.points.round(1)))) == (count, count)
    assert np.all((places.points.real > 0) & (places.points.real < WIDTH))
    assert np.all((places.points.imag > 0) & (places.points.imag < places.height))


@pytest.mark.parametrize(
    ("path", "known"),
    [
        ("gaslib/GasLib-11", 11),  # One of them really lies at 0, 0.
        ("gaslib/GasLib-582", 582),
        ("matgas/gaslib-40-E.m", 40),
        ("matgas/A2.m", 25),
        ("matgas/gaslib-135-F-25.m", 40),
        ("matgas/24-pipe-benchmark.m", 0),
        ("pandapipes/gas_net_schutterwald_1bar.json", 2559),
    ],
)
def test_the_coordinates_of_public_files_arrive(shared, path, known):
    assert np.isfinite(given_points(load_case(shared / "data" / path))).sum() == known


def test_the_nodes_of_a_station_part_but_stay_near_it(shared):
    case = load_case(shared / "data/gaslib/GasLib-582")
    given, points = given_points(case), places_of(case, 3).points
    assert (len(set(given)), len(set(points.round(3)))) == (268, 582)
    assert max(np.abs(points[given == place] - points[given == place].mean()).max() for place in given) < 9.01
