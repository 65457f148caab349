"""The arcs whose mode follows the flow, where no plan has chosen it.

A station works forward unless its gas runs backward. A fixed loss acts with the flow, or blocks a smaller
drop. Modes change only between whole solutions: within the iteration, they can circle for ever.
"""

import numpy as np

from icnn_gpu.gas.components import FixedLoss
from icnn_gpu.simulation.circuit import Solution
from icnn_gpu.simulation.limits import Limits, pressure_tolerance
from icnn_gpu.simulation.network import Network

FORWARD, BACKWARD, IDLE = range(3)  # In the order of an arc's settings.
FREE_ROUNDS = (
    8  # After these, only the first arc that wants to may change, which ends any circling among them.
)
MOST_TURNS = 6  # A station that has turned so often fits neither way. It stays forward, and fails.


class Switches:
    def __init__(self, network: Network, limits: Limits) -> None:
        self.arcs = np.flatnonzero(network.out_row - network.first_row > 1)
        arcs = [network.case.arcs[arc] for arc in self.arcs]
        self._losses = np.flatnonzero([isinstance(arc, FixedLoss) for arc in arcs])
        self._drop = network.loss[network.first_row[self.arcs[self._losses]]]
        self._ends, self._tolerance = network.ends[self.arcs[self._losses]], limits.flow_tolerance[self.arcs]
        self._holding = np.flatnonzero(~np.isnan(network.outlet_pressure[network.first_row[self.arcs]]))
        self._holding_ends = network.ends[self.arcs[self._holding]]
        self.most_rounds = FREE_ROUNDS + MOST_TURNS * (len(self.arcs) + 1)

    def following(self, choice: np.ndarray, solution: Solution, turns: np.ndarray, number: int) -> np.ndarray:
        """(scenarios, switches): the choices for the round after round `number`, which had this `choice`."""
        flow = solution.flow[:, self.arcs]
        wanted = np.where(
            flow < -self._tolerance, BACKWARD, np.where(flow > self._tolerance, FORWARD, choice)
        )
        # A station that holds its outlet is shut while its inlet has no gas, so no flow can turn it.
        is_dry = np.isnan(solution.pressure[:, self._holding_ends])
        wanted[:, self._holding] = np.where(
            is_dry[..., 0] & ~is_dry[..., 1], BACKWARD, wanted[:, self._holding]
        )
        by_losses = self._of_losses(choice[self._losses], wanted[:, self._losses], solution.pressure)
        wanted[turns >= MOST_TURNS] = FORWARD
        wanted[:, self._losses] = by_losses
        changes = (wanted != choice) & solution.is_solved[:, None]
        if number >= FREE_ROUNDS:
            changes &= changes.cumsum(axis=1) == 1
        return np.where(changes, wanted, choice).astype(np.int8)

    def _of_losses(self, choice: np.ndarray, by_flow: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        before, after = (pressure[:, nodes] for nodes in self._ends.T)
        drop, slack = before - after, pressure_tolerance(before)
        by_drop = np.select(
            [drop > self._drop + slack, drop < -self._drop - slack], [FORWARD, BACKWARD], IDLE
        )
        by_drop[np.isnan(before) != np.isnan(after)] = FORWARD
        # The rest of the network sets the drop where the loss is idle, or in a loop without resistance.
        is_missed = np.abs(drop - np.where(choice == FORWARD, self._drop, -self._drop)) > slack
        is_set = (choice == IDLE) | (is_missed & (np.minimum(before, after) > 0))
        return np.where(is_set, by_drop, np.where((choice == BACKWARD) & (by_flow == FORWARD), IDLE, by_flow))
