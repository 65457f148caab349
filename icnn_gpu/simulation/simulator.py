"""The states and verdicts of a controlled network, for any demands and with any arc taken out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from icnn_gpu.simulation.circuit import Circuit, Solution
from icnn_gpu.simulation.controls import Controls
from icnn_gpu.simulation.drives import Drives
from icnn_gpu.simulation.kernel.lanes import WIDTH
from icnn_gpu.simulation.kernel.selection import Backend
from icnn_gpu.simulation.limits import Limits
from icnn_gpu.simulation.network import Network
from icnn_gpu.simulation.states import Breaks, States, Verdict, merged
from icnn_gpu.simulation.switching import Switches

KEPT_ARCS = 2**18  # In all the circuits that are kept for later chunks.
FUEL_ROUNDS = 30
SETTLED_FUEL = 0.1  # Of the flow that counts as none.


def _alike(choices: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of each group of equal rows."""
    if (choices == choices[:1]).all():
        yield np.arange(len(choices))
        return
    keys = np.ascontiguousarray(choices).view(f"S{choices.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    yield from np.split(order, np.flatnonzero(keys[order[1:]] != keys[order[:-1]]) + 1)


class Simulator:
    """Several threads may use one at the same time."""

    def __init__(self, controls: Controls, backend: Backend) -> None:
        self.backend, self.network = backend, Network(controls)
        self.limits = Limits(self.network)
        self._switches = Switches(self.network, self.limits)
        self.drives = Drives(self.network, self.limits)
        self.intact = Circuit(self.network, self.limits, self.network.first_row, backend.solve, None)
        width = len(controls.case.nodes) + len(controls.case.arcs)
        self._circuit = lru_cache(max(KEPT_ARCS // width, 2 * backend.threads))(self._new_circuit)
        self.chunk = max(backend.chunk // (width * WIDTH), 1) * WIDTH  # The scenarios to give at a time.

    def _new_circuit(self, choice: bytes, outage: int | None) -> Circuit:
        if outage is None and not any(choice):
            return self.intact
        rows = self.network.first_row.copy()
        rows[self._switches.arcs] += np.frombuffer(choice, np.int8)
        if outage is not None:
            rows[outage] = self.network.out_row[outage]
        return Circuit(self.network, self.limits, rows, self.backend.solve, self.intact)

    def modes(self, states: States, scenario: int) -> list[str]:
        """Of each arc, in a scenario without an outage."""
        rows = self._circuit(states.choices[scenario].tobytes(), None).wiring.rows
        return [self.network.settings[row].mode for row in rows]

    def states(self, demands: np.ndarray, outage: int | None = None) -> States:
        """`demands` is (scenarios, nodes), and `outage` an arc's position.

        Fuel gas is a demand that depends on the state. It is small, so repeating the solve settles it.
        """
        if not self.drives.burns_fuel:
            return self.drives.judged(self._states(demands, outage))
        fuel = self.drives.usual_fuel
        for _ in range(FUEL_ROUNDS):
            states = self._states(demands + fuel, outage)
            before, fuel = (
                fuel,
                np.where(states.has_state[:, None], self.drives.fuel(states.pressure, states.flow), fuel),
            )
            if not (
                is_moving := np.abs(fuel - before).max(axis=1) > SETTLED_FUEL * self.limits.no_flow
            ).any():
                break
        states = self.drives.judged(states)
        for values in (states.pressure, states.flow, states.supply):
            values[is_moving] = np.nan
        states.has_state[is_moving], states.verdict[is_moving] = False, Verdict.UNSOLVED
        return replace(
            states, breaks=Breaks(*(each[~is_moving[states.breaks.scenario]] for each in states.breaks))
        )

    def _states(self, demands: np.ndarray, outage: int | None) -> States:
        switches, waiting, parts = self._switches, np.arange(len(demands)), []
        choices = np.zeros((len(demands), len(switches.arcs)), np.int8)
        turns = np.zeros(choices.shape, np.int16)
        for number in range(switches.most_rounds + 1):
            unsettled = []
            for group in _alike(choices[waiting]):
                rows = waiting[group]
                choice, own = choices[rows[0]].copy(), demands if len(rows) == len(demands) else demands[rows]
                circuit = self._circuit(choice.tobytes(), outage)
                solution = circuit.solve(own, self.drives)
                choices[rows] = switches.following(choice, solution, turns[rows], number)
                turned = choices[rows] != choice
                turns[rows] += turned
                is_settled = ~turned.any(axis=1)
                if number == switches.most_rounds:
                    solution.is_solved[~is_settled] = False
                elif not is_settled.all():
                    unsettled.append(rows[~is_settled])
                    rows, own = rows[is_settled], own[is_settled]
                    solution = Solution(*(values[is_settled] for values in solution))
                if len(rows):
                    parts.append(
                        (rows, circuit.judge.states(own, solution[:3], solution.is_solved, choices[rows]))
                    )
            if not unsettled:
                break
            waiting = np.sort(np.concatenate(unsettled))
        return merged(parts)
