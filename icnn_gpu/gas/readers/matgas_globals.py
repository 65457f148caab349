"""The global data of a matgas file: its gas, and the units of its tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from icnn_gpu.errors import InputError
from icnn_gpu.gas import physics
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import is_number
from icnn_gpu.gas.readers.plausibility import doubt_stated_gas
from icnn_gpu.gas.readers.rows import Row

_GAS = ("gas_specific_gravity", "gas_molar_mass", "standard_density", "temperature", "compressibility_factor")
_KNOWN: tuple[str, ...] = (
    *_GAS,
    "R",
    "sound_speed",
    "units",
    "is_per_unit",
    "base_pressure",
    "base_flow",
    "base_length",
)
_KNOWN += ("specific_heat_capacity_ratio",)
AIR_CONSTANT = 286.76  # J/(kg K). GasModels.jl works out power with this over the gravity, and with no z.
_PROPERTIES = {
    "temperature": "temperature",
    "gas_molar_mass": "molar mass",
    "gas_specific_gravity": "relative density",
    "standard_density": "density",
    "compressibility_factor": "compressibility",
    "sound_speed": "sound speed",
}


@dataclass(frozen=True)
class Globals:
    gas: physics.Gas
    # What a 1 in the tables stands for.
    bar: float
    flow: float
    metres: float
    kilograms_per_second: float
    unread: tuple[str, ...]


def read_globals(name: str, scalars: Mapping[str, Row], notes: Notes) -> Globals:
    def scalar(key: str, default: float | None = None) -> float:
        if key in scalars:
            return scalars[key].positive(key)
        if default is None:
            raise InputError(f"{name}: mgc.{key} is missing. Add it to the global data.")
        return default

    if "units" in scalars and scalars["units"].text("units").lower() != "si":
        raise scalars["units"].error("only units = 'si' is read. Export the file in SI units.")
    molar_mass = scalar("gas_molar_mass", scalar("gas_specific_gravity", 0.6) * physics.AIR_MOLAR_MASS)
    if "sound_speed" in scalars:
        sound_speed = scalar("sound_speed")
    else:
        ideal = math.sqrt(scalar("R", physics.GAS_CONSTANT) * scalar("temperature") / molar_mass)
        sound_speed = ideal * math.sqrt(scalar("compressibility_factor"))
        notes.warn(
            f"{name} has no sound_speed, so √(z R T / M) = {sound_speed:.6g} m/s is used. GasModels.jl "
            f"leaves z out, and takes {ideal:.6g} m/s. Add mgc.sound_speed to choose."
        )
    # The flow law sees only the sound speed, so z is whatever gives it.
    temperature = scalar("temperature", physics.Gas.temperature)
    gravity = scalar("gas_specific_gravity", molar_mass / physics.AIR_MOLAR_MASS)
    gas = physics.Gas(
        compressibility=sound_speed**2 * molar_mass / (physics.GAS_CONSTANT * temperature),
        temperature=temperature,
        specific_gravity=molar_mass / physics.AIR_MOLAR_MASS,
        density=scalar("standard_density", molar_mass / physics.NORMAL_MOLAR_VOLUME),
        kappa=scalar("specific_heat_capacity_ratio", 1.4),
        power_z=AIR_CONSTANT / gravity * molar_mass / physics.GAS_CONSTANT,
    )
    for key, kind in _PROPERTIES.items():
        if key in scalars and is_number(scalars[key].cells[key]):
            doubt_stated_gas(kind, key, [(scalars[key].place, scalars[key].number(key))], notes)
    pascals = kilograms_per_second = metres = 1.0
    if "is_per_unit" in scalars and scalars["is_per_unit"].flag("is_per_unit"):
        pascals, metres = scalar("base_pressure"), scalar("base_length")
        kilograms_per_second = scalar("base_flow", pascals / sound_speed)
    return Globals(
        gas,
        bar=pascals / physics.PASCALS_PER_BAR,
        flow=kilograms_per_second / (gas.reference_density * physics.CUBIC_METRES_PER_SECOND),
        metres=metres,
        kilograms_per_second=kilograms_per_second,
        unread=tuple(key for key in scalars if key not in _KNOWN),
    )
