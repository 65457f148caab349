"""Seeded random choices, as plain Python values."""

import math
import random


class Draws(random.Random):
    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def spread(self, low: float, high: float) -> float:
        """As likely in each decade."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def room(self, usual: float) -> float:
        """Between a value and its limit. Now and then there is none, which makes the plan degenerate."""
        return 0.0 if self.chance(0.08) else usual * self.spread(0.02, 2)
