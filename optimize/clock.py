"""The time that a solve may take, which Ctrl-C cuts short."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self, limit: float, parent: "Clock | None" = None) -> None:
        self._limit, self._start, self._parent = limit, time.perf_counter(), parent
        self._interrupted = False

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def part(self, seconds: float) -> "Clock":
        return Clock(min(seconds, self.remaining), self)

    def interrupt(self) -> None:
        self._interrupted = True
        if self._parent is not None:
            self._parent.interrupt()

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let the first Ctrl-C end the time, so that work stops at a safe point. A second one raises."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupt()

        previous = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
