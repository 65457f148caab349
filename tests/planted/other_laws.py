"""The same planted plan under another flow law, and another gas."""

import math
from dataclasses import replace

from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.gas.mixtures import gas_of
from icnn_gpu.gas.physics import FRICTIONS, Gas
from tests.planted import law
from tests.planted.draws import Draws
from tests.planted.network import Planted

LAWS = (*FRICTIONS, "learned")
GASES = (
    lambda: Gas(),
    lambda: Gas(1.0, z_formula=(1.0, -0.0022)),
    lambda: Gas(1.0, z_formula="papay"),
    lambda: gas_of((("hydrogen", 1.0),), 283.15, None),
    lambda: gas_of((("hydrogen", 0.3), ("methane", 0.7)), 283.15, None),
)


def _as_learned(draws: Draws, pipe: Pipe, flow: float) -> Pipe:
    """Straight pieces through a fouled pipe's curve, of unequal number on its two sides."""
    linear, reach = draws.choice([0.0, draws.spread(0.01, 2)]) * flow, flow * draws.uniform(1.1, 4)
    back, ahead = (draws.choice([1, 3, 15, 63]) for _ in range(2))
    flows = [reach * step / back for step in range(-back, 0)] + [
        reach * step / ahead for step in range(ahead + 1)
    ]
    drops = (each * (abs(each) + linear) / pipe.conductance for each in flows)
    return FittedPipe(**vars(pipe), flows=tuple(flows), drops=tuple(drops))


def under_another_law(planted: Planted, seed: int) -> Planted:
    """Design stays the paper's model. Elsewhere, every pipe is fitted again to its planted state."""
    draws, case = Draws(f"law {seed}"), planted.case
    if planted.problem == "design":
        return planted
    name = draws.choice(LAWS)
    gas = draws.choice(GASES[name == "rough" :])()
    if name != "learned":
        gas = replace(gas, friction=name, flow_exponent=draws.choice([1.0, 1.75, 1.854, 2.2]))
    limits, pressure = (
        case.pressure_limits,
        {node: s["pressure"] for node, s in planted.plan["nodes"].items()},
    )

    def refitted(table: str, pipe: Pipe) -> Pipe:
        flow, ends = planted.plan[table][pipe.id]["flow"], (pressure[pipe.source], pressure[pipe.target])
        if not flow:  # It keeps its capacity, which is what makes an overloaded network infeasible.
            ends = limits[pipe.source][1], limits[pipe.target][0]
            ends = ends if pipe.id == "spur" else (1.01 * pressure[pipe.source], pressure[pipe.source])
            flow = math.sqrt(pipe.omega * law.driving_drop(pipe, *ends))
        if name == "learned":
            pipe = _as_learned(draws, pipe, abs(flow))
        elif table == "pipes" and draws.chance(0.85):
            drag = 0.0 if name == "power" else draws.choice([0.0, draws.spread(1, 300)])
            pipe = replace(
                pipe,
                length=10.0,
                diameter=pipe.diameter or 500.0,
                drag=drag,
                roughness=draws.spread(0.002, 2),
            )
        return law.fitted(pipe, flow, *ends, gas=gas)

    conduits = {
        table: tuple(refitted(table, p) for p in getattr(case, table)) for table in ("pipes", "resistors")
    }
    return replace(planted, case=replace(case, gas=gas, **conduits))
