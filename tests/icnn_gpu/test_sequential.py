"""Surrogates to and from torch.nn.Sequential."""

import numpy as np
import pytest
import torch
from torch import nn

from icnn_gpu import InputError, from_sequential, save_bundle, to_sequential
from tests.icnn_gpu.test_bundle import small_bundle


def module(inputs, layers, last=torch.abs):
    torch.manual_seed(inputs)
    linear = [
        nn.Linear(inputs, 5),
        *(nn.Linear(5, 5, bias=False) for _ in range(layers - 1)),
        nn.Linear(5, 1),
    ]
    for layer in linear[1:]:
        layer.weight.data = (last if layer is linear[-1] else torch.abs)(layer.weight.data)
    return nn.Sequential(*[part for layer in linear for part in (layer, nn.ReLU())][:-1])


@pytest.mark.parametrize(("inputs", "layers"), [(1, 1), (2, 2), (5, 3)])
@pytest.mark.parametrize(
    ("shape", "last"),
    [("convex", torch.abs), ("concave", lambda w: -w.abs()), ("convex+concave", torch.clone)],
)
def test_there_and_back(run, inputs, layers, shape, last):
    given = module(inputs, layers, last)
    bundle = from_sequential(given, [[-2, 3]] * inputs, shape=shape)
    points = 5 * torch.rand(200, inputs).double() - 2
    expected = given.double()(points).detach()
    np.testing.assert_allclose(bundle[0](points.numpy()), expected[:, 0], atol=1e-12)
    torch.testing.assert_close(to_sequential(bundle[0])(points), expected)
    save_bundle(bundle, "bundle")
    assert run("optimize", "check", "bundle").code == 0


def test_pipes_go_there_and_back_as_a_batch():
    bundle = small_bundle("design")
    again = from_sequential(
        list(map(to_sequential, bundle)), bundle.domain, shape="convex+concave", ids=bundle.ids
    )
    for first, second in zip(bundle, again, strict=True):
        points = np.random.default_rng(0).uniform(*first.domain.T, (50, 2))
        np.testing.assert_allclose(second(points), first(points), atol=1e-12)
    with pytest.raises(InputError, match="without affine and passthrough"):
        to_sequential(small_bundle(affine=True, init="random", finish="none")[0])


@pytest.mark.parametrize(("layer", "shape"), [(2, "convex+concave"), (4, "convex")])
def test_a_wrong_sign_is_named(layer, shape):
    given = module(2, 2)
    given[layer].weight.data[0, 3] = -0.5
    with pytest.raises(InputError, match=rf"weight \[0, 3\] of layer {layer} is -0.5"):
        from_sequential(given, [[0, 1]] * 2, shape=shape)


class Positive(nn.Linear):
    def forward(self, x):
        return nn.functional.linear(x, self.weight.exp(), self.bias)


class Residual(nn.Sequential):
    def forward(self, x):
        return super().forward(x) + x


def hooked():
    given = module(1, 1)
    given[0].register_forward_pre_hook(lambda _, inputs: 2 * inputs[0])
    return given


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (nn.Sequential(nn.Linear(1, 3), nn.Tanh(), nn.Linear(3, 1)), "layer 1 is a Tanh"),
        (nn.Sequential(nn.Linear(1, 3), nn.ReLU(), nn.Linear(3, 2)), "one output"),
        (nn.Linear(1, 1), "is a Linear"),
        (None, "is a NoneType"),
        (nn.Sequential(nn.Linear(1, 3), nn.ReLU(), Positive(3, 1)), "layer 2 has a forward method"),
        (Residual(*module(1, 1)), "Network 0 has a forward method"),
        (hooked(), "layer 0 has a forward method or a hook"),
        (module(2, 1), "domain has the shape"),
        ([module(1, 1), module(1, 2)], "differ in size"),
    ],
)
def test_other_modules_are_refused(given, complaint):
    with pytest.raises(InputError, match=complaint):
        from_sequential(given, [[0, 1]])


def test_parametrized_weights_count_as_they_act_and_each_neuron_once():
    given = module(2, 2, torch.clone).double()
    nn.utils.parametrize.register_parametrization(given[4], "weight", nn.Softplus())
    bundle, points = from_sequential(nn.ModuleList([given]), [[0, 1]] * 2), torch.rand(20, 2).double()
    np.testing.assert_allclose(bundle[0](points.numpy()), given(points).detach()[:, 0], atol=1e-12)
    assert bundle.neuron_counts.tolist() == [10]


def test_arguments_of_the_wrong_kind_are_refused():
    with pytest.raises(InputError, match="is a Bundle"):
        to_sequential(small_bundle())
    with pytest.raises(InputError, match="domain is not an array"):
        from_sequential(module(2, 1), [[0, 1], [0]])
