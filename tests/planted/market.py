"""The demands, supplies and prices that go with a layout's flows."""

from dataclasses import dataclass, field

from icnn_gpu.gas.components import FlexibleDemand, Supply
from tests.planted.draws import Draws
from tests.planted.layout import Junction, Layout

MARGINAL_PRICE = 50.0  # € per 1,000 m³


@dataclass
class Market:
    demand: dict[str, float] = field(default_factory=dict)  # By node.
    supplies: list[tuple[Supply, float]] = field(default_factory=list)  # Each with its planted flow.
    flexible: list[tuple[FlexibleDemand, float]] = field(default_factory=list)


def draw_market(draws: Draws, layout: Layout, in_merit_order: bool) -> Market:
    """With `in_merit_order`, no plan could buy the gas for less, whatever the network can carry."""
    market = Market()
    for junction in layout.junctions:
        outflow, usual = layout.outflow(junction), junction.tier.flow
        supplied = taken = 0.0
        if draws.chance(0.75 if outflow > 0 else 0.25) or not market.supplies:
            supplied = max(outflow, 0.0) + usual * draws.spread(0.02, 1) * draws.chance(0.3)
            name = f"s{len(market.supplies)}"
            market.supplies.append((_supply(draws, name, junction, supplied, in_merit_order), supplied))
        if supplied > outflow and draws.chance(0.12):
            taken = supplied - outflow
            least = taken if in_merit_order else max(taken - draws.room(taken), 0.0)
            flexible = FlexibleDemand(
                f"d{len(market.flexible)}", junction.id, least, taken + draws.room(usual)
            )
            market.flexible.append((flexible, taken))
        market.demand[junction.id] = supplied - outflow - taken
    return market


def _supply(draws: Draws, name: str, junction: Junction, flow: float, in_merit_order: bool) -> Supply:
    cost = MARGINAL_PRICE * (1 if draws.chance(0.2) else draws.spread(0.3, 3))
    least = max(flow - draws.room(flow), 0.0) * draws.chance(0.2)
    most = flow + draws.room(2 * junction.tier.flow)
    if in_merit_order:
        least, most = flow if cost > MARGINAL_PRICE else least, flow if cost < MARGINAL_PRICE else most
    co2 = draws.choices([draws.uniform(0.5, 3), 0.0, draws.uniform(-2, 0)], [8, 1, 1])[0]
    return Supply(name, junction.id, least, most, cost, co2)
