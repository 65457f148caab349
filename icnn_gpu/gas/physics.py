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


@dataclass(frozen=True)
class Gas:
    """The gas, and what a case means by one m³ of it."""

    compressibility: float = 0.8
    temperature: float = 281.15
    specific_gravity: float = 0.616
    reference_temperature: float | None = None  # °C at which volumes are counted; 0 unless stated.
    density: float | None = None  # kg/m³, where it is not that of an ideal gas.
    calorific_value: float | None = None  # kWh/m³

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


def rough_pipe_friction(diameter: float, roughness: float) -> float:
    return (2 * math.log10(diameter / roughness) + 1.138) ** -2


def drag_omega(drag: float, diameter: float, gas: Gas) -> float:
    """From p_in² − p_out² = 16 ζ a² q|q| / (π² D⁴), in SI units. A pipe's drag ζ is f L / D."""
    resistance = 16 * drag * gas.squared_sound_speed / (math.pi**2 * (diameter / 1000) ** 4)
    return PASCALS_PER_BAR**2 / (resistance * (gas.reference_density * CUBIC_METRES_PER_SECOND) ** 2)


def friction_omega(length: float, diameter: float, friction_factor: float, gas: Gas) -> float:
    """Of a pipe with a Darcy friction factor of its own."""
    return drag_omega(friction_factor * (1000 * length) / (diameter / 1000), diameter, gas)


def slope_exponent(rise: float, gas: Gas) -> float:
    """S of a pipe whose end lies `rise` metres above its start."""
    return 2 * GRAVITY * rise / gas.squared_sound_speed
