"""The start and the end of a process that runs nothing but one command."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_is_command = False


def run_as_process(main: Callable[[], int]) -> int:
    """The exit status of `main`, after which the process must end."""
    global _is_command
    _is_command = True
    try:
        return main()
    finally:
        gc.freeze()  # Or the exit would search all of torch for garbage, which takes most of a second.


@contextmanager
def heavy_imports() -> Iterator[None]:
    """Keep the garbage collector off the libraries' objects, which stay, and save a fifth of their import.

    In somebody else's program, the collector is left alone.
    """
    if not (_is_command and gc.isenabled()):
        yield
        return
    loaded = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:  # Or each trial of a sweep would freeze the last one's garbage.
            gc.freeze()
        gc.enable()
