"""The compressors' power in a batch of states, with the fuel that it burns and the limits that it breaks."""

from dataclasses import replace

import numpy as np

from icnn_gpu.gas.compression import daily_fuel, power_constant, shaft_power
from icnn_gpu.simulation.limits import Limits
from icnn_gpu.simulation.loops import Capacities
from icnn_gpu.simulation.network import Network
from icnn_gpu.simulation.states import Breaks, States, Verdict, joined_breaks

POWER_TOLERANCE = 1e-6  # Of the limit, and of the power that the flow would take at twice the pressure.


class Drives:
    def __init__(self, network: Network, limits: Limits) -> None:
        case, self._nodes = network.case, network.ground
        own = [
            (arc, c)
            for arc, c in enumerate(case.compressors, len(case.conduits))
            if c.fuel or c.power_max < np.inf
        ]
        self._gas, self._arcs = case.gas, np.array([arc for arc, _ in own], dtype=int)
        self._constant, self._fuel, self._limit = np.reshape(
            [(power_constant(case.gas, c), daily_fuel(c), c.power_max) for _, c in own], (-1, 3)
        ).T
        self._ends, self._codes = (
            network.ends[self._arcs].T,
            limits.codes.of("power_max", limits.codes.first_arc + self._arcs),
        )
        self.burns_fuel, plan = bool(self._fuel.any()), network.controls.plan
        self.usual_fuel = (
            self.fuel(plan.pressure[None], plan.flow[None]) if plan else np.zeros((1, self._nodes))
        )

    def _power(self, pressure: np.ndarray, flow: np.ndarray) -> np.ndarray:
        source, target = (pressure[:, nodes] for nodes in self._ends)
        return np.nan_to_num(shaft_power(self._gas, self._constant, flow[:, self._arcs], source, target))

    def fuel(self, pressure: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """(scenarios, nodes): what is drawn at each inlet."""
        burnt, drawn = self._power(pressure, flow) * self._fuel, np.zeros((len(flow), self._nodes))
        for nodes, is_inlet in zip(
            self._ends, (flow[:, self._arcs] >= 0, flow[:, self._arcs] < 0), strict=True
        ):
            np.add.at(drawn.T, nodes, (burnt * is_inlet).T)
        return drawn

    def capacities(self, pressure: np.ndarray) -> Capacities | None:
        """The flows at which the compressors reach their power limits, if they have any."""
        if not (limited := np.isfinite(self._limit)).any():
            return None
        source, target = (pressure[:, nodes[limited]] for nodes in self._ends)
        per_flow = (shaft_power(self._gas, self._constant[limited], way, source, target) for way in (-1, 1))
        backward, forward = (
            np.divide(self._limit[limited], power, out=np.full(power.shape, np.inf), where=power > 0)
            for power in per_flow
        )
        return self._arcs[limited], backward, forward

    def excess(self, pressure: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes of the limits, and the (scenarios, limits) MW over them."""
        limited = np.isfinite(self._limit)
        return self._codes[limited], (self._power(pressure, flow) - self._limit)[:, limited]

    def judged(self, states: States) -> States:
        """With the breaks of power limits added."""
        if not (limited := np.isfinite(self._limit)).any():
            return states
        (codes, excess), limit = self.excess(states.pressure, states.flow), self._limit[limited]
        allowed = POWER_TOLERANCE * (
            limit + self._constant[limited] * np.abs(states.flow[:, self._arcs[limited]])
        )
        scenario, drive = np.nonzero(excess > allowed)
        over = excess[scenario, drive]
        states.verdict[scenario] = Verdict.FAILED
        breaks = Breaks(scenario, codes[drive], over, over / np.maximum(limit[drive], over))
        return replace(states, breaks=joined_breaks([states.breaks, breaks]))
