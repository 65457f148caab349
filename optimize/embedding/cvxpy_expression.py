"""A surrogate as a CVXPY expression."""

import cvxpy as cp

from icnn_gpu.bundle.data import Surrogate
from icnn_gpu.bundle.network import Network
from icnn_gpu.errors import InputError
from optimize.embedding.relu import embeds_networks


def cvxpy_expression(surrogate: Surrogate, inputs: cp.Expression) -> cp.Expression:
    """max(convex) + min(concave) of a vector of inputs; DCP if either part is affine.

    Nothing keeps the inputs within `surrogate.domain`, so add those limits to the problem.
    """
    if inputs.size != len(surrogate.domain):
        raise InputError(
            f"The surrogate {surrogate.id} needs {len(surrogate.domain)} inputs, not {inputs.size}."
        )
    vector = cp.vec(inputs, order="C")
    if surrogate.networks and embeds_networks(surrogate):
        return sum(_layers(network.pruned(), vector) for network in surrogate.networks)
    total = 0
    for pick, planes in ((cp.max, surrogate.convex), (cp.min, surrogate.concave)):
        values = planes[:, :-1] @ vector + planes[:, -1]
        total += pick(values) if len(planes) > 1 else values[0]
    return total


def _layers(network: Network, inputs: cp.Expression) -> cp.Expression:
    hidden = inputs
    for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        if len(bias):
            entering = network.skip(layer) @ inputs + bias
            entering = entering + weight @ hidden if weight.size else entering
            hidden = cp.pos(entering)
    return entering[0]
