"""The baseline of IPOPT from seeded random starts."""

import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from multiprocessing import get_context

import numpy as np

from optimize.clock import Clock
from optimize.methods.certified import first_plan
from optimize.methods.outcome import Outcome
from optimize.methods.polish import Incumbent, Polisher, better
from optimize.model.instance import Instance
from optimize.task import Settings, Task

STARTS_PER_WORKER = 20  # With fewer, a process costs more time than it saves.


class _Starter:
    def __init__(self, instance: Instance, modes: np.ndarray, seed: int, clock: Clock) -> None:
        self._program, self._modes, self._seed = instance.system.program, modes, seed
        self._polisher = Polisher(instance, clock)

    def __call__(self, number: int) -> Incumbent | None:
        start = np.random.default_rng([self._seed, number]).uniform(self._program.lower, self._program.upper)
        start[self._program.integer] = self._modes
        return self._polisher.solve_from(start)


_worker: list[_Starter] = []


def _set_up_worker(task: Task, modes: np.ndarray, seed: int, seconds: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker.append(_Starter(Instance(task), modes, seed, Clock(seconds)))


def _run_in_worker(number: int) -> Incumbent | None:
    return _worker[0](number)


def _modes_for(instance: Instance, settings: Settings, clock: Clock) -> np.ndarray | None:
    """IPOPT cannot choose modes, so all starts take those of the first plan that a relaxation leads to."""
    integer = instance.system.program.integer
    if not integer.any():
        return np.empty(0)
    first = first_plan(instance, None, settings, clock).incumbent
    return first.point[integer] if first else None


def random_starts(instance: Instance, settings: Settings, clock: Clock) -> Iterator[Incumbent | None]:
    """Each start's checked plan, or None for a failure. The results do not depend on the workers."""
    modes = _modes_for(instance, settings, clock)
    if modes is None:
        return
    workers, numbers = min(settings.workers, settings.starts // STARTS_PER_WORKER), range(settings.starts)
    pool = None
    if workers > 1:
        arguments = (instance.task, modes, settings.seed, clock.remaining)
        pool = ProcessPoolExecutor(workers, get_context("spawn"), _set_up_worker, arguments)
    try:
        for found in (
            pool.map(_run_in_worker, numbers)
            if pool
            else map(_Starter(instance, modes, settings.seed, clock), numbers)
        ):
            yield found
            if clock.expired:
                break
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def solve_multistart(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    found = list(random_starts(instance, settings, clock))
    return Outcome(reduce(better, found, None), remark=f"{found.count(None)} of {len(found)} starts failed.")
