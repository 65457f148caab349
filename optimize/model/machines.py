"""Compressors whose power counts, in Pyomo. A *machine* is a compressor in one of its directions.

With t = p^γ as in `powers.py`, and a = (κ − 1)/(κ γ), a machine at work obeys

    t_out − t_in = lift,   lift = rise · t_in,   1 + rise = (1 + head)^(1/a),   power = K · z · flow · head

and has no flow and no rise otherwise. The third is a law, and is relaxed as a pipe's is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas import compression
from icnn_gpu.gas.components import Compressor
from icnn_gpu.gas.modes import EQUAL, FREE, STOPPED, Interval, Mode, modes_of
from icnn_gpu.laws.growth import Growth
from icnn_gpu.laws.law import Law
from icnn_gpu.ranges.propagation import Ranges
from optimize.model.powers import PressurePowers
from optimize.model.units import Units
from optimize.task import Task

TOP_RISE = 10.0  # In model units, if the rise can reach 1 or less.
SHRINK = 0.1  # Of each product, which keeps it near the size of its factors.
ROOM = 1.0  # Around each derived range, as in `network.py`.
LARGEST_Z = 12.0  # What the steepest z that a case may state reaches.
Form = list[tuple[float, Any]]


@dataclass(frozen=True)
class Machine:
    compressor: Compressor
    arc: int
    direction: int
    inlet: int
    outlet: int
    most_flow: float
    most_rise: float
    rise_unit: float
    head_unit: float
    power_unit: float  # MW

    @property
    def mode(self) -> str:
        return "active" if self.direction > 0 else "reversed"


def _machines(task: Task, ranges: Ranges, units: Units, powers: PressurePowers) -> Iterator[Machine]:
    case = task.case
    for arc, compressor in enumerate(case.compressors, len(case.conduits)):
        for direction in compression.directions(compressor):
            inlet, outlet = (
                case.node_index[end] for end in compression.inlet_and_outlet(compressor, direction)
            )
            flow = max(float((direction * ranges.flow[arc]).max()), 0.0)
            ratio = min(
                compressor.ratio_max, powers.pressures(outlet)[1] / max(powers.pressures(inlet)[0], 1e-30)
            )
            can_bind = (
                flow * compression.most_power_per_flow(case, compressor, direction) > compressor.power_max
            )
            if ratio > 1 and (can_bind or compressor.power_cost or compressor.power_co2 or compressor.fuel):
                rise = ratio**powers.exponent - 1
                rise_unit = min(rise, 1.0) / TOP_RISE
                head_unit = rise_unit * compression.head_exponent(case.gas) / powers.exponent
                power_unit = (
                    compression.power_constant(case.gas, compressor) * units.flow[arc] * head_unit / SHRINK
                )
                yield Machine(
                    compressor,
                    arc,
                    direction,
                    inlet,
                    outlet,
                    flow,
                    rise,
                    rise_unit,
                    head_unit,
                    float(power_unit),
                )


class Machines:
    def __init__(
        self, model: pyo.ConcreteModel, task: Task, ranges: Ranges, units: Units, powers: PressurePowers
    ) -> None:
        self._model, self._units, self._powers, self._gas = model, units, powers, task.case.gas
        self.each = list(_machines(task, ranges, units, powers))
        self.growth = powers.exponent / compression.head_exponent(self._gas)
        self.has_z = compression.has_varying_z(self._gas)
        numbers = range(len(self.each))
        model.intake, model.rise, model.head, model.lift, model.shaft = (pyo.Var(numbers) for _ in range(5))
        # Under a real gas: shaft = inlet_z · ideal_shaft.
        model.inlet_z, model.ideal_shaft = (pyo.Var(numbers if self.has_z else ()) for _ in range(2))
        for number, machine in enumerate(self.each):
            self._set_bounds(number, machine)

    def _level(self, node: int) -> Any:
        """The variable of t at a node."""
        powers = self._powers
        return (
            self._model.potential[node]
            if powers.potential.is_square
            else powers.variable(node, powers.exponent)
        )

    def _set_bounds(self, number: int, machine: Machine) -> None:
        model, rise = self._model, machine.most_rise / machine.rise_unit + ROOM
        intake = machine.most_flow / self._units.flow[machine.arc] + ROOM
        head = ((1 + rise * machine.rise_unit) ** (1 / self.growth) - 1) / machine.head_unit + ROOM
        # Where the ratio cannot fall below 1, that already keeps the rise from going negative.
        model.rise[number].bounds = (-ROOM * (machine.compressor.ratio_min >= 1), rise)
        model.intake[number].bounds, model.head[number].bounds = (-ROOM, float(intake)), (-ROOM, head)
        model.lift[number].bounds = (-ROOM, SHRINK * rise * self._level(machine.inlet).ub + ROOM)
        most = float(SHRINK * intake * head + ROOM)
        if self.has_z:
            model.inlet_z[number].bounds, model.ideal_shaft[number].bounds = (0, LARGEST_Z), (-ROOM, most)
            most *= model.inlet_z[number].ub
        model.shaft[number].bounds = (-ROOM, min(most, machine.compressor.power_max / machine.power_unit))

    def limited_forms(self, arc: int) -> Iterator[tuple[Form, list[Interval]]]:
        """For `switching.py`: forms, and their limits in each of the arc's modes."""
        model, units = self._model, self._units
        for number, machine in ((n, m) for n, m in enumerate(self.each) if m.arc == arc):
            modes, unit = modes_of(machine.compressor), float(units.flow[arc])
            working: Interval = (0.0, 0.0) if machine.compressor.ratio_min >= 1 else (-inf, 0.0)

            def by_mode(
                own: Interval, other: Any, machine: Machine = machine, modes: list[Mode] = modes
            ) -> list[Interval]:
                return [own if mode.name == machine.mode else other(mode) for mode in modes]

            def spare(mode: Mode, factor: float = -machine.direction / unit) -> Interval:
                low, high = sorted(factor * limit for limit in mode.flow)
                return low, high

            yield [(1, model.intake[number]), (-machine.direction, model.flow[arc])], by_mode(STOPPED, spare)
            for variable in (model.intake[number], model.rise[number]):
                yield [(1, variable)], by_mode(FREE, lambda _: STOPPED)
            step = (
                float(units.pressure[machine.outlet] / units.pressure[machine.inlet]) ** self._powers.exponent
            )
            levels = [(step, self._level(machine.outlet)), (-1, self._level(machine.inlet))]
            yield (
                [*levels, (-machine.rise_unit / SHRINK, model.lift[number])],
                by_mode(working, lambda mode: STOPPED if mode.ratio == EQUAL else FREE),
            )

    def products(self) -> list[tuple[Any, Any, Any, float]]:
        """The result, the two variables and the factor of each. A MILP splits the first variable."""
        model, found = self._model, []
        for number, machine in enumerate(self.each):
            ideal = model.ideal_shaft[number] if self.has_z else model.shaft[number]
            found.append((model.lift[number], model.rise[number], self._level(machine.inlet), SHRINK))
            found.append((ideal, model.head[number], model.intake[number], SHRINK))
            found += [(model.shaft[number], model.inlet_z[number], ideal, 1.0)] if self.has_z else []
        return found

    def law(self) -> Law:
        """From each head to its rise."""
        heads, rises = np.reshape([(m.head_unit, m.rise_unit) for m in self.each], (-1, 2)).T
        return Growth(np.full(len(heads), self.growth)).scaled(heads, rises)

    def daily(self, rate: Any) -> Form:
        """Σ rate(compressor) · power"""
        return [
            (rate(m.compressor) * m.power_unit, self._model.shaft[number])
            for number, m in enumerate(self.each)
        ]

    def values(self, flows: list[float], modes: list[str], pressures: np.ndarray) -> dict[str, list[float]]:
        """Of each family of variables, from all arcs' flows and modes and all nodes' pressures."""
        found: dict[str, list[float]] = {}
        for machine in self.each:
            is_on, inlet = modes[machine.arc] == machine.mode, pressures[machine.inlet]
            rise = (
                max(pressures[machine.outlet] / max(inlet, 1e-30), 1.0) ** self._powers.exponent - 1
                if is_on
                else 0.0
            )
            intake = is_on * machine.direction * flows[machine.arc] / self._units.flow[machine.arc]
            head, z = (
                ((1 + rise) ** (1 / self.growth) - 1) / machine.head_unit,
                compression.inlet_z(self._gas, inlet),
            )
            level = (inlet / self._units.pressure[machine.inlet]) ** self._powers.exponent
            own = {
                "intake": intake,
                "rise": rise / machine.rise_unit,
                "head": head,
                "shaft": SHRINK * z * intake * head,
            }
            own["lift"] = SHRINK * own["rise"] * level
            own |= {"inlet_z": z, "ideal_shaft": SHRINK * intake * head} if self.has_z else {}
            for name, value in own.items():
                found.setdefault(name, []).append(float(value))
        return found
