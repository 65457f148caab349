"""Units as the gas trade writes them, and their conversion to the native ones.

A general units library does not serve: it knows no barg, Nm³ or mcm, and takes most of a second to start.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from icnn_gpu.gas.physics import ATMOSPHERE, FREEZING, Gas

Basis = Literal["", "normal", "standard", "mass", "energy"]


@dataclass(frozen=True)
class Size:
    """One unit, in its family's base. An amount of gas is in m³, kg or kWh, as its `basis` says."""

    factor: float
    basis: Basis = ""
    offset: float = 0.0


Family = Mapping[str, Size]


def _family(sizes: Mapping[str, float], basis: Basis = "", offset: float = 0.0) -> dict[str, Size]:
    return {name: Size(factor, basis, offset) for names, factor in sizes.items() for name in names.split()}


def _prefixed(family: Family, prefixes: Mapping[str, float]) -> dict[str, Size]:
    return {
        prefix + name: Size(multiple * size.factor, size.basis)
        for prefix, multiple in {"": 1.0, **prefixes}.items()
        for name, size in family.items()
    }


_STANDARD = FREEZING + 15  # K, by ISO 13443.
_CUBIC_FOOT = 0.3048**3 * FREEZING / (FREEZING + (60 - 32) / 1.8)  # At 60 °F, in m³ at 0 °C.
_POUND = 0.45359237  # kg
_BTU = 1055.05585262 / 3.6e6  # kWh
_THOUSAND_MILLION = {"k": 1e3, "m": 1e6, "mm": 1e6}

_LENGTHS = _family(
    {
        "m meter meters metre metres": 1,
        "km kms kilometer kilometers kilometre kilometres": 1e3,
        "cm centimeter centimeters centimetre centimetres": 1e-2,
        "mm millimeter millimeters millimetre millimetres": 1e-3,
        "μm um micron microns micrometer micrometers micrometre micrometres": 1e-6,
        'in inch inches " ″': 0.0254,
        "μin uin microinch microinches": 0.0254e-6,
        "ft foot feet": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    }
)
_HEIGHTS = _LENGTHS | _family({"masl mamsl": 1})
_BARS = {"bar": 1, "mbar": 1e-3, "pa": 1e-5, "hpa": 1e-3, "kpa": 1e-2, "mpa": 10, "atm": ATMOSPHERE}
_BARS |= {"bars": 1, "pascal": 1e-5, "psi": _POUND * 9.80665 / 0.0254**2 / 1e5}
_PRESSURES = {
    name + ending: Size(factor, offset=offset)
    for name, factor in _BARS.items()
    for endings, offset in ((("", "a", "abs", "absolute"), 0.0), (("g", "gauge", "ü"), ATMOSPHERE))
    for ending in endings
}
_DIFFERENCES = {name: Size(size.factor) for name, size in _PRESSURES.items()}
_TEMPERATURES = (
    _family({"k kelvin": 1})
    | _family({"c °c degc celsius": 1}, offset=FREEZING)
    | _family({"f °f degf fahrenheit": 1 / 1.8}, offset=FREEZING - 32 / 1.8)
)
_TIMES = _family(
    {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day tag": 86400, "a y yr year": 365 * 86400}
)
_MONEY = _prefixed(_family({"€ eur euro euros": 1}), {"k": 1e3, "m": 1e6}) | _family(
    {"ct cent €ct c€": 0.01, "teur t€": 1e3}
)
_KILOGRAMS = {"g": 1e-3, "kg": 1, "t tonne tonnes": 1e3, "kt": 1e6, "lb lbs": _POUND}
_KILOWATT_HOURS = {"kwh": 1, "mwh": 1e3, "gwh": 1e6, "twh": 1e9, "mj": 1 / 3.6, "gj": 1e3 / 3.6}
_KILOWATT_HOURS |= {"tj": 1e6 / 3.6, "btu": _BTU, "therm": 1e5 * _BTU, "mmbtu dth": 1e6 * _BTU}
_AMOUNTS = (
    _family({"m3 mcube": 1, "kcm": 1e3, "mm3 mmm3 mcm mmcm": 1e6, "bcm": 1e9})
    | _prefixed(_family({"nm3 m3n ncm": 1}, "normal"), _THOUSAND_MILLION)
    | _prefixed(_family({"sm3 stm3 stdm3 m3st m3std": 1}, "standard"), _THOUSAND_MILLION)
    | _family({"scm": 1, "kscm": 1e3, "mmscm": 1e6}, "standard")
    # Before cubic feet, M is the Roman thousand.
    | _prefixed(_family({"scf cf ft3": _CUBIC_FOOT}, "normal"), {"k": 1e3, "m": 1e3, "mm": 1e6, "b": 1e9})
    | _family(_KILOGRAMS, "mass")
    | _family(_KILOWATT_HOURS, "energy")
)
_EMISSIONS = {
    name + ending: size
    for name, size in _family(_KILOGRAMS).items()
    for ending in ("", "co2", "co2e", "co2eq")
}
_AMBIGUOUS = {
    "mscm": "a thousand or a million m³",
    "km3": "a thousand m³ or a cubic km",
    "tcm": "a thousand or a trillion m³",
    "ton": "a metric, short or long ton",
    "tons": "a metric, short or long ton",
    "mt": "a metric ton or a million of them",
    "mil": "a mm or a thousandth of an inch",
}
_MULTIPLES = {
    "thousand": 1e3,
    "tsd": 1e3,
    "million": 1e6,
    "mill": 1e6,
    "mio": 1e6,
    "mln": 1e6,
    "billion": 1e9,
}
_MULTIPLE = re.compile(
    rf"(?:10\^|1?e\+?)(?P<power>\d)|(?P<digits>1(?:000)+)|(?P<word>{'|'.join(_MULTIPLES)})"
)
_NO_UNIT = ("", "-", "–", "—", "n/a")


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a column measures: one of the first family, divided by one of each further family."""

    name: str
    unit: str  # The native one.
    families: tuple[Family, ...]
    examples: str


LENGTH = Quantity("length", "km", (_LENGTHS,), "km, m, mi or ft")
BORE = Quantity("length", "mm", (_LENGTHS,), "mm, m, in or µm")
HEIGHT = Quantity("height", "m", (_HEIGHTS,), "m or ft")
PRESSURE = Quantity("pressure", "bar", (_PRESSURES,), "bar, barg, MPa, kPa, Pa, psia or psig")
PRESSURE_DROP = Quantity("pressure", "bar", (_DIFFERENCES,), "bar, mbar, kPa or psi")
TEMPERATURE = Quantity("temperature", "K", (_TEMPERATURES,), "K, °C or °F")
FLOW = Quantity("flow", "million m³/d", (_AMOUNTS, _TIMES), "million m³/d, Nm³/h, kg/s, MMscfd or MW")
PRICE = Quantity("price", "€/1000 m³", (_MONEY, _AMOUNTS), "€/1000 m³, €/m³, €/t or €/MWh")
INTENSITY = Quantity("CO₂ intensity", "kg/m³", (_EMISSIONS, _AMOUNTS), "kg/m³, t/1000 m³ or kg/MWh")
DAILY_COST = Quantity("daily cost", "k€/d", (_MONEY, _TIMES), "k€/d, €/h or M€/a")
WIDENING_COST = Quantity("daily cost per diameter", "k€/d/mm", (_MONEY, _TIMES, _LENGTHS), "k€/d/mm")
LAYING_COST = Quantity(
    "daily cost per length", "k€/d/km", (_MONEY, _TIMES, _LENGTHS), "k€/d/km or €/a/m, as an annuity"
)
DENSITY = Quantity("density", "kg/m³", (_family(_KILOGRAMS), _AMOUNTS), "kg/m³ or kg/Nm³")
CALORIFIC_VALUE = Quantity(
    "calorific value", "kWh/m³", (_family(_KILOWATT_HOURS), _AMOUNTS), "kWh/m³ or MJ/kg"
)
_SHAFT_ENERGY = _family(_KILOWATT_HOURS)  # Unlike the energy of gas, it needs no calorific value.
POWER = Quantity("power", "MW", (_SHAFT_ENERGY, _TIMES), "MW or kW")
ENERGY_PRICE = Quantity("price of energy", "€/MWh", (_MONEY, _SHAFT_ENERGY), "€/MWh or ct/kWh")
ENERGY_INTENSITY = Quantity(
    "CO₂ intensity of energy", "kg/MWh", (_EMISSIONS, _SHAFT_ENERGY), "kg/MWh or g/kWh"
)
FUEL_RATE = Quantity("fuel rate", "m³/MWh", (_AMOUNTS, _SHAFT_ENERGY), "m³/MWh, Nm³/kWh or kg/MWh")
SHARE = Quantity("a share", "1", (_family({"1 pu": 1, "% percent": 0.01}),), "no unit, or %")
CONDUCTANCE = Quantity(
    "omega", "(mcm/d)²/bar²", (_family({"mcm": 1}), _family({"d2": 1}), _family({"bar2": 1})), "(mcm/d)²/bar²"
)
PURE_NUMBER = Quantity("a pure number", "1", (_family({"1 pu": 1}),), "no unit")
# Only drawn, so any one unit is as good as another.
COORDINATE = Quantity(
    "a coordinate", "°", (_family({"° deg degree degrees °e °n wgs84 m km ft": 1}),), "°, m or km"
)

UNITLESS = (SHARE, PURE_NUMBER, COORDINATE)
RATES = (FLOW, PRICE, INTENSITY, DAILY_COST, CALORIFIC_VALUE)

OTHER_CURRENCIES = ("$", "us$", "usd", "£", "gbp", "chf")
_WORDS = {*_LENGTHS, *_PRESSURES, *_MONEY, *_AMOUNTS, *_AMBIGUOUS, *OTHER_CURRENCIES, "%"}


@dataclass(frozen=True)
class Conversion:
    factor: float = 1.0
    offset: float = 0.0
    bases: frozenset[Basis] = frozenset()

    def __call__(self, value: float) -> float:
        if self.factor == 1 and not self.offset:
            return value
        # Rounded, so that one quantity in two units gives one number.
        return float(f"{value * self.factor + self.offset:.14g}")

    def agrees_with(self, other: "Conversion") -> bool:
        return (self(0), self(1)) == (other(0), other(1))


def _terms(unit: str) -> list[str]:
    """The numerator, then each denominator, in the spelling of the families."""
    text = re.sub("10([³⁶⁹])", r"10^\1", unit.replace("º", "°").replace("″", '"').replace("''", '"'))
    text = unicodedata.normalize("NFKC", text).lower().replace("_", " ").replace("−", "-").strip()
    text = re.sub(r"^[(\[{]?\s*in\s+(?=\w|[€°(\[])|^[/,:;]", "", text).replace("**", "^")
    text = re.sub(r"\bper\b|(?<=\S) an? (?=day\b|hour\b|year\b)", "/", text)
    text = re.sub(r"[ ·*]([a-z]+)\^?-([13])\b", lambda power: f"/{power[1]}{power[2].strip('1')}", text)
    text = re.sub(r"/\s*\((\w+)[ ·*](mm|km|m|in|d|day|a|year)\)", r"/\1/\2", text)
    text = re.sub(r"[\s()\[\]{}]|[,.'’](?=000)|(?<!\d)[.,]|(?<!10)\^", "", text)
    text = re.sub(r"^(\w*(?:cm|cf))([dha])$", r"\1/\2", text)  # MMscfd
    return re.sub(r"^([kmg]w)(?:th)?$", r"\1h/h", text).split("/")


def _without_multiple(term: str) -> tuple[float, str]:
    if not (found := _MULTIPLE.match(term)):
        return 1.0, term
    multiple = 10.0 ** int(found["power"]) if found["power"] else _MULTIPLES.get(found[0]) or float(found[0])
    return multiple, term[found.end() :]


def _sizes(terms: list[str], quantity: Quantity) -> Iterator[list[Size]]:
    """The sizes of the terms, for each order of the denominators in which all are known."""
    if len(terms) == len(quantity.families):
        for denominators in itertools.permutations(terms[1:]):
            pairs = list(
                zip(map(_without_multiple, (terms[0], *denominators)), quantity.families, strict=True)
            )
            if all(name in family for (_, name), family in pairs):
                yield [
                    Size(multiple * family[name].factor, family[name].basis, family[name].offset)
                    for (multiple, name), family in pairs
                ]


def _in_base(sizes: list[Size], gas: Gas) -> float:
    cubic_metres = {
        "": 1.0,
        "normal": gas.expansion,
        "standard": gas.expansion * FREEZING / _STANDARD,
        "mass": 1 / gas.reference_density,
        "energy": 1 / (gas.calorific_value or 1.0),
    }
    factor, *divisors = (size.factor * cubic_metres[size.basis] for size in sizes)
    for divisor in divisors:
        factor /= divisor
    return factor


def is_blank(unit: str) -> bool:
    return unit.strip("()[]{} ").lower() in _NO_UNIT


def measures(unit: str, quantity: Quantity) -> bool:
    return any(_sizes(_terms(unit), quantity))


def is_native(unit: str, quantity: Quantity) -> bool:
    return list(_sizes(_terms(unit), quantity)) == list(_sizes(_terms(quantity.unit), quantity))


def looks_like_a_unit(text: str) -> bool:
    terms = _terms(text)
    return len(terms) > 1 or _without_multiple(terms[0])[1] in _WORDS


def names_a_unit(text: str) -> bool:
    """Known or not. Stricter than `looks_like_a_unit`, for places where "Winter 2030/31" may stand too."""
    terms = [_without_multiple(term)[1] for term in _terms(text)]
    is_rate = len(terms) > 1 and terms[-1] in _TIMES and not is_blank(text)
    return is_rate or any(term in _WORDS for term in terms)


def is_currency_of(sign: str, unit: str) -> bool:
    """As € is that of €/MWh, but not of k€/d."""
    money = _MONEY.get("/".join(_terms(sign)))
    return money is not None and money == _MONEY.get(_terms(unit)[0])


@lru_cache(maxsize=256)
def conversion(unit: str, quantity: Quantity, gas: Gas) -> Conversion:
    """To the native unit. Raises a ValueError that names the unit, and says what to write instead."""
    terms, shown = _terms(unit), repr(unit[:40])
    if not (sizes := next(_sizes(terms, quantity), None)):
        meanings = (_AMBIGUOUS.get(_without_multiple(term)[1]) for term in terms)
        meaning = next(filter(None, meanings), None)
        fault = f"could mean {meaning}" if meaning else f"is no known unit of {quantity.name}"
        raise ValueError(f"{shown} {fault}. Use {quantity.examples}.")
    bases = frozenset(size.basis for size in sizes)
    if "energy" in bases and gas.calorific_value is None:
        raise ValueError(
            f"{shown} counts gas by its energy, and the case has no calorific value. "
            f"Set calorific_value (kWh/m³) in case.yaml, or use {quantity.unit}."
        )
    native = _in_base(next(_sizes(_terms(quantity.unit), quantity)), gas)
    return Conversion(_in_base(sizes, gas) / native, sizes[0].offset, bases)
