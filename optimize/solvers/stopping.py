"""Running a solver so that the clock and signals end it in time, wherever it is."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from optimize.clock import Clock

POLL_SECONDS = 0.05
PATIENCE = 0.5  # Seconds past the end of the whole solve. A solver in a long LP takes no notice of a stop.
# Threads are used again: SCIP numbers each that it meets, and crashes at the 64th.
_idle: list[ThreadPoolExecutor] = []
_busy: set[ThreadPoolExecutor] = set()
if hasattr(os, "register_at_fork"):  # A forked process has none of them.
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)


def _started(run: Callable[[], object]) -> Future:
    try:
        thread = _idle.pop()
    except IndexError:
        thread = ThreadPoolExecutor(1, "solver")

    def run_and_rest() -> None:
        try:
            run()
        finally:
            _busy.discard(thread)
            _idle.append(thread)

    _busy.add(thread)
    return thread.submit(run_and_rest)


def run_until_stopped(
    run: Callable[[], object], stop: Callable[[], None], clock: Clock, patience: float = PATIENCE
) -> bool:
    """Whether the solver returned. If not, it ends by itself later, and its model must be left alone.

    It runs in a thread, since Python handles signals only while its main thread is free.
    """
    running = _started(run)
    try:
        while wait([running], POLL_SECONDS).not_done:
            if clock.expired:
                stop()
            if clock.overrun > patience:
                return False
    except BaseException:
        stop()
        if patience == math.inf:
            wait([running])
        raise
    running.result()
    return True


def is_any_left_running() -> bool:
    return bool(_busy)
