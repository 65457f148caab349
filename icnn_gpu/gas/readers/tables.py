"""Tables as spreadsheets save them: any common delimiter, a title above the header, gaps."""

import bisect
import csv
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from icnn_gpu.errors import InputError
from icnn_gpu.files import unescape_cell
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Column, Vocabulary
from icnn_gpu.gas.readers.header import HEADER_SEARCH_ROWS, Header, Line, header_position, read_header
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import decimal_mark, is_number
from icnn_gpu.gas.readers.rows import DASHES, FLAGS, Row, Scale, StoredNumber, split_unit
from icnn_gpu.gas.readers.text import decode, numbered_lines, require_row_size

MAX_COLUMNS = 16_384  # As many as a spreadsheet has.
MAX_CELLS = 20_000_000
_KEPT_EMPTY_CELLS = 256  # A formatted sheet may export thousands more at the end of every row.
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "somme", "totaal"}
# The decimal mark that a delimiter implies. Spreadsheets of every locale save with tabs.
USUAL_MARKS = {",": ".", ";": ","}


class Merge(NamedTuple):
    """Cells that show as one, by row numbers and by positions in a row."""

    rows: range
    positions: range


@dataclass(frozen=True)
class Sheet:
    """Cells as text, before the header has been found."""

    name: str
    lines: list[Line]
    usual_mark: str | None = "."
    merges: Sequence[Merge] = ()
    set_aside: Mapping[int, str] = field(default_factory=dict)  # By row: how, as in "is hidden".

    def read(self, columns: Collection[Column], gas: Gas, notes: Notes) -> list[Row]:
        """Rows whose cells go by the columns' names, in the native units. `notes` learns what is left."""
        header = read_header(self.name, self._unmerged(columns), columns, gas, notes)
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
        typed = (cells.get(column, "") for _, cells in records for column in numeric)
        mark = decimal_mark(
            (split_unit(cell)[0] for cell in typed if not isinstance(cell, StoredNumber)), self.usual_mark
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
        _refuse_dashes(rows, (column.name for column in columns if column.kind == "flag"))
        _doubt_bare_limits(self.name, rows, header.scales, notes)
        numbered = {number: row for (number, _), row in zip(records, rows, strict=True)}
        self._doubt_shared_amounts(numbered, header, notes)
        self._doubt_set_aside(numbered, notes)
        return rows

    def _unmerged(self, columns: Collection[Column]) -> list[Line]:
        """With the value of merged cells in each of them. A heading alone stays in its first."""
        if not (self.merges and self.lines):
            return self.lines
        heading_row, headings = self.lines[header_position(self.lines, Vocabulary(columns))[1]]
        numbers, count = [number for number, _ in self.lines], 0
        lines = {number: list(cells) for number, cells in self.lines}
        for rows, positions in self.merges:
            start, stop = positions.start, min(positions.stop, len(headings))
            value = lines.get(rows.start, [])[start : start + 1]
            if heading_row in rows or start >= stop or not any(value):
                continue
            for at in range(bisect.bisect_left(numbers, rows.start), bisect.bisect_left(numbers, rows.stop)):
                _require_cell_count(self.name, count := count + stop - start)
                cells = lines[numbers[at]]
                cells += [""] * (stop - len(cells))
                cells[start:stop] = value * (stop - start)
        return list(lines.items())

    def _doubt_shared_amounts(self, rows: Mapping[int, Row], header: Header, notes: Notes) -> None:
        """One pressure beside two rows holds for each, but one demand may be their sum."""
        numbers = list(rows)
        for column, scale in header.scales.items():
            if scale.quantity not in (units.FLOW, units.DAILY_COST, units.LENGTH):
                continue
            places = [
                rows[span.start].place
                for span, positions in self.merges
                if header.positions[column] in positions
                and span.start in rows
                and bisect.bisect_left(numbers, span.stop) - bisect.bisect_left(numbers, span.start) > 1
                and rows[span.start].number_or(column, 0.0)
            ]
            if places:
                complaint = f"{scale.heading} is merged over several rows, and counts in full for each."
                notes.doubt(places, complaint, "Unmerge it, and give each row its own.")

    def _doubt_set_aside(self, rows: Mapping[int, Row], notes: Notes) -> None:
        """People take a row for gone that they have hidden, struck through or commented out."""
        marked = [number for number, row in rows.items() if row.cells.get("id", "").startswith("#")]
        ways = {**dict.fromkeys(marked if len(marked) < len(rows) else (), "begins with #"), **self.set_aside}
        for way in dict.fromkeys(ways.values()):
            if places := [row.place for number, row in rows.items() if ways.get(number) == way]:
                remedy = "To leave a row out, delete it, or set its in_service to false."
                notes.doubt(places, f"this row {way}, but is read.", remedy)

    def rows(self, required: Sequence[str], optional: Collection[str] = ()) -> list[Row]:
        """For columns that the user names: by those names exactly, and with no conversion."""
        columns = [_plain(name, name in required) for name in (*required, *optional)]
        # Programs write such tables, and group no digits.
        return replace(self, usual_mark=self.usual_mark or ".").read(columns, Gas(), Notes())


def _plain(name: str, required: bool = False) -> Column:
    return Column(name, "text" if name == "id" else "plain", required=required)


def _refuse_total(rows: Sequence[Row], numeric: Iterable[str]) -> None:
    """A spreadsheet's closing sum would pass for one more row of data."""
    if len(rows) > 2 and rows[-1].cells.get("id", "").lower().rstrip(":") in TOTALS:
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


def _refuse_dashes(rows: Sequence[Row], flags: Iterable[str]) -> None:
    """Beside a yes, a dash may be a no as well as a gap."""
    for column in flags:
        dashed = next((row for row in rows if row.cells.get(column) in DASHES), None)
        if dashed and any(FLAGS.get(row.cells.get(column, "").lower()) for row in rows):
            raise dashed.error(f"{column} is {dashed.text(column)!r}. Write true or false.")


def _doubt_bare_limits(name: str, rows: Sequence[Row], scales: Mapping[str, Scale], notes: Notes) -> None:
    """A unit that stands at p_min alone was most likely meant for p_max too."""
    limits = {column: scale for column, scale in scales.items() if column.endswith(("min", "max"))}
    stated = {scale.quantity: scale for scale in limits.values() if scale.convert(1.0) != 1}
    for column, scale in limits.items():
        if scale.unit or not (other := stated.get(scale.quantity)):
            continue
        values = (row.number(column) for row in rows if is_number(row.cells.get(column, "")))
        if any(other.convert(value) != value for value in values):
            notes.doubt(
                [name],
                f"{scale.heading} names no unit and is read in {scale.quantity.unit}, "
                f"while the column {other.heading!r} is in {other.unit}.",
                f"Name its unit too, as in '{scale.heading} ({other.unit})'.",
            )


def _require_cell_count(name: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells. Split it or trim it.")


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else unescape_cell(cell.strip().strip("\u200b\ufeff"))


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
        trimmed = [cell and _trimmed(cell) for cell in cells]
        if any(trimmed):
            _require_cell_count(name, count := count + len(trimmed))
            yield number, trimmed


def split_rows(text: str, delimiter: str, name: str, is_whole: bool = True) -> Iterator[Line]:
    characters, last, ended = 0, 0, False

    def lines() -> Iterator[str]:
        nonlocal characters, ended
        for number, line in numbered_lines(text, name):
            characters += len(line)  # With quoted line breaks, one row can take any number of lines.
            require_row_size(name, number, characters)
            yield line
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if ended and is_whole:  # Only within quotes does the reader look past a row's last line.
                raise InputError(f"{name}, row {last + 1}: a quote is never closed. Close it, or delete it.")
            characters, last = 0, reader.line_num
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}. Look for an unclosed quote.") from error


def delimiter_of(text: str, name: str, columns: Collection[Column | str]) -> str:
    """The one under which the most of `columns` appear in one line."""
    vocabulary = Vocabulary(_plain(column) if isinstance(column, str) else column for column in columns)

    def matches(delimiter: str) -> tuple[int, bool]:
        lines = (line for line in split_rows(text[:65536], delimiter, name, is_whole=False) if any(line[1]))
        opening = list(itertools.islice(lines, HEADER_SEARCH_ROWS))
        # Where the names do not decide, a comma yields to any other delimiter: it may be a decimal mark.
        splits = delimiter != "," and 2 * sum(len(cells) > 1 for _, cells in opening) > len(opening)
        return header_position(opening, vocabulary)[0], splits

    return max(",;\t|", key=matches)


def csv_sheet(data: bytes, name: str, columns: Collection[Column | str], notes: Notes | None = None) -> Sheet:
    text = decode(data, name, notes)
    return split_sheet(text, name, delimiter_of(text, name, columns), notes)


def split_sheet(text: str, name: str, delimiter: str, notes: Notes | None = None) -> Sheet:
    lines = list(filled_lines(split_rows(text, delimiter, name), name))
    if notes and '"' in text:
        _doubt_swallowed_rows(name, lines, delimiter, notes)
    return Sheet(name, lines, USUAL_MARKS.get(delimiter))


def _doubt_swallowed_rows(name: str, lines: Sequence[Line], delimiter: str, notes: Notes) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all that stands between them."""
    places = [
        f"{name}, row {number}"
        for number, cells in lines
        for cell in cells
        if "\n" in cell
        and len(pieces := cell.split(delimiter)) >= len(cells) > 2
        and any(is_number(piece.strip()) for piece in pieces)
    ]
    if places:
        complaint = "a quoted cell ends here that seems to hold a row of data, which is not read."
        notes.doubt(places, complaint, "Look for a stray quote in this row and above it.")
