"""The part of the search space that is left, and how finely its relaxation is drawn."""

from dataclasses import dataclass

import numpy as np

from optimize.model.system import System

PADDING = 1e-7  # Every derived bound gets this much room, in model units.
NARROWEST = 2e-4  # Narrower ranges gain nothing, and make MILP solvers stumble.


@dataclass(frozen=True, eq=False)
class Marks:
    """Signed positions on the laws."""

    law: np.ndarray
    at: np.ndarray

    def __add__(self, other: "Marks") -> "Marks":
        return Marks(np.append(self.law, other.law), np.append(self.at, other.at))

    def __getitem__(self, kept: np.ndarray) -> "Marks":
        return Marks(self.law[kept], self.at[kept])


NO_MARKS = Marks(np.empty(0, dtype=int), np.empty(0))


class Region:
    """Belongs to one search: its bounds may depend on that search's cap and cutoff."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.lower, self.upper = system.program.lower.copy(), system.program.upper.copy()
        self.tangents = NO_MARKS  # At ratios flow / size.
        self.breakpoints = NO_MARKS  # At flows.
        self.splits = NO_MARKS  # Of the products' first factors.
        self.is_empty = False
        self.rounds = 0  # Of tightening.
        self.propagate()

    def narrow(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Take note that the columns lie within these bounds, up to rounding."""
        lower, upper, integer = self.lower[columns], self.upper[columns], self.system.program.integer[columns]
        low, high = low - PADDING * (1 + np.abs(low)), high + PADDING * (1 + np.abs(high))
        low = np.maximum(np.where(integer, np.ceil(low - 1e-5), low), lower)
        high = np.minimum(np.where(integer, np.floor(high + 1e-5), high), upper)
        self.is_empty |= bool((low > high).any())
        room = np.where(integer, 0, (NARROWEST - (high - low)).clip(min=0) / 2)
        np.maximum.at(self.lower, columns, np.minimum(low - room, upper))
        np.minimum.at(self.upper, columns, np.maximum(high + room, lower))

    def limits(self, columns: np.ndarray) -> np.ndarray:
        return np.array([self.lower[columns], self.upper[columns]])

    def size_limits(self) -> np.ndarray:
        return np.where(self.system.laws.sized, self.limits(self.system.laws.size), 1.0)

    def flow_limits(self) -> np.ndarray:
        """(2, laws): each flow's range while its law's weight is 1. It is crossed if that cannot be."""
        laws = self.system.laws
        own, anchored = self.limits(laws.flow), np.sort(self.limits(laws.anchor) * laws.share, axis=0)
        return np.array([np.maximum(own[0], anchored[0]), np.minimum(own[1], anchored[1])])

    def propagate(self) -> None:
        """Make the ranges of each law's flow, drop and size agree, and those of each product."""
        laws = self.system.laws
        sizes = self.size_limits()
        flows = laws.law.flow_at(self.limits(laws.drop)[:, None] * sizes)
        self.narrow(laws.flow, flows[0].min(axis=0), flows[1].max(axis=0))

        low, high = self.flow_limits()
        impossible = low > high + PADDING
        self.narrow(laws.weight[impossible], np.zeros(1), np.zeros(1))
        may_be_off, is_off = self.limits(laws.weight) < 0.5
        flows = np.where(is_off, 0, np.where(may_be_off, [low.clip(max=0), high.clip(min=0)], [low, high]))
        self.narrow(laws.flow, *flows)
        drops = laws.law.drop(flows)[:, None] / sizes
        self.narrow(laws.drop, drops[0].min(axis=0), drops[1].max(axis=0))

        products = self.system.products
        if len(products):
            firsts, seconds = self.limits(products.first), self.limits(products.second)
            self.narrow(products.result, *products.factor * firsts * seconds)
            least, most = self.limits(products.result) / products.factor
            for own, (low, high) in ((products.first, seconds), (products.second, firsts)):
                self.narrow(
                    own,
                    least / (high + PADDING),
                    np.where(low > PADDING, most / low.clip(min=PADDING), self.upper[own]),
                )
