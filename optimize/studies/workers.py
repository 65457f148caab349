"""Independent solves, in this process, in local ones or on a Dask cluster."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import active_children, get_context
from typing import Any, TypeVar

from icnn_gpu.errors import InputError
from optimize.clock import Clock
from optimize.solvers.stopping import POLL_SECONDS

Key = TypeVar("Key")
Job = Callable[[], Any]
ATTEMPTS = 2  # A local process may have died for another job's sake, as when memory runs out.
CONNECTING_SECONDS = 10
PARTING_SECONDS = 1  # For a local process to end by itself.
QUEUED_PER_THREAD = 2  # Of a cluster, so that none waits for the next job.

_ONE_AT_A_TIME = threading.Lock()  # Pyomo is not made for several threads.


@dataclass(frozen=True)
class Failure:
    message: str


def _guarded(job: Job) -> Any:
    try:
        with _ONE_AT_A_TIME:
            return job()
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"The solve failed with {type(error).__name__}: {error}")


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _new_process() -> Executor:
    """A pool for each process, since a death breaks a whole pool."""
    return ProcessPoolExecutor(1, get_context("spawn"), _ignore_ctrl_c)


@contextmanager
def _local_processes(count: int) -> Iterator[list[Executor]]:
    others, pools = set(active_children()), [_new_process() for _ in range(count)]
    try:
        yield list(pools)
        # One that is killed leaves Pyomo's lock behind, of which Python warns.
        for pool in pools:
            pool.shutdown(wait=False)
        for process in set(active_children()) - others:
            process.join(PARTING_SECONDS)
    finally:
        for process in set(active_children()) - others:
            process.kill()


@contextmanager
def _cluster(address: str) -> Iterator[list[Executor]]:
    """Dask itself gives a lost worker's jobs to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Run `pip install "icnn-gpu[dask]"`.') from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=CONNECTING_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Give its address, as in tcp://HOST:8786."
            ) from None
        if not (threads := sum(client.nthreads().values())):
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
            )
        yield [client.get_executor(pure=False)] * (QUEUED_PER_THREAD * threads)


def run_jobs(
    jobs: Iterable[tuple[Key, Job]], workers: int, scheduler: str | None
) -> Iterator[tuple[Key, Any]]:
    """Each job's answer or `Failure`, as it ends. Jobs are drawn only as there is room for them.

    Ctrl-C and SIGTERM raise KeyboardInterrupt, except that a solve in this process answers them itself.
    """
    if workers == 1 and not scheduler:
        yield from ((key, _guarded(job)) for key, job in jobs)
        return
    clock = Clock()
    with _cluster(scheduler) if scheduler else _local_processes(workers) as free, clock.catching_interrupts():
        yield from _spread(iter(jobs), free, clock)


def _spread(jobs: Iterator[tuple[Key, Job]], free: list[Executor], clock: Clock) -> Iterator[tuple[Key, Any]]:
    running: dict[Future, tuple[Key, Job, Executor, int]] = {}

    def start(key: Key, job: Job, place: Executor, attempt: int) -> None:
        try:
            running[place.submit(_guarded, job)] = key, job, place, attempt
        except BrokenExecutor:
            start(key, job, _new_process(), attempt)

    while True:
        while free and (following := next(jobs, None)):
            start(*following, free.pop(), 1)
        if not running:
            return
        for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
            key, job, place, attempt = running.pop(future)
            error = "it was cancelled" if future.cancelled() else future.exception()
            if isinstance(error, BrokenExecutor) and attempt < ATTEMPTS and not clock.interrupted:
                start(key, job, place, attempt + 1)
            elif not clock.interrupted:
                free.append(place)
                yield key, Failure(f"Its worker was lost: {error}") if error else future.result()
        if clock.interrupted:
            raise KeyboardInterrupt
