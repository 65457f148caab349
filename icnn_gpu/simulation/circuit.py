"""A network with one setting for each arc: its equations, and their answers for a batch of demands."""

from typing import NamedTuple

import numpy as np

from icnn_gpu.simulation.drives import Drives
from icnn_gpu.simulation.judge import Judge
from icnn_gpu.simulation.kernel.selection import Solver
from icnn_gpu.simulation.kernel.system import FIXED, LINK, UNSOLVED, Answer, System
from icnn_gpu.simulation.limits import Limits
from icnn_gpu.simulation.loops import Loops
from icnn_gpu.simulation.network import SMALL_FLOW, Network
from icnn_gpu.simulation.wiring import NO_SUPPLY, wire


class Solution(NamedTuple):
    pressure: np.ndarray  # Negative below a vacuum, and NaN where it is cut off.
    flow: np.ndarray  # Of the arcs, and then of the holds.
    supply: np.ndarray
    is_solved: np.ndarray


class Circuit:
    def __init__(
        self, network: Network, limits: Limits, rows: np.ndarray, solver: Solver, near: "Circuit | None"
    ) -> None:
        """Its first solution starts from that of `near`, from the plan, or else cold."""
        self._network, self._solver, self.wiring = network, solver, wire(network, rows)
        wiring, plan = self.wiring, network.controls.plan
        self.judge, self._dead = Judge(network, limits, wiring), np.flatnonzero(~wiring.is_live)
        self._supply = network.controls.supply_flow * wiring.is_live[network.supply_node]

        arcs = np.concatenate([network.records[wiring.rows], network.hold_records(*wiring.holds[:2])])
        ends, of_holds = np.stack([arcs["source"], arcs["target"]], axis=1), np.zeros(len(wiring.holds.node))
        is_live = np.append(wiring.is_live, True)[ends].all(axis=1)
        usual = np.append(plan.flow if plan else np.zeros(len(rows)), of_holds)
        self._loops = None
        if (wiring.is_redundant & is_live).any():
            by_holds = np.vstack([network.supply_limits, [0, 0]])[wiring.holds.supply]
            allowed = np.vstack([network.allowed_flow[wiring.rows], by_holds])
            self._loops = Loops(np.flatnonzero((arcs["kind"] == LINK) & is_live), ends, usual, allowed)
        stated = np.append(np.nan_to_num(network.fixed_flow[wiring.rows]), of_holds)
        fixed = np.where(wiring.is_redundant, usual, stated) * is_live
        arcs["kind"][wiring.is_redundant | ~is_live] = FIXED

        def system(potential: np.ndarray, flow: np.ndarray, is_cold: bool) -> System:
            flow = np.where(arcs["kind"] == FIXED, fixed, flow)
            scales = np.array([network.level, SMALL_FLOW * network.total_flow, is_cold])
            shared = network.pattern.elimination, network.pieces, network.squares
            return System(arcs, *shared, potential, flow, scales)

        self._cold = self._start = system(np.full(network.ground, network.level), np.zeros(len(arcs)), True)
        if near and near._start is not near._cold:
            flow = np.append(near._start.start_flow[: len(rows)], of_holds)
            self._start = system(near._start.start_potential, flow, False)
        elif plan:
            self._start = system(network.potential.at(plan.pressure), usual, False)
        nominal = self._answer(self._exchanges(network.demand[None])[1])
        if nominal.steps[0] != UNSOLVED:
            potential = np.sign(nominal.pressure[0]) * network.potential.at(np.abs(nominal.pressure[0]))
            self._start = system(potential, nominal.flow[0], False)

    def _exchanges(self, demands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each supply's flow, apart from what a held pressure adds; and what leaves at each node."""
        network, withdrawal = self._network, demands + self._network.flexible
        withdrawal[:, self._dead] = 0.0
        supply = np.tile(self._supply, (len(demands), 1))
        if network.controls.plan:
            self._share(withdrawal, supply)
        np.subtract.at(withdrawal.T, network.supply_node, supply.T)
        return supply, withdrawal

    def _share(self, withdrawal: np.ndarray, supply: np.ndarray) -> None:
        """In each part, more demand goes by max − flow, and less by flow − min."""
        part, (least, most) = self.wiring.part, self._network.supply_limits.T
        supply_part = part[self._network.supply_node]
        for own in np.unique(supply_part):
            members, nodes = np.flatnonzero(supply_part == own), part == own
            planned = self._supply[members]
            change = (withdrawal if nodes.all() else withdrawal.compress(nodes, axis=1)).sum(
                axis=1
            ) - planned.sum()
            for amount, room in (
                (change.clip(min=0), most[members] - planned),
                (change.clip(max=0), planned - least[members]),
            ):
                if (room := room.clip(min=0)).any():
                    supply[:, members] += amount[:, None] * (room / room.sum())

    def _answer(self, withdrawal: np.ndarray) -> Answer:
        answer = self._solver(self._start, withdrawal)
        lost = np.flatnonzero(answer.steps == UNSOLVED)
        if len(lost) and self._start is not self._cold:
            for whole, again in zip(answer, self._solver(self._cold, withdrawal[lost]), strict=True):
                whole[lost] = again
        return answer

    def solve(self, demands: np.ndarray, drives: Drives) -> Solution:
        with np.errstate(all="ignore"):  # A scenario that is not finite ends as unsolved.
            supply, withdrawal = self._exchanges(demands)
            pressure, flow, steps = self._answer(withdrawal)
            pressure[:, self._dead] = np.nan
            if self._loops:
                self._loops.share(flow, drives.capacities(pressure))
            held = np.flatnonzero(self.wiring.holds.supply != NO_SUPPLY)
            supply[:, self.wiring.holds.supply[held]] += flow[:, len(self.wiring.rows) + held]
        return Solution(
            pressure, flow, supply, (steps != UNSOLVED) & np.isfinite(demands[:, self._dead]).all(axis=1)
        )
