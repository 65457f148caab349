"""Scenarios in chunks, on every core, with only a few chunks in memory at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol, TypeVar

import numpy as np

from icnn_gpu.errors import InputError

Job = TypeVar("Job")
Done = TypeVar("Done")
LARGEST_SPREAD = 1.0


class Scenarios(Protocol):
    def __len__(self) -> int: ...

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        """(at most size, nodes) demands. Each call gives the same scenarios, whatever the size."""


@dataclass(frozen=True)
class Listed:
    """`values` is (scenarios, columns), and `columns` are the nodes whose demands they replace."""

    nominal: np.ndarray
    columns: np.ndarray | slice
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        for start in range(0, len(self), size):
            given = self.values[start : start + size]
            demands = np.tile(self.nominal, (len(given), 1))
            demands[:, self.columns] = given
            yield demands


def require_spread(spread: float) -> None:
    if not 0 <= spread <= LARGEST_SPREAD:
        raise InputError(
            f"spread is {spread:g}. Give a share of each demand from 0 to 1, such as 0.05 for 5%."
        )


@dataclass(frozen=True)
class Sampled:
    """Each demand times its own 1 + spread · N(0, 1)."""

    nominal: np.ndarray
    count: int
    spread: float
    seed: int
    stream: tuple[int, ...] = ()  # With one, the scenarios are independent of those of any plain seed.

    def __post_init__(self) -> None:
        require_spread(self.spread)
        for name, value, least in (("samples", self.count, 1), ("seed", self.seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} is {value}. Give a whole number, {least} or more.")

    def __len__(self) -> int:
        return self.count

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        generator = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.stream))
        for start in range(0, self.count, size):
            demands = generator.standard_normal((min(size, self.count - start), len(self.nominal)))
            demands *= self.spread * self.nominal
            demands += self.nominal
            yield demands


def in_threads(work: Callable[[Job], Done], jobs: Iterable[Job], threads: int) -> Iterator[Done]:
    """The results in order. The kernel and NumPy release the GIL."""
    if threads < 2:
        yield from map(work, jobs)
        return
    running: deque[Future[Done]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
