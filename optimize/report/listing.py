"""A table for people, with units and rounding. A page and a workbook show the same ones."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

Row = Mapping[str, Any]
FLOW, SMALL_FLOW, BAR, SHARE = "million m³ a day", "m³ a day", "bar", "%"
SMALL_THROUGHPUT = 0.1  # million m³ a day. Below it, people count in m³.
DIGITS = 5  # Of a quantity's largest value.
NOISE = 1e-3  # Of the last decimal. A smaller value is the solver's noise.


@dataclass(frozen=True)
class Column:
    """It holds text, unless it has a unit, which is empty for a plain number."""

    key: str
    title: str
    unit: str | None = None
    decimals: int = 0

    def rounded(self, value: float) -> float:
        """A flow that is too small for the decimals keeps two digits, and so never passes for zero."""
        last_place = 10.0**-self.decimals
        if self.unit in (FLOW, SMALL_FLOW) and NOISE * last_place < abs(value) < last_place:
            return float(f"{value:.2g}")
        return round(value, self.decimals) + 0.0

    def decimals_of(self, rounded: float) -> int:
        is_small = 0 < abs(rounded) < 10.0**-self.decimals
        return decimals_for([rounded], 2) if is_small else self.decimals

    def text(self, value: Any) -> str:
        if value is None or self.unit is None:
            return "" if value is None else str(value)
        rounded = self.rounded(value)
        return f"{rounded:,.{self.decimals_of(rounded)}f}"


@dataclass(frozen=True)
class Listing:
    name: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    def without_blanks(self) -> "Listing":
        """Only the columns that say something."""
        filled = {key for row in self.rows for key, value in row.items() if value is not None}
        return replace(self, columns=[column for column in self.columns if column.key in filled])

    def converted(self, keys: Collection[str], unit: str, power: int) -> "Listing":
        """With the columns of `keys` in a unit that is 10^`power` times smaller."""
        columns = [
            replace(c, unit=unit, decimals=max(c.decimals - power, 1)) if c.key in keys else c
            for c in self.columns
        ]
        rows = [{**row, **{key: 10**power * row[key] for key in keys if row.get(key)}} for row in self.rows]
        return Listing(self.name, columns, rows)


def unit_for(throughput: float) -> tuple[str, float]:
    """The unit of a network's flows on a page, and how many of it make one of the case's."""
    return (SMALL_FLOW, 1e6) if 0 < throughput < SMALL_THROUGHPUT else (FLOW, 1.0)


def decimals_for(values: Iterable[float | None], digits: int = DIGITS) -> int:
    largest = max((abs(value) for value in values if value), default=1.0)
    return min(max(digits - 1 - math.floor(math.log10(largest)), 0), 14)
