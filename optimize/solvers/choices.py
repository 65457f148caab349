"""The nonlinear ties of sized pipes: each obeys the law of the one option that is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icnn_gpu.laws.law import Law


@dataclass(frozen=True, eq=False)
class Choices:
    """drop = Σ weight · law(flow), over a pipe's options.

    An option's weight is x[at_least] − x[beyond]: binaries that say "this one or a later one" branch more
    evenly than one for each. Not building is the first option of an optional pipe, and has no drop.
    """

    # Columns, for each pipe:
    flow: np.ndarray
    drop: np.ndarray
    difference: np.ndarray  # Of the potentials at its ends. It is the drop if the pipe is built.
    # For each option, in the order of the pipes:
    owner: np.ndarray
    law: Law  # Any law, for an option that is absent.
    at_least: np.ndarray
    beyond: np.ndarray  # NO_COLUMN for a pipe's last.
    is_absent: np.ndarray

    def __len__(self) -> int:
        return len(self.flow)

    @cached_property
    def first(self) -> np.ndarray:
        """Each pipe's first option."""
        return np.searchsorted(self.owner, np.arange(len(self)))

    @cached_property
    def last(self) -> np.ndarray:
        return np.searchsorted(self.owner, np.arange(len(self)), side="right") - 1

    def weights_at(self, point: np.ndarray) -> np.ndarray:
        padded = np.append(point, 0.0)  # NO_COLUMN reads the zero.
        return padded[self.at_least] - padded[self.beyond]

    def position_at(self, point: np.ndarray) -> np.ndarray:
        """The number of each pipe's option among all. It is a fraction where the binaries are."""
        return self.first - 1 + np.bincount(self.owner, point[self.at_least], len(self))

    def chosen_at(self, point: np.ndarray) -> np.ndarray:
        return self.first - 1 + np.bincount(self.owner, point[self.at_least] > 0.5, len(self)).astype(int)

    def with_chosen(self, point: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """A fraction is shared between the two options around it."""
        point = point.copy()
        point[self.at_least] = (1 + chosen[self.owner] - np.arange(len(self.owner))).clip(0, 1)
        return point

    @cached_property
    def optional(self) -> np.ndarray:
        return np.flatnonzero(self.is_absent[self.first])

    def without(self, point: np.ndarray, pipes: np.ndarray) -> np.ndarray:
        """With these optional pipes unbuilt. The column of that mode comes just before their first binary."""
        chosen = self.chosen_at(point)
        chosen[pipes] = self.first[pipes]
        point = self.with_chosen(point, chosen)
        point[self.at_least[self.first[pipes] + 1] - 1] = 1
        return point

    def drops_at(self, point: np.ndarray) -> np.ndarray:
        drops = self.weights_at(point) * ~self.is_absent * self.law.drop(point[self.flow[self.owner]])
        return np.bincount(self.owner, drops, len(self))

    def misfits(self, point: np.ndarray) -> np.ndarray:
        return point[self.drop] - self.drops_at(point)
