"""The flow laws of the planted networks. They share no code with the product's, except for z."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.gas.physics import Gas

TEXTBOOK = Gas()


@lru_cache(maxsize=4096)
def potential(gas: Gas, pressure: float) -> float:
    if not gas.z_formula:
        return pressure**2
    z = compressibility_of(gas)
    parts = (0, min(pressure, z.top)), (min(pressure, z.top), pressure)
    return sum(quad(lambda p: 2 * p / z(p), *part, epsrel=1e-12)[0] for part in parts)


def driving_drop(pipe: Pipe, before: float, after: float, gas: Gas = TEXTBOOK) -> float:
    """In bar², from the pressures at the pipe's source and target. Its sign is that of the flow."""
    return potential(gas, before) - math.exp(pipe.slope) * potential(gas, after)


def darcy_factor(friction: str, reynolds: float, roughness: float) -> float:
    """`roughness` is a share of the diameter."""
    if friction in ("rough", "nikuradse"):
        return (2 * math.log10(3.7 / roughness)) ** -2 + (friction == "nikuradse") * 64 / reynolds
    if reynolds < 300:
        return 64 / reynolds
    if friction == "swamee-jain":
        return max(0.25 / math.log10(roughness / 3.7 + 5.74 / reynolds**0.9) ** 2, 64 / reynolds)
    root = brentq(lambda x: x + 2 * math.log10(roughness / 3.7 + 2.51 * x / reynolds), 1, 30, xtol=1e-14)
    return max(root**-2, 64 / reynolds)


def _over_parabola(pipe: Pipe, size: float, gas: Gas) -> float:
    if pipe.roughness is None or not size:
        return 1.0
    if gas.friction == "power":
        return size ** (gas.flow_exponent - 2)
    flux = size * 1e6 / 86400 * gas.reference_density / (math.pi * (pipe.diameter / 2000) ** 2)
    reynolds, roughness = flux * pipe.diameter / 1000 / (gas.viscosity / 1e6), pipe.roughness / pipe.diameter
    own, rough = (darcy_factor(name, reynolds, roughness) for name in (gas.friction, "rough"))
    return (own * pipe.length + pipe.drag * pipe.diameter / 1e6) / (
        rough * pipe.length + pipe.drag * pipe.diameter / 1e6
    )


def needed_drop(pipe: Pipe, flow: float, diameter: float | None = None, gas: Gas = TEXTBOOK) -> float:
    """The driving drop that carries `flow`, at another diameter if one is given."""
    if isinstance(pipe, FittedPipe):
        slopes = np.diff(pipe.drops) / np.diff(pipe.flows)
        lines = (pipe.drops[1:] + slopes * (flow - np.array(pipe.flows[1:])))[
            (np.array(pipe.flows[1:]) > 0) == (flow > 0)
        ]
        return float(lines.max() if flow > 0 else lines.min())
    omega = pipe.omega * (diameter / pipe.diameter if diameter and pipe.diameter else 1)
    uphill = math.expm1(pipe.slope) / pipe.slope if pipe.slope else 1
    return flow * abs(flow) * _over_parabola(pipe, abs(flow), gas) * uphill / omega


def fitted(
    pipe: Pipe, flow: float, before: float, after: float, diameter: float | None = None, gas: Gas = TEXTBOOK
) -> Pipe:
    """The pipe, with the friction at which it carries `flow` between these pressures."""
    misfit = needed_drop(pipe, flow, diameter, gas) / driving_drop(pipe, before, after, gas)
    if isinstance(pipe, FittedPipe):
        return replace(pipe, drops=tuple(drop / misfit for drop in pipe.drops))
    return replace(pipe, omega=pipe.omega * misfit)
