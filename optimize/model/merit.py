"""The exchanges with the outside as if the network could carry anything: filled in order of price."""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.intervals import CANCELLATION
from optimize.task import Task


def exchange_co2(case: Case) -> np.ndarray:
    return np.array([supply.co2 or 0.0 for supply in case.supplies] + [0.0] * len(case.demands))


def exchange_prices(task: Task) -> np.ndarray:
    """With the tax."""
    costs = [supply.cost for supply in task.case.supplies] + [demand.value for demand in task.case.demands]
    return costs + (task.tax or 0.0) * exchange_co2(task.case)


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """Least prices · x, with x within the (exchanges, 2) limits and Σ x = demand."""

    prices: np.ndarray
    limits: np.ndarray
    demand: float

    @property
    def marginal_price(self) -> float:
        order = np.argsort(self.prices)
        low, high = self.limits[order].T
        dearer = np.append(np.cumsum(low[:0:-1])[::-1], 0.0)[: len(low)]
        enough = np.cumsum(high) + dearer >= self.demand
        return float(self.prices[order[enough.argmax() if enough.any() else -1]]) if len(order) else 0.0

    def turnover(self) -> tuple[float, float]:
        """The gas and the money that change hands, in either direction."""
        marginal = self.marginal_price
        wanted = np.where(self.prices < marginal, np.inf, np.where(self.prices > marginal, -np.inf, 0.0))
        flows = wanted.clip(*self.limits.T)
        rest = abs(self.demand - flows.sum())
        return np.abs(flows).sum() + rest, np.abs(self.prices * flows).sum() + abs(marginal) * rest

    def within(self, budget: float) -> tuple[np.ndarray, float]:
        """The limits that prices · x ≤ budget implies, and the most that can be left of the budget.

        For any λ, Σ (price − λ) x ≤ budget − λ demand. No term exceeds its least by more than the spare.
        """
        limits, left = self.limits.copy(), np.inf
        for multiplier in (0.0, self.marginal_price):
            excess = self.prices - multiplier
            best = np.where(excess > 0, *self.limits.T)
            terms = np.append(-excess * best, [budget, -multiplier * self.demand])
            spare = max(terms.sum() + CANCELLATION * np.abs(terms).sum(), 0.0)
            furthest = best + spare / np.where(excess == 0, 1.0, excess)
            furthest += CANCELLATION * np.abs(best) * np.sign(excess)
            limits[:, 0] = np.where(excess < 0, np.maximum(limits[:, 0], furthest), limits[:, 0])
            limits[:, 1] = np.where(excess > 0, np.minimum(limits[:, 1], furthest), limits[:, 1])
            left = min(left, spare)
        return limits, left


def merit_order(case: Case, prices: np.ndarray, limits: np.ndarray) -> MeritOrder:
    return MeritOrder(prices, limits, sum(node.demand for node in case.nodes))
