"""Closed-form fits of targets that are sums of curves of one variable."""

import torch
from torch import Tensor

from icnn_gpu.fitting.batch import Batch
from icnn_gpu.nets.networks import Networks, deepened


def hinge_fit(batch: Batch, parameters: Tensor | None = None, exchanges: int = 0) -> Tensor:
    """Hinges at knots spaced by curvature or, given parameters, exchanged from their kinks."""
    layout, centre, radius, fitted = batch.layout, batch.centre, batch.radius, []
    for number, side in enumerate(batch.target.sides() or []):
        pieces = batch.counts[:, number] - side.reserved
        if parameters is None:
            knots = side.curve.curvature_knots(pieces, layout.width)
        else:
            net = layout.networks(parameters)[number]
            kinks = side.coordinate(centre[:, :1] - radius[:, :1] * net.biases[0] / net.weights[0][..., 0])
            knots = side.curve.knots_from(kinks.where(net.weights[1].sum(dim=1) > 0, torch.nan), pieces)
        for _ in range(exchanges):
            knots = side.curve.exchanged(knots, pieces)
        offset = -layout.signs[number] * batch.offset / batch.gain * (number == 0)
        net = side.network(*side.curve.hinges(knots, pieces))
        fitted.append(
            deepened(_unit_neurons(net.rescaled(radius, centre, 1 / batch.gain, offset)), layout.depth)
        )
    return layout.flat(fitted)


def _unit_neurons(net: Networks) -> Networks:
    """The same one-layer functions with input weights of length 1, and unused neurons at 0."""
    (weight, output), (bias, offset) = net.weights, net.biases
    length = weight.norm(dim=2)
    factor = (output[:, 0] > 0) / length
    return Networks((weight * factor[..., None], output * length[:, None]), (bias * factor, offset))
