"""Conductances from geometry and gas properties, in the native units."""

import math
from dataclasses import dataclass

GAS_CONSTANT = 8.314462618  # J/(mol K)
AIR_MOLAR_MASS = 0.0289647  # kg/mol
GRAVITY = 9.80665  # m/s²
ATMOSPHERE = 1.01325  # bar
FREEZING = 273.15  # K
PASCALS_PER_BAR = 1e5
NORMAL_MOLAR_VOLUME = 0.02241397  # m³/mol at 0 °C and one atmosphere
CUBIC_METRES_PER_SECOND = 1e6 / 86400  # in one million m³ a day
DEFAULT_ROUGHNESS = 0.05  # mm
HIGHEST_REAL_PRESSURE = 300.0  # bar. A higher limit stands for "none".
FRICTIONS = ("rough", "nikuradse", "colebrook", "swamee-jain", "power")

Composition = tuple[tuple[str, float], ...]  # Mole fractions, by name.
ZFormula = str | tuple[float, float]  # papay, gerg, or z0 and its slope per bar


@dataclass(frozen=True)
class Gas:
    """The gas, its friction, and what a case means by one m³ of it."""

    compressibility: float = 0.8  # The z that conductances hold: 1 if there is a `z_formula`.
    temperature: float = 281.15
    specific_gravity: float = 0.616
    reference_temperature: float | None = None  # °C at which volumes are counted; 0 unless stated.
    density: float | None = None  # kg/m³, where it is not that of an ideal gas.
    calorific_value: float | None = None  # kWh/m³
    viscosity: float = 11.0  # µPa s
    kappa: float = 1.296  # The isentropic exponent.
    power_z: float | None = None  # The z in a compressor's power, where that is not the gas's own.
    z_formula: ZFormula | None = None
    composition: Composition = ()
    friction: str = "rough"
    flow_exponent: float | None = None  # These three are those of the friction `power`.
    diameter_exponent: float | None = None
    coefficient: float | None = None

    @property
    def is_textbook(self) -> bool:
        """Whether pipes obey De Wolf and Smeers' formula, whose constant is 0.016% off the SI one."""
        return self.friction == "rough" and not self.z_formula and not self.composition

    @property
    def squared_sound_speed(self) -> float:
        """R_s T z, in m²/s²."""
        molar_mass = self.specific_gravity * AIR_MOLAR_MASS
        return GAS_CONSTANT / molar_mass * self.temperature * self.compressibility

    @property
    def expansion(self) -> float:
        """How many of the case's m³ one m³ at 0 °C fills."""
        return 1 + (self.reference_temperature or 0.0) / FREEZING

    @property
    def normal_density(self) -> float:
        """Of an ideal gas at 0 °C and one atmosphere."""
        return self.specific_gravity * AIR_MOLAR_MASS / NORMAL_MOLAR_VOLUME

    @property
    def reference_density(self) -> float:
        """The kg in one of the case's m³."""
        return self.density or self.normal_density / self.expansion


def weymouth_omega(length: float, diameter: float, roughness: float, gas: Gas) -> float:
    """De Wolf and Smeers (2000): ω = 96.074830e-15 · D⁵ / (f z T L s), for m³ at 0 °C."""
    inverse_friction = (2 * math.log10(3.7 * diameter / roughness)) ** 2
    gas_term = gas.compressibility * gas.temperature * gas.specific_gravity
    omega = 96.074830e-15 * diameter**5 * inverse_friction / (gas_term * length)
    return omega * (gas.normal_density / gas.reference_density) ** 2


def weymouth_roughness(length: float, diameter: float, omega: float, gas: Gas) -> float:
    """The inverse of `weymouth_omega`. At a roughness of 0.37 D, its 1/f is 4."""
    inverse_friction = 4 * omega / weymouth_omega(length, diameter, 0.37 * diameter, gas)
    return 3.7 * diameter * 10 ** (-math.sqrt(inverse_friction) / 2)


def fully_rough_friction(diameter: float, roughness: float) -> float:
    return (2 * math.log10(3.7 * diameter / roughness)) ** -2


def rough_pipe_friction(diameter: float, roughness: float) -> float:
    """As GasLib states it."""
    return (2 * math.log10(diameter / roughness) + 1.138) ** -2


def drag_omega(drag: float, diameter: float, gas: Gas) -> float:
    """From p_in² − p_out² = 16 ζ a² q|q| / (π² D⁴), in SI units. A pipe's drag ζ is f L / D."""
    resistance = 16 * drag * gas.squared_sound_speed / (math.pi**2 * (diameter / 1000) ** 4)
    return PASCALS_PER_BAR**2 / (resistance * (gas.reference_density * CUBIC_METRES_PER_SECOND) ** 2)


def friction_omega(length: float, diameter: float, friction_factor: float, gas: Gas) -> float:
    """Of a pipe with a Darcy friction factor of its own."""
    return drag_omega(friction_factor * (1000 * length) / (diameter / 1000), diameter, gas)


def wall_omega(length: float, diameter: float, roughness: float, gas: Gas, typical_z: float = 1.0) -> float:
    """Of a pipe that follows the case's friction: fully rough or, for a power law, at a flow of 1."""
    if gas.friction == "power":
        return typical_z * diameter ** (gas.diameter_exponent or 0.0) / ((gas.coefficient or 1.0) * length)
    if gas.is_textbook:
        return weymouth_omega(length, diameter, roughness, gas)
    return friction_omega(length, diameter, fully_rough_friction(diameter, roughness), gas)


def with_drag(omega: float, drag: float, diameter: float, gas: Gas) -> float:
    return 1 / (1 / omega + 1 / drag_omega(drag, diameter, gas)) if drag else omega


def reynolds_of_unit_flow(gas: Gas) -> float:
    """Re = 4 q / (π D μ), of one million m³ a day in a diameter of 1 mm."""
    return 4 * gas.reference_density * CUBIC_METRES_PER_SECOND / (math.pi * 1e-3 * gas.viscosity * 1e-6)


def slope_exponent(rise: float, gas: Gas) -> float:
    """S of a pipe whose end lies `rise` metres above its start."""
    return 2 * GRAVITY * rise / gas.squared_sound_speed
