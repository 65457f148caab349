"""How well, and under which constraints, the networks are fitted."""

import re
import runpy

import numpy as np
import pytest
import torch
from scipy.optimize import brentq

from icnn_gpu import FitOptions, InputError, fit_case, fit_functions, fit_samples, load_case
from icnn_gpu.fitting import fit as fit_module
from icnn_gpu.fitting import growth
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.pipe_targets import Weymouth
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


@pytest.mark.parametrize("seed", range(3))
def test_the_descent_alone_comes_near_the_limit_on_gaslib_135(shared, seed):
    options = FitOptions(init="random", finish="reweight", seed=seed)
    errors = list(
        sampled_errors_over_limit(fit_case(load_case(shared / "cases/gaslib-135"), options=options), 15)
    )
    assert np.median(errors) <= 1.5
    assert max(errors) <= 3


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
    first, samples = fit.state["loss"].clone().numpy(), fit.batch.samples(201)
    line_loss = np.polyfit(samples.points[0, :, 0], samples.values.T, 1, full=True)[1] / 201
    for step in range(len(fit.schedule)):
        fit.step(step)
        assert all(
            (w >= 0).all() for net in fit.layout.networks(fit.state["parameters"]) for w in net.weights[1:]
        )
    # The start of Levenberg-Marquardt is a fit already, so it is held to the best line instead.
    assert (fit.state["loss"].numpy() < (first if optimizer == "adam" else line_loss) / 10).all()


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


def fresh_error(function, surrogate):
    """As a share of the range, at random points, of which many lie on the boundary."""
    low, high = surrogate.domain.T
    points = low + (high - low) * np.random.default_rng(1).uniform(-0.1, 1.1, (50_000, len(low))).clip(0, 1)
    values = function(torch.tensor(points)[None])[0].numpy()
    return np.abs(values - surrogate(points)).max() / np.ptp(values)


def squares(x):
    return x.square().sum(dim=2)


def log_sum_exp(x):
    return x.logsumexp(dim=2)


@pytest.mark.parametrize(
    ("function", "inputs", "options", "share"),
    [
        (squares, 2, {}, 0.012),
        (squares, 2, {"neurons": 16, "layers": 2}, 0.012),
        (log_sum_exp, 4, {"neurons": 32}, 0.01),
        (log_sum_exp, 4, {"neurons": 16, "layers": 2}, 0.01),
        # Each input gets 2 kinks, and least squares then leave 2/3 of a chord's gap of 1/9.
        (squares, 8, {"neurons": 16, "affine": True}, 2 / 27),
    ],
)
def test_functions_of_several_inputs_on_fresh_points(function, inputs, options, share):
    (surrogate,) = fit_functions(function, [[[-1, 1]] * inputs], options=FitOptions(**options))
    assert fresh_error(function, surrogate) <= share


@pytest.mark.parametrize(
    ("function", "inputs", "options"),
    [
        (lambda x: (x[..., 0] - x[..., 1]).relu(), 2, {"neurons": 1}),
        (lambda x: (x[..., 0] + x[..., 2] - 0.3).abs() + x[..., 1], 3, {"neurons": 1, "affine": True}),
        (lambda x: x.abs().sum(dim=2) + 1e6 * x[..., 0], 3, {"neurons": 4}),
        (lambda x: 7 + 0 * x[..., 0], 3, {}),
    ],
)
def test_a_function_that_a_network_can_be_is_met_exactly(function, inputs, options):
    bundle = fit_functions(function, [[[-1, 2]] * inputs], options=FitOptions(**options))
    assert bundle.largest_errors[0] < 1e-5


def test_passthrough_lets_two_layers_follow_a_maximum_more_closely():
    def largest(x):
        return (3 * x).logsumexp(dim=2)

    plain, passing = (
        fit_functions(largest, [[[-1, 1]] * 3], options=FitOptions(neurons=6, **options))[0]
        for options in ({"layers": 2}, {"layers": 2, "passthrough": True})
    )
    assert fresh_error(largest, passing) < 0.6 * fresh_error(largest, plain)


def test_restarts_mend_the_worst_of_a_batch():
    weights = 1 + torch.rand(24, 1, 2, generator=torch.Generator().manual_seed(0))

    def errors(restarts):
        return [
            fit_functions(
                lambda x: (weights * x**2).sum(dim=2), [[[-1, 1]] * 2] * 24, options=options
            ).largest_errors
            for options in (FitOptions(restarts=restarts, seed=seed) for seed in range(4))
        ]

    assert np.max(errors(4)) < 0.8 * np.max(errors(0))


def test_running_out_of_memory_shrinks_the_chunks(meshed, monkeypatch):
    options, real, room = FitOptions(neurons=4, init="random", finish="none"), growth.descend, 5

    def cramped(networks, *others):
        if len(networks.rows) > room:
            raise torch.OutOfMemoryError
        return real(networks, *others)

    whole = fit_case(meshed, options=options)
    monkeypatch.setattr(growth, "descend", cramped)
    np.testing.assert_allclose(fit_case(meshed, options=options).error, whole.error, rtol=1e-6)
    room = 0
    with pytest.raises(InputError, match="even one surrogate"):
        fit_case(meshed, options=options)


@pytest.mark.parametrize("inputs", [1, 2, 5])
def test_one_misshapen_function_in_a_batch_is_named(caplog, inputs):
    dent = (torch.arange(20) == 13)[:, None]
    options = FitOptions(neurons=8, restarts=0)
    fit_functions(
        lambda x: squares(x) - 2 * dent * x[..., 0] ** 2, [[[-1, 1]] * inputs] * 20, options=options
    )
    (warning,) = caplog.messages
    # −x² lies 1 above its hull at most.
    assert 0.25 < float(re.search(r"function 13 is not convex.* at least (\S+)", warning)[1]) <= 0.5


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
        (lambda x: x[..., 0], [[[0, 1]] * 9], "1 to 8 inputs"),
    ],
)
def test_bad_functions_are_refused(function, domain, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_functions(function, domain)
