"""What both command lines share: exit codes, safe printing and plain tables."""

import logging
import os
import sys
import unicodedata
from collections.abc import Callable, Sequence
from enum import IntEnum

from icnn_gpu.errors import InputError


class Exit(IntEnum):
    SUCCESS = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNKNOWN = 4
    INTERRUPTED = 130


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return "".join(
        ascii(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cs") else char
        for char in text
    )


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def format_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table, which also reads well in a terminal."""

    def cell(value: object) -> str:
        return "-" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)

    lines = [[cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.levelname.lower()}: {record.getMessage()}")


_HANDLER = _NoteHandler(logging.WARNING)


def run_command(command: Callable[[], int]) -> int:
    """Run a command, turning a user's mistake or Ctrl-C into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    for package in ("icnn_gpu", "train", "optimize"):
        logging.getLogger(package).addHandler(_HANDLER)
    try:
        return command()
    except InputError as error:
        note(f"error: {error}")
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        note("Interrupted.")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter from flushing into the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.SUCCESS
