"""Conductances from geometry and gas properties, in the native units."""

import math
from dataclasses import dataclass

GAS_CONSTANT = 8.314462618  # J/(mol K)
AIR_MOLAR_MASS = 0.0289647  # kg/mol
GRAVITY = 9.80665  # m/s²
ATMOSPHERE = 1.01325  # bar
PASCALS_PER_BAR = 1e5
NORMAL_MOLAR_VOLUME = 0.02241397  # m³/mol at 0 °C and one atmosphere
CUBIC_METRES_PER_SECOND = 1e6 / 86400  # in one million m³ a day
DEFAULT_ROUGHNESS = 0.05  # mm


@dataclass(frozen=True)
class Gas:
    compressibility: float = 0.8
    temperature: float = 281.15
    specific_gravity: float = 0.616

    @property
    def squared_sound_speed(self) -> float:
        """R_s T z, in m²/s²."""
        molar_mass = self.specific_gravity * AIR_MOLAR_MASS
        return GAS_CONSTANT / molar_mass * self.temperature * self.compressibility

    @property
    def normal_density(self) -> float:
        return self.specific_gravity * AIR_MOLAR_MASS / NORMAL_MOLAR_VOLUME


def weymouth_omega(length: float, diameter: float, roughness: float, gas: Gas) -> float:
    """De Wolf and Smeers (2000): ω = 96.074830e-15 · D⁵ / (f z T L s)."""
    inverse_friction = (2 * math.log10(3.7 * diameter / roughness)) ** 2
    gas_term = gas.compressibility * gas.temperature * gas.specific_gravity
    return 96.074830e-15 * diameter**5 * inverse_friction / (gas_term * length)


def rough_pipe_friction(diameter: float, roughness: float) -> float:
    return (2 * math.log10(diameter / roughness) + 1.138) ** -2


def drag_omega(drag: float, diameter: float, squared_sound_speed: float, density: float) -> float:
    """From p_in² − p_out² = 16 ζ a² q|q| / (π² D⁴), in SI units. A pipe's drag ζ is f L / D."""
    resistance = 16 * drag * squared_sound_speed / (math.pi**2 * (diameter / 1000) ** 4)
    return PASCALS_PER_BAR**2 / (resistance * (density * CUBIC_METRES_PER_SECOND) ** 2)


def slope_exponent(rise: float, squared_sound_speed: float) -> float:
    """S of a pipe whose end lies `rise` metres above its start."""
    return 2 * GRAVITY * rise / squared_sound_speed
