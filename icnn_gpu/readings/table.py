"""A CSV of readings. Its header is read as a case's is; its millions of rows, a column at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.files import unescape_cell
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Column
from icnn_gpu.gas.readers.header import Header, read_header
from icnn_gpu.gas.readers.ids import respellings
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import decimal_mark
from icnn_gpu.gas.readers.rows import Row, split_unit
from icnn_gpu.gas.readers.tables import delimiter_of, split_sheet
from icnn_gpu.gas.readers.text import decode, read_bytes, require_row_size

MAX_READINGS_BYTES = 2**30
HEAD_CHARACTERS, CHUNK_CHARACTERS = 2**16, 2**21
NAMED_IN_A_WARNING = 8


def _pressure(name: str, *words: str) -> Column:
    pairs = ((quantity, word) for quantity in ("p", "pressure") for word in words)
    synonyms = (
        synonym for quantity, word in pairs for synonym in (f"{quantity}_{word}", f"{word}_{quantity}")
    )
    return Column(name, units.PRESSURE, tuple(synonyms), required=True)


_NUMBERS = ("flow", "p_from", "p_to")
_COLUMNS = (
    Column("pipe", "text", ("pipe_id", "pipe_name", "pipeline", "id", "name"), required=True),
    Column("flow", units.FLOW, ("flow_rate", "q"), required=True),
    _pressure("p_from", "from", "in", "inlet", "source", "start", "upstream"),
    _pressure("p_to", "to", "out", "outlet", "target", "end", "downstream"),
)


@dataclass(frozen=True, eq=False)
class Readings:
    name: str
    conduit: np.ndarray  # Each row's place in `Case.conduits`.
    values: np.ndarray  # (3, rows): flow, p_from and p_to, in the file's order. A gap is NaN.

    def by_conduit(self) -> Iterator[tuple[int, np.ndarray]]:
        order = self.conduit.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.conduit[order])) + 1):
            yield int(self.conduit[rows[0]]), self.values[:, rows]


def listed(names: Sequence[str]) -> str:
    more = len(names) - NAMED_IN_A_WARNING
    return ", ".join(name[:40] for name in names[:NAMED_IN_A_WARNING]) + (f" and {more:,} more" * (more > 0))


class _Body:
    """Turns lines into numbers."""

    def __init__(self, name: str, header: Header, delimiter: str, usual_mark: str | None) -> None:
        self._name, self._header, self._delimiter = name, header, delimiter
        places = [header.positions[column] for column in _NUMBERS]
        typed = (cells[at] for _, cells in header.body for at in places if at < len(cells))
        self._mark = decimal_mark((split_unit(cell)[0] for cell in typed), usual_mark)
        self.ids: dict[str, int] = {}
        self.words: Counter[str] = Counter()  # That stand in place of a number, such as "Bad".

    def read(self, lines: list[str], first: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's number in `ids`, and the (3, rows) values. `first` is the number of the first line."""
        rows, width = self._split(lines, first), self._header.width
        for offset in (offset for offset, cells in enumerate(rows) if len(cells) != width):
            if any(cell.strip() for cell in rows[offset][width:]):
                raise InputError(
                    f"{self._name}, row {first + offset}: {len(rows[offset])} cells stand under {width} "
                    "headings. Put quotes around a value that holds the delimiter, such as a decimal comma."
                )
            rows[offset] = (rows[offset] + [""] * width)[:width]
        cells, at = list(chain.from_iterable(rows)), self._header.positions
        names = cells[at["pipe"] :: width]
        for name in dict.fromkeys(names):
            self.ids.setdefault(name, len(self.ids))
        values = [self._numbers(column, cells[at[column] :: width], first) for column in _NUMBERS]
        return np.array(list(map(self.ids.__getitem__, names)), dtype=int), np.array(values)

    def _split(self, lines: list[str], first: int) -> list[list[str]]:
        require_row_size(self._name, 0, max(map(len, lines)))
        reader = csv.reader([*lines, ""], delimiter=self._delimiter, skipinitialspace=True)
        try:
            rows = list(reader)
        except csv.Error:
            rows = []
        if len(rows) != len(lines) + 1:
            odd = next((offset for offset, line in enumerate(lines) if line.count('"') % 2), 0)
            raise InputError(f"{self._name}, row {first + odd}: a quote is left open. Close it in that row.")
        return rows[:-1]

    def _numbers(self, column: str, cells: list[str], first: int) -> np.ndarray:
        convert, joined = self._header.scales[column].convert, "\n".join(cells)
        if self._mark == "," and "." not in joined:
            plain = joined.replace(",", ".").split("\n")
        else:
            plain = cells if self._mark == "." or not re.search("[.,]", joined) else ["?"] * len(cells)
        try:
            return np.array([cell or "nan" for cell in plain], dtype=float) * convert.factor + convert.offset
        except ValueError:
            pass
        values = np.empty(len(cells))
        for offset, cell in enumerate(plain):
            try:
                values[offset] = float(cell) * convert.factor + convert.offset
            except ValueError:
                values[offset] = self._number(column, cells[offset].strip(), first + offset)
        return values

    def _number(self, column: str, cell: str, line: int) -> float:
        if not re.match(r"[^A-Za-z#]*\d", cell):
            self.words.update([cell] if re.search(r"\w", cell) else [])
            return np.nan
        return Row(f"{self._name}, row {line}", {column: cell}, self._mark, self._header.scales).number(
            column
        )


def _chunks(text: str, first: int) -> Iterator[tuple[list[str], int]]:
    """The lines from number `first` on, with the number of each chunk's first."""
    start = 0
    for _ in range(first - 1):
        start = text.index("\n", start) + 1
    while start < len(text):
        end = text.find("\n", start + CHUNK_CHARACTERS) % (len(text) + 1)
        lines = text[start:end].split("\n")
        yield lines, first
        start, first = end + 1, first + len(lines)


def read_readings(path: Path, case: Case, notes: Notes) -> Readings:
    name = path.name
    text = decode(read_bytes(path, MAX_READINGS_BYTES), name, notes)
    head = text if len(text) <= HEAD_CHARACTERS else text[:HEAD_CHARACTERS].rpartition("\n")[0]
    delimiter = delimiter_of(head or text[:HEAD_CHARACTERS], name, _COLUMNS)
    sheet = split_sheet(head or text, name, delimiter)
    header = read_header(name, sheet.lines, _COLUMNS, case.gas, notes)
    if not header.body:
        raise InputError(f"{name} has no readings under its header. Add them.")
    body = _Body(name, header, delimiter, sheet.usual_mark)
    parts = [body.read(lines, first) for lines, first in _chunks(text, header.body[0][0])]
    named, values = np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])
    if body.words:
        notes.warn(f"{name}: taken as gaps, since they are no numbers: {listed(list(body.words))}.")
    filled = ~np.isnan(values).all(axis=0)
    conduit = _conduits(name, list(body.ids), np.bincount(named, filled), case, notes)[named]
    return Readings(name, conduit[conduit >= 0], values[:, conduit >= 0])


def _conduits(name: str, typed: list[str], counts: np.ndarray, case: Case, notes: Notes) -> np.ndarray:
    """For each id as it was typed, its conduit, or −1."""
    places = {part.id: index for index, part in reversed(list(enumerate(case.conduits)))}
    places |= {own: index for index, own in enumerate(case.surrogate_ids)}
    ids = [unescape_cell(each.strip().strip("\u200b\ufeff")) for each in typed]
    renamed = respellings(places, ids)
    found = np.array([places.get(renamed.get(each, each), -1) for each in ids])
    strangers = [
        repr(each) for each, place, count in zip(ids, found, counts, strict=True) if place < 0 < count
    ]
    if (found < 0).all():
        raise InputError(
            f"{name}: the column pipe holds {listed(strangers)}, but the pipes of {case.name} are "
            f"{listed(case.surrogate_ids)}. Use the case's ids."
        )
    if strangers:
        rows = int(counts[found < 0].sum())
        notes.warn(f"{name}: {rows:,} rows are not read, since the case has no pipe {listed(strangers)}.")
    return found
