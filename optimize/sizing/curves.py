"""How the flow of a corridor grows with its difference of potentials, for one option and one direction."""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.laws.law import Law

LEAST_FLOW = 1e-12  # At no flow itself, a law may have a kink, and give the slope of the wrong side.
STEEPEST = 1e12
NEWTON_STEPS = 12
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Curves:
    """Parallel pipes, whose flows add up. The signs are turned so that nothing is negative."""

    laws: tuple[Law, ...]  # The first pipe of each curve, then the second, and so on.
    is_there: np.ndarray  # (laws, curves)

    def __getitem__(self, rows: np.ndarray) -> "Curves":
        is_there = self.is_there[:, rows]
        used = np.flatnonzero(is_there.any(axis=1))
        return Curves(tuple(self.laws[rank][rows] for rank in used), is_there[used])

    def flow_at(self, difference: np.ndarray) -> np.ndarray:
        parts = zip(self.laws, self.is_there, strict=True)
        return sum((law.flow_at(difference) * there for law, there in parts), 0 * difference)

    def flow_and_slope(self, difference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope is that of the difference by the flow."""
        flow, ease = 0 * difference, 0 * difference
        for law, there in zip(self.laws, self.is_there, strict=True):
            own = law.flow_at(difference)
            flow = flow + own * there
            ease = ease + there / law.slope(own.clip(min=LEAST_FLOW)).clip(min=STEEPEST**-2)
        return flow, 1 / ease.clip(min=1 / STEEPEST)

    def cut_at(self, flow: np.ndarray, end: np.ndarray, start: np.ndarray) -> np.ndarray:
        """How far the difference can move from `end` until it carries `flow`, which lies between `end`'s flow
        and `start`'s. By Newton's method on the logarithms; where that fails, it stays."""
        difference, wanted = np.maximum(end, start), flow.clip(min=LEAST_FLOW)
        for _ in range(NEWTON_STEPS):
            reached, slope = self.flow_and_slope(difference)
            factor = (wanted / reached) ** (slope * reached / difference)
            difference = difference * factor
            if np.abs(factor - 1).max(initial=0) < ROUNDING / 10:
                break
        outwards = np.sign(end - start)
        difference = difference * (1 + ROUNDING * outwards)
        return np.where(outwards * (self.flow_at(difference) - flow) >= 0, difference, end)
