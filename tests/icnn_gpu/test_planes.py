"""Network = maximum of its hyperplanes = MILP value, and the error bounds."""

import numpy as np
import pyomo.environ as pyo
import pytest
import torch
from pyomo.contrib.solver.common.factory import SolverFactory

from icnn_gpu import InputError
from icnn_gpu.bundle.cells import box_vertices, cells_of, cells_of_maximum
from icnn_gpu.kernels.dispatch import screen_patterns
from icnn_gpu.nets.networks import one_layer
from icnn_gpu.planes.bounds import weymouth_error_bounds
from icnn_gpu.planes.supporting import supporting_planes
from optimize import embed
from tests.builders import awkward_networks, awkward_surrogates, forward, grid_over

shapes = pytest.mark.parametrize(("inputs", "layers"), [(i, n) for i in (1, 2) for n in (1, 2, 3)])


def kinks_and_ends(surrogate):
    return np.vstack([cell.vertices for cell in cells_of(surrogate)])


def test_planes_of_a_net_worked_out_by_hand():
    # relu(x) + 2 relu(x − 1) + relu(x − 5) on [−1, 3]
    net = one_layer(*(torch.tensor(v).double() for v in ([[[1], [1], [1]]], [[0, -1, -5]], [[1, 2, 1]], [0])))
    planes, _ = supporting_planes(net, torch.tensor([[[-1.0, 3.0]]]).double())
    assert planes.tolist() == [[0, 0], [1, 0], [3, -2]]


@shapes
@pytest.mark.parametrize("seed", range(3))
def test_network_equals_its_planes_and_each_one_supports(seed, inputs, layers):
    for surrogate, network in awkward_surrogates(seed, inputs, layers):
        points = np.vstack([grid_over(surrogate.domain, 41), kinks_and_ends(surrogate)])
        np.testing.assert_allclose(surrogate(points), forward(network, points), atol=1e-10)
        assert len(cells_of_maximum(surrogate.convex, box_vertices(surrogate.domain))) == len(
            surrogate.convex
        )


@shapes
def test_screening_all_patterns_finds_the_same_planes(inputs, layers):
    networks, domain = awkward_networks(7, inputs, layers, width=4)
    torch.testing.assert_close(
        supporting_planes(networks, domain, screen_patterns), supporting_planes(networks, domain)
    )


def test_screening_refuses_too_many_neurons():
    with pytest.raises(InputError, match="limit is 24"):
        supporting_planes(*awkward_networks(0, 1, 1, width=25), screen_patterns)


@shapes
@pytest.mark.parametrize("formulation", ["incremental", "kkt"])
def test_milp_can_only_take_the_networks_value(formulation, inputs, layers):
    for surrogate, network in list(awkward_surrogates(1, inputs, layers))[:2]:
        generator = np.random.default_rng(0)
        inside = generator.uniform(*surrogate.domain.T, (1, inputs))
        points = np.vstack([surrogate.domain.T, generator.choice(kinks_and_ends(surrogate), 2), inside])
        model = pyo.ConcreteModel()
        model.y = pyo.Var(range(len(points)))
        for index, point in enumerate(points.tolist()):
            embed(model, surrogate, point, model.y[index], formulation=formulation)
        model.objective = pyo.Objective(expr=sum(model.y.values()))
        for model.objective.sense in (pyo.minimize, pyo.maximize):
            SolverFactory("highs").solve(model, rel_gap=0)
            np.testing.assert_allclose(
                [y.value for y in model.y.values()], forward(network, points), atol=1e-5
            )


@shapes
def test_error_bounds_contain_a_dense_sample_and_are_reached(inputs, layers):
    for surrogate, network in awkward_surrogates(2, inputs, layers):
        low, high = weymouth_error_bounds(network, torch.tensor(surrogate.domain)[None])[0].tolist()
        points = np.vstack(
            [grid_over(surrogate.domain, 20_001 if inputs == 1 else 301), kinks_and_ends(surrogate)]
        )
        law = points[:, 0] * np.abs(points[:, 0]) / (points[:, 1] if inputs == 2 else 1)
        errors = law - forward(network, points)
        assert low <= errors.min() <= low + 5e-3 * (high - low)
        assert high >= errors.max() >= high - 5e-3 * (high - low)
