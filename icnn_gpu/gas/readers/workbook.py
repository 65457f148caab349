"""The sheets of an Excel workbook, as text. Macros are never run."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.header import HEADER_SEARCH_ROWS, Line
from icnn_gpu.gas.readers.rows import StoredNumber
from icnn_gpu.gas.readers.tables import MAX_CELLS, Merge, Sheet, filled_lines
from icnn_gpu.gas.readers.text import opened_zip, require_row_size

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=[^<>]*\shidden=["'][1t])[^<>]*?\sr=["'](\d+)""")
# In a number format: quoted or escaped text and currency signs, and then what shows as no text.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([$€£])|[_*].|\[[^\]]*\]')


def workbook_sheets(path: Path, wanted: Callable[[str], object] = bool) -> dict[str, Sheet]:
    """By their titles. A sheet whose title is not `wanted` is left empty, however large it is."""
    import openpyxl

    with opened_zip(path):
        pass
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as first, path.open("rb") as second:
            typed = openpyxl.load_workbook(first, read_only=True)
            calculated = cache(lambda: openpyxl.load_workbook(second, read_only=True, data_only=True))
            for sheet in typed.worksheets:
                name = f"{path.name}, sheet {sheet.title}"
                sheets[sheet.title] = (
                    _sheet(sheet, calculated, name) if wanted(sheet.title) else Sheet(name, [])
                )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets any error of its zip and XML layers through.
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx.") from error
    return sheets


def _stored_rows(sheet: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    """Only the cells that the file holds. Its stated size may be wrong, or reach to one formatted cell."""
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()
    spanned = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        require_row_size(name, number)
        if row:
            if (spanned := spanned + len(row)) > 10 * MAX_CELLS:
                raise InputError(
                    f"{name} spans more than the limit of {10 * MAX_CELLS:,} cells. Delete its empty columns."
                )
            yield number, [cell for cell in row if cell is not EMPTY_CELL]


def _sheet(sheet: Any, calculated: Callable[[], Any], name: str) -> Sheet:
    from openpyxl.utils import range_boundaries

    lines, struck = _lines(sheet, calculated, name)
    # In read-only mode, openpyxl tells neither of merged cells nor of hidden rows.
    with sheet._get_source() as source:
        xml = source.read()
    merges = [
        Merge(range(top, bottom + 1), range(left - 1, right))
        for left, top, right, bottom in (range_boundaries(cells.decode()) for cells in _MERGE.findall(xml))
    ]
    set_aside = dict.fromkeys(struck, "is struck through")
    set_aside |= dict.fromkeys(map(int, _HIDDEN_ROW.findall(xml)), "is hidden")
    if sheet.sheet_state != "visible":
        set_aside = {number: "is on a hidden sheet" for number, _ in lines}
    # Nothing in a workbook says in which locale a number was typed as text.
    return Sheet(name, lines, None, merges, set_aside)


def _lines(sheet: Any, calculated: Callable[[], Any], name: str) -> tuple[list[Line], list[int]]:
    """With the numbers of the rows in which something is struck through."""
    struck = []
    texts: dict[int, dict[int, str]] = {}
    formulas: set[tuple[int, int]] = set()
    for number, cells in _stored_rows(sheet, name):
        if filled := [cell for cell in cells if cell.value is not None]:
            texts[number] = {cell.column: _cell_text(cell) for cell in filled}
            formulas.update((number, cell.column) for cell in filled if cell.data_type == "f")
            if any(cell.has_style and cell.font.strike for cell in filled):
                struck.append(number)
    for number, cells in _stored_rows(calculated()[sheet.title], name) if formulas else ():
        for cell in cells:
            # A formula that was never calculated keeps its text, and so cannot pass for an empty cell.
            if (number, cell.column) in formulas and (cell.value is not None or cell.data_type == "str"):
                texts[number][cell.column] = _cell_text(cell)
    dense = ((number, [row.get(at + 1, "") for at in range(max(row))]) for number, row in texts.items())
    lines = list(filled_lines(dense, name))
    # A cell to the right of the header is a column without a heading: no delimiter can have split it off.
    width = max((len(cells) for _, cells in lines), default=0)
    for _, cells in lines[:HEADER_SEARCH_ROWS]:
        cells += [""] * (width - len(cells))
    return lines, struck


@lru_cache(maxsize=256)
def _shown_unit(pattern: str) -> tuple[str, int]:
    """A number format such as `0.0, "km"` shows a unit that the value does not hold, and divides by 1000."""
    pattern = pattern.split(";")[0]
    unit = "".join(map("".join, _LITERAL.findall(pattern))).strip()
    if not (
        units.names_a_unit(unit)
        or any(units.measures(unit, each) for each in (units.TEMPERATURE, units.FLOW))
    ):
        return "", 1
    commas = re.search(r"[0#?](,*)[^0#?]*$", _LITERAL.sub("", pattern))
    return unit, 1000 ** len(commas[1]) if commas else 1


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else unicodedata.normalize("NFC", str(value))
    pattern = cell.number_format or ""
    unit, divisor = _shown_unit(pattern)
    value = value / divisor if divisor > 1 else value
    whole = str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    return StoredNumber(f"{whole if value == int(value) else repr(value)} {unit}".rstrip())
