"""A pipe whose law comes from a bundle's networks, and not from a formula."""

from dataclasses import dataclass, field

from icnn_gpu.gas.components import Pipe


@dataclass(frozen=True)
class FittedPipe(Pipe):
    """π_source − outlet_weight · π_target lies within `band` of the polyline through (`flows`, `drops`).

    With no corners, the band lies around the pipe's formula.
    """

    flows: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    drops: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    band: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)
