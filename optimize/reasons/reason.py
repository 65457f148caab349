"""A reason, in words and as data. docs/formats.md describes the data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

FLOW_UNIT = "million m³ a day"
NAMES_SHOWN = 12
DIGITS = 5
NOISE = 1e-10  # Of a figure. It is not worth rounding up for, and lies within the solvers' tolerances.


@dataclass(frozen=True)
class Reason:
    kind: str
    message: str
    amount: float | None = None  # Enough to mend it, as the message gives it.
    at_least: float | None = None  # No less can mend it.
    nodes: Sequence[str] = ()
    shed: Mapping[str, float] = field(default_factory=dict)  # By node.
    curtailed: Mapping[str, float] = field(default_factory=dict)  # What is forced in, but cannot enter.
    binding: Sequence[Mapping[str, Any]] = ()

    def to_dict(self) -> dict[str, Any]:
        values = asdict(self) | {"nodes": list(self.nodes), "binding": list(self.binding)}
        return {name: value for name, value in values.items() if name != "message"}


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def rounded_up(value: float, digits: int = DIGITS) -> float:
    """For a figure that the user may type back in."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(value - NOISE * abs(value))))


def rounded_down(value: float) -> float:
    return float(Context(DIGITS, ROUND_FLOOR).plus(Decimal(value)))


def figure(value: float) -> str:
    """With all the digits that it was given or rounded to."""
    return f"{value:.15g}"
