"""Surrogates in users' Pyomo and CVXPY models."""

from dataclasses import replace
from functools import cache

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import torch
from pyomo.contrib.solver.common.factory import SolverFactory

from icnn_gpu import FitOptions, InputError, Surrogate, fit_functions
from icnn_gpu.bundle.network import Network
from optimize import cvxpy_expression, embed
from optimize.embedding import relu
from tests.icnn_gpu.test_bundle import small_bundle

# max(−x, 2x) on [−1, 3]
VEE = Surrogate("vee", np.array([[-1.0, 3.0]]), np.array([[-1.0, 0], [2, 0]]), np.zeros((1, 2)), (0.0, 0.0))


@pytest.mark.parametrize(
    ("formulation", "sense", "expected"), [("epigraph", 1, 0), ("incremental", -1, 6), ("kkt", -1, 6)]
)
def test_embedding_in_a_users_model(formulation, sense, expected):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    embedding = embed(model, VEE, [model.x], model.y, formulation=formulation)
    model.objective = pyo.Objective(expr=sense * model.y)
    with pytest.raises(InputError, match="Solve the model first"):
        embedding.error()
    SolverFactory("highs").solve(model)
    assert (model.y.value, embedding.error(), embedding.error(lambda x: 7)) == pytest.approx(
        (expected, 0, 7 - expected)
    )
    assert any(v.is_binary() for v in model.component_data_objects(pyo.Var)) == (formulation != "epigraph")
    with pytest.raises(InputError, match="is not concave"):
        embed(model, VEE, [model.x], model.y, formulation="hypograph")


def test_cvxpy_expression():
    x = cp.Variable()
    assert cp.Problem(cp.Minimize(cvxpy_expression(VEE, x)), [x >= 1]).solve() == pytest.approx(2)
    both, point = small_bundle("design")[0], cp.Variable(2, value=[-1.5, 80])
    assert cvxpy_expression(both, point).value == pytest.approx(both(point.value))


def random_surrogate(inputs, layers, signs, seed=0, width=5):
    """With skips, a dead neuron and an unused one. A sign that is missing gives an affine part."""
    generator, sizes = np.random.default_rng(seed), [inputs, *[width] * layers, 1]

    def network(sign):
        weights = [generator.normal(size=shape) for shape in zip(sizes[1:], sizes, strict=False)]
        weights[1:] = [np.abs(weight) / 2 for weight in weights[1:]]
        weights[-1] *= sign * (sign in signs) * (np.arange(width) != 1)
        biases = [generator.normal(size=size) - min(layer, 1) for layer, size in enumerate(sizes[1:])]
        biases[0][0] = -100
        return Network(
            tuple(weights), tuple(biases), tuple(generator.normal(size=(n, inputs)) for n in sizes[2:])
        )

    none, box = np.empty((0, inputs + 1)), np.tile([-1.0, 1.5], (inputs, 1))
    return Surrogate("s", box, none, none, (0.0, 0.0), (network(1), network(-1)))


def solved_outputs(surrogate, points, formulation, sense):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(points)), range(points.shape[1]), bounds=lambda _, n, axis: (points[n, axis],) * 2
    )
    model.y = pyo.Var(range(len(points)))
    embed(model, surrogate, model.x, model.y, formulation=formulation)
    model.objective = pyo.Objective(expr=sense * sum(model.y.values()))
    SolverFactory("highs").solve(model, rel_gap=0)
    binaries = sum(v.is_binary() for v in model.component_data_objects(pyo.Var))
    return [y.value for y in model.y.values()], binaries


@pytest.mark.parametrize(("inputs", "layers"), [(1, 2), (3, 1), (4, 3), (8, 2)])
def test_embedded_networks_take_their_own_values(inputs, layers):
    points = np.random.default_rng(1).uniform(-1.5, 2, (4, inputs)).clip(-1, 1.5)
    both = random_surrogate(inputs, layers, (1, -1))
    for sense in (1, -1):
        np.testing.assert_allclose(solved_outputs(both, points, "auto", sense)[0], both(points), atol=1e-4)
    assert cvxpy_expression(both, cp.Variable(inputs, value=points[0])).value == pytest.approx(
        both(points[0])
    )
    for sign, formulation in ((1, "epigraph"), (-1, "hypograph")):
        one = random_surrogate(inputs, layers, (sign,))
        values, binaries = solved_outputs(one, points, formulation, sign)
        assert (values, binaries) == (pytest.approx(one(points), abs=1e-6), 0)
        assert (sign * cvxpy_expression(one, cp.Variable(inputs))).is_convex()
        with pytest.raises(InputError, match="Embed it as an equality"):
            solved_outputs(both, points, formulation, sign)


@pytest.mark.parametrize("seed", range(3))
def test_each_neurons_range_holds_and_is_reached(seed):
    surrogate = random_surrogate(2, 3, (1,), seed)
    grid = np.stack(np.meshgrid(*np.linspace(*surrogate.domain.T, 401).T), axis=2).reshape(-1, 2)
    ranges = relu.entering_ranges(surrogate.networks[0], surrogate.domain)
    for limits, values in zip(ranges, surrogate.networks[0].entering(grid), strict=False):
        slack = np.array([values.min(axis=0) - limits[:, 0], limits[:, 1] - values.max(axis=0)])
        assert -1e-12 < slack.min() <= slack.max() < 0.02


def test_too_many_planes_give_way_to_the_network(monkeypatch):
    (surrogate,) = fit_functions(
        lambda x: x.square().sum(dim=2), [[[-1, 1]] * 2], options=FitOptions(neurons=7)
    )
    points = np.array([[0.3, -0.8]])
    by_planes = solved_outputs(surrogate, points, "auto", -1)
    monkeypatch.setattr(relu, "MOST_PLANES", 5)
    by_network = solved_outputs(surrogate, points, "auto", -1)
    assert by_network[0] == pytest.approx(by_planes[0], abs=1e-6)
    assert by_network[1] == 6 < by_planes[1]
    assert solved_outputs(surrogate, points, "epigraph", 1) == (pytest.approx(by_planes[0], abs=1e-6), 0)


@cache
def parabola(low, high, factor):
    return fit_functions(lambda x: factor * x[..., 0] ** 2, [[[low, high]]])[0]


@pytest.mark.parametrize("formulation", ["incremental", "kkt", "relu", "epigraph"])
@pytest.mark.parametrize(
    ("low", "high", "factor"),
    [(0, 1e-4, 1e8), (5e6, 7e6, 1), (0, 1e-4, 1), (-1e8, 1e8, 1e-16), (1e4, 1e4 + 10, 1), (0, 1, 1e12)],
)
def test_any_units_give_the_same_optimum(formulation, low, high, factor):
    """The tangent at 37% of the range, less the surrogate, is greatest at one of its kinks."""
    surrogate, slope = parabola(low, high, factor), 2 * factor * (low + 0.37 * (high - low))
    size = factor * (high - low) ** 2
    kinks = -np.diff(surrogate.convex[:, 1]) / np.diff(surrogate.convex[:, 0])
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    embedding = embed(model, surrogate, [model.x], model.y, formulation=formulation)
    model.objective = pyo.Objective(expr=(model.y - slope * model.x) / min(size, 1e6))
    SolverFactory("highs").solve(model, rel_gap=0)
    assert model.x.value == pytest.approx(
        kinks[(surrogate(kinks[:, None]) - slope * kinks).argmin()], abs=1e-5 * (high - low)
    )
    assert abs(embedding.error()) < 1e-5 * size


@pytest.mark.parametrize(
    ("ids", "keys"), [("abc", "cab"), ("012", [1, 2, 3]), ("abc", [(1, "x"), (1, "y"), (2, "x")])]
)
def test_a_bundle_is_embedded_in_one_call(ids, keys):
    """Σ aᵢxᵢ² with Σxᵢ = 7 is least at x ∝ 1/a, which is 4, 2 and 1."""
    factors = torch.tensor([[1.0], [2.0], [4.0]])
    bundle = fit_functions(
        lambda x: factors * x[..., 0] ** 2, [[[0, 5]]] * 3, ids=ids, options=FitOptions(neurons=60)
    )
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(list(keys)), pyo.Var(list(keys))
    embeddings = embed(model, bundle, [model.x], model.y, formulation="epigraph")
    model.total = pyo.Constraint(expr=sum(model.x.values()) == 7)
    model.objective = pyo.Objective(expr=sum(model.y.values()))
    SolverFactory("highs").solve(model)
    assert [model.x[key].value for key in sorted(keys)] == pytest.approx([4, 2, 1], abs=0.1)
    assert [embeddings[key].error() for key in keys] == pytest.approx([0] * 3, abs=1e-7)


@pytest.mark.parametrize(
    ("outputs", "inputs", "complaint"),
    [("pz", "pz", "index z is no id"), ("xyz", "xyz", "index x is no id"), ("pq", "p", "has no index 'q'")],
)
def test_indices_that_do_not_fit_are_refused_and_leave_the_model_alone(outputs, inputs, complaint):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(list(inputs)), pyo.Var(list(outputs))
    with pytest.raises(InputError, match=complaint):
        embed(model, small_bundle(), [model.x], model.y)
    assert not list(model.component_objects(pyo.Block))


@cache
def bowls():
    return fit_functions(
        lambda x: x.square().sum(dim=2),
        [[[-1, 1]] * 2] * 2,
        ids="ab",
        inputs="pq",
        options=FitOptions(neurons=3),
    )


@pytest.mark.parametrize("dense", [True, False])
def test_inputs_that_carry_the_bundles_names_are_matched_by_name(dense):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(["a", "b"], ["q", "p"], dense=dense), pyo.Var(["a", "b"])
    assert [x.name for x in embed(model, bowls(), model.x, model.y)["b"].inputs] == ["x[b,p]", "x[b,q]"]
    model.p, model.q, model.z = pyo.Var(["a", "b"]), pyo.Var(), pyo.Var(["a", "b"], ["q", "r"])
    embeddings = embed(model, bowls(), {"q": model.q, "p": model.p}, model.y)
    assert [x.name for x in embeddings["a"].inputs] == ["p[a]", "q"]
    with pytest.raises(InputError, match="labelled q, r, but the surrogate's are p, q"):
        embed(model, bowls(), model.z, model.y)


@pytest.mark.parametrize("keys", [[(1, "b"), (1, "a")], [(1, "b"), (2, "b"), (1, "a")]])
def test_one_part_of_an_index_may_hold_the_ids(keys):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(keys), pyo.Var(keys)
    embeddings = embed(model, bowls(), [model.x, 0.5], model.y)
    assert [embeddings[key].surrogate.id for key in keys] == [name for _, name in keys]
    with pytest.raises(InputError, match="could mean either"):
        embed(model, replace(bowls(), ids=("1", "2", "a", "b")), [model.x, 0.5], model.y)


def test_a_neuron_that_is_always_on_is_no_bend():
    """The concave part is −2 relu(x₁ + x₂ + x₃ + 4), which is affine on the box."""
    convex = random_surrogate(3, 1, (1,))
    carrier = Network((np.ones((1, 3)), np.array([[-2.0]])), (np.array([4.0]), np.zeros(1)))
    surrogate, points = replace(convex, networks=(convex.networks[0], carrier)), np.array([[0.2, -0.7, 1.1]])
    assert solved_outputs(surrogate, points, "epigraph", 1) == (pytest.approx(surrogate(points)), 0)
    expression = cvxpy_expression(surrogate, [cp.Variable(value=x) for x in points[0]])
    assert expression.is_convex()
    assert expression.value == pytest.approx(surrogate(points[0]))


def test_arguments_of_other_kinds_are_taken_or_refused():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    assert embed(model, VEE, model.x, model.y).inputs[0] is model.x
    for arguments, complaint in (
        (("vee", [model.x], model.y), "surrogate is a str"),
        ((VEE, ["x"], model.y), "An input of vee is a str"),
        ((VEE, [model.x], [model.y]), "The output of vee is a list"),
    ):
        with pytest.raises(InputError, match=complaint):
            embed(model, *arguments)
    with pytest.raises(InputError, match="The bundle has 2 surrogates"):
        cvxpy_expression(bowls(), cp.Variable(2))
    with pytest.raises(InputError, match="Give CVXPY expressions"):
        cvxpy_expression(VEE, "x")


@pytest.mark.parametrize(("high", "factor"), [(1, 1e-6), (1, 1e-9), (7e6, 1)])
def test_any_units_give_the_same_optimum_in_cvxpy(high, factor):
    surrogate, slope, x = parabola(0, high, factor), 0.74 * factor * high, cp.Variable()
    kinks = -np.diff(surrogate.convex[:, 1]) / np.diff(surrogate.convex[:, 0])
    objective = (cvxpy_expression(surrogate, x) - slope * x) / (factor * high**2)
    cp.Problem(cp.Minimize(objective), [x >= 0, x <= high]).solve(solver="CLARABEL")
    best = kinks[(surrogate(kinks[:, None]) - slope * kinks).argmin()]
    assert x.value == pytest.approx(best, abs=1e-3 * high)
