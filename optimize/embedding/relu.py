"""A surrogate's networks themselves as constraints, for where its planes would be too many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.bundle.cells import box_vertices
from icnn_gpu.bundle.data import Surrogate
from icnn_gpu.bundle.network import Network

MOST_PLANES = 500  # Beyond this, working out their cells takes longer than a solve of the networks.
LP_MARGIN = 1e-6  # Of a neuron's size, for the tolerance of the LP that bounds it.


def embeds_networks(surrogate: Surrogate) -> bool:
    planes = len(surrogate.convex) + len(surrogate.concave)
    return surrogate.networks is not None and not 0 < planes <= MOST_PLANES


def entering_ranges(network: Network, box: np.ndarray) -> list[np.ndarray]:
    """For each hidden layer, the (neurons, 2) least and greatest values that enter it within the box.

    What enters a neuron is convex in the inputs. So it is greatest at a corner, and least where an LP says.
    """
    ranges = [
        np.column_stack([values.min(axis=0), values.max(axis=0)])
        for values in network.entering(box_vertices(box))[:-1]
    ]
    for layer in range(1, network.depth):
        for neuron, limits in enumerate(ranges[layer]):
            limits[0] = _least_entering(network, layer, neuron, box) - LP_MARGIN * np.abs(limits).max()
    return ranges


def is_affine(network: Network, box: np.ndarray) -> bool:
    """Whether no kink crosses the box. A fit may carry its affine term in a neuron that is always on."""
    # Each layer is affine if those before it are, so the corners tell.
    entering = network.pruned().entering(box_vertices(box))[:-1]
    return not any(((values.min(axis=0) < 0) & (values.max(axis=0) > 0)).any() for values in entering)


def _least_entering(network: Network, layer: int, neuron: int, box: np.ndarray) -> float:
    """The columns are the inputs, and then each earlier layer's outputs z ≥ max(0, what enters)."""
    from scipy.optimize import linprog

    starts = np.cumsum([0, network.inputs, *map(len, network.biases[:layer])])
    maps = []
    for each in range(layer + 1):
        rows = np.zeros((len(network.biases[each]), starts[-1]))
        rows[:, starts[each] : starts[each + 1]] = network.weights[each]
        rows[:, : network.inputs] += network.skip(each)
        maps.append(rows)
    below = np.vstack(maps[:-1]) - np.eye(starts[-1])[network.inputs :]
    bounds = [*box, *[(0, None)] * len(below)]
    least = linprog(maps[-1][neuron], below, -np.concatenate(network.biases[:layer]), bounds=bounds)
    # No z is negative, and nor is its weight.
    crude = (network.skip(layer)[neuron] * box.T).min(axis=0).sum()
    return (least.fun if least.success else crude) + network.biases[layer][neuron]


def _with_unit_neurons(network: Network, box: np.ndarray) -> Network:
    """The same function, with what enters each neuron scaled to about 1, as solvers' tolerances need."""
    sizes = [np.abs(values).max(axis=0) for values in network.entering(box_vertices(box))[:-1]]
    sizes = [np.ones(network.inputs), *(np.where(size > 0, size, 1) for size in sizes), np.ones(1)]
    return Network(
        tuple(
            weight * sizes[layer] / sizes[layer + 1][:, None] for layer, weight in enumerate(network.weights)
        ),
        tuple(bias / size for bias, size in zip(network.biases, sizes[1:], strict=True)),
        tuple(skip / size[:, None] for skip, size in zip(network.skips, sizes[2:], strict=False)),
    )


def _weighted(weights: np.ndarray, terms: Sequence[Any]) -> Any:
    return sum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True) if weight)


def add_network(
    block: pyo.Block, network: Network, inputs: Sequence[Any], box: np.ndarray, exact: bool
) -> Any:
    """The network's output. A neuron that a ∈ [l, u] enters, with l < 0 < u, gives z ≥ a and z ≥ 0.

    That alone is an LP that bounds a convex network from above. If `exact`, a binary s adds z ≤ u s and
    z ≤ a − l (1 − s).
    """
    network = _with_unit_neurons(network.pruned(), box)
    block.outputs, block.is_on = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    block.above, block.touching = pyo.ConstraintList(), pyo.ConstraintList()

    def entering(layer: int, hidden: Sequence[Any]) -> list[Any]:
        rows = zip(network.weights[layer], network.skip(layer), network.biases[layer].tolist(), strict=True)
        return [_weighted(weights, hidden) + _weighted(skip, inputs) + bias for weights, skip, bias in rows]

    def leaving(value: Any, low: float, high: float) -> Any:
        if high <= 0 or low >= 0:
            return value if low >= 0 else 0.0
        output = block.outputs.add()
        output.bounds = 0, high
        block.above.add(output >= value)
        if exact:
            is_on = block.is_on.add()
            block.touching.add(output <= high * is_on)
            block.touching.add(output <= value - low * (1 - is_on))
        return output

    hidden = inputs
    for layer, ranges in enumerate(entering_ranges(network, box)):
        hidden = [
            leaving(value, *limits)
            for value, limits in zip(entering(layer, hidden), ranges.tolist(), strict=True)
        ]
    return entering(network.depth, hidden)[0]


def add_networks(
    block: pyo.Block, networks: Sequence[Network], inputs: Sequence[Any], box: np.ndarray, exact: bool
) -> Any:
    """The sum of a convex and a concave network."""
    block.network = pyo.Block(range(len(networks)))
    return sum(add_network(block.network[n], each, inputs, box, exact) for n, each in enumerate(networks))
