"""Small networks and nets that can be worked out by hand, or are awkward on purpose."""

from pathlib import Path

import numpy as np
import torch

from icnn_gpu import Case, Surrogate, fit_case
from icnn_gpu.gas.components import Node, Pipe, Supply
from icnn_gpu.nets.networks import Networks
from icnn_gpu.planes.supporting import supporting_planes
from optimize import Settings, solve

ROOT = Path(__file__).parents[1]
FILES = Path(__file__).parent / "files"


def two_towns(pipes=None, demand=10.0, **tables):
    """Cheap, dirty gas at a; dear, clean gas at b, where it is needed. With ω = 0.04, at most
    √(0.04 · (50² − 30²)) = 8 gets through, which costs 8 · 10 + 2 · 30 = 140 and emits 8 · 3 + 2 · 1 = 26.
    """
    nodes = (Node("a", 0.0, 30.0, 50.0), Node("b", demand, 30.0, 50.0))
    supplies = (Supply("cheap", "a", 0.0, 100.0, 10.0, 3.0), Supply("clean", "b", 0.0, 100.0, 30.0, 1.0))
    pipes = (Pipe("p", "a", "b", 0.04),) if pipes is None else tuple(pipes)
    return Case("two towns", **{"nodes": nodes, "supplies": supplies, "pipes": pipes} | tables)


def needs_a_milp():
    candidates = [
        Pipe(f"c{i}", "a", "b", omega, build_cost=cost)
        for i, (omega, cost) in enumerate([(0.01, 50.0), (0.09, 130.0)])
    ]
    return two_towns([Pipe("p", "a", "b", 0.04), *candidates], demand=15.0, supplies=two_towns().supplies[:1])


def planned(case, problem="operation", cap=None, tax=None, **settings):
    return solve(
        case, fit_case(case, problem), problem=problem, cap=cap, tax=tax, settings=Settings(**settings)
    )


def awkward_networks(seed, inputs, layers, count=4, width=5):
    """Convex nets with a dead, an always-on and a duplicate neuron, and their asymmetric domains."""
    generator = torch.Generator().manual_seed(seed)

    def normal(*shape):
        return torch.randn(count, *shape, dtype=torch.float64, generator=generator)

    sizes = [inputs, *[width] * layers, 1]
    weights = [normal(rows, columns) for rows, columns in zip(sizes[1:], sizes, strict=False)]
    weights[1:] = [weight.abs() * (weight > -1) / 2 for weight in weights[1:]]
    biases = [normal(rows) - min(layer, 1) for layer, rows in enumerate(sizes[1:])]
    biases[0][:, 0], biases[0][0::2, 1] = -100, 12
    weights[0][:, 3], biases[0][:, 3] = 2 * weights[0][:, 2], 2 * biases[0][:, 2]
    domain = torch.tensor([[-1.0, 2.5], [0.5, 2.0]])[:inputs] + normal(inputs, 2).clamp(-1, 1) / 4
    return Networks(tuple(weights), tuple(biases)), domain


def awkward_surrogates(seed, inputs, layers):
    """Pairs of a surrogate and the sum of networks that it came from."""
    (convex, domain), concave = (
        awkward_networks(seed, inputs, layers),
        -awkward_networks(seed + 99, inputs, layers)[0],
    )
    for index in range(len(domain)):
        rows = slice(index, index + 1)
        planes = [supporting_planes(part[rows], domain[rows])[0].numpy() for part in (convex, concave)]
        yield Surrogate("s", domain[index].numpy(), *planes, (0.0, 0.0)), (convex + concave)[rows]


def grid_over(domain, size):
    axes = np.meshgrid(*(np.linspace(low, high, size) for low, high in domain))
    return np.stack(axes, axis=-1).reshape(-1, len(domain))


def forward(network, points):
    return network(torch.tensor(points)[None])[0].numpy()
