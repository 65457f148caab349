"""The tables and the fluid in a JSON file of pandapipes. Nothing that the file names is ever imported."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.components import LARGEST_NUMBER
from icnn_gpu.gas.physics import AIR_MOLAR_MASS, FREEZING, NORMAL_MOLAR_VOLUME, Gas
from icnn_gpu.gas.readers.gas_settings import friction_named, z_formula
from icnn_gpu.gas.readers.json_text import parse_json
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.rows import FLAGS
from icnn_gpu.gas.readers.text import decode

SAVE_AGAIN = "Save the network again with pandapipes.to_json."
STRAIGHT = 1e-4  # How far a table of z may lie from a straight line.
_REQUIRED: Any = object()


def unwrapped(value: Any) -> Any:
    while isinstance(value, dict) and "_object" in value:
        value = value["_object"]
    return value


def _mapping(value: Any, place: str) -> dict[str, Any]:
    """An object may be wrapped, and may be a string of JSON."""
    value = unwrapped(value)
    value = unwrapped(parse_json(value, place)) if isinstance(value, str) else value
    if not isinstance(value, dict):
        raise InputError(f"{place} is missing or damaged. {SAVE_AGAIN}")
    return value


def _finite(value: Any) -> float | None:
    try:
        number = math.nan if isinstance(value := unwrapped(value), bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) <= LARGEST_NUMBER else None


def _id(value: Any) -> str:
    """A column of indices turns into floats once it has had a gap."""
    number = _finite(value)
    return str(int(number)) if number is not None and number.is_integer() else str(unwrapped(value))


@dataclass(frozen=True)
class Record:
    place: str
    id: str
    cells: Mapping[str, Any]

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {complaint}")

    def has(self, column: str) -> bool:
        value = unwrapped(self.cells.get(column))
        return value is not None and str(value).lower() != "nan"

    def _value(self, column: str) -> Any:
        if not self.has(column):
            raise self.error(f"{column} is {'empty' if column in self.cells else 'missing'}. Fill it in.")
        return unwrapped(self.cells[column])

    def text(self, column: str) -> str:
        return _id(self._value(column))

    def number(self, column: str, default: float = _REQUIRED, least: float = -math.inf) -> float:
        if default is not _REQUIRED and not self.has(column):
            return default
        number = _finite(value := self._value(column))
        if number is None or number < least:
            wanted = "a finite number" if number is None else "a positive number" if least else "zero or more"
            raise self.error(f"{column} is {repr(value)[:40]}. Give {wanted}.")
        return number

    def flag(self, column: str, default: bool = _REQUIRED) -> bool:
        if default is not _REQUIRED and column not in self.cells:
            return default
        if (text := str(self._value(column)).lower()) not in FLAGS:
            raise self.error(f"{column} is {text[:40]!r}. Write true or false.")
        return FLAGS[text]


class Net:
    def __init__(self, data: bytes, file: str, notes: Notes) -> None:
        self.file, document = file, parse_json(decode(data, file, notes), file)
        if isinstance(document, dict) and document.get("_class") == "MultiNet":
            raise InputError(f"{file} holds several coupled networks. Save the gas network alone.")
        is_wrapped = isinstance(document, dict) and "_object" in document
        self._entries = _mapping(document, file) if is_wrapped else document
        if not isinstance(self._entries, dict) or "junction" not in self._entries:
            is_plan = (
                isinstance(self._entries, dict)
                and "format_version" in self._entries
                and "nodes" in self._entries
            )
            remedy = "Give a plan with --plan, after its case." if is_plan else SAVE_AGAIN
            raise InputError(f"{file} is no pandapipes network: it has no table of junctions. {remedy}")

    @property
    def table_names(self) -> list[str]:
        entries = ((name, entry) for name, entry in self._entries.items() if isinstance(entry, dict))
        return [name for name, entry in entries if str(entry.get("_class")).endswith("DataFrame")]

    def records(self, table: str) -> Iterator[Record]:
        if self._entries.get(table) is None:
            return
        place = f"{self.file}, table {table}"
        frame = _mapping(self._entries[table], place)
        columns, index, data = (frame.get(key) for key in ("columns", "index", "data"))
        if not (isinstance(columns, list) and isinstance(index, list) and isinstance(data, list)) or len(
            index
        ) != len(data):
            raise InputError(f"{place} lacks its columns, index or data. {SAVE_AGAIN}")
        columns, seen = list(map(str, columns)), set()
        if len(set(columns)) < len(columns):
            raise InputError(f"{place} has two columns of one name. Keep one.")
        for name, cells in zip(map(_id, index), data, strict=True):
            if name in seen:
                raise InputError(f"{place}: the index {name} is used twice. Give each row its own.")
            if not isinstance(cells, list) or len(cells) != len(columns):
                raise InputError(f"{place}: row {name} does not have {len(columns)} cells. {SAVE_AGAIN}")
            seen.add(name)
            yield Record(f"{self.file}, {table} {name}", name, dict(zip(columns, cells, strict=True)))

    def gas(self, temperature: float) -> Gas:
        place = f"{self.file}, fluid"
        fluid = Record(place, "", _mapping(self._entries.get("fluid"), place))
        if not fluid.flag("is_gas", str(fluid.cells.get("fluid_type")).lower() == "gas"):
            raise fluid.error(f"{fluid.cells.get('name')} is no gas. Only gas networks can be read.")
        properties = _mapping(fluid.cells.get("all_properties"), f"{place}, all_properties")
        density, viscosity, z = (
            Record(f"{place}, {name}", name, _mapping(properties.get(name), f"{place}, {name}"))
            for name in ("density", "viscosity", "compressibility")
        )
        options = _mapping(self._entries.get("user_pf_options") or {}, f"{self.file}, user_pf_options")
        normal_density, (start, slope) = _positive_at(density, FREEZING), _straight_line(z)
        return Gas(
            compressibility=1.0 if slope else _positive_at(z, 1.0),
            temperature=temperature,
            specific_gravity=normal_density * NORMAL_MOLAR_VOLUME / AIR_MOLAR_MASS,
            density=normal_density,
            viscosity=1e6 * _positive_at(viscosity, temperature),
            z_formula=z_formula([start, slope], z.place) if slope else None,
            friction=friction_named(options.get("friction_model", "nikuradse"), self.file),
        )

    @property
    def solves_for_heat(self) -> bool:
        options = _mapping(self._entries.get("user_pf_options") or {}, f"{self.file}, user_pf_options")
        return options.get("mode", "hydraulics") != "hydraulics"


def _points(curve: Record) -> tuple[np.ndarray, np.ndarray]:
    lists = [unwrapped(curve.cells.get(axis)) for axis in "xy"]
    x, y = ([_finite(each) for each in own] if isinstance(own, list) else [] for own in lists)
    if len(x) != len(y) or len(set(x)) < max(len(x), 2) or None in x + y:
        raise curve.error(f"x and y are no table of numbers. {SAVE_AGAIN}")
    order = np.argsort(np.array(x))
    return np.array(x)[order], np.array(y)[order]


def _at(curve: Record, argument: float) -> float:
    if "value" in curve.cells:
        return curve.number("value")
    if "slope" in curve.cells:
        return curve.number("offset") + curve.number("slope") * argument
    if "t_sutherland" in curve.cells:
        base, constant = curve.number("t0", least=1), curve.number("t_sutherland", least=0)
        return curve.number("eta0") * (base + constant) / (argument + constant) * (argument / base) ** 1.5
    if "x" not in curve.cells:
        raise curve.error("this kind of property is not read. Give a constant, a straight line or a table.")
    x, y = _points(curve)
    after = int(np.searchsorted(x, argument).clip(1, len(x) - 1))
    return float(y[after] + (argument - x[after]) * (y[after] - y[after - 1]) / (x[after] - x[after - 1]))


def _positive_at(curve: Record, argument: float) -> float:
    if not 1e-12 < (value := _at(curve, argument)) < 1e12:
        raise curve.error(f"it is {value:g} at {argument:g}. Give a positive number.")
    return value


def _straight_line(z: Record) -> tuple[float, float]:
    """Its value at no pressure, and its slope per bar."""
    if "slope" in z.cells:
        return z.number("offset"), z.number("slope")
    if "x" not in z.cells:
        return _at(z, 1.0), 0.0
    x, y = _points(z)
    slope, start = np.polyfit(x, y, 1).round(14).tolist()
    if np.abs(start + slope * x - y).max() > STRAIGHT:
        raise z.error(
            "a curved table is not modelled. Give a straight line, and set z in a case.yaml beside it."
        )
    return start, slope
