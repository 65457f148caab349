"""What compressing gas takes: shaft power in MW, and fuel gas in million m³ a day.

power = q · z(p_in) R_s T · κ/(κ − 1) · ((p_out/p_in)^((κ − 1)/κ) − 1) / efficiency
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Compressor, FlexibleDemand
from icnn_gpu.gas.physics import CUBIC_METRES_PER_SECOND, HIGHEST_REAL_PRESSURE, Gas
from icnn_gpu.gas.potential import potential_of

HOURS = 24
MOST_FUEL = 1e9  # Stands for "none", until the flow ranges bring it down.
FUEL_ROOM = 1.01  # So that the limit of a `Fuel` never binds.


def head_exponent(gas: Gas) -> float:
    return (gas.kappa - 1) / gas.kappa


def power_constant(gas: Gas, compressor: Compressor) -> float:
    """MW for a flow of 1 and a bracket of 1, without a z that depends on the pressure."""
    z_r_t = gas.squared_sound_speed * (gas.power_z / gas.compressibility if gas.power_z else 1)
    mass_flow = gas.reference_density * CUBIC_METRES_PER_SECOND
    return mass_flow * z_r_t / head_exponent(gas) / compressor.efficiency / 1e6


def inlet_z(gas: Gas, pressure: Any) -> Any:
    """The factor that `power_constant` leaves out."""
    return potential_of(gas if has_varying_z(gas) else Gas()).z(pressure)


def has_varying_z(gas: Gas) -> bool:
    return bool(gas.z_formula) and not gas.power_z


def shaft_power(gas: Gas, constant: Any, flow: Any, source: Any, target: Any) -> Any:
    """From numbers or arrays. The flow's sign says which end is the inlet. Letting gas down takes none."""
    inlet, outlet = np.where(flow >= 0, source, target), np.where(flow >= 0, target, source)
    ratio = np.maximum(outlet / np.maximum(inlet, 1e-30), 1.0)
    return constant * np.abs(flow) * inlet_z(gas, inlet) * (ratio ** head_exponent(gas) - 1)


def drive_state(
    gas: Gas, compressor: Compressor, flow: float, source: float, target: float
) -> dict[str, float]:
    """A compressor's keys in a result, from the pressures at its ends."""
    power = float(np.nan_to_num(shaft_power(gas, power_constant(gas, compressor), flow, source, target)))
    return {"power": power, "fuel": power * daily_fuel(compressor)}


def daily_fuel(compressor: Compressor) -> float:
    """For one MW, as are the next two: million m³, kt of CO₂, and k€ with a tax in €/t."""
    return compressor.fuel * HOURS / 1e6


def daily_co2(compressor: Compressor) -> float:
    return compressor.power_co2 * HOURS / 1e6


def daily_cost(compressor: Compressor, tax: float | None = None) -> float:
    return compressor.power_cost * HOURS / 1e3 + (tax or 0.0) * daily_co2(compressor)


def directions(compressor: Compressor) -> tuple[int, ...]:
    """In which it can work: 1 for forward, and −1 for backward."""
    return (1, -1) if compressor.reverse == "compress" and compressor.flow_min < 0 else (1,)


def inlet_and_outlet(compressor: Compressor, direction: int) -> tuple[str, ...]:
    return (compressor.source, compressor.target)[::direction]


def most_power_per_flow(case: Case, compressor: Compressor, direction: int) -> float:
    inlet, outlet = (case.nodes[case.node_index[end]] for end in inlet_and_outlet(compressor, direction))
    lowest = max(inlet.p_min, compressor.inlet_p_min, 1e-30)
    ratio = max(min(compressor.ratio_max, min(outlet.p_max, compressor.outlet_p_max) / lowest), 1.0)
    z = inlet_z(case.gas, np.linspace(0, HIGHEST_REAL_PRESSURE, 61)).max()
    return float(
        FUEL_ROOM * power_constant(case.gas, compressor) * z * (ratio ** head_exponent(case.gas) - 1)
    )


@dataclass(frozen=True)
class Fuel(FlexibleDemand):
    """The gas that a compressor burns while it works in one direction. To the ranges, it is any amount."""

    arc: int  # In `Case.arcs`.
    direction: int
    per_flow: float  # The most for a flow of 1.


def with_fuel(case: Case) -> Case:
    """With a `Fuel` after the case's own flexible demands for each way that a compressor burns any."""
    if not any(compressor.fuel for compressor in case.compressors):
        return case
    if case.demands and isinstance(case.demands[-1], Fuel):
        return case
    prefix, fuels = "+" * max((len(demand.id) for demand in case.demands), default=0), []
    for arc, compressor in enumerate(case.compressors, len(case.conduits)):
        for direction in directions(compressor) if compressor.fuel else ():
            inlet = inlet_and_outlet(compressor, direction)[0]
            per_flow = daily_fuel(compressor) * most_power_per_flow(case, compressor, direction)
            most = min(FUEL_ROOM * daily_fuel(compressor) * compressor.power_max, MOST_FUEL)
            fuels.append(
                Fuel(f"{prefix}fuel {direction} {compressor.id}", inlet, 0.0, most, arc, direction, per_flow)
            )
    return replace(case, demands=(*case.demands, *fuels))


def without_fuel(case: Case) -> Case:
    return replace(case, demands=tuple(demand for demand in case.demands if not isinstance(demand, Fuel)))
