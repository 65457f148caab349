"""Tables as spreadsheets save them: any common delimiter, a title above the header, gaps."""

import csv
import io
import itertools
import math
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from icnn_gpu.errors import InputError
from icnn_gpu.files import unescape_cell
from icnn_gpu.gas.readers.numbers import decimal_mark, parse_number
from icnn_gpu.gas.readers.settings import setting_name
from icnn_gpu.gas.readers.text import MAX_ROWS, decode, opened_zip

HEADER_SEARCH_ROWS = 50
MAX_SHEET_COLUMNS = 256
TEXT_COLUMNS = ("id", "node", "from", "to")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_TOTALS = {"total", "totals", "grand total", "sum"}
_BLANKS = {"", "-", "na", "n/a", "null"}

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    decimal_mark: str | None = "."

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {complaint}")

    def has(self, column: str) -> bool:
        return self.cells.get(column, "").lower() not in _BLANKS

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(f"{column} is empty. Fill it in.")
        return self.cells[column]

    def number(self, column: str) -> float:
        text = self.text(column)
        try:
            return parse_number(text, self.decimal_mark)
        except ValueError as error:
            raise self.error(f"{column} {error}") from None

    def number_or(self, column: str, default: float) -> float:
        return self.number(column) if self.has(column) else default

    def positive(self, column: str, remedy: str = "Give a positive number.") -> float:
        value = self.number(column)
        if value <= 0:
            raise self.error(f"{column} is {value:g}. {remedy}")
        if not 1e-12 < value < 1e12:
            raise self.error(f"{column} is {value:g}, which no real network has. Check its unit.")
        return value

    def flag(self, column: str) -> bool:
        text = self.text(column)
        if text.lower() not in _FLAGS:
            raise self.error(f"{column} is {text!r}. Write true or false.")
        return _FLAGS[text.lower()]


@dataclass(frozen=True)
class Sheet:
    """Cells as text, before the header has been found."""

    name: str
    lines: list[Line]
    usual_mark: str | None = "."

    def rows(self, required: Sequence[str], optional: Collection[str] = ()) -> list[Row]:
        known = {*required, *optional}
        if not self.lines:
            raise InputError(f"{self.name} is empty. It needs a header with: {', '.join(required)}.")
        start = _header_position(self.lines, known)[1]
        header_number, header = self.lines[start][0], [setting_name(cell) for cell in self.lines[start][1]]
        for column in (*required, *optional):
            if column in required and column not in header:
                raise InputError(
                    f"{self.name}, row {header_number}: the column {column} is missing. "
                    f"The header needs: {', '.join(required)}."
                )
            if header.count(column) > 1:
                raise InputError(f"{self.name}, row {header_number}: {column} heads two columns. Keep one.")
        records = []
        for number, cells in self.lines[start + 1 :]:
            if any(cells[len(header) :]):
                raise InputError(
                    f"{self.name}, row {number}: {len(cells)} cells stand under {len(header)} headings. "
                    "Put quotes around a value that holds the delimiter, such as a decimal comma."
                )
            record = {column: cell for column, cell in zip(header, cells, strict=False) if column in known}
            if any(record.values()):
                records.append((number, record))
        numeric = (
            cell for _, cells in records for column, cell in cells.items() if column not in TEXT_COLUMNS
        )
        mark = decimal_mark(numeric, self.usual_mark)
        rows = [
            Row(f"{self.name}, row {number}" + (f" ({cells['id']})" if cells.get("id") else ""), cells, mark)
            for number, cells in records
        ]
        _refuse_total(rows)
        return rows


def _refuse_total(rows: Sequence[Row]) -> None:
    """A spreadsheet's closing sum would pass for one more row of data."""
    if len(rows) > 2 and rows[-1].cells.get("id", "").lower().rstrip(":") in _TOTALS:
        for column in rows[-1].cells.keys() - set(TEXT_COLUMNS):
            with suppress(InputError):
                *parts, total = (row.number(column) for row in rows)
                if total and math.isclose(sum(parts), total, rel_tol=1e-4):
                    break
        else:
            return
        raise rows[-1].error(
            f"{column} is the sum of the rows above. Delete this row, or give it another id."
        )


def _header_position(lines: Sequence[Line], known: Collection[str]) -> tuple[int, int]:
    """The most known column names that any early line holds, and the first such line's position."""
    scores = [
        len({setting_name(cell) for cell in cells} & {*known}) for _, cells in lines[:HEADER_SEARCH_ROWS]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _filled(lines: Iterable[tuple[int, Sequence[str]]], name: str) -> Iterator[Line]:
    for number, cells in lines:
        if number > MAX_ROWS:
            raise InputError(f"{name} has more than {MAX_ROWS:,} rows. Split it or trim it.")
        trimmed = [unescape_cell(cell.strip().strip("\u200b\ufeff")) for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _split(text: str, delimiter: str, name: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _filled(((reader.line_num, cells) for cells in reader), name)
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}. Look for an unclosed quote.") from error


def csv_sheet(data: bytes, name: str, columns: Collection[str]) -> Sheet:
    """Split a text table with the delimiter under which the most of `columns` appear in one line."""
    text = decode(data, name)

    def matches(delimiter: str) -> tuple[int, bool]:
        opening = list(itertools.islice(_split(text[:65536], delimiter, name), HEADER_SEARCH_ROWS))
        # Where the names do not decide, a comma yields to any other delimiter: it may be a decimal mark.
        splits = delimiter != "," and 2 * sum(len(cells) > 1 for _, cells in opening) > len(opening)
        return _header_position(opening, columns)[0], splits

    delimiter = max(",;\t|", key=matches)
    return Sheet(name, list(_split(text, delimiter, name)), "," if delimiter == ";" else ".")


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    """The sheets of an .xlsx file, by their names in lower case."""
    import openpyxl

    with opened_zip(path):
        pass
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as first, path.open("rb") as second:
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            for pair in zip(values.worksheets, formulas.worksheets, strict=True):
                name = f"{path.name}, sheet {pair[0].title}"
                for sheet in pair:
                    sheet.reset_dimensions()
                rows = zip(*(sheet.iter_rows(max_col=MAX_SHEET_COLUMNS) for sheet in pair), strict=True)
                lines = enumerate((list(map(_cell_text, *row)) for row in rows), start=1)
                sheets[setting_name(pair[0].title).removesuffix(".csv")] = Sheet(
                    name, list(_filled(lines, name))
                )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets any error of its zip and XML layers through.
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx.") from error
    return sheets


def _cell_text(stored: object, formula: object) -> str:
    value = getattr(stored, "value", None)
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return str(getattr(formula, "value", None) or "")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return unicodedata.normalize("NFC", str(value))
    pattern = getattr(stored, "number_format", "")
    if value == int(value):
        return str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    return repr(value)
