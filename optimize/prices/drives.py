"""The power of a plan's compressors, to first order."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from icnn_gpu.gas import compression
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Compressor
from icnn_gpu.gas.potential import potential_of

RESOLUTION = 1e-8  # Of the power at a bracket of 1.
LETTING_DOWN = 1 - 1e-6  # Below this ratio, a compressor takes no power.
Z_STEP = 1e-4  # Of the pressure.


class Drive(NamedTuple):
    compressor: Compressor
    arc: int
    inlet: int
    outlet: int
    power: float
    accuracy: float
    by_flow: float  # The derivatives by the arc's flow, and by the potentials.
    by_inlet: float
    by_outlet: float


def drives_of(case: Case, states: Sequence[Mapping[str, Any]], pressures: Sequence[float]) -> Iterator[Drive]:
    """Of the working compressors whose power counts. `states` are the arcs' rows of a plan."""
    gas, exponent, z_of = case.gas, compression.head_exponent(case.gas), potential_of(case.gas).z
    for arc, compressor in enumerate(case.compressors, len(case.conduits)):
        counts = (
            compressor.fuel or compressor.power_cost or compressor.power_co2 or compressor.power_max < inf
        )
        if not counts or not (direction := {"active": 1, "reversed": -1}.get(states[arc]["mode"])):
            continue
        inlet, outlet = (case.node_index[end] for end in compression.inlet_and_outlet(compressor, direction))
        before, after, flow = pressures[inlet], pressures[outlet], abs(states[arc]["flow"])
        if not 0 < LETTING_DOWN * before <= after:
            continue
        z, later_z = (float(compression.inlet_z(gas, before * (1 + step))) for step in (0, Z_STEP))
        constant, grown = (
            compression.power_constant(gas, compressor) * z,
            max(after / before, 1.0) ** exponent,
        )
        power, by_log_ratio = constant * flow * (grown - 1), constant * flow * exponent * grown
        by_log_inlet = power * (later_z / z - 1) / Z_STEP - by_log_ratio
        # d ln p / dπ = z / (2 p²)
        by_inlet, by_outlet = (
            float(by * z_of(p) / (2 * p**2)) for by, p in ((by_log_inlet, before), (by_log_ratio, after))
        )
        accuracy = RESOLUTION * constant * (flow or 1.0)
        yield Drive(
            compressor,
            arc,
            inlet,
            outlet,
            power,
            accuracy,
            direction * constant * (grown - 1),
            by_inlet,
            by_outlet,
        )
