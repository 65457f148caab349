"""Which modes of the arcs fit a point's flows and pressures."""

import numpy as np
from scipy import sparse

from optimize.model.instance import Instance

FITS = 1e-5  # A mode whose limits are missed by less fits, in model units.


class Modes:
    def __init__(self, instance: Instance) -> None:
        self._program, self._choices = instance.compiled.program, instance.system.choices
        self.columns = instance.columns("mode")
        arcs = np.array([arc for arc, _ in instance.network.model.mode], dtype=int)
        self.owner = np.unique(arcs, return_inverse=True)[
            1
        ]  # Of each mode, among the arcs that have several.
        switched = self._program.matrix[instance.system.switched]
        self._forms, floors = switched[:, ~self._program.integer], -switched[:, self.columns]
        # Pair each row with every mode of its arc, also those whose floor is zero and so not stored.
        membership = sparse.csr_array(
            (np.ones(len(arcs)), (np.arange(len(arcs)), self.owner)), (len(arcs), len(arcs))
        )
        self._row, self._mode = (abs(floors) @ membership @ membership.T).nonzero()
        self._floor = floors[self._row, self._mode] if len(self._row) else np.empty(0)

    def misfits(self, point: np.ndarray) -> np.ndarray:
        """By how much the point misses each mode's limits."""
        shortfall = self._floor - (self._forms @ point[~self._program.integer])[self._row]
        misfit = np.bincount(self._mode, shortfall.clip(min=0), len(self.columns))
        return np.where(misfit < FITS, 0.0, misfit)

    def rounded(self, start: np.ndarray) -> np.ndarray:
        """A fractional point gets the modes that fit its flows and pressures best."""
        point = start[: self._program.width].clip(self._program.lower, self._program.upper)
        is_settled = point[self.columns] > 1 - 1e-6
        return self.with_best(point, np.where(is_settled, -1.0, self.misfits(point)), point[self.columns])

    def with_best(self, point: np.ndarray, misfit: np.ndarray, preference: np.ndarray) -> np.ndarray:
        """Give each arc the cheapest and most preferred of its modes with the least misfit."""
        choices = self._choices
        order = np.lexsort((-preference, self._program.cost[self.columns], misfit, self.owner))
        point = point.copy()
        point[self.columns] = 0
        point[self.columns[order[np.unique(self.owner[order], return_index=True)[1]]]] = 1
        # An optional pipe's mode is the first binary of its size, and the others must follow it.
        is_left_out = choices.is_absent[choices.first] & (choices.weights_at(point)[choices.first] > 0.5)
        return choices.with_chosen(point, np.where(is_left_out, choices.first, choices.chosen_at(point)))
