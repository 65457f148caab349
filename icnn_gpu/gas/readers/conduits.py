"""The omega and slope of pipes and resistors, from what their rows give."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from icnn_gpu.gas import physics
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers import plausibility
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.rows import Row

AGREEMENT = 1e-3  # Leaves room for a value that was typed with four digits.
_GEOMETRY = ("length", "diameter")


class Conduits:
    """Where a row gives one thing in two ways, the more direct one wins, and `finish` says so."""

    def __init__(self, gas: physics.Gas, heights: Mapping[str, float], typical: TypicalState) -> None:
        self._gas, self._heights, self._typical = gas, heights, typical
        self._overruled: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)

    def pipe_fields(self, row: Row) -> dict[str, Any]:
        sizing = row.text("sizing").lower() if row.has("sizing") else None
        is_new = sizing not in (None, "replace")
        if is_new and row.has("omega"):
            raise row.error(f"it has an omega, but its sizing is {sizing}, so its size sets that. Empty one.")
        if sizing and row.has("friction_factor") and row.has("roughness"):
            raise row.error(
                "it has a friction_factor and a roughness. Give only the one that its size keeps."
            )
        is_fixed = row.has("omega") or row.has("friction_factor")
        return {
            "omega": 0.0 if is_new else self._in_potential(row, self._pipe_omega(row)),
            "sizing": sizing,
            "friction_factor": row.number("friction_factor")
            if sizing and row.has("friction_factor")
            else None,
            "slope": self._slope(row),
            "roughness": None if is_fixed else row.number_or("roughness", physics.DEFAULT_ROUGHNESS),
            "drag": 0.0 if row.has("omega") else row.number_or("drag", 0.0),
        }

    def resistor_fields(self, row: Row) -> dict[str, Any]:
        return {"omega": self._in_potential(row, self._resistor_omega(row)), "drag": 0.0}

    def _typical_z(self, row: Row) -> float:
        return self._typical.z(row.text("from"), row.text("to"))

    def _in_potential(self, row: Row, omega: float) -> float:
        """A table's omega is stated for p²."""
        return omega * self._typical_z(row) if row.has("omega") else omega

    def _prefer_omega(self, row: Row, losers: str, implied: float) -> float:
        return self._prefer(row, "omega", losers, implied / self._in_potential(row, 1.0))

    def _resistor_omega(self, row: Row) -> float:
        if row.has("omega") and not row.has("drag"):
            return row.number("omega")
        if row.has("omega") and min(row.number("drag"), row.number_or("diameter", 0)) <= 0:
            return self._prefer(row, "omega", "drag", None)
        drag = row.positive("drag", "A resistor needs a positive drag, or an omega.")
        omega = physics.drag_omega(drag, row.positive("diameter"), self._gas)
        return self._prefer_omega(row, "drag and diameter", omega)

    def finish(self, pipes: Sequence[Row], notes: Notes) -> None:
        for (winner, losers), found in self._overruled.items():
            remedy = f"{winner} is used. Empty it to let {losers} count."
            notes.doubt([place for place, _ in found], found[0][1], remedy)
        if self._gas.friction == "power" and any(row.has("roughness") for row in pipes):
            notes.pass_over("the pipes' roughness, since friction is power")
        ranges = {"roughness": plausibility.ROUGHNESS, "friction_factor": plausibility.FRICTION_FACTOR}
        for column, expected in ranges.items():
            values = [(row.place, row.number(column)) for row in pipes if row.has(column)]
            plausibility.doubt_values(column, values, expected, notes)

    def _prefer(self, row: Row, winner: str, losers: str, implied: float | None) -> float:
        """The value of `winner` if the row has one, and otherwise what the other columns imply."""
        if implied is not None and not row.has(winner):
            return implied
        value = row.number(winner)
        if implied is None or not math.isclose(value, implied, rel_tol=AGREEMENT):
            other = "none" if implied is None else f"{implied:.6g}"
            complaint = f"{winner} is {value:.6g}, but by {losers} it would be {other}."
            self._overruled[winner, losers].append((row.place, complaint))
        return value

    def _slope(self, row: Row) -> float:
        rise = self._heights.get(row.text("to"), 0.0) - self._heights.get(row.text("from"), 0.0)
        if not rise:
            return row.number_or("slope", 0.0)
        implied = self._typical.slope(row.text("from"), row.text("to"), rise)
        return self._prefer(row, "slope", "the height of its ends", implied)

    def _pipe_omega(self, row: Row) -> float:
        wall = "friction_factor" if row.has("friction_factor") else "roughness"
        if row.has("omega"):
            sizes = [row.number_or(column, 0) for column in _GEOMETRY]
            wall_value = row.number_or(wall, physics.DEFAULT_ROUGHNESS)
            if not all(1e-12 < size < 1e12 for size in (*sizes, wall_value)) or wall_value >= sizes[1]:
                idle = " and ".join(column for column in (wall, "drag") if row.has(column))
                return self._prefer(row, "omega", idle, None) if idle else row.number("omega")
        if (drag := row.number_or("drag", 0.0)) < 0:
            raise row.error(f"drag is {drag:g}. Give zero or more.")
        omega = physics.with_drag(self._omega_of_geometry(row), drag, row.number("diameter"), self._gas)
        return self._prefer_omega(row, f"length, diameter and {wall}", omega)

    def _omega_of_geometry(self, row: Row) -> float:
        for column in _GEOMETRY:
            if not row.has(column):
                raise row.error(f"{column} is missing. A pipe needs a length and a diameter, or an omega.")
        length = row.positive("length", "A pipe needs a positive length, or an omega.")
        diameter = row.positive("diameter", "A pipe needs a positive diameter, or an omega.")
        if row.has("friction_factor"):
            omega = physics.friction_omega(length, diameter, row.positive("friction_factor"), self._gas)
            if row.has("roughness"):
                implied = row.number("friction_factor") * omega / self._rough_omega(row, length, diameter)
                self._prefer(row, "friction_factor", "roughness", implied)
            return omega
        return self._rough_omega(row, length, diameter)

    def _rough_omega(self, row: Row, length: float, diameter: float) -> float:
        roughness = row.positive("roughness") if row.has("roughness") else physics.DEFAULT_ROUGHNESS
        if roughness >= diameter:
            raise row.error(
                f"roughness ({roughness:g} mm) is not below diameter ({diameter:g} mm). "
                "Give both in mm, or name the unit, as in 'diameter (m)'."
            )
        return physics.wall_omega(length, diameter, roughness, self._gas, self._typical_z(row))
