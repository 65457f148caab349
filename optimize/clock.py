"""The time that a solve may take, which Ctrl-C and SIGTERM cut short."""

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class OutOfTime(Exception):
    """Raised by work that has nothing to show unless it finishes, such as building a model."""


class Clock:
    """Ends after `limit` seconds, and at the latest `grace` seconds after its parent."""

    def __init__(self, limit: float = math.inf, parent: "Clock | None" = None, grace: float = 0.0) -> None:
        self._start, self._parent, self._grace = time.perf_counter(), parent, grace
        self._deadline, self._interrupted = self._start + limit, False

    @property
    def _end(self) -> float:
        return min(self._deadline, self._parent._end + self._grace) if self._parent else self._deadline

    @property
    def interrupted(self) -> bool:
        return self._parent.interrupted if self._parent else self._interrupted

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self._end - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def overrun(self) -> float:
        """The seconds since the whole solve should have ended."""
        return self._parent.overrun if self._parent else max(time.perf_counter() - self._deadline, 0.0)

    def part(self, seconds: float) -> "Clock":
        return Clock(seconds, self)

    def with_grace(self, seconds: float) -> "Clock":
        """For finishing what was found in time."""
        return Clock(math.inf, self, seconds)

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def watching(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a check before each."""
        for item in items:
            self.check()
            yield item

    def interrupt(self) -> None:
        if self._parent:
            self._parent.interrupt()
        else:
            self._deadline, self._interrupted = min(self._deadline, time.perf_counter()), True

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let the first signal end the time, so that work stops at a safe point. A second Ctrl-C raises."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_signal(number: int, _: object) -> None:
            # Supervisors send SIGTERM both to the process and to its group.
            if self.interrupted and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.interrupt()

        previous = {number: signal.signal(number, on_signal) for number in STOP_SIGNALS}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


ENDLESS = Clock()
