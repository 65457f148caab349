"""The same planted plan, with compressors whose power counts, and demands that have a value."""

from dataclasses import replace

from icnn_gpu.gas.components import Compressor
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.physics import Gas
from tests.planted.draws import Draws
from tests.planted.market import MARGINAL_PRICE


def drive(gas: Gas, compressor: Compressor, plan: dict) -> tuple[str, float]:
    """The compressor's inlet in this plan, and its MWh a day."""
    flow = plan["compressors"][compressor.id]["flow"]
    ends = (compressor.source, compressor.target)[:: 1 if flow >= 0 else -1]
    inlet, outlet = (plan["nodes"][end]["pressure"] for end in ends)
    if not flow or not outlet > inlet > 0:
        return ends[0], 0.0
    kilograms, exponent = abs(flow) * 1e6 * gas.reference_density, 1 - 1 / gas.kappa
    joules = (
        compressibility_of(gas)(inlet) * 8.314462618 / (gas.specific_gravity * 0.0289647) * gas.temperature
    )
    return ends[0], kilograms * joules * (
        (outlet / inlet) ** exponent - 1
    ) / exponent / compressor.efficiency / 3.6e9


def with_power(planted, seed: int):
    draws, case, compressors, burnt = Draws(f"power {seed}"), planted.case, [], {}
    for compressor in case.compressors:
        is_electric = draws.chance(0.5)
        compressor = replace(
            compressor,
            efficiency=draws.uniform(0.6, 1),
            power_cost=is_electric * draws.spread(20, 2000),
            power_co2=is_electric * draws.uniform(0, 900),
            fuel=(not is_electric) * draws.choice([0, 290, 1500]),
        )
        inlet, energy = drive(case.gas, compressor, planted.plan)
        if energy and draws.chance(0.6):
            compressor = replace(compressor, power_max=(energy + draws.room(energy)) / 24)
        compressors.append(compressor)
        burnt[inlet] = burnt.get(inlet, 0.0) + compressor.fuel * energy / 1e6
    changed = replace(
        case,
        compressors=tuple(compressors),
        nodes=tuple(replace(node, demand=node.demand - burnt.get(node.id, 0.0)) for node in case.nodes),
        # An export without a limit would be worth more than any gap can resolve.
        demands=tuple(
            replace(d, value=MARGINAL_PRICE * draws.spread(0.3, 3) * (d.max < 9999)) for d in case.demands
        ),
    )
    powered = replace(planted, case=changed, is_optimal=False)
    more = powered.emissions_of(planted.plan) - planted.emissions_of(planted.plan)
    return powered if planted.cap is None else replace(powered, cap=planted.cap + more)
