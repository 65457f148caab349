"""Bytes and text from users' files, within the documented limits."""

import codecs
import logging
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers.notes import Notes

MAX_FILE_BYTES = 256 * 2**20
MAX_UNZIPPED_BYTES = 512 * 2**20
MAX_ZIP_ENTRIES = 10_000
MAX_NESTING = 32
MAX_ROWS = 2_000_000
MAX_ROW_CHARACTERS = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
logger = logging.getLogger(__name__)


def require_size(name: object, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} holds {size:,} bytes, over the limit of {limit:,}. Split it or trim it.")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file. Check the path.")
        require_size(path, path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from error


def decode(data: bytes, name: object, notes: Notes | None = None) -> str:
    """Text by its byte-order mark, else UTF-16 or UTF-8, else Windows-1252 with a warning."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = data.decode("cp1252")
            warn = notes.warn if notes else logger.warning
            warn(f"{name} is not UTF-8 and was read as Windows-1252. Check its accented names.")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: byte {error.start} is not valid text. Save the file as UTF-8.") from error
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def require_row_size(name: object, number: int, characters: int = 0) -> None:
    if number > MAX_ROWS:
        raise InputError(f"{name} has more than {MAX_ROWS:,} rows. Split it or trim it.")
    if characters > MAX_ROW_CHARACTERS:
        raise InputError(
            f"{name}, row {number}: it is longer than the limit of {MAX_ROW_CHARACTERS:,} characters. "
            "Delete its empty columns, or look for missing line breaks."
        )


def numbered_lines(text: str, name: object) -> Iterator[tuple[int, str]]:
    """Each line with its ending. Its size is checked first, since splitting it takes far more memory."""
    for number, line in enumerate(re.finditer(r"[^\n]+\n?|\n", text), start=1):
        require_row_size(name, number, line.end() - line.start())
        yield number, line[0]


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """An archive within the limits. zipfile never inflates a member past its declared size."""
    try:
        require_size(path, path.stat().st_size, MAX_FILE_BYTES)
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) > MAX_ZIP_ENTRIES:
                raise InputError(f"{path} holds over {MAX_ZIP_ENTRIES:,} files. Zip only the case.")
            require_size(f"{path}, unzipped,", sum(entry.file_size for entry in entries), MAX_UNZIPPED_BYTES)
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be unzipped ({error}). Save or download it again.") from error
