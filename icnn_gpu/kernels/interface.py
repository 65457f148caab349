"""What every back end computes."""

from typing import NamedTuple, Protocol

from torch import Tensor

from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import Networks
from icnn_gpu.nets.samples import Samples

MAX_SCREENED_NEURONS = 24
LEAST_SIZE = 1e-12  # Added to a neuron's size, by which its damping is divided.


class Evaluation(NamedTuple):
    value: Tensor  # (batch, points)
    gradient: Tensor | None = None  # (batch, points, inputs)
    active: Tensor | None = None  # (batch, points) index of the largest plane; the first one at a tie


class Descent(NamedTuple):
    """Trained networks, their errors, and which of their neurons nearly do the same."""

    networks: Folded
    loss: Tensor  # (batch,) mean squared error
    error: Tensor  # (batch,) largest error
    # (batch, neurons), and 0 for an unused neuron. Its partner is the row that splits the points most
    # like it: another neuron, or the affine term, which is always on. Their agreement is 1 if they are on
    # at the same points, and −1 if each is on just where the other is off.
    partner: Tensor
    agreement: Tensor


class Backend(Protocol):
    """`points` is (batch, points, inputs); a batch stride of zero shares them without a copy."""

    def evaluate_networks(self, networks: Networks, points: Tensor, gradient: bool) -> Evaluation: ...

    def evaluate_planes(self, planes: Tensor, points: Tensor, gradient: bool, active: bool) -> Evaluation:
        """The maximum of (batch, planes, inputs + 1) rows [slopes, intercept]."""

    def screen(self, networks: Networks, domain: Tensor, first: int, count: int) -> Tensor:
        """For `count` codes network · 2^p + pattern from `first`: whether each occurs in the domain."""

    def descend(self, networks: Folded, samples: Samples, steps: int, power: int) -> Descent:
        """The steps of `nets.marquardt`, in float64. `power` is 2, 4, 8 and so on."""
