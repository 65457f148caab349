"""A small problem that takes every branch of the kernel, for a back end's first run."""

import numpy as np

from icnn_gpu.simulation.kernel.elimination import Pattern
from icnn_gpu.simulation.kernel.system import ARC, FIXED, LINK, QUADRATIC, TABULATED, System

_NODES, _SCENARIOS = 7, 150
_LINK = {"kind": LINK, "source_weight": 1, "target_weight": 1, "least_slope": 1e-9}
_PIPE = {"target_weight": 1.01, "least_slope": 1e-7, "first_slope": 1}
_ARCS: tuple[tuple[int, int, dict], ...] = (
    (0, 1, _PIPE | {"kind": QUADRATIC, "linear": 0.5, "quadratic": 2}),
    (1, 2, _LINK | {"source_weight": 1.2}),
    (2, 3, _PIPE | {"kind": TABULATED, "forward_last": 2, "backward_first": 3, "backward_last": 3}),
    (3, 0, _PIPE | {"kind": QUADRATIC, "quadratic": 9}),
    (3, 4, _LINK | {"source_loss": 0.5}),
    (4, 5, _LINK | {"source_weight": 0, "constant": 400}),
    (6, 5, _PIPE | {"kind": TABULATED, "forward_last": 2, "backward_first": 3, "backward_last": 3}),
    (1, 6, {"kind": FIXED}),
    (_NODES, 0, _LINK | {"source_weight": 0, "constant": 2500}),
)
_PIECES = ((0, 0, 1, 1, 0.25), (2, 8, 8, 0, 0), (5, 32, 9, 1, 0), (0, 0, 2, 3, 0))


def sample_problem() -> tuple[System, np.ndarray]:
    """Its first scenario is not a number, and its second asks for less than a vacuum."""
    arcs, ends = np.zeros(len(_ARCS), ARC), np.array([arc[:2] for arc in _ARCS])
    for arc, (source, target, fields) in zip(arcs, _ARCS, strict=True):
        for name, value in {"source": source, "target": target, "sensed": target, **fields}.items():
            arc[name] = value
    pattern, (sources, targets) = Pattern(_NODES, ends[:-1]), ends[:-1].T
    arcs["source_entry"] = np.append(pattern.entry(targets, sources), _NODES)
    arcs["target_entry"] = np.append(pattern.entry(sources, targets), 0)
    arcs["first_slope"] = np.maximum(arcs["first_slope"], arcs["least_slope"])
    squares = np.linspace(1, 0.8, 50)[:, None].copy()
    starts = np.full(_NODES, 2500.0), np.full(len(arcs), 0.25)
    withdrawal = np.random.default_rng(0).uniform(-1, 3, (_SCENARIOS, _NODES))
    withdrawal[0, 1], withdrawal[1, 3] = np.nan, 100
    scales = np.array([2500.0, 0.01, 1.0])
    return System(arcs, pattern.elimination, np.array(_PIECES, float), squares, *starts, scales), withdrawal
