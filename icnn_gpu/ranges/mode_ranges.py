"""What the modes of each arc leave of its flow, and of the pressures at its ends."""

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.intervals import hull_by, is_crossed, meet, padded, times
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.topology import arc_ends

LARGEST_RATIO = 1e100  # Stands in for none, since 0 · ∞ is not a number.


class ModeTable:
    """One row for each mode of each arc."""

    def __init__(self, case: Case) -> None:
        rows = [(index, mode) for index, arc in enumerate(case.arcs) for mode in modes_of(arc)]
        self._arc, self._arcs = np.array([index for index, _ in rows], dtype=int), len(case.arcs)
        self._ends = arc_ends(case)[self._arc]
        self._flow, ratio, self._source, self._target, self._drop = (
            np.reshape([getattr(mode, name) for _, mode in rows], (-1, 2)).astype(float)
            for name in ("flow", "ratio", "source", "target", "drop")
        )
        self._ratio = ratio.clip(1 / LARGEST_RATIO, LARGEST_RATIO)

    def flow_limits(self) -> np.ndarray:
        return hull_by(self._arc, self._flow, self._arcs)

    def implied(self, flow: np.ndarray, pressure: np.ndarray) -> list[np.ndarray]:
        """Each arc's flow, source pressure and target pressure, over the modes that fit these ranges.

        They are crossed if no mode does.
        """
        scale = float(pressure[:, 0].max())
        pressure = padded(pressure, 0)  # A mode whose limit is missed only by rounding still fits.
        source = meet(pressure[self._ends[:, 0]], self._source)
        target = meet(pressure[self._ends[:, 1]], self._target)
        from_source = meet(times(source, self._ratio), source - self._drop[:, ::-1])
        from_target = meet(times(target, 1 / self._ratio[:, ::-1]), target + self._drop)
        # A target at no pressure says nothing about the source, if the ratio may be zero.
        from_target[:, 1] = np.where(
            self._ratio[:, 0] > 1 / LARGEST_RATIO, from_target[:, 1], (target + self._drop)[:, 1]
        )
        limits = [
            meet(flow[self._arc], self._flow),
            meet(source, padded(from_target, scale)),
            meet(target, padded(from_source, scale)),
        ]
        fits = ~np.any([is_crossed(limit) for limit in limits], axis=0)
        return [hull_by(self._arc[fits], limit[fits], self._arcs) for limit in limits]
