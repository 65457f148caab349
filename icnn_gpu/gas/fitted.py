"""A pipe whose law comes from a bundle's networks, and not from a formula."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import Pipe


@dataclass(frozen=True)
class FittedPipe(Pipe):
    """π_source − outlet_weight · π_target lies within `band` of the polyline through (`flows`, `drops`).

    With no corners, the band lies around the pipe's formula.
    """

    flows: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    drops: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    band: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)


def with_corners(pipe: Pipe, flows: Sequence[float], drops: Sequence[float]) -> Pipe:
    """The pipe under this polyline. Any size that may be laid in its place still obeys the formula."""
    if isinstance(pipe, SizedPipe):
        options = (o if o.size else replace(o, pipe=with_corners(o.pipe, flows, drops)) for o in pipe.options)
        return replace(pipe, options=tuple(options))
    corners: dict[str, Any] = {"flows": tuple(flows), "drops": tuple(drops)}
    return FittedPipe(**vars(pipe) | corners)
