"""A whole planted network, with what is known about it."""

from dataclasses import dataclass, field, replace
from typing import Any

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.components import Node
from tests.planted.arcs import plant_arc
from tests.planted.draws import Draws
from tests.planted.investments import with_candidates, with_sizes
from tests.planted.layout import Junction, draw_layout
from tests.planted.market import draw_market
from tests.planted.power import drive

FEWEST_NODES, MOST_NODES = 2, 40
PROBLEMS = ("operation", "design", "operation", "expansion")
Tables = dict[str, dict[str, dict[str, Any]]]


@dataclass(frozen=True)
class Planted:
    case: Case
    problem: str
    plan: Tables  # Laid out as a result's tables are.
    cap: float | None = None
    tax: float | None = None
    is_optimal: bool = False  # Otherwise the plan's cost is only an upper bound.
    is_feasible: bool = True  # Otherwise the plan is that of the network before it was spoilt.
    laid: dict = field(default_factory=dict)  # By pipe and size: what it then is, and what it costs.

    def emissions_of(self, plan: Tables) -> float:
        electric = sum(c.power_co2 * drive(self.case.gas, c, plan)[1] / 1e6 for c in self.case.compressors)
        return electric + sum(s.co2 * plan["supplies"][s.id]["flow"] for s in self.case.supplies)

    def costs_of(self, plan: Tables) -> list[float]:
        """The terms of the objective."""
        case, tax = self.case, self.tax or 0.0
        costs = [(s.cost + tax * s.co2) * plan["supplies"][s.id]["flow"] for s in case.supplies]
        costs += [p.expansion_cost * plan["pipes"][p.id]["diameter"] for p in case.pipes if p.expansion_cost]
        costs += [self.laid[name, s["size"]][1] for name, s in plan["pipes"].items() if s.get("size")]
        costs += [-d.value * plan["demands"][d.id]["flow"] for d in case.demands]
        costs += [
            (c.power_cost / 1e3 + tax * c.power_co2 / 1e6) * drive(case.gas, c, plan)[1]
            for c in case.compressors
        ]
        arcs = ((arc, plan[table][arc.id]) for table in ARC_TABLES for arc in getattr(case, table))
        return costs + [arc.build_cost or 0.0 for arc, state in arcs if state.get("built")]

    @property
    def cost(self) -> float:
        return sum(self.costs_of(self.plan))


def planted_network(seed: int, most_nodes: int = MOST_NODES) -> Planted:
    """Small networks are the likeliest. In a third of them, the planted plan is the best there is."""
    draws, problem = Draws(seed), PROBLEMS[seed % len(PROBLEMS)]
    layout = draw_layout(draws, int(draws.spread(FEWEST_NODES, most_nodes + 1)))
    is_optimal = draws.chance(1 / 3)
    arcs = [plant_arc(draws, f"a{index}", connection) for index, connection in enumerate(layout.connections)]
    if problem != "operation":
        arcs = (with_sizes if problem == "design" else with_candidates)(draws, layout, arcs, is_optimal)
    market = draw_market(draws, layout, is_optimal)
    case = Case(
        f"planted-{seed}",
        tuple(_node(draws, junction, market.demand[junction.id]) for junction in layout.junctions),
        tuple(supply for supply, _ in market.supplies),
        demands=tuple(demand for demand, _ in market.flexible),
        **{table: tuple(p.arc for p in arcs if p.table == table) for table in ARC_TABLES},
    )
    plan: Tables = {
        "nodes": {junction.id: {"pressure": junction.pressure} for junction in layout.junctions},
        "supplies": {supply.id: {"flow": flow} for supply, flow in market.supplies},
        "demands": {demand.id: {"flow": flow} for demand, flow in market.flexible},
        **{table: {p.arc.id: p.state for p in arcs if p.table == table} for table in ARC_TABLES},
    }
    planted = Planted(case, problem, plan, is_optimal=is_optimal)
    if draws.chance(0.4):
        emissions = planted.emissions_of(plan)
        planted = replace(planted, cap=emissions + draws.room(0.1 * abs(emissions)))
    return replace(planted, tax=draws.spread(1, 100)) if not is_optimal and draws.chance(0.15) else planted


def _node(draws: Draws, junction: Junction, demand: float) -> Node:
    below, above = (draws.room(3 * junction.tier.step) for _ in range(2))
    p_min = 0.0 if draws.chance(0.05) else max(junction.pressure - below, 0.0)
    return Node(junction.id, demand, p_min, junction.pressure + above)
