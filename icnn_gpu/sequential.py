"""Surrogates to and from plain `torch.nn.Sequential` modules."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import nn

from icnn_gpu.bundle.data import CUSTOM, Bundle, Surrogate
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.jobs import checked_box, checked_names, signs_of
from icnn_gpu.fitting.parts import part_of
from icnn_gpu.nets.networks import Networks


def to_sequential(surrogate: Surrogate) -> nn.Sequential:
    """Linear and ReLU layers in float64, from (..., inputs) to (..., 1), in the surrogate's own units."""
    if not isinstance(surrogate, Surrogate):
        raise InputError(f"surrogate is a {type(surrogate).__name__}. Give one of a bundle's, as bundle[0].")
    if surrogate.networks is None:
        raise InputError(f"The surrogate {surrogate.id} holds no networks. Take it from a bundle.")
    if any(skip.any() for network in surrogate.networks for skip in network.skips):
        raise InputError(
            f"The surrogate {surrogate.id} feeds its inputs to later layers, which a Sequential cannot. "
            "Fit it without affine and passthrough."
        )
    convex, concave = (
        Networks(
            *(tuple(torch.tensor(array)[None] for array in arrays) for arrays in (net.weights, net.biases))
        )
        for net in surrogate.networks
    )
    present = [net for net in (convex, concave) if net.weights[-1].any() or net.biases[-1].any()] or [convex]
    whole, layers = sum(present[1:], present[0]), list[nn.Module]()
    for (weight,), (bias,) in zip(whole.weights, whole.biases, strict=True):
        layer = nn.utils.skip_init(nn.Linear, weight.shape[1], weight.shape[0], dtype=torch.float64)
        layer.load_state_dict({"weight": weight, "bias": bias})
        layers += [layer, nn.ReLU()]
    return nn.Sequential(*layers[:-1])


def _require_plain(module: nn.Module, kind: type[nn.Module], place: str) -> None:
    """Input-convex layers often transform their weights on the way, which reading these would miss."""
    own_forward = getattr(module.forward, "__func__", None) is not kind.forward
    if own_forward or module._forward_pre_hooks or module._forward_hooks:
        raise InputError(
            f"{place} has a forward method or a hook of its own, so its weights may not tell what it "
            f"computes. Give a plain nn.{kind.__name__}, with the weights that are in effect."
        )


def _read(module: nn.Module, place: str) -> Networks:
    remedy = "Give an nn.Sequential of Linear and ReLU in turn, which ends in a Linear of one output."
    if not isinstance(module, nn.Sequential):
        raise InputError(f"{place} is a {type(module).__name__}. {remedy}")
    _require_plain(module, nn.Sequential, place)
    for number, layer in enumerate(module):
        kind = nn.ReLU if number % 2 else nn.Linear
        if not isinstance(layer, kind):
            raise InputError(f"{place}: layer {number} is a {type(layer).__name__}. {remedy}")
        _require_plain(layer, kind, f"{place}: layer {number}")
    linear = [layer for layer in module if isinstance(layer, nn.Linear)]
    fits = all(a.out_features == b.in_features for a, b in pairwise(linear))
    if len(linear) < 2 or len(module) % 2 == 0 or linear[-1].out_features != 1 or not fits:
        raise InputError(
            f"{place} has no hidden layer, ends otherwise, or has sizes that do not fit. {remedy}"
        )
    biases = [torch.zeros(layer.out_features) if layer.bias is None else layer.bias for layer in linear]
    network = Networks(tuple(layer.weight for layer in linear), tuple(biases))
    network = network.map(lambda tensor: tensor.detach().cpu().double()[None])
    if not network.flat().isfinite().all():
        raise InputError(f"{place} has a weight that is not finite. Train it again.")
    return network


def _require_signs(network: Networks, shape: str, place: str) -> None:
    signs = signs_of(shape)
    for layer, (weight,) in enumerate(network.weights[1:], start=1):
        is_last = layer == network.depth
        if is_last and len(signs) == 2:
            continue
        sign = signs[0] if is_last else 1
        for row, column in (sign * weight < 0).nonzero()[:1].tolist():
            raise InputError(
                f"{place}: weight [{row}, {column}] of layer {2 * layer} is {weight[row, column]:.4g}, but a "
                f"{shape} network needs it {'≥' if sign > 0 else '≤'} 0. Clamp it while you train"
                + (', or give shape="convex+concave".' if is_last else ".")
            )


def from_sequential(
    modules: nn.Sequential | Sequence[nn.Sequential],
    domain: ArrayLike,
    *,
    shape: str = "convex",
    ids: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> Bundle:
    """A bundle whose surrogates equal these networks, which must all have the same sizes.

    `domain` is (inputs, 2), or (networks, inputs, 2). Weights between hidden layers must be ≥ 0. Those of
    the last layer must be ≥ 0 for the `shape` convex and ≤ 0 for concave; convex+concave takes any.
    """
    found = []
    several = isinstance(modules, nn.ModuleList) or (
        isinstance(modules, Iterable) and not isinstance(modules, nn.Module | Mapping | str)
    )
    given: Any = modules if several else [modules]
    for number, module in enumerate(given):
        found.append(_read(module, f"Network {number}"))
        _require_signs(found[-1], shape, f"Network {number}")
    if len({tuple(weight.shape for weight in network.weights) for network in found}) != 1:
        raise InputError("The networks differ in size, or there are none. Make one bundle for each size.")
    whole = Networks.concatenate(found)
    boxes: Any = domain
    with suppress(ValueError):  # A ragged one is refused next.
        boxes = [domain] * len(whole) if np.ndim(domain) == 2 else domain
    box = checked_box(boxes)
    if box.shape[:2] != (len(whole), whole.inputs):
        raise InputError(f"domain has the shape {tuple(box.shape)}. Give ({len(whole)}, {whole.inputs}, 2).")
    parts = []
    for sign in (1, -1):
        last = sign * (sign * whole.weights[-1]).relu()
        offset = whole.biases[-1] * (sign == signs_of(shape)[0])
        used = last.any(dim=2)  # A part with no effect would still count its neurons.
        weights = [weight * used[..., None] for weight in whole.weights[:-1]]
        biases = [bias * used for bias in whole.biases[:-1]]
        parts.append(part_of(Networks((*weights, last), (*biases, offset)), box))
    names = checked_names(ids, inputs, len(whole), whole.inputs)
    return Bundle(*names, box.numpy(), parts[0], parts[1], np.zeros((len(whole), 2)), CUSTOM, "networks")
