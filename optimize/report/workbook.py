"""A plan as a workbook. openpyxl is imported only to write one."""

import io
import re
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path
from typing import Any

from icnn_gpu.console import printable
from icnn_gpu.gas.case import Case
from optimize.report.columns import bottleneck, for_a_workbook
from optimize.report.listing import Column, Listing
from optimize.report.plan_parts import plan_parts
from optimize.report.text import Figure, figures, what_is_built
from optimize.result import Result

AUTHOR = "icnn-gpu solve"  # Tells a plan's workbook from the user's own.
NARROWEST, WIDEST, PROSE_WIDTH = 11, 40, 80  # Of a column, in letters.
LINE_HEIGHT, TALLEST = 15, 409  # pt. A spreadsheet allows no taller row.
_TIMES = re.compile(rb">([^<]+)</dcterms:(?:created|modified)>")
# XML has no room for the first two, and a spreadsheet would read _x0041_ as the letter A.
_UNSAFE = re.compile("[\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def is_plan_workbook(path: Path) -> bool:
    """And as it was written. A program that saves it again moves the time of its last change."""
    try:
        with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as file:
            properties = file.read(1 << 16)
    except (zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, EOFError):
        return False
    return f">{AUTHOR}<".encode() in properties and len(set(_TIMES.findall(properties))) == 1


def plan_workbook(case: Case, result: Result) -> bytes:
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    book, parts = openpyxl.Workbook(), plan_parts(case, result)
    book.properties.creator = AUTHOR
    # The times are kept to the second, and even an edit within this one must differ.
    book.properties.created = book.properties.modified = book.properties.created - timedelta(seconds=1)
    _fill_summary(book.worksheets[0], case, result)
    for listing in for_a_workbook(parts, *[bottleneck(parts)] if result.reason else []):
        _fill_table(book.create_sheet(listing.name), listing)
    content = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED)).save()  # `book.save` sets a time.
    return content.getvalue()


def _put_text(cell: Any, text: str) -> None:
    """Whatever it looks like: a formula, an error or a number. The prefix keeps it so when it is edited."""
    cell.value = _UNSAFE.sub(
        lambda found: "_x005F_" if found[0] == "_" else ascii(found[0])[1:-1], printable(text)
    )
    cell.data_type, cell.quotePrefix = "s", True


def _put_number(cell: Any, value: float, column: Column) -> None:
    cell.value = column.rounded(value)
    cell.number_format = f"#,##0.{'0' * column.decimals_of(cell.value)}".removesuffix(".")


def _fill_table(sheet: Any, listing: Listing) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    for at, column in enumerate(listing.columns, start=1):
        head = sheet.cell(1, at, f"{column.title} [{column.unit}]" if column.unit else column.title)
        head.font, head.fill = Font(bold=True), PatternFill("solid", fgColor="E9EDF1")
        head.alignment = Alignment(vertical="top", wrap_text=True)
        values = [row.get(column.key) for row in listing.rows]
        for line, value in enumerate(values, start=2):
            if value is not None and column.unit is None:
                _put_text(sheet.cell(line, at), value)
            elif value is not None:
                _put_number(sheet.cell(line, at), value, column)
        longest = max(map(len, (column.title, f"[{column.unit or ''}]", *map(column.text, values))))
        sheet.column_dimensions[head.column_letter].width = min(max(longest + 3, NARROWEST), WIDEST)
    sheet.row_dimensions[1].height = 2 * LINE_HEIGHT
    sheet.freeze_panes, sheet.auto_filter.ref = "B2", sheet.dimensions


def _summary_rows(case: Case, result: Result) -> list[Figure]:
    words = {
        "Case": result.case,
        "Problem": result.problem,
        "Status": result.status,
        "Verdict": result.message,
    }
    asked = (("Cap", result.cap, "kt a day"), ("Tax", result.tax, "€/t"))
    return [
        *(Figure(label, str(text), "", "") for label, text in words.items()),
        *(Figure(label, value, ".7g", unit) for label, value, unit in asked if value is not None),
        *figures(case, result),
        *([Figure("Built", what_is_built(result), "", "")] if result.built else []),
        Figure("Method", result.method, "", ""),
        Figure("Time", result.seconds, ".1f", "s"),
        *(Figure("Warning", warning, "", "") for warning in result.warnings),
    ]


def _fill_summary(sheet: Any, case: Case, result: Result) -> None:
    """Words run across the columns of the number and its unit."""
    from openpyxl.styles import Alignment, Font

    sheet.title = "summary"
    for letter, width in zip("ABC", (20, 16, PROSE_WIDTH - 16), strict=True):
        sheet.column_dimensions[letter].width = width
    for line, figure in enumerate(_summary_rows(case, result), start=1):
        label, cell = sheet.cell(line, 1, figure.label), sheet.cell(line, 2)
        label.font, label.alignment = Font(bold=True), Alignment(vertical="top")
        if isinstance(figure.value, str):
            _put_text(cell, f"{figure.value} {figure.unit}" if figure.unit else figure.value)
            cell.alignment = Alignment(vertical="top", wrap_text=True)
            sheet.merge_cells(f"B{line}:C{line}")
            sheet.row_dimensions[line].height = min(
                LINE_HEIGHT * (1 + len(cell.value) // PROSE_WIDTH), TALLEST
            )
        else:
            cell.value = float(figure.text.replace(",", "").removesuffix("%"))
            sheet.cell(line, 3, "%" if figure.text.endswith("%") else figure.unit or None)
