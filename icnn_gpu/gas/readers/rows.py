"""One row of cells, which gives its values in the native units and its errors with their place."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Heading
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import is_number, parse_number

_TRUE, _FALSE = "1 1.0 1,0 true yes y on wahr vrai ja oui", "0 0.0 0,0 false no n off falsch faux nein non"
FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
FLAGS |= {"active": True, "inactive": False, "in service": True, "out of service": False}
DASHES = {"-", "–", "—"}
BLANKS = {"", "na", "n/a", "null", *DASHES}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,'’ ]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")


class StoredNumber(str):
    """A workbook's own number. Its decimal mark is a point, whatever those of the typed texts are."""

    __slots__ = ()


class Scale:
    """Turns the numbers under one heading into the native unit."""

    def __init__(self, heading: str, quantity: units.Quantity, gas: Gas, notes: Notes) -> None:
        self.heading, self.quantity, self._gas, self._notes = heading, quantity, gas, notes
        self.unit, self.convert = "", units.Conversion()

    @classmethod
    def of(cls, heading: Heading, gas: Gas, notes: Notes, place: str) -> "Scale":
        scale = cls(heading.text, heading.column.quantity or units.PURE_NUMBER, gas, notes)
        scale.state(heading.unit, place)
        return scale

    def state(self, unit: str, place: str) -> None:
        """Take a unit for the whole column."""
        if not units.is_blank(unit) and self.quantity is not units.COORDINATE:
            self.unit, self.convert = unit, self.conversion(unit, place)

    def conversion(self, unit: str, place: str) -> units.Conversion:
        try:
            found = units.conversion(unit, self.quantity, self._gas)
        except ValueError as error:
            raise InputError(f"{place}, column {self.heading}: {error}") from None
        if self.unit and not found.agrees_with(self.convert):
            raise InputError(
                f"{place}, column {self.heading}: the unit is given as {self.unit} and as {unit}. Keep one."
            )
        self._notes.used_density |= "mass" in found.bases
        if "standard" in found.bases and self._gas.reference_temperature is None:
            self._notes.warn(
                "Sm³ is read as m³ at 15 °C, while plain m³, and the results, are at 0 °C. "
                "Set reference_temperature to 15 or 0 in case.yaml, or write Nm³ if you mean 0 °C."
            )
        return found


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    decimal_mark: str | None = "."
    scales: Mapping[str, Scale] = field(default_factory=dict)

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {complaint}")

    def has(self, column: str) -> bool:
        return self.cells.get(column, "").lower() not in BLANKS

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(f"{column} is empty. Fill it in.")
        return str(self.cells[column])

    def number(self, column: str) -> float:
        text, scale = self.text(column), self.scales.get(column)
        convert = scale.convert if scale else float
        number, unit = split_unit(text)
        is_stored = isinstance(self.cells[column], StoredNumber)
        if text.startswith("="):
            raise self.error(
                f"{column} is {text[:40]!r}, a formula with no saved value. "
                "Open the file in a spreadsheet program and save it, or type the number."
            )
        # "51.3 °S" and its like carry a sign, which taking off a coordinate's unit would drop.
        if unit and scale and scale.quantity is not units.COORDINATE:
            if units.is_currency_of(unit, scale.unit or scale.quantity.unit):
                text = number
            elif units.measures(unit, scale.quantity) or units.names_a_unit(unit):
                place = f"{self.place}, by its number format" if is_stored else self.place
                text, convert = number, scale.conversion(unit, place)
        try:
            return convert(parse_number(text, "." if is_stored else self.decimal_mark))
        except ValueError as error:
            raise self.error(f"{scale.heading if scale else column} {error}") from None

    def number_or(self, column: str, default: float) -> float:
        return self.number(column) if self.has(column) else default

    def positive(self, column: str, remedy: str = "Give a positive number.") -> float:
        value = self.number(column)
        if value <= 0:
            raise self.error(f"{column} is {value:g}. {remedy}")
        if not 1e-12 < value < 1e12:
            raise self.error(f"{column} is {value:g}, which no real network has. Check its unit.")
        return value

    def flag(self, column: str) -> bool:
        text = self.text(column)
        flags = FLAGS | {"open": True, "closed": False} if column == "open" else FLAGS
        if text.lower() not in flags:
            raise self.error(f"{column} is {text!r}. Write true or false.")
        return flags[text.lower()]


def split_unit(text: str) -> tuple[str, str]:
    """The two parts of a cell such as `12.5 km`. The second is empty if there is no such ending."""
    parts = _WITH_UNIT.fullmatch(text) if len(text) < 100 and text.strip("0123456789.,-") else None
    return (parts[1], parts[2]) if parts and not is_number(text) else (text, "")
