"""How well, and under which constraints, the networks are fitted."""

import runpy

import numpy as np
import pytest
import torch
from scipy.optimize import brentq

from icnn_gpu import FitOptions, InputError, fit_case, fit_functions, fit_samples, load_case
from icnn_gpu.fitting import fit as fit_module
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.targets import Weymouth
from tests.builders import ROOT, grid_over

DOMAINS = torch.tensor([[[-3.0, 10.0]], [[2.0, 5.0]], [[-7.0, -1.0]], [[-4.0, 4.0]]], dtype=torch.float64)


def sampled_errors_over_limit(bundle, neurons):
    for surrogate in bundle:
        ((low, high),), flow = surrogate.domain, grid_over(surrogate.domain, 4001)
        width = max(high - max(low, 0), min(high, 0) - low)
        yield np.abs(flow[:, 0] * np.abs(flow[:, 0]) - surrogate(flow)).max() / (width**2 / (8 * neurons**2))


def worst_pressure_error(case, bundle):
    floors = {node.id: node.p_min for node in case.nodes}
    lowest = np.array([min(floors[pipe.source], floors[pipe.target]) for pipe in case.pipes])
    return (np.sqrt(lowest**2 + bundle.largest_errors / [pipe.omega for pipe in case.pipes]) - lowest).max()


@pytest.mark.parametrize(("init", "allowed"), [("curvature", 1.1), ("random", 1.5)])
def test_every_pipe_of_gaslib_135_is_near_the_limit(shared, init, allowed):
    bundle = fit_case(load_case(shared / "cases/gaslib-135"), options=FitOptions(init=init))
    assert max(sampled_errors_over_limit(bundle, 15)) <= allowed


@pytest.mark.parametrize("options", [{"neurons": 1}, {"neurons": 40}, {"neurons": 6, "layers": 3}])
def test_any_width_and_depth_reaches_the_limit(meshed, options):
    bundle = fit_case(meshed, options=FitOptions(**options))
    assert max(sampled_errors_over_limit(bundle, options["neurons"])) <= 1.1


def test_two_input_error_is_within_a_fifth_of_a_percent(meshed_bundle):
    for surrogate in meshed_bundle("design"):
        points = grid_over(surrogate.domain, 201)
        law = points[:, 0] * np.abs(points[:, 0]) / points[:, 1]
        assert (
            np.abs(law - surrogate(points)).max()
            <= np.abs(surrogate.error).max()
            <= 0.002 * np.abs(law).max()
        )


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize(("optimizer", "steps"), [("lm", 12), ("adam", 120)])
def test_descent_lowers_the_loss_and_keeps_the_signs_after_every_step(optimizer, steps, layers):
    options = FitOptions(
        neurons=4,
        layers=layers,
        init="random",
        optimizer=optimizer,
        steps=steps,
        learning_rate=0.05,
        finish="reweight",
        finish_steps=3,
    )
    fit = Fit(Weymouth(DOMAINS), options, torch.device("cpu"))
    first = fit.state["loss"].clone()
    for step in range(len(fit.schedule)):
        fit.step(step)
        assert all(
            (w >= 0).all() for net in fit.layout.networks(fit.state["parameters"]) for w in net.weights[1:]
        )
    assert (fit.state["loss"] < first / 10).all()


def test_chunks_do_not_change_the_result(meshed, monkeypatch):
    options = FitOptions(neurons=4, init="random", steps=3, finish="none")
    whole = fit_case(meshed, options=options)
    monkeypatch.setitem(fit_module.CHUNK_NUMBERS, "cpu", 3000)
    np.testing.assert_allclose(fit_case(meshed, options=options).error, whole.error, rtol=1e-6)


@pytest.mark.parametrize("problem", ["operation", "design"])
def test_tolerance_is_met(meshed, problem):
    bundle = fit_case(meshed, problem, tolerance=0.2)
    floors = {node.id: node.p_min for node in meshed.nodes}
    for pipe, error in zip(meshed.pipes, bundle.largest_errors, strict=True):
        lowest = min(floors[pipe.source], floors[pipe.target])
        assert (
            np.sqrt(lowest**2 + error / pipe.omega * (pipe.diameter if problem == "design" else 1)) - lowest
            <= 0.2
        )


def test_tolerance_saves_a_third_of_the_planes_on_gaslib_135(shared):
    case = load_case(shared / "cases/gaslib-135")
    uniform = fit_case(case)
    error = worst_pressure_error(case, uniform) * (1 + 1e-6)
    sized = fit_case(case, tolerance=error)
    assert worst_pressure_error(case, sized) <= error
    assert sized.plane_counts.sum() <= 2 / 3 * uniform.plane_counts.sum()


def best_power_error(width, pieces, power=1.854):
    """Bisect on the error, laying the longest possible chords end to end."""

    def chord_gap(left, right):
        slope = (right**power - left**power) / (right - left)
        touch = (slope / power) ** (1 / (power - 1))
        return left**power + slope * (touch - left) - touch**power

    def reach(error):
        edge = 0.0
        for _ in range(pieces):
            edge = brentq(
                lambda right, left=edge: chord_gap(left, right) - 2 * error, edge + 1e-3, edge + 1e3
            )
        return edge

    return brentq(lambda error: reach(error) - width, 1e-3, 10)


def test_panhandle_example_is_near_the_best_piecewise_linear_fit():
    bundle = runpy.run_path(ROOT / "examples/panhandle.py")["bundle"]
    assert not bundle.certified
    for surrogate in bundle:
        flow = grid_over(surrogate.domain, 20_001)
        error = np.abs(flow[:, 0] * np.abs(flow[:, 0]) ** 0.854 - surrogate(flow)).max()
        assert error <= 1.2 * best_power_error(np.abs(surrogate.domain).max(), 15)


def test_noisy_example_finds_the_true_optimum(caplog):
    example = runpy.run_path(ROOT / "examples/noisy_samples.py")
    model = example["model"]
    assert example["fuel"](model.first.value, model.second.value) == pytest.approx(6, abs=0.2)
    assert model.fuel.value == pytest.approx(6, abs=0.2)
    assert example["embedding"].error() == pytest.approx(0, abs=1e-7)
    assert "not convex" not in caplog.text


@pytest.mark.parametrize(
    ("function", "domain", "shape", "share"),
    [
        (lambda x: x[..., 0].exp(), [[-1, 2]], "convex", 0.002),
        (lambda x: (x[..., 0] - 1) ** 2, [[-2, 3]], "convex", 0.003),
        (lambda x: x[..., 0].log(), [[0.5, 9]], "concave", 0.002),
        (lambda x: x[..., 0] ** 3 - 2 * x[..., 0], [[-2, 2]], "convex+concave", 0.003),
        (lambda x: x[..., 0].sin(), [[0, 9]], "convex+concave", 0.02),
        (lambda x: 3 - 2 * x[..., 0], [[0, 1]], "convex", 1e-9),
        (lambda x: x.logsumexp(dim=2), [[-2, 2], [-1, 3]], "convex", 0.01),
        (lambda x: x[..., 0] * x[..., 1], [[-1, 1], [-1, 1]], "convex+concave", 0.02),
    ],
)
def test_functions_of_every_shape(function, domain, shape, share):
    (surrogate,) = fit_functions(function, [domain], shape=shape)
    points = grid_over(surrogate.domain, 151)
    values = function(torch.tensor(points)[None])[0].numpy()
    assert np.abs(values - surrogate(points)).max() <= share * np.ptp(values)


def test_samples_that_are_not_convex_warn_with_the_misfit(caplog):
    x = np.linspace(-1, 1, 101)
    fit_samples([x[:, None]], [1 - x**2], options=FitOptions(neurons=3, steps=2))
    assert "is not convex. Any convex fit has a misfit of at least 0.5 " in caplog.text


@pytest.mark.parametrize(
    ("function", "domain", "complaint"),
    [
        (lambda x: x[..., 0].log(), [[[-1, 1]]], "not finite"),
        (lambda x: x[..., 0], [[[1, 1]]], "empty"),
        (lambda x: x.sum(), [[[0, 1]]], "returned the shape"),
        (lambda x: x[..., 0], [[0, 1]], "domain has the shape"),
    ],
)
def test_bad_functions_are_refused(function, domain, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_functions(function, domain)
