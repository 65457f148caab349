"""The properties of a gas of known composition."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import AIR_MOLAR_MASS, ATMOSPHERE, FREEZING, Composition, Gas

VISCOSITY_GROWTH = 0.8  # A dilute gas's viscosity goes about as this power of its temperature.


class Species(NamedTuple):
    formula: str
    molar_mass: float  # g/mol
    critical_temperature: float  # K
    critical_pressure: float  # bar
    viscosity: float  # µPa s, of the dilute gas at 300 K


# Those of GERG-2008, by pyaga8's names.
SPECIES = {
    "methane": Species("CH4", 16.04246, 190.56, 45.99, 11.1),
    "ethane": Species("C2H6", 30.06904, 305.32, 48.72, 9.4),
    "propane": Species("C3H8", 44.09562, 369.83, 42.48, 8.2),
    "n_butane": Species("nC4H10", 58.1222, 425.13, 37.96, 7.5),
    "isobutane": Species("iC4H10", 58.1222, 407.82, 36.29, 7.5),
    "n_pentane": Species("nC5H12", 72.14878, 469.7, 33.7, 6.9),
    "isopentane": Species("iC5H12", 72.14878, 460.35, 33.78, 7.0),
    "hexane": Species("C6H14", 86.17536, 507.82, 30.34, 6.5),
    "heptane": Species("C7H16", 100.20194, 540.13, 27.36, 5.9),
    "octane": Species("C8H18", 114.22852, 569.32, 24.97, 5.5),
    "nonane": Species("C9H20", 128.2551, 594.55, 22.81, 5.2),
    "decane": Species("C10H22", 142.28168, 617.7, 21.03, 5.0),
    "hydrogen": Species("H2", 2.01588, 33.19, 13.13, 8.9),
    "nitrogen": Species("N2", 28.0134, 126.19, 33.96, 17.9),
    "carbon_dioxide": Species("CO2", 44.0095, 304.13, 73.77, 15.0),
    "carbon_monoxide": Species("CO", 28.0101, 132.86, 34.94, 17.8),
    "oxygen": Species("O2", 31.9988, 154.6, 50.43, 20.7),
    "water": Species("H2O", 18.01528, 647.1, 220.64, 9.8),
    "hydrogen_sulfide": Species("H2S", 34.08088, 373.1, 90.0, 12.6),
    "helium": Species("He", 4.002602, 5.2, 2.28, 19.9),
    "argon": Species("Ar", 39.948, 150.69, 48.63, 22.7),
}


def _mean(composition: Composition, value: Callable[[Species], float]) -> float:
    return sum(share * value(SPECIES[name]) for name, share in composition)


def pseudocritical_point(gas: Gas) -> tuple[float, float]:
    """In K and bar: by Kay's rule or, with no composition, by Standing's correlation for natural gas."""
    if gas.composition:
        return (
            _mean(gas.composition, lambda each: each.critical_temperature),
            _mean(gas.composition, lambda each: each.critical_pressure),
        )
    gravity = gas.specific_gravity
    return (168 + 325 * gravity - 12.5 * gravity**2) / 1.8, (677 + 15 * gravity - 37.5 * gravity**2) / 14.5038


def gerg_state(composition: Composition, temperature: float) -> Callable[[float], Any]:
    """From a pressure in bar to an object with `z` and `kappa`. Raises a ValueError where there is no gas."""
    try:
        import pyaga8
    except ImportError:
        raise InputError(
            "The setting gas needs pyaga8, which has no wheel for this platform. Run `pip install pyaga8` "
            "with Rust installed, or give s, viscosity and z in its place."
        ) from None
    shares, state = pyaga8.Composition(), pyaga8.Gerg2008()
    for name, share in composition:
        setattr(shares, name, share)
    state.set_composition(shares)

    def at(pressure: float) -> Any:
        state.temperature, state.pressure, state.d = temperature, 100 * max(pressure, 1e-6), 0.0
        try:
            state.calc_density(0)
        except RuntimeError as error:
            raise ValueError(str(error)) from None
        state.calc_properties()
        return state

    return at


def gas_of(composition: Composition, temperature: float, reference_temperature: float | None) -> Gas:
    """With all that the composition sets. The viscosity follows Herning and Zipperer's mixing rule."""
    weight = _mean(composition, lambda each: math.sqrt(each.molar_mass))
    viscosity = _mean(composition, lambda each: each.viscosity * math.sqrt(each.molar_mass)) / weight
    counted_at = FREEZING + (reference_temperature or 0.0)
    molar_mass = _mean(composition, lambda each: each.molar_mass) / 1000
    return Gas(
        compressibility=1.0,
        temperature=temperature,
        specific_gravity=molar_mass / AIR_MOLAR_MASS,
        reference_temperature=reference_temperature,
        density=1000 * molar_mass * gerg_state(composition, counted_at)(ATMOSPHERE).d,
        viscosity=viscosity * (temperature / 300) ** VISCOSITY_GROWTH,
        kappa=gerg_state(composition, temperature)(ATMOSPHERE).kappa,
        z_formula="gerg",
        composition=composition,
    )
