"""Values that no real network has, and the unit in which they would make sense."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from icnn_gpu.gas.case import ARC_TABLES, TABLES, Case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.notes import Notes

Range = tuple[float, float]


@dataclass(frozen=True)
class Expectation:
    quantity: units.Quantity
    plausible: Range
    # For each unit that people mistake for the native one: the range of the numbers that they then type.
    mistakes: Mapping[str, Range] = field(default_factory=dict)
    hint: str = "Check the value."

    def allows(self, value: float) -> bool:
        return self.plausible[0] <= value <= self.plausible[1]


_PRESSURE = Expectation(
    units.PRESSURE, (0, 300), {"Pa": (5e4, 3e7), "kPa": (300, 3e4), "psi": (300, 2500), "mbar": (1e3, 1.7e4)}
)
_CEILING = Expectation(units.PRESSURE, (1, math.inf), {"barg": (0, 1), "MPa": (0.1, 1)})
_NO_VACUUM = Expectation(units.PRESSURE, (0.003, math.inf), hint="Was a value in bar given as Pa?")
_FLOW = Expectation(units.FLOW, (0, 1e4), {"m³/h": (1e4, 2e7), "m³/d": (1e4, 1e9)})
_DEMAND = Expectation(units.FLOW, (0, 1e3), {"1000 m³/d": (1e3, 1e5), "m³/h": (1e3, 2e7), "m³/d": (1e3, 1e9)})
_BORES = {"m": (0.01, 2.5), "inches": (1, 64), "cm": (15, 64)}
_DIAMETER = Expectation(units.BORE, (15, 3000), _BORES)
# Service lines are this narrow too, but they are neither long nor under high pressure.
_TRUNK_DIAMETER = Expectation(units.BORE, (64, 3000), _BORES)
_TRUNK_PRESSURE, _TRUNK_LENGTH = 16.0, 5.0
_LENGTH = Expectation(units.LENGTH, (0, 500), {"m": (500, 2e6)})
_HEIGHT = Expectation(units.HEIGHT, (0, 5000), {"ft": (5000, 16000)})
_CO2 = Expectation(units.INTENSITY, (0, 10), {"g/m³": (500, 1e4), "kg/MWh": (10, 500)})
_LAYING_COST = Expectation(
    units.LAYING_COST,
    (0, 1000),  # Wide, since textbook networks keep their own costs.
    hint="Is it the price of building? Give an annuity: 1 M€ per km at 7% a year is 0.192, or '70 €/a/m'.",
)
ROUGHNESS = Expectation(units.BORE, (5e-4, 5), {"m": (1e-6, 5e-4), "µm": (5, 3000)})
FRICTION_FACTOR = Expectation(
    units.PURE_NUMBER, (0.004, 0.2), hint="Give Darcy's factor, which is near 0.01 and four times Fanning's."
)
_GAS = {
    "T": Expectation(units.TEMPERATURE, (200, 400), {"°C": (0, 60), "°F": (32, 140)}),
    "z": Expectation(units.PURE_NUMBER, (0.4, 1.5), hint="It is near 0.8 to 1, and no percentage."),
    "s": Expectation(
        units.PURE_NUMBER, (0.05, 2.1), hint="It is relative to air: near 0.6, and no molar mass."
    ),
    "calorific_value": Expectation(
        units.CALORIFIC_VALUE, (2, 15), {"MJ/m³": (15, 60), "Btu/scf": (250, 1500)}
    ),
}
# As GasLib and matgas files state the gas, in SI units: from hydrogen to butane.
_STATED_GAS = {
    "temperature": (_GAS["T"].plausible, " K", "Is it in °C?"),
    "molar mass": ((0.0015, 0.06), " kg/mol", "Natural gas has near 0.018 kg/mol, or 18 kg/kmol."),
    "relative density": (_GAS["s"].plausible, "", _GAS["s"].hint),
    "density": ((0.06, 2.8), " kg/m³", "Natural gas has near 0.8 kg/m³."),
    "compressibility": (_GAS["z"].plausible, "", _GAS["z"].hint),
    "sound speed": ((150, 1500), " m/s", "Natural gas has near 350 m/s."),
}
_DENSITY_TOLERANCE = 0.15  # Published networks differ from an ideal gas by up to half of this.

_FLOORS = ("p_min", "inlet_p_min", "outlet_p_min", "drop", "drop_min", "pressure", "outlet_pressure")
_VALUES = dict.fromkeys(_FLOORS, _PRESSURE) | {"demand": _DEMAND, "length": _LENGTH, "co2": _CO2}
_VALUES["fuel"] = Expectation(units.FUEL_RATE, (0, 3000), hint="A gas turbine burns about 300 m³ per MWh.")
_LIMITS = dict.fromkeys(("p_max", "inlet_p_max", "outlet_p_max", "drop_max"), _PRESSURE)
_LIMITS |= dict.fromkeys(("min", "max"), _FLOW)
_LIMITS["power_max"] = Expectation(units.POWER, (0, 1000), {"kW": (1e3, 5e5), "W": (5e5, 5e8)})


def doubt_values(
    column: str,
    values: Iterable[tuple[str, float]],
    expected: Expectation,
    notes: Notes,
    is_odd: Callable[[float], bool] | None = None,
) -> None:
    """Warn once about those of the (place, value) pairs whose size is implausible."""
    odd = [
        (place, value)
        for place, value in values
        if not expected.allows(abs(value)) and (is_odd is None or is_odd(value))
    ]
    if not odd:
        return
    value = odd[0][1]
    unit = "" if expected.quantity is units.PURE_NUMBER else f" {expected.quantity.unit}"
    likely = [name for name, (low, high) in expected.mistakes.items() if low <= abs(value) <= high]
    remedy = expected.hint
    if likely:
        remedy = (
            f"Is it in {' or '.join(likely)}? Convert it, or name the unit, as in '{column} ({likely[0]})'."
        )
    complaint = f"{column} is {value:.10g}{unit}, which is implausible."
    notes.doubt([place for place, _ in odd], complaint, remedy)


def doubt_gas(gas: Gas, place: str, notes: Notes) -> None:
    values = (gas.temperature, gas.compressibility, gas.specific_gravity, gas.calorific_value)
    for (key, expected), value in zip(_GAS.items(), values, strict=True):
        doubt_values(key, [(place, value)] if value else [], expected, notes)
    ideal = gas.normal_density / gas.expansion
    if abs(gas.reference_density / ideal - 1) > _DENSITY_TOLERANCE:
        complaint = f"density is {gas.density:g} kg/m³, but s = {gas.specific_gravity:g} gives {ideal:.3g}."
        notes.doubt([place], complaint, "Correct one of them, or leave density out.")


def doubt_stated_gas(kind: str, name: str, values: Iterable[tuple[str, float]], notes: Notes) -> None:
    """`name` is the file's own word for this `kind` of property."""
    (low, high), unit, hint = _STATED_GAS[kind]
    if odd := [(place, value) for place, value in values if not low <= value <= high]:
        complaint = f"{name} is {odd[0][1]:.10g}{unit}, which is implausible."
        notes.doubt([place for place, _ in odd], complaint, f"{hint} Correct the value or its unit.")


def _is_real_limit(value: float) -> bool:
    """People write 9999 or 1e6 for no limit."""
    return abs(value) < 1e9 and not re.fullmatch(r"9+|10+", f"{abs(value):.10g}")


def _column(parts: Sequence[object], name: str) -> list[tuple[str, float]]:
    values = (vars(part) for part in parts) if parts and hasattr(parts[0], name) else ()
    return [(each["origin"], each[name]) for each in values if each[name] is not None]


def doubt_typed_limits(case: Case, notes: Notes) -> None:
    """For tables only: published files hold pressures below 1 bar, and any large flow for no limit."""
    doubt_values("p_max", _column(case.nodes, "p_max"), _CEILING, notes)
    for table in ARC_TABLES:
        for name in ("flow_min", "flow_max"):
            doubt_values(name, _column(getattr(case, table), name), _FLOW, notes, _is_real_limit)


def doubt_case(case: Case, notes: Notes, has_fixed_units: bool = False) -> None:
    # With no real ceiling anywhere, a round one is more likely a pressure in Pa or kPa.
    has_ceiling = any(_PRESSURE.allows(node.p_max) for node in case.nodes)
    for table in TABLES:
        parts = getattr(case, table)
        for name, expected in _VALUES.items():
            doubt_values(name, _column(parts, name), expected, notes, math.isfinite)
        for name, expected in _LIMITS.items():
            is_odd = _is_real_limit if has_ceiling or table != "nodes" else None
            doubt_values(name, _column(parts, name), expected, notes, is_odd)
    doubt_values("p_max", _column(case.nodes, "p_max"), _NO_VACUUM, notes)
    heights = [(node.origin, case.heights.get(node.id, 0.0)) for node in case.nodes]
    doubt_values("height", heights, _HEIGHT, notes)

    def is_trunk(pipe: Pipe) -> bool:
        ends = (case.nodes[case.node_index[end]] for end in (pipe.source, pipe.target))
        pressure = min(node.p_typical or node.p_max for node in ends)
        return pressure > _TRUNK_PRESSURE or (pipe.length or 0) > _TRUNK_LENGTH

    trunks, branches = (
        [pipe for pipe in case.pipes if (not has_fixed_units and is_trunk(pipe)) == side]
        for side in (True, False)
    )
    doubt_values("diameter", _column(trunks, "diameter"), _TRUNK_DIAMETER, notes)
    doubt_values("diameter", _column([*branches, *case.resistors], "diameter"), _DIAMETER, notes)
    doubt_values("diameter", _column(case.sizes, "diameter"), _DIAMETER, notes)
    doubt_values("roughness", _column(case.sizes, "roughness"), ROUGHNESS, notes)
    doubt_values("cost", _column(case.sizes, "cost"), _LAYING_COST, notes)
    for name in ("d_min", "d_max"):
        doubt_values(name, _column(case.pipes, name), _DIAMETER, notes)
