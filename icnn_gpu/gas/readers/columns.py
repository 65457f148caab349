"""Columns, and the headings that people give them: synonyms, any spelling, and a unit at the end."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.notes import nearest_name
from icnn_gpu.gas.readers.settings import setting_name

_LONGEST_HEADING = 200
_LABELS = ("name", "label")  # These stand for the id only where nothing else does.


@dataclass(frozen=True)
class Column:
    """A "plain" column holds numbers, is found by its exact name only, and has no unit."""

    name: str
    kind: units.Quantity | Literal["text", "flag", "plain"]
    synonyms: tuple[str, ...] = ()
    symbol: str = ""  # A letter that means this column only if a unit follows, as in "L (km)".
    required: bool = False

    @property
    def quantity(self) -> units.Quantity | None:
        return self.kind if isinstance(self.kind, units.Quantity) else None

    @property
    def heading(self) -> str:
        """The name with the native unit."""
        unitless = self.quantity in (None, *units.UNITLESS)
        return f"{self.name} [{self.quantity.unit}]" if self.quantity and not unitless else self.name


@dataclass(frozen=True)
class Heading:
    text: str
    column: Column
    unit: str
    distance: int  # From the documented name. Of two headings for one column, the nearer is read.

    @property
    def is_synonym(self) -> bool:
        return self.distance > 1


@lru_cache(maxsize=4096)
def spelling(text: str) -> str:
    """Letters and digits only, so that `P min`, `Pmin` and `p_min` are one name."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())


class Vocabulary:
    """Recognises the headings of one table."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self._exact = {setting_name(column.name): column for column in columns}
        loose = [column for column in self._exact.values() if column.kind != "plain"]
        self._spellings = {
            spelling(name): (column, 3 if name in _LABELS else 2)
            for column in loose
            for name in column.synonyms
        }
        self._spellings |= {spelling(column.name): (column, 1) for column in loose}
        self._symbols = {column.symbol: (column, 2) for column in loose if column.symbol}

    def recognise(self, text: str) -> Heading | None:
        if column := self._exact.get(setting_name(text)):
            return Heading(text, column, "", 0)
        if len(text) > _LONGEST_HEADING:
            return None
        # The longest name wins, so that "flow max" is not a flow in the unit "max".
        for word in reversed(list(re.finditer(r"[^\W_]+", text))):
            name, rest = spelling(text[: word.end()]), text[word.end() :].lstrip(")]._-*: \n").rstrip("*: ")
            if found := self._spellings.get(name) or (self._symbols.get(name) if rest else None):
                column, distance = found
                if not rest or _is_unit(rest, column):
                    unit = _unbracketed(rest) if column.quantity and not units.is_blank(rest) else ""
                    return Heading(text, column, unit, distance)
        return None

    def nearest(self, text: str, cutoff: float = 0.0) -> str | None:
        typed = spelling(re.split(r"(?<=.)[(\[]", text)[0])
        names = {spelling(name): column.name for name, column in self._exact.items()}
        synonyms = {name: column.name for name, (column, _) in self._spellings.items()}
        # Among so many synonyms, one is always somewhat alike.
        return nearest_name(typed, synonyms, max(cutoff, 0.75)) or nearest_name(typed, names, cutoff)


def _unbracketed(text: str) -> str:
    return text[1:-1].strip() if re.fullmatch(r"\([^()]*\)|\[[^\[\]]*\]", text) else text


def _is_unit(rest: str, column: Column) -> bool:
    """Whatever stands in brackets claims to be one. Other endings, as in `cost_2030`, make another name."""
    if column.kind == "text" and units.measures(rest, units.BORE):
        return False  # "ID (mm)" is an inner diameter.
    if rest[0] in "([{" or units.is_blank(rest):
        return True
    if column.quantity is None:
        return rest == "?"
    return units.measures(rest, column.quantity) or units.looks_like_a_unit(rest)
