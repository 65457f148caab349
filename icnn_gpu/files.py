"""Writing files so that a reader sees the old content or the new, never a part."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from icnn_gpu.errors import InputError

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def _refusal(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot write here ({error.strerror or error}). Free some space, or choose another path."
    )


def _scratch_beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{uuid.uuid4().hex}{path.suffix}")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block ends without an error."""
    path = Path(path)
    try:
        scratch = _scratch_beside(path)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            with suppress(OSError):
                scratch.unlink()
    except OSError as error:
        raise _refusal(path, error) from error


def write_atomically(path: str | Path, content: bytes | str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_together(folder: Path, files: Mapping[str, bytes | str | None]) -> None:
    """Write files that belong together, and remove those whose content is None.

    Nothing changes until all are on the disk. Then the old ones go, the first one first, and the new ones
    come, the first one last. So old and new never stand side by side, and the first vouches for the rest.
    """
    scratches: dict[Path, Path] = {}
    path = folder
    try:
        for name, content in files.items():
            if content is not None:
                path = folder / name
                scratches[path] = _scratch_beside(path)
                with scratches[path].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
        for path in (folder / name for name in files):
            path.unlink(missing_ok=True)
        for path, scratch in reversed(scratches.items()):
            scratch.replace(path)
    except OSError as error:
        raise _refusal(path, error) from error
    finally:
        for scratch in scratches.values():
            with suppress(OSError):
                scratch.unlink()


def require_writable(path: str | Path) -> None:
    """Fail now, before long work, if the file `path` could not be written later."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        scratch = _scratch_beside(path)
        try:
            scratch.write_bytes(bytes(4096))
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _refusal(path, error) from error


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row
        )
    return text.getvalue()


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_atomically(path, csv_text(header, rows))


def unescape_cell(text: str) -> str:
    """Undo the apostrophe of `csv_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
