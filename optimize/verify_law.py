"""The flow laws and the compressors' power once more, for the check of a plan. The models use none of it."""

import math
from bisect import bisect

from icnn_gpu.gas import physics
from icnn_gpu.gas.components import Compressor, Pipe
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.gas.physics import Gas

PANEL = 20.0  # bar. Gauss's three points integrate this much to 1e-8.
GAUSS = ((-(0.6**0.5), 5 / 18), (0.0, 8 / 18), (0.6**0.5, 5 / 18))
SURELY_LAMINAR = 50.0  # Re


def potential_at(gas: Gas, pressure: float) -> float:
    """p², or ∫₀ᵖ 2p′/z dp′"""
    if not gas.z_formula or not 0 < pressure < math.inf:
        return pressure**2
    z = compressibility_of(gas)
    end = min(pressure, z.top)
    panels = math.ceil(end / PANEL) or 1
    places = [
        ((panel + (1 + offset) / 2) * end / panels, weight)
        for panel in range(panels)
        for offset, weight in GAUSS
    ]
    return sum(weight * 2 * p / z(p) for p, weight in places) * end / panels + (pressure**2 - end**2) / z(end)


def _darcy_factor(friction: str, reynolds: float, roughness: float) -> float:
    if friction == "nikuradse":
        return 0.25 / math.log10(roughness / 3.7) ** 2 + 64 / reynolds
    if reynolds < SURELY_LAMINAR:
        return 64 / reynolds
    factor = 0.25 / math.log10(roughness / 3.7 + 5.74 / reynolds**0.9) ** 2
    before = 0.0
    while friction == "colebrook" and abs(factor - before) > 1e-11 * factor:
        before, factor = factor, 0.25 / math.log10(roughness / 3.7 + 2.51 / (reynolds * factor**0.5)) ** 2
    return max(factor, 64 / reynolds)


def _bend(pipe: Pipe, gas: Gas, flow: float) -> float:
    """The drop at this size of flow, over that of the parabola which `omega` gives."""
    if gas.friction == "rough" or not (pipe.roughness and pipe.length and pipe.diameter and flow):
        return 1.0
    if gas.friction == "power":
        by_drag = pipe.drag and min(pipe.omega / physics.drag_omega(pipe.drag, pipe.diameter, gas), 1.0)
        return (1 - by_drag) * flow ** ((gas.flow_exponent or 2.0) - 2) + by_drag
    mass_flow, diameter = flow * 1e6 / 86400 * gas.reference_density, pipe.diameter / 1000
    reynolds = 4 * mass_flow / (math.pi * diameter * gas.viscosity * 1e-6)
    roughness, slenderness = pipe.roughness / pipe.diameter, 1000 * pipe.length / diameter
    rough = 0.25 / math.log10(roughness / 3.7) ** 2
    return (_darcy_factor(gas.friction, reynolds, roughness) * slenderness + pipe.drag) / (
        rough * slenderness + pipe.drag
    )


def allowed_drops(pipe: Pipe, gas: Gas, flow: float, size: float = 1.0) -> tuple[float, float]:
    """The least and the most that π_source − e^S π_target may be. They differ only for a surrogate's band."""
    below, above = pipe.band if isinstance(pipe, FittedPipe) else (0.0, 0.0)
    if not math.isfinite(flow):
        return math.inf, math.inf
    if isinstance(pipe, FittedPipe) and pipe.flows:
        end = min(max(bisect(pipe.flows, flow), 1), len(pipe.flows) - 1)
        share = (flow - pipe.flows[end - 1]) / (pipe.flows[end] - pipe.flows[end - 1])
        drop = (1 - share) * pipe.drops[end - 1] + share * pipe.drops[end]
    else:
        uphill = math.expm1(pipe.slope) / pipe.slope if pipe.slope else 1
        drop = flow * abs(flow) * _bend(pipe, gas, max(abs(flow), 1e-100)) * uphill / (pipe.omega * size)
    return drop + below, drop + above


def power_of(compressor: Compressor, gas: Gas, flow: float, inlet: float, outlet: float) -> float:
    """In MW"""
    if not (flow and outlet > inlet > 0):
        return 0.0
    z = gas.power_z or compressibility_of(gas)(inlet)
    gas_constant = physics.GAS_CONSTANT / (gas.specific_gravity * physics.AIR_MOLAR_MASS)
    work = (
        z
        * gas_constant
        * gas.temperature
        * gas.kappa
        / (gas.kappa - 1)
        * ((outlet / inlet) ** (1 - 1 / gas.kappa) - 1)
    )
    return abs(flow) / 86400 * gas.reference_density * work / compressor.efficiency
