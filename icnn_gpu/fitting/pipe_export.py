"""The last step for a pipe's networks: their error bounds and, for a learned law, their exact shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.bundle.corners import Graph, as_law, graph_of
from icnn_gpu.bundle.data import Part, Surrogate
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.parts import as_array, part_of
from icnn_gpu.fitting.pipe_targets import PipeTarget, Weymouth
from icnn_gpu.fitting.residuals import sampled_errors
from icnn_gpu.laws.law import Law
from icnn_gpu.laws.misfit import misfit_bounds
from icnn_gpu.nets.networks import Networks, one_layer
from icnn_gpu.planes.bounds import weymouth_error_bounds


class Finished(NamedTuple):
    convex: Part
    concave: Part
    error: np.ndarray
    samples: np.ndarray | None


def _graphs(convex: Part, concave: Part, domain: np.ndarray) -> list[Graph]:
    return [
        graph_of(Surrogate("", box, convex.planes_of(index), concave.planes_of(index), (0.0, 0.0)))
        for index, box in enumerate(domain)
    ]


def _networks_through(graphs: Sequence[Graph], sign: int, like: Tensor) -> Networks:
    """One hidden layer, with a neuron for each corner from the origin on in this direction."""
    sides = [np.sort(sign * np.array(graph)[:, sign * graph.flows >= 0]) for graph in graphs]
    if min(side.shape[1] for side in sides) < 2:
        raise InputError(
            "Training left a pipe with no drop in one direction. Use more steps, or init curvature."
        )
    weight, bias, output = np.zeros((3, len(sides), max(side.shape[1] for side in sides) - 1))
    for row, (flows, drops) in enumerate(sides):
        own = row, slice(len(flows) - 1)
        weight[own], bias[own], output[own] = (
            sign,
            -flows[:-1],
            np.diff(np.diff(drops) / np.diff(flows), prepend=0),
        )
    arrays = weight[..., None], bias, sign * output.clip(min=0), np.zeros(len(sides))
    return one_layer(*(torch.from_numpy(array).to(like) for array in arrays))


def finished(target: PipeTarget, formula: Law | None, convex: Networks, concave: Networks) -> Finished:
    """With a `formula`, the bounds are exact. With none, the networks are to be the law themselves."""
    domain = target.domain
    parts = part_of(convex, domain), part_of(concave, domain)
    if isinstance(target, Weymouth):
        return Finished(*parts, as_array(weymouth_error_bounds(convex + concave, domain)), None)
    graphs = _graphs(*parts, as_array(domain))
    if formula is None:
        laws = [as_law(graph, may_be_flat=False) for graph in graphs]
        convex, concave = (_networks_through(laws, sign, domain) for sign in target.signs)
        parts = part_of(convex, domain), part_of(concave, domain)
    error, samples = map(as_array, sampled_errors(convex, concave, target))
    if formula is not None:
        error, samples[..., 1] = misfit_bounds(formula, graphs), formula.drop(samples[..., 0].T).T
    return Finished(*parts, error, samples)
