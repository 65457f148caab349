"""What every back end computes."""

from typing import NamedTuple, Protocol

from torch import Tensor

from icnn_gpu.nets.networks import Networks

MAX_SCREENED_NEURONS = 24


class Evaluation(NamedTuple):
    value: Tensor  # (batch, points)
    gradient: Tensor | None = None  # (batch, points, inputs)
    active: Tensor | None = None  # (batch, points) index of the largest plane; the first one at a tie


class Backend(Protocol):
    """`points` is (batch, points, inputs); a batch stride of zero shares them without a copy."""

    def evaluate_networks(self, networks: Networks, points: Tensor, gradient: bool) -> Evaluation: ...

    def evaluate_planes(self, planes: Tensor, points: Tensor, gradient: bool, active: bool) -> Evaluation:
        """The maximum of (batch, planes, inputs + 1) rows [slopes, intercept]."""

    def screen(self, networks: Networks, domain: Tensor, first: int, count: int) -> Tensor:
        """For `count` codes network · 2^p + pattern from `first`: whether each occurs in the domain."""
