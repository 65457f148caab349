"""What a batch of scenarios comes to."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

NO_LIMIT = -1


class Verdict(IntEnum):
    PASSED = 0
    FAILED = 1  # It breaks a limit, or has no physical state.
    UNSOLVED = 2  # The iteration gave no answer.

    def __str__(self) -> str:
        return self.name.lower()


class Breaks(NamedTuple):
    """One entry for each limit that a scenario breaks."""

    scenario: np.ndarray
    code: np.ndarray
    excess: np.ndarray  # In the limit's unit.
    severity: np.ndarray


def joined_breaks(parts: Sequence[Breaks]) -> Breaks:
    none = Breaks(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    return Breaks(*map(np.concatenate, zip(none, *parts, strict=True)))


@dataclass(frozen=True)
class States:
    """A row for each scenario. It is NaN without a state, as is the pressure of a cut-off node."""

    pressure: np.ndarray
    flow: np.ndarray
    supply: np.ndarray
    has_state: np.ndarray
    verdict: np.ndarray
    choices: np.ndarray  # Of the arcs whose flow chooses among several settings.
    breaks: Breaks

    def worst(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The code, the excess and the severity of each scenario's worst break."""
        count, breaks = len(self.verdict), self.breaks
        code, excess, severity = np.full(count, NO_LIMIT, np.int32), np.zeros(count), np.zeros(count)
        np.maximum.at(severity, breaks.scenario, breaks.severity)
        chosen = np.flatnonzero(breaks.severity == severity[breaks.scenario])[::-1]
        code[breaks.scenario[chosen]] = breaks.code[chosen]
        excess[breaks.scenario[chosen]] = breaks.excess[chosen]
        return code, excess, severity


def merged(parts: Sequence[tuple[np.ndarray, States]]) -> States:
    """Each part comes with the numbers of its scenarios, which together are 0, 1, 2 and so on."""
    if len(parts) == 1:
        return parts[0][1]
    count, arrays = sum(len(rows) for rows, _ in parts), {}
    for name in ("pressure", "flow", "supply", "has_state", "verdict", "choices"):
        like = getattr(parts[0][1], name)
        arrays[name] = np.empty((count, *like.shape[1:]), like.dtype)
        for rows, part in parts:
            arrays[name][rows] = getattr(part, name)
    breaks = [part.breaks._replace(scenario=rows[part.breaks.scenario]) for rows, part in parts]
    return States(**arrays, breaks=joined_breaks(breaks))
