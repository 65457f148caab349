"""Tables as spreadsheets save them: any common delimiter, a title above the header, gaps."""

import csv
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from icnn_gpu.errors import InputError
from icnn_gpu.files import unescape_cell
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers.columns import Column, Vocabulary
from icnn_gpu.gas.readers.header import HEADER_SEARCH_ROWS, Line, header_position, read_header
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import decimal_mark
from icnn_gpu.gas.readers.rows import Row, split_unit
from icnn_gpu.gas.readers.text import decode, numbered_lines, require_row_size

MAX_COLUMNS = 16_384  # As many as a spreadsheet has.
MAX_CELLS = 20_000_000
_KEPT_EMPTY_CELLS = 256  # A formatted sheet may export thousands more at the end of every row.
_TOTALS = {"total", "totals", "grand total", "sum"}


@dataclass(frozen=True)
class Sheet:
    """Cells as text, before the header has been found."""

    name: str
    lines: list[Line]
    usual_mark: str | None = "."

    def read(self, columns: Collection[Column], gas: Gas, notes: Notes) -> list[Row]:
        """Rows whose cells go by the columns' names, in the native units. `notes` learns what is left."""
        header = read_header(self.name, self.lines, columns, gas, notes)
        records = []
        for number, cells in header.body:
            if any(cells[header.width :]):
                raise InputError(
                    f"{self.name}, row {number}: {len(cells)} cells stand under {header.width} headings. "
                    "Put quotes around a value that holds the delimiter, such as a decimal comma."
                )
            record = {column: cells[at] for column, at in header.positions.items() if at < len(cells)}
            if any(record.values()):
                records.append((number, record))
        numeric = [column.name for column in columns if column.kind not in ("text", "flag")]
        numeric = [column for column in numeric if column in header.positions]
        mark = decimal_mark(
            (split_unit(cells.get(column, ""))[0] for _, cells in records for column in numeric),
            self.usual_mark,
        )
        rows = [
            Row(
                f"{self.name}, row {number}" + (f" ({cells['id']})" if cells.get("id") else ""),
                cells,
                mark,
                header.scales,
            )
            for number, cells in records
        ]
        _refuse_total(rows, numeric)
        return rows

    def rows(self, required: Sequence[str], optional: Collection[str] = ()) -> list[Row]:
        """For columns that the user names: by those names exactly, and with no conversion."""
        columns = [_plain(name, name in required) for name in (*required, *optional)]
        return self.read(columns, Gas(), Notes())


def _plain(name: str, required: bool = False) -> Column:
    return Column(name, "text" if name == "id" else "plain", required=required)


def _refuse_total(rows: Sequence[Row], numeric: Iterable[str]) -> None:
    """A spreadsheet's closing sum would pass for one more row of data."""
    if len(rows) > 2 and rows[-1].cells.get("id", "").lower().rstrip(":") in _TOTALS:
        for column in numeric:
            with suppress(InputError):
                *parts, total = (row.number_or(column, 0.0) for row in rows)
                if total and math.isclose(sum(parts), total, rel_tol=1e-4):
                    break
        else:
            return
        raise rows[-1].error(
            f"{column} is the sum of the rows above. Delete this row, or give it another id."
        )


def filled_lines(lines: Iterable[Line], name: str) -> Iterator[Line]:
    """The lines that hold anything, with their cells trimmed, within the limits."""
    count = 0
    for number, cells in lines:
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{name}, row {number}: {len(cells):,} cells are over the limit of {MAX_COLUMNS:,} columns. "
                "Delete the empty columns, or look for missing line breaks."
            )
        while len(cells) > _KEPT_EMPTY_CELLS and not cells[-1]:
            cells.pop()
        trimmed = [cell and unescape_cell(cell.strip().strip("\u200b\ufeff")) for cell in cells]
        if any(trimmed):
            if (count := count + len(trimmed)) > MAX_CELLS:
                raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells. Split it or trim it.")
            yield number, trimmed


def _split(text: str, delimiter: str, name: str) -> Iterator[Line]:
    characters = 0

    def lines() -> Iterator[str]:
        nonlocal characters
        for number, line in numbered_lines(text, name):
            characters += len(line)  # With quoted line breaks, one row can take any number of lines.
            require_row_size(name, number, characters)
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            characters = 0
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}. Look for an unclosed quote.") from error


def csv_sheet(data: bytes, name: str, columns: Collection[Column | str], notes: Notes | None = None) -> Sheet:
    """Split a text table with the delimiter under which the most of `columns` appear in one line."""
    text = decode(data, name, notes)
    vocabulary = Vocabulary(_plain(column) if isinstance(column, str) else column for column in columns)

    def matches(delimiter: str) -> tuple[int, bool]:
        lines = (line for line in _split(text[:65536], delimiter, name) if any(line[1]))
        opening = list(itertools.islice(lines, HEADER_SEARCH_ROWS))
        # Where the names do not decide, a comma yields to any other delimiter: it may be a decimal mark.
        splits = delimiter != "," and 2 * sum(len(cells) > 1 for _, cells in opening) > len(opening)
        return header_position(opening, vocabulary)[0], splits

    delimiter = max(",;\t|", key=matches)
    lines = list(filled_lines(_split(text, delimiter, name), name))
    return Sheet(name, lines, "," if delimiter == ";" else ".")
