"""The flow law of the planted networks. It shares no code with the product's."""

import math
from dataclasses import replace

from icnn_gpu.gas.components import Pipe


def driving_drop(pipe: Pipe, before: float, after: float) -> float:
    """In bar², from the pressures at the pipe's source and target. Its sign is that of the flow."""
    return before**2 - math.exp(pipe.slope) * after**2


def needed_drop(pipe: Pipe, flow: float, diameter: float | None = None) -> float:
    """The driving drop that carries `flow`, at another diameter if one is given."""
    omega = pipe.omega * (diameter / pipe.diameter if diameter and pipe.diameter else 1)
    uphill = math.expm1(pipe.slope) / pipe.slope if pipe.slope else 1
    return flow * abs(flow) * uphill / omega


def fitted(pipe: Pipe, flow: float, before: float, after: float, diameter: float | None = None) -> Pipe:
    """The pipe, with the friction at which it carries `flow` between these pressures."""
    misfit = needed_drop(pipe, flow, diameter) / driving_drop(pipe, before, after)
    return replace(pipe, omega=pipe.omega * misfit)
