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
from icnn_gpu.gas.readers.tables import MAX_CELLS, Sheet, filled_lines
from icnn_gpu.gas.readers.text import opened_zip, require_row_size

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_SHOWN_QUANTITIES = (
    units.LENGTH,
    units.PRESSURE,
    units.TEMPERATURE,
    units.FLOW,
    units.PRICE,
    units.INTENSITY,
)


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
                lines = _lines(sheet, calculated, name) if wanted(sheet.title) else []
                sheets[sheet.title] = Sheet(name, lines)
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


def _lines(sheet: Any, calculated: Callable[[], Any], name: str) -> list[Line]:
    texts: dict[int, dict[int, str]] = {}
    formulas: set[tuple[int, int]] = set()
    for number, cells in _stored_rows(sheet, name):
        if filled := [cell for cell in cells if cell.value is not None]:
            texts[number] = {cell.column: _cell_text(cell) for cell in filled}
            formulas.update((number, cell.column) for cell in filled if cell.data_type == "f")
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
    return lines


@lru_cache(maxsize=256)
def _shown_unit(pattern: str) -> str:
    """A number format such as `0.0 "m"` shows a unit that the value does not hold."""
    literal = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', pattern.split(";")[0]))).strip()
    return f" {literal}" if any(units.measures(literal, quantity) for quantity in _SHOWN_QUANTITIES) else ""


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else unicodedata.normalize("NFC", str(value))
    pattern = cell.number_format or ""
    whole = str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    return (whole if value == int(value) else repr(value)) + _shown_unit(pattern)
