"""A surrogate as a CVXPY expression."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from icnn_gpu.bundle.data import Bundle, Surrogate
from icnn_gpu.bundle.network import Network
from icnn_gpu.errors import InputError
from optimize.embedding.indexing import only_surrogate, require_source
from optimize.embedding.relu import embeds_networks, is_affine
from optimize.embedding.scaling import scaled


def cvxpy_expression(
    surrogate: Surrogate | Bundle, inputs: cp.Expression | Sequence[cp.Expression]
) -> cp.Expression:
    """max(convex) + min(concave) of a vector of inputs; DCP if either part is affine.

    Nothing keeps the inputs within `surrogate.domain`, so add those limits to the problem.
    """
    require_source(surrogate)
    surrogate = only_surrogate(surrogate, "Give one of them, as bundle[0].")
    try:
        vector = cp.hstack(
            [cp.vec(each, order="C") for each in (inputs if isinstance(inputs, Sequence) else [inputs])]
        )
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The inputs of {surrogate.id} cannot be read ({error}). Give CVXPY expressions."
        ) from None
    if vector.size != len(surrogate.domain):
        raise InputError(
            f"The surrogate {surrogate.id} needs {len(surrogate.domain)} inputs, not {vector.size}."
        )
    # CVXPY's own rows for a maximum are out of the user's reach, and solvers' tolerances are absolute.
    surrogate, scales, output = scaled(surrogate)
    centre, unit = np.array([(scale.centre, scale.unit) for scale in scales]).T
    return output.unit * _expression(surrogate, (vector - centre) / unit) + output.centre


def _expression(surrogate: Surrogate, vector: cp.Expression) -> cp.Expression:
    if surrogate.networks and embeds_networks(surrogate):
        return sum(_network(network, vector, surrogate.domain) for network in surrogate.networks)
    total = 0
    for pick, planes in ((cp.max, surrogate.convex), (cp.min, surrogate.concave)):
        values = planes[:, :-1] @ vector + planes[:, -1]
        total += pick(values) if len(planes) > 1 else values[0]
    return total


def _network(network: Network, inputs: cp.Expression, box: np.ndarray) -> cp.Expression:
    if not is_affine(network, box):
        return _layers(network.pruned(), inputs)
    # CVXPY takes any ReLU for a bend, even one that is always on.
    low, width = box[:, 0], np.diff(box)[:, 0]
    rise = network(low + np.diag(width)) - network(low)
    return (rise / np.where(width > 0, width, 1)) @ (inputs - low) + float(network(low))


def _layers(network: Network, inputs: cp.Expression) -> cp.Expression:
    hidden = inputs
    for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        if len(bias):
            entering = network.skip(layer) @ inputs + bias
            entering = entering + weight @ hidden if weight.size else entering
            hidden = cp.pos(entering)
    return entering[0]
