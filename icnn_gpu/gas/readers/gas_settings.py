"""The settings that are not plain numbers: `friction`, `z` and `gas`."""

import re
from collections.abc import Mapping
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.mixtures import SPECIES, gas_of
from icnn_gpu.gas.physics import FRICTIONS, Composition, Gas, ZFormula
from icnn_gpu.gas.readers.columns import spelling
from icnn_gpu.gas.readers.notes import Notes, nearest_name
from icnn_gpu.gas.readers.numbers import parse_number

POWER_KEYS = ("flow_exponent", "diameter_exponent", "coefficient")
SUM_TOLERANCE = 2e-3  # Rounded mole fractions may miss 1 by this much.
LEAST_NATURAL_GRAVITY, MOST_NATURAL_GRAVITY = 0.55, 1.0
_FRICTIONS = {spelling(name): name for name in FRICTIONS} | {
    "colebrookwhite": "colebrook",
    "weymouth": "rough",
}
_SPECIES = {spelling(word): name for name, each in SPECIES.items() for word in (name, each.formula)}
_SPECIES |= {"butane": "n_butane", "ibutane": "isobutane", "pentane": "n_pentane", "ipentane": "isopentane"}
_SPECIES |= {f"n{name}": name for name in ("hexane", "heptane", "octane", "nonane", "decane")}
_SPECIES["hydrogensulphide"] = "hydrogen_sulfide"


def friction_named(value: Any, place: str) -> str:
    if found := _FRICTIONS.get(spelling(str(value))):
        return found
    raise InputError(f"{place}: friction is {value!r}. Use one of: {', '.join(FRICTIONS)}.")


def z_formula(value: Any, place: str) -> ZFormula | None:
    """None for a plain number. In a workbook, the list is text."""
    remedy = "Give a number, papay, gerg, or [z0, slope] with decimal points, such as [1, -0.0022]."
    if isinstance(value, str) and spelling(value) in ("papay", "gerg", "gerg2008"):
        return spelling(value).removesuffix("2008")
    if isinstance(value, str) and value.startswith("["):
        value = re.split(r";" if ";" in value else r",", value.strip("[]"))
    if isinstance(value, str) and not re.search(r"[A-Za-z]{2}", value):
        return None
    try:
        start, slope = (
            parse_number(str(each).strip()) for each in (value if isinstance(value, list) else ())
        )
    except ValueError:
        raise InputError(f"{place}: z is {value!r}. {remedy}") from None
    if not (0.5 <= start <= 1.5 and abs(slope) <= 0.03):
        raise InputError(f"{place}: z is {start:g} + {slope:g} · p. z0 is near 1, and the slope is per bar.")
    return start, slope


def composition(value: Any, place: str) -> Composition:
    """From a name, a mapping, or text such as `methane: 0.8, hydrogen: 0.2`. Per cent are taken too."""
    if isinstance(value, str):
        pairs = re.findall(r"\s*([^:;,{]+?)\s*:\s*([^:]+?)\s*(?:[;,](?=[^:;,]*:)|}?$)", value)
        pairs = pairs if ":" in value else [(value, "1")]
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        raise InputError(f"{place}: gas is a list. Give a name, or lines such as `methane: 0.8`.")
    shares: dict[str, float] = {}
    for word, text in pairs:
        if not (name := _SPECIES.get(spelling(word))):
            close = nearest_name(spelling(word), _SPECIES, 0.7)
            remedy = f"Did you mean {close}?" if close else f"Give mole fractions of: {', '.join(SPECIES)}."
            raise InputError(f"{place}: gas names {word!r}, which is not known. {remedy}")
        if name in shares:
            raise InputError(f"{place}: gas names {name} twice. Keep one.")
        try:
            shares[name] = parse_number(str(text).rstrip("% "), "," if "," in str(text) else ".")
        except ValueError as error:
            raise InputError(f"{place}: the share of {name} {error}") from None
        shares[name] /= 100 if "%" in str(text) else 1
    total = sum(shares.values())
    if min(shares.values(), default=0) < 0 or min(abs(total - 1), abs(total / 100 - 1)) > SUM_TOLERANCE:
        raise InputError(f"{place}: the shares of gas add up to {total:g}. Give mole fractions that make 1.")
    total = 1.0 if abs(total - 1) < 1e-12 else total  # So that a saved case reads back to the last bit.
    return tuple((name, share / total) for name, share in sorted(shares.items()) if share)


def mixture(shares: Composition, like: Gas, place: str) -> Gas:
    try:
        return gas_of(shares, like.temperature, like.reference_temperature)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{place}: this gas is no gas at {like.temperature:g} K. Check gas, and give T in K."
        ) from None


def require_consistent(gas: Gas, place: str, notes: Notes) -> None:
    given = [key for key in POWER_KEYS if getattr(gas, key) is not None]
    if gas.friction == "power" and len(given) < len(POWER_KEYS):
        missing = ", ".join(key for key in POWER_KEYS if key not in given)
        raise InputError(f"{place}: friction is power, which needs {missing}. Add them.")
    if gas.friction == "power" and not 1 <= (gas.flow_exponent or 0) <= 3:
        raise InputError(f"{place}: flow_exponent is {gas.flow_exponent:g}. Give 1 to 3, such as 1.854.")
    if gas.friction == "power" and not (gas.diameter_exponent or 0) <= 8:
        raise InputError(f"{place}: diameter_exponent is {gas.diameter_exponent:g}. It is near 5.")
    for key in given if gas.friction != "power" else ():
        notes.pass_over(f"{key} in {place}, since friction is not power")
    if gas.z_formula == "gerg" and not gas.composition:
        raise InputError(f"{place}: z is gerg, which needs the composition. Add gas, as in `gas: methane`.")
    is_natural = LEAST_NATURAL_GRAVITY <= gas.specific_gravity <= MOST_NATURAL_GRAVITY
    if gas.z_formula == "papay" and not gas.composition and not is_natural:
        raise InputError(
            f"{place}: z is papay, but s = {gas.specific_gravity:g} is no natural gas. Name the gas with gas."
        )


def doubt_overruled(gas: Gas, implied: Gas, place: str, notes: Notes) -> None:
    """An `s` or `z` that was left standing when `gas` was added would silently keep the old gas."""
    remedy = "It is used. Delete it to let gas count."
    if abs(gas.specific_gravity / implied.specific_gravity - 1) > 0.02:
        notes.doubt(
            [place], f"s is {gas.specific_gravity:g}, but gas has {implied.specific_gravity:.3g}.", remedy
        )
    low, high = sorted(compressibility_of(implied)(pressure) for pressure in (1.0, 80.0))
    if not gas.z_formula and not low - 0.01 <= gas.compressibility <= high + 0.01:
        notes.doubt([place], f"z is {gas.compressibility:g}, but gas has {low:.2f} to {high:.2f}.", remedy)
