"""The verdicts on the scenarios that were solved under one wiring."""

from collections.abc import Iterator

import numpy as np

from icnn_gpu.gas.components import Station
from icnn_gpu.simulation.limits import CHECK, URGENCY, Limits, checks, pressure_tolerance
from icnn_gpu.simulation.network import Network
from icnn_gpu.simulation.states import Breaks, States, Verdict, joined_breaks
from icnn_gpu.simulation.wiring import NO_SUPPLY, Wiring

VACUUM = -1e-3  # bar. The root of a rounding error around a pressure of 0 stays above it.


def _excess(own: np.ndarray, values: np.ndarray) -> np.ndarray:
    excess = values.take(own["first"], axis=1) * own["weight"].copy()
    if own["other_weight"].any():
        excess += values.take(own["second"], axis=1) * own["other_weight"].copy()
    excess -= own["bound"].copy()
    return excess


def _broken(own: np.ndarray, excess: np.ndarray, urgency: float = 0.0) -> Breaks:
    found = np.flatnonzero(excess > own["tolerance"].copy())
    scenario, check = np.divmod(found, max(len(own), 1))
    amount = excess.ravel()[found]
    return Breaks(scenario, own["code"][check], amount, urgency + amount / own["size"][check])


def _both_ways(own: np.ndarray) -> list[np.ndarray]:
    opposite = own.copy()
    for name in ("weight", "other_weight", "bound"):
        opposite[name] *= -1
    return [own, opposite]


class Judge:
    def __init__(self, network: Network, limits: Limits, wiring: Wiring) -> None:
        self._network, self._limits, self._dead = network, limits, np.flatnonzero(~wiring.is_live)
        is_chosen = np.zeros(len(network.settings), dtype=bool)
        is_chosen[wiring.rows[wiring.is_live[network.ends].any(axis=1)]] = True
        self._flows, self._pressures = (
            own[is_chosen[own["row"]]] for own in (limits.flows, limits.pressures)
        )
        self._conflicts = np.concatenate([np.empty(0, CHECK), *self._agreements(wiring)])
        alone = np.flatnonzero(wiring.holds.supply == NO_SUPPLY)
        self._unfed = np.concatenate(
            _both_ways(self._cut_off(wiring.holds.node[alone], len(wiring.rows) + alone))
        )
        self._unserved = self._cut_off(self._dead, self._dead)

    def _cut_off(self, nodes: np.ndarray, columns: np.ndarray) -> np.ndarray:
        code, size = self._limits.codes.of("cut_off", nodes), self._network.total_flow
        return checks(code, columns, 1, np.zeros(len(nodes)), tolerance=self._limits.no_flow, size=size)

    def _agreements(self, wiring: Wiring) -> Iterator[np.ndarray]:
        """The equations that the solver left out, as checks."""
        if not (wiring.is_redundant.any() or len(wiring.shut)):
            return
        network, codes, count = self._network, self._limits.codes, len(wiring.rows)
        level = network.potential.pressure(network.level)

        def agreement(place: np.ndarray, node: np.ndarray, bound: np.ndarray, **fields: object) -> np.ndarray:
            fields = {"tolerance": pressure_tolerance(bound), "size": level} | fields
            return checks(codes.of("conflict", place), node, 1, bound, **fields)

        def outlets(rows: np.ndarray) -> np.ndarray:
            places = codes.first_arc + network.arc_of_row[rows]
            return agreement(places, network.records["sensed"][rows], network.outlet_pressure[rows])

        rows = wiring.rows[wiring.is_redundant[:count]]
        ties = rows[~np.isnan(network.ratio[rows])]
        arcs, plan = network.arc_of_row[ties], network.controls.plan
        sources, targets = network.ends[arcs].T
        tie = {"second": sources, "other_weight": -network.ratio[ties]}
        tie["tolerance"] = pressure_tolerance(plan.pressure[targets] if plan else level)
        yield from _both_ways(agreement(codes.first_arc + arcs, targets, -network.loss[ties], **tie))
        yield from _both_ways(outlets(rows[np.isnan(network.ratio[rows])]))
        node, pressure, supply = (each[wiring.is_redundant[count:]] for each in wiring.holds)
        yield from _both_ways(agreement(codes.first_supply + supply, node, pressure))
        # A station without gas is simply off. One that can close need not bring a higher pressure down.
        shut = wiring.shut[wiring.is_live[network.ends[network.arc_of_row[wiring.shut], 0]]]
        too_high, too_low = _both_ways(outlets(shut))
        stations = (network.case.arcs[arc] for arc in network.arc_of_row[shut])
        yield too_high[np.array([isinstance(s, Station) and not s.can_close for s in stations], dtype=bool)]
        yield too_low

    def excesses(self, pressure: np.ndarray, flow: np.ndarray, supply: np.ndarray) -> Iterator[tuple]:
        """Each family of the case's limits, and by how much each scenario exceeds each of them."""
        limits = self._limits
        yield limits.p_min, -limits.p_min["bound"] - pressure
        yield limits.p_max, pressure - limits.p_max["bound"].copy()
        for own, values in ((self._pressures, pressure), (self._flows, flow), (limits.supplies, supply)):
            if len(own):
                yield own, _excess(own, values)

    def _impossible(self, pressure: np.ndarray, flow: np.ndarray) -> Breaks:
        """Why scenarios have no physical state."""
        found = [
            _broken(own, _excess(own, values), URGENCY[kind])
            for kind, own, values in (("conflict", self._conflicts, pressure), ("cut_off", self._unfed, flow))
            if len(own)
        ]
        if (pressure < 0).any():
            scenario, node = np.nonzero(pressure < VACUUM)
            depth = -pressure[scenario, node]
            found.append(
                Breaks(scenario, self._limits.codes.of("vacuum", node), depth, URGENCY["vacuum"] + depth)
            )
            np.maximum(pressure, 0.0, out=pressure)
        return joined_breaks(found)

    def states(
        self, demands: np.ndarray, solved: tuple[np.ndarray, ...], is_solved: np.ndarray, choices: np.ndarray
    ) -> States:
        """`solved` has the pressures, the flows of the arcs and holds, and the supplies. They are changed."""
        pressure, flow, supply = solved
        for values in solved:
            values[~is_solved] = np.nan
        found, has_state = [self._impossible(pressure, flow)], is_solved.copy()
        has_state[found[0].scenario] = False
        for values in solved:
            values[~has_state] = np.nan
        found += [_broken(*family) for family in self.excesses(pressure, flow, supply)]
        if len(self._dead):
            wanted = np.abs(demands[:, self._dead] + self._network.flexible[self._dead])
            found.append(_broken(self._unserved, np.where(is_solved[:, None], wanted, 0), URGENCY["cut_off"]))
        breaks, verdict = joined_breaks(found), np.where(is_solved, Verdict.PASSED, Verdict.UNSOLVED)
        verdict[breaks.scenario] = Verdict.FAILED
        arcs = flow[:, : len(self._network.ends)]
        return States(pressure, arcs, supply, has_state, verdict.astype(np.int8), choices, breaks)
