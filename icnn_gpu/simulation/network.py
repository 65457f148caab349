"""A controlled network as arrays: all that its scenarios, modes and outages have in common."""

import numpy as np

from icnn_gpu.gas.components import Station
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.choice import law_of
from icnn_gpu.simulation.controls import Controls, Setting
from icnn_gpu.simulation.kernel.curves import conduit_records, secant_slope, square_table
from icnn_gpu.simulation.kernel.elimination import Pattern
from icnn_gpu.simulation.kernel.system import ARC, FIXED, LINK

OUT = Setting("closed", flow=0.0)  # An arc that is taken out. None of its limits holds.
COLD_DROP = 1e-3  # Of the highest held potential: the drop that a cold start assumes along each conduit.
SMALL_FLOW = 1e-2  # Of the total.
# A link's slope in a Newton step, as a share of the easiest conduit's, and its bounds in held potential
# over total flow. A larger one would slow the steps, and a smaller one add rounding to them.
LINK_SHARE, LINK_SLOPES = 1e-3, (1e-15, 1e-11)


class Network:
    """Each *row* is one setting of one arc. An arc's rows follow each other, and the last takes it out."""

    def __init__(self, controls: Controls) -> None:
        self.controls, self.case = controls, controls.case
        case, index = self.case, self.case.node_index
        self.ground = len(case.nodes)  # The node that held pressures are fed from.
        self.ends = np.array([(index[arc.source], index[arc.target]) for arc in case.arcs], int).reshape(
            -1, 2
        )
        self.demand = np.array([node.demand for node in case.nodes], dtype=float)
        self.supply_node = np.array([index[supply.node] for supply in case.supplies], dtype=int)
        self.supply_limits = np.array([(s.min, s.max) for s in case.supplies], dtype=float).reshape(-1, 2)
        self.flexible = np.zeros(self.ground)
        np.add.at(
            self.flexible, np.array([index[d.node] for d in case.demands], int), controls.flexible_demand
        )

        self.settings = [setting for own in controls.settings for setting in (*own, OUT)]
        counts = np.array([len(own) + 1 for own in controls.settings], dtype=int)
        self.first_row, self.out_row = np.cumsum(counts) - counts, np.cumsum(counts) - 1
        self.arc_of_row = np.repeat(np.arange(len(counts)), counts)
        self.ratio, self.loss, self.outlet_pressure, self.fixed_flow = (
            np.array([getattr(setting, name) for setting in self.settings], dtype=float)
            for name in ("ratio", "loss", "outlet_pressure", "flow")
        )
        self.allowed_flow = np.array([each.allowed_flow for each in self.settings], float).reshape(-1, 2)

        self.potential, self.squares = potential_of(case.gas), square_table(case.gas)
        self.pattern = Pattern(self.ground, self.ends)
        held = controls.plan.pressure if controls.plan else controls.supply_pressure
        self.level = float(self.potential.at(max(np.nanmax(held), 1.0)))
        self._add_records()

    def _add_records(self) -> None:
        case, law = self.case, law_of(self.case)
        conduits, self.pieces = conduit_records(law)
        conduits["target_weight"] = [pipe.outlet_weight for pipe in case.conduits]
        conduits["first_slope"] = secant_slope(law, COLD_DROP * self.level)
        forced = np.abs(self.demand + self.flexible).sum(), np.abs(self.controls.supply_flow).sum()
        usual = np.median(COLD_DROP * self.level / conduits["first_slope"]) if len(law) else 1.0
        self.total_flow = float(max(forced) or usual)
        small = np.full(len(law), SMALL_FLOW * self.total_flow)
        easiest = (law.drop(small) / small).min(initial=np.inf)
        self.link_slope = np.clip(
            LINK_SHARE * easiest, *np.multiply(LINK_SLOPES, self.level / self.total_flow)
        )

        arcs, (sources, targets) = np.concatenate([conduits, self._links(len(case.links))]), self.ends.T
        arcs["source"], arcs["target"], arcs["sensed"] = sources, targets, targets
        arcs["source_entry"] = self.pattern.entry(targets, sources)
        arcs["target_entry"] = self.pattern.entry(sources, targets)
        rows = self.records = arcs[self.arc_of_row]
        rows["source_weight"] = np.nan_to_num(self.ratio) ** 2
        rows["source_loss"], rows["target_loss"] = self.loss.clip(min=0), (-self.loss).clip(min=0)
        rows["constant"] = np.nan_to_num(self.outlet_pressure) ** 2
        rows["kind"][~np.isnan(self.fixed_flow)] = FIXED
        for row in np.flatnonzero(~np.isnan(self.outlet_pressure)):
            if isinstance(station := case.arcs[self.arc_of_row[row]], Station) and station.controlled_node:
                rows["sensed"][row] = case.node_index[station.controlled_node]

    def _links(self, count: int) -> np.ndarray:
        links = np.zeros(count, ARC)
        links["kind"], links["target_weight"] = LINK, 1
        links["least_slope"] = links["first_slope"] = self.link_slope
        return links

    def hold_records(self, nodes: np.ndarray, pressures: np.ndarray) -> np.ndarray:
        holds = self._links(len(nodes))
        holds["source"] = holds["source_entry"] = self.ground
        holds["target"] = holds["sensed"] = holds["target_entry"] = nodes
        holds["constant"] = pressures**2
        return holds
