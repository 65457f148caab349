"""Running a solver so that the clock and signals end it in time, wherever it is."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from optimize.clock import Clock

POLL_SECONDS = 0.05
PATIENCE = 0.5  # Seconds past the end of the whole solve. A solver in a long LP takes no notice of a stop.
THREAD_NAME = "solver"


def run_until_stopped(
    run: Callable[[], object], stop: Callable[[], None], clock: Clock, patience: float = PATIENCE
) -> bool:
    """Whether the solver returned. If not, it ends by itself later, and its model must be left alone.

    It runs in a thread, since Python handles signals only while its main thread is free.
    """
    pool = ThreadPoolExecutor(1, THREAD_NAME)
    running: Future = pool.submit(run)
    try:
        while wait([running], POLL_SECONDS).not_done:
            if clock.expired:
                stop()
            if clock.overrun > patience:
                return False
    except BaseException:
        stop()
        raise
    finally:
        pool.shutdown(wait=running.done() or patience == math.inf)
    running.result()
    return True


def is_any_left_running() -> bool:
    return any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate())
