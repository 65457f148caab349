"""The baseline of IPOPT from seeded random starts."""

import signal
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor, wait
from contextlib import suppress
from functools import reduce
from multiprocessing import active_children, get_context

import numpy as np

from optimize.clock import ENDLESS, Clock, OutOfTime
from optimize.methods.searches import first_plan
from optimize.model.instance import Instance, Plan
from optimize.search.outcome import Outcome
from optimize.search.polish import Incumbent, Polisher, better
from optimize.settings import Settings
from optimize.solvers.stopping import POLL_SECONDS
from optimize.task import Task

STARTS_PER_WORKER = 20  # With fewer, a process costs more time than it saves.
QUEUED = 1000  # Starts handed to the workers ahead of time. Millions would take seconds to hand over.


class _Starter:
    def __init__(self, instance: Instance, modes: np.ndarray, seed: int, clock: Clock) -> None:
        self._program, self._modes, self._seed = instance.system.program, modes, seed
        self._polisher = Polisher(instance, clock)

    def __call__(self, number: int) -> Incumbent | None:
        start = np.random.default_rng([self._seed, number]).uniform(self._program.lower, self._program.upper)
        start[self._program.integer] = self._modes
        return self._polisher.solve_from(start)


_worker: list[_Starter] = []


def _set_up_worker(task: Task, known: Plan | None, modes: np.ndarray, seed: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker.append(_Starter(Instance(task, known=known), modes, seed, ENDLESS))


def _run_in_worker(number: int) -> Incumbent | None:
    return _worker[0](number)


def _first_plan(instance: Instance, settings: Settings, clock: Clock) -> Incumbent | None:
    """IPOPT cannot choose modes, so all starts take those of the first plan that a relaxation leads to."""
    return first_plan(instance, settings, clock).incumbent if instance.system.program.integer.any() else None


def _submitted(pool: ProcessPoolExecutor, starts: int) -> Iterator[Future]:
    queue: deque[Future] = deque()
    for number in range(starts):
        queue.append(pool.submit(_run_in_worker, number))
        if len(queue) > QUEUED:
            yield queue.popleft()
    yield from queue


def _in_processes(
    instance: Instance, modes: np.ndarray, workers: int, settings: Settings, clock: Clock
) -> Iterator[Incumbent | None]:
    """The workers are ended with the clock, wherever they are."""
    arguments = (instance.stated_task, instance.known, modes, settings.seed)
    others = set(active_children())
    with ProcessPoolExecutor(workers, get_context("spawn"), _set_up_worker, arguments) as pool:
        try:
            for run in _submitted(pool, settings.starts):
                while wait([run], POLL_SECONDS).not_done and not clock.expired:
                    pass
                if clock.expired:
                    return
                yield run.result()
        finally:
            for worker in set(active_children()) - others:
                worker.kill()


def _runs(
    instance: Instance, first: Incumbent | None, settings: Settings, clock: Clock
) -> Iterator[Incumbent | None]:
    integer = instance.system.program.integer
    if integer.any() and not first:
        return
    modes = first.point[integer] if first else np.empty(0)
    workers = min(settings.workers, settings.starts // STARTS_PER_WORKER)
    if workers > 1:
        yield from _in_processes(instance, modes, workers, settings, clock)
        return
    with suppress(OutOfTime):
        yield from map(
            _Starter(instance, modes, settings.seed, clock), clock.watching(range(settings.starts))
        )


def random_starts(instance: Instance, settings: Settings, clock: Clock) -> Iterator[Incumbent | None]:
    """Each start's checked plan, or None for a failure. The results do not depend on the workers."""
    return _runs(instance, _first_plan(instance, settings, clock), settings, clock)


def solve_multistart(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    first = _first_plan(instance, settings, clock)
    found = list(_runs(instance, first, settings, clock))
    best = reduce(better, found, None) or first
    modes = " IPOPT cannot choose modes, so all took those of one first plan." if first else ""
    return Outcome(best, remark=f"{found.count(None)} of {len(found)} starts failed.{modes}")
