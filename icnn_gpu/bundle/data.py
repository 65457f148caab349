"""The bundle: networks, hyperplanes, domains and error bounds of a batch of surrogates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from icnn_gpu.bundle.network import Network
from icnn_gpu.errors import BundleError

# A bundle's `law` is one of these, or the name of another friction. Those stand for drops on level ground.
WEYMOUTH = "weymouth"  # Stands for φ|φ|, or φ|φ|/d.
LEARNED = "learned"  # The networks are themselves the pipes' law.
CUSTOM = "custom"  # Functions of the user's own.
# n neurons have up to about n^inputs / inputs! planes. Beyond this, the network itself is far smaller.
MAX_PLANE_INPUTS = 2


@dataclass(frozen=True, eq=False)
class Surrogate:
    """max(convex) + min(concave), over rows [slopes, intercept]. `error` bounds law − surrogate.

    With more than two inputs there are no rows, and the surrogate is the sum of its two `networks`.
    """

    id: str
    domain: np.ndarray  # (inputs, 2)
    convex: np.ndarray  # (planes, inputs + 1)
    concave: np.ndarray
    error: tuple[float, float]
    networks: tuple[Network, Network] | None = None  # The convex one and the concave one.
    inputs: tuple[str, ...] = ()

    @property
    def has_planes(self) -> bool:
        return len(self.convex) > 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """(..., inputs) -> (...)"""
        if self.networks and not self.has_planes:
            return self.networks[0](points) + self.networks[1](points)
        return heights(self.convex, points).max(axis=-1) + heights(self.concave, points).min(axis=-1)


def heights(planes: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.asarray(points) @ planes[:, :-1].T + planes[:, -1]


def weymouth(points: np.ndarray) -> np.ndarray:
    """φ|φ|, or φ|φ|/d if the last axis holds two inputs."""
    return points[..., 0] * np.abs(points[..., 0]) / points[..., 1:].prod(axis=-1)


@dataclass(frozen=True, eq=False)
class Part:
    """The convex or the concave networks of a bundle, with their supporting planes."""

    weights: tuple[np.ndarray, ...]  # For each layer: (surrogates, outputs, inputs)
    biases: tuple[np.ndarray, ...]  # For each layer: (surrogates, outputs)
    planes: np.ndarray  # (all planes, inputs + 1), one surrogate's after another's
    counts: np.ndarray  # (surrogates,) planes of each: at least 1, or 0 throughout
    skips: tuple[np.ndarray, ...] = ()  # As in `Network`.

    def network_of(self, index: int) -> Network:
        return Network(
            *(tuple(array[index] for array in arrays) for arrays in (self.weights, self.biases, self.skips))
        )

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def planes_of(self, index: int) -> np.ndarray:
        return self.planes[self.starts[index] :][: self.counts[index]]

    @cached_property
    def needed_counts(self) -> np.ndarray:
        """As `counts`, but 0 for a network that is zero throughout, which needs no plane."""
        if not len(self.planes):
            return self.counts
        return np.where((self.counts == 1) & ~self.planes[self.starts].any(axis=1), 0, self.counts)

    @cached_property
    def padded_planes(self) -> np.ndarray:
        """(surrogates, most planes, inputs + 1); a shorter set repeats its last plane."""
        slots = np.minimum(np.arange(self.counts.max(initial=1)), self.counts[:, None] - 1)
        return self.planes[self.starts[:, None] + slots]


@dataclass(frozen=True, eq=False)
class Bundle:
    ids: tuple[str, ...]
    inputs: tuple[str, ...]
    domain: np.ndarray  # (surrogates, inputs, 2)
    convex: Part
    concave: Part
    error: np.ndarray  # (surrogates, 2)
    law: str = WEYMOUTH
    case: str = ""
    fingerprint: str = ""
    config: Mapping[str, Any] = field(default_factory=dict)
    samples: np.ndarray | None = None  # (surrogates, samples, inputs + 1): some of what was fitted
    held_out_error: np.ndarray | None = None  # (surrogates,) root mean squares; NaN where samples were few
    # Of a learned bundle. NaN stands where a pipe had no readings, or too few.
    nameplate: np.ndarray | None = None  # (surrogates, points): the formula's drops, evenly across the domain
    readings: np.ndarray | None = None  # (surrogates, readings, 2): the flows and drops of some
    measured: np.ndarray | None = None  # (surrogates, 2): the least and the greatest flow among them all
    held_out_bar: np.ndarray | None = None  # (surrogates,) root mean squares

    @property
    def has_planes(self) -> bool:
        return len(self.inputs) <= MAX_PLANE_INPUTS

    @property
    def neuron_counts(self) -> np.ndarray:
        """Of the hidden neurons that feed another, in both networks."""
        layers = (*self.convex.weights[1:], *self.concave.weights[1:])
        return np.sum([weight.any(axis=1).sum(axis=1) for weight in layers], axis=0)

    @property
    def certified(self) -> bool:
        """Whether the error bounds are exact. Otherwise they only cover the samples."""
        return self.law not in (CUSTOM, LEARNED)

    @property
    def plane_counts(self) -> np.ndarray:
        return self.convex.needed_counts + self.concave.needed_counts

    @property
    def largest_errors(self) -> np.ndarray:
        return np.abs(self.error).max(axis=1)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}

    def rows_of(self, ids: Sequence[str]) -> np.ndarray:
        return np.array([self._positions[name] for name in ids], dtype=int)

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Surrogate]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: str | int) -> Surrogate:
        if isinstance(key, str) and key not in self._positions:
            raise BundleError(
                f"The bundle has no surrogate {key!r}. Its ids begin: {', '.join(self.ids[:8])}."
            )
        index = self._positions[key] if isinstance(key, str) else key
        low, high = self.error[index].tolist()
        return Surrogate(
            self.ids[index],
            self.domain[index],
            self.convex.planes_of(index),
            self.concave.planes_of(index),
            (low, high),
            (self.convex.network_of(index), self.concave.network_of(index)) if self.convex.weights else None,
            self.inputs,
        )
