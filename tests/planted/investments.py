"""What the design and expansion problems may spend on a planted network."""

from dataclasses import replace

from icnn_gpu.gas.components import Compressor, Pipe
from tests.planted import law
from tests.planted.arcs import DIAMETER, PlantedArc
from tests.planted.draws import Draws
from tests.planted.layout import Layout
from tests.planted.market import MARGINAL_PRICE

MOST_SIZED = 8  # Pipes. More make a proof slow, without making it any more delicate.


def with_sizes(draws: Draws, layout: Layout, arcs: list[PlantedArc], at_least_cost: bool) -> list[PlantedArc]:
    """Some pipes may be sized. With `at_least_cost`, each is planted at its smallest diameter."""
    junctions = {junction.id: junction for junction in layout.junctions}
    pipes = [index for index, planted in enumerate(arcs) if planted.table == "pipes"]
    arcs = list(arcs)
    for index in draws.sample(pipes, draws.randint(1, min(len(pipes), MOST_SIZED))):
        pipe, state = arcs[index].arc, arcs[index].state
        assert isinstance(pipe, Pipe)
        source, target = junctions[pipe.source], junctions[pipe.target]
        d_min, d_max = DIAMETER * draws.uniform(0.4, 1), DIAMETER * draws.uniform(1, 2.5)
        diameter = d_min if at_least_cost else draws.uniform(d_min, d_max)
        if state["flow"]:
            pipe = law.fitted(pipe, state["flow"], source.pressure, target.pressure, diameter)
        cost = MARGINAL_PRICE * source.tier.flow / DIAMETER * draws.spread(0.003, 0.3)
        pipe = replace(pipe, d_min=d_min, d_max=d_max, expansion_cost=cost)
        arcs[index] = PlantedArc("pipes", pipe, state | {"diameter": diameter})
    return arcs


def with_candidates(
    draws: Draws, layout: Layout, arcs: list[PlantedArc], at_least_cost: bool
) -> list[PlantedArc]:
    """Some arcs become candidates that are built, and others are added unbuilt.

    With `at_least_cost`, nothing is built.
    """
    tiers = {junction.id: junction.tier for junction in layout.junctions}

    def price(node: str) -> float:
        return MARGINAL_PRICE * tiers[node].flow * draws.spread(0.003, 1)

    arcs = [
        PlantedArc(p.table, replace(p.arc, build_cost=price(p.arc.target)), p.state | {"built": True})
        if p.table in ("pipes", "compressors") and not at_least_cost and draws.chance(2 / len(arcs))
        else p
        for p in arcs
    ]
    for number in range(draws.randint(1, 3)):
        beside = draws.choice([p.arc for p in arcs if tiers[p.arc.source] is tiers[p.arc.target]])
        tier, name, cost = tiers[beside.source], f"new{number}", price(beside.source)
        others = [node for node, own in tiers.items() if own is tier and node != beside.source]
        ends = beside.source, beside.target if draws.chance(0.5) else draws.choice(others)
        state = {"flow": 0.0, "built": False}
        if draws.chance(0.25):
            station = Compressor(name, *ends, 1.0, 1 + 3 * tier.step / tier.pressure, build_cost=cost)
            arcs.append(PlantedArc("compressors", station, state | {"mode": "unbuilt"}))
        else:
            pipe, flow = Pipe(name, *ends, 1.0, DIAMETER, build_cost=cost), tier.flow * draws.spread(0.1, 1)
            pipe = law.fitted(pipe, flow, tier.pressure + tier.step, tier.pressure)
            arcs.append(PlantedArc("pipes", pipe, state | {"diameter": DIAMETER}))
    return arcs
