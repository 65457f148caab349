"""Evaluation and screening: every back end against the torch reference."""

import numpy as np
import pytest
import torch

from icnn_gpu import InputError, evaluate
from icnn_gpu.kernels.dispatch import evaluate_networks, evaluate_planes, screen_patterns
from icnn_gpu.kernels.selection import REFERENCE
from tests.builders import awkward_networks


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("inputs", [1, 2])
def test_evaluation_matches_the_reference(target, inputs, dtype):
    backend, device = target
    generator = torch.Generator().manual_seed(0)
    for batch, count in [(3, 1), (1, 63), (5, 4099), (0, 7), (2, 0)]:
        networks, _ = awkward_networks(count, inputs, 1, count=batch, width=7)
        planes = torch.randn(batch, inputs + 1, 9, generator=generator).mT
        strided = (
            torch.randn(batch, inputs, 2 * count, dtype=dtype, generator=generator).to(device)[..., ::2].mT
        )
        shared = torch.randn(count, inputs, dtype=dtype, generator=generator).to(device)
        for points, more in [(strided, True), (strided.contiguous(), False), (shared, True)]:
            mine, expected = (
                (
                    evaluate_networks(networks, points, more, each),
                    evaluate_planes(planes, points, more, more, each),
                )
                for each in (backend, REFERENCE)
            )
            torch.testing.assert_close(mine, expected)


@pytest.mark.parametrize("inputs", [1, 2])
def test_screening_matches_the_reference(target, inputs):
    backend, device = target
    for batch in (0, 5):
        networks, domain = awkward_networks(3, inputs, 1, count=batch, width=9)
        found = screen_patterns(networks, domain.to(device), backend)
        torch.testing.assert_close(found, screen_patterns(networks, domain.to(device), REFERENCE))


def test_codes_beyond_32_bits_reach_the_right_network(target):
    backend, device = target
    networks, domain = awkward_networks(5, 1, 1, count=600, width=24)
    on = networks.activations(domain.mean(dim=2)[:, None])[1][-1, 0] > 0
    code = (599 << 24) + sum(1 << neuron for neuron in on.nonzero()[:, 0].tolist())
    networks, domain = networks.map(lambda tensor: tensor.to(device)), domain.to(device)
    occurs = backend.screen(networks, domain, code - 5, 11)
    assert occurs[5]
    assert occurs.tolist() == REFERENCE.screen(networks, domain, code - 5, 11).tolist()


def test_a_result_is_never_overwritten_while_any_part_of_it_is_in_use():
    networks, _ = awkward_networks(0, 1, 1)
    kept = []
    for level in range(6):
        part = evaluate_networks(networks, torch.full((2**17, 1), float(level))).value.numpy()[1, 5:9]
        kept.append((part, part.copy()))
        evaluate_networks(networks, torch.full((2**17, 1), -1.0))
    assert all(np.array_equal(part, copy) for part, copy in kept)


@pytest.mark.parametrize("problem", ["operation", "design"])
def test_evaluating_a_bundle(meshed_bundle, problem):
    bundle = meshed_bundle(problem)
    points = np.random.default_rng(0).uniform(
        *bundle.domain.transpose(2, 0, 1)[:, :, None], (len(bundle), 70, len(bundle.inputs))
    )
    values = evaluate(bundle, points, gradient=True, active=True)
    np.testing.assert_allclose(values.value, [s(x) for s, x in zip(bundle, points, strict=True)], atol=1e-10)
    convex, concave = values.active[3].T
    np.testing.assert_allclose(
        values.gradient[3], (bundle[3].convex[convex] + bundle[3].concave[concave])[:, :-1]
    )
    tensor = torch.tensor(points, requires_grad=True)
    evaluate(bundle, tensor).value.sum().backward()
    np.testing.assert_allclose(tensor.grad, values.gradient, atol=1e-10)
    assert evaluate(bundle, points.astype(np.float32)).value.dtype == np.float32

    points[3, 5, 0] = 1e4
    with pytest.raises(InputError, match=r"Point 5 lies outside .* of p4"):
        evaluate(bundle, points)
    assert np.argwhere(np.isnan(evaluate(bundle, points, outside="nan").value)).tolist() == [[3, 5]]
    assert evaluate(bundle, points, outside="extrapolate").value[3, 5] == pytest.approx(
        bundle[3](points[3, 5])
    )


def test_points_of_any_real_type_are_read_and_others_refused(meshed_bundle):
    bundle, points = meshed_bundle("operation"), np.array([[0.5], [-0.25]])
    expected = evaluate(bundle, points, outside="extrapolate").value
    for kind in (object, ">f8"):
        np.testing.assert_array_equal(
            evaluate(bundle, points.astype(kind), outside="extrapolate").value, expected
        )
    for bad in ([["a"]], [[0], [0, 1]], points * 1j):
        with pytest.raises(InputError, match="Give an array of real numbers"):
            evaluate(bundle, bad)
    with pytest.raises(InputError, match="is a Surrogate"):
        evaluate(bundle[0], points)
