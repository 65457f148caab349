"""A plan: the state of every part of a network, in the case's own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Table = Mapping[str, Mapping[str, Any]]  # By id, then by quantity.


@dataclass(frozen=True, eq=False)
class Plan:
    tables: Mapping[str, Table]  # By the names of the case's tables.
    objective: float
    carbon_price: float | None = None
