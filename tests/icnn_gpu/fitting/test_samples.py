"""Held-out errors, and tolerances for users' own functions."""

import re

import numpy as np
import pytest
import torch

from icnn_gpu import FitOptions, InputError, fit_functions, fit_samples


def noisy_bowl(count, seed=0, noise=0.3):
    generator = np.random.default_rng(seed)
    points = generator.uniform(-2, 2, (count, 2))
    return points, (points**2).sum(axis=1) + generator.normal(0, noise, count)


@pytest.mark.parametrize("options", [{"neurons": 2}, {"neurons": 40}, {"neurons": 6, "layers": 2}], ids=str)
def test_the_held_out_error_foretells_that_of_new_samples(options):
    points, values = noisy_bowl(600)
    bundle = fit_samples([points], [values], options=FitOptions(**options))
    points, values = noisy_bowl(20_000, seed=1)
    assert bundle.held_out_error[0] == pytest.approx(np.std(values - bundle[0](points)), rel=0.2)


def test_spare_neurons_are_not_spent_on_noise():
    (points, values), (fresh, truth) = noisy_bowl(300), noisy_bowl(5000, seed=1, noise=0)
    wide = fit_samples([points], [values], options=FitOptions(neurons=60))[0]
    assert np.std(truth - wide(fresh)) < 0.3


def test_sets_of_any_length_share_a_batch_and_only_the_long_ones_hold_samples_out():
    points = [np.linspace(0, 1, count)[:, None] for count in (2, 9, 60, 5000)]
    bundle = fit_samples(points, [x[:, 0] ** 2 for x in points])
    assert np.isnan(bundle.held_out_error).tolist() == [True, True, False, False]
    assert (bundle.largest_errors < 2e-3).all()
    assert fit_samples(points[:1], [[0, 1]]).held_out_error is None


def test_a_tolerance_gives_each_function_the_neurons_that_a_parabola_needs():
    """n pieces leave a / (8 n²) on a x² over [0, 1]."""
    factors = torch.tensor([[0.1], [1.0], [30.0]])
    bundle = fit_functions(lambda x: factors * x[..., 0] ** 2, [[[0, 1]]] * 3, tolerance=0.002)
    assert (bundle.largest_errors <= 0.002).all()
    assert bundle.neuron_counts.tolist() == [3, 8, 44]


@pytest.mark.parametrize("shape", ["convex", "convex+concave"])
def test_a_tolerance_for_samples_of_several_inputs(shape):
    points = np.random.default_rng(0).uniform(-1, 1, (2, 1500, 3))
    values = (points**2).sum(axis=2) * [[0.2], [1]]
    bundle = fit_samples(points, values, shape=shape, tolerance=0.12)
    assert all(
        np.abs(y - surrogate(x)).max() <= 0.12 for surrogate, x, y in zip(bundle, points, values, strict=True)
    )
    assert bundle.neuron_counts[0] < bundle.neuron_counts[1]


def test_a_tolerance_below_the_noise_is_refused():
    points, values = noisy_bowl(500)
    with pytest.raises(
        InputError, match=r"function fuel: \d+ neurons still leave .* Give a larger tolerance"
    ):
        fit_samples([points], [values], ids=["fuel"], tolerance=0.05)


@pytest.mark.parametrize("decades", [2, 3, 4])
@pytest.mark.parametrize("function", [np.reciprocal, lambda x: -np.log(x)], ids=["reciprocal", "log"])
def test_samples_on_a_log_scale_are_followed_where_they_crowd(function, decades):
    points = [10 ** np.random.default_rng(count).uniform(0, decades, (count, 1)) for count in (250, 400)]
    for surrogate in fit_samples(points, [function(x[:, 0]) for x in points]):
        fresh = np.geomspace(*surrogate.domain[0], 2000)
        error = surrogate(fresh[:, None]) - function(fresh)
        assert np.sqrt(np.mean(error**2)) < 0.004 * np.ptp(function(fresh))


def test_a_bend_between_the_evaluated_points_warns_with_its_size(caplog):
    bundle = fit_functions(lambda x: 1 / x[..., 0], [[[0.1, 1]], [[1e-4, 1]]], ids=["mild", "steep"])
    (message,) = caplog.messages
    stated = float(re.search(r"function steep bends too sharply .* about (\S+),", message)[1])
    fresh = np.geomspace(1e-4, 1, 2000)
    assert stated == pytest.approx(np.abs(bundle["steep"](fresh[:, None]) - 1 / fresh).max(), rel=0.3)


def test_samples_that_lie_in_a_plane_warn(caplog):
    free = np.random.default_rng(0).uniform(0, 1, (80, 3))
    tied = np.column_stack([free[:, :2], free[:, :2].sum(axis=1)]).round(3)
    fit_samples([free, tied], [free[:, 0], tied[:, 0]], ids=["free", "tied"], shape="convex+concave")
    (message,) = caplog.messages
    assert "function tied has samples in which one input follows linearly" in message


def test_repeated_samples_are_held_out_together():
    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    once, thrice = (
        fit_samples([np.tile(points, (times, 1))], [np.tile((points**2).sum(axis=1), times)]).held_out_error[
            0
        ]
        for times in (1, 3)
    )
    assert once / 3 < thrice < 3 * once
