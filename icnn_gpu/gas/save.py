"""Writing a case as a native folder or workbook."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from icnn_gpu.errors import InputError
from icnn_gpu.files import replacing, write_atomically, write_csv
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.editable import editable_settings, editable_tables, lasting_warnings
from icnn_gpu.gas.readers.case_settings import SHEET_COLUMNS

_OTHER_SPREADSHEETS = (".xlsm", ".xls", ".xlsb", ".ods")
_DENSITY_HINT = "# density is in kg/m³, and belongs to s. If you change s, change it too or delete it.\n"


def save_case(case: Case, folder: str | Path) -> None:
    """Write `case` into a new or empty folder, or a new .xlsx file. `load_case` reads the same case back."""
    path = Path(folder)
    try:
        if path.suffix.lower() in _OTHER_SPREADSHEETS:
            raise InputError(f"{path}: this kind of file is not written. End the name in .xlsx.")
        (_save_workbook if path.suffix.lower() == ".xlsx" else _save_folder)(case, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write here ({error.strerror}). Choose another folder.") from error


def _save_folder(case: Case, folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Choose a new one, so that nothing is lost.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        _write_tables(case, Path(scratch))
        # The nodes go last: without them, a half-filled folder is no case.
        for file in sorted(Path(scratch).iterdir(), key=lambda file: file.stem == "nodes"):
            os.replace(file, folder / file.name)


def _write_tables(case: Case, folder: Path) -> None:
    for name, table in editable_tables(case, template=False).items():
        write_csv(folder / f"{name}.csv", [column.name for column in table.columns], table.rows)
    settings: dict[str, object] = {
        column.name: float(value) if isinstance(value, float | int) else value
        for column, value in editable_settings(case, template=False).items()
        if value is not None
    }
    if warnings := lasting_warnings(case):
        settings["warnings"] = warnings
    if settings:
        text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
        write_atomically(folder / "case.yaml", (_DENSITY_HINT if "density" in settings else "") + text)


def _in_one_cell(setting: object) -> object:
    if isinstance(setting, dict):
        return "; ".join(f"{name}: {share!r}" for name, share in setting.items())
    return str(setting) if isinstance(setting, list) else setting


def _save_workbook(case: Case, path: Path) -> None:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    if path.exists():
        raise InputError(f"{path} exists already. Choose a new name, so that nothing is lost.")
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    settings: list[Sequence[object]] = [
        # The reference temperature alone is kept in °C.
        (
            f"{column.name} [°C]" if column.name == "reference_temperature" else column.heading,
            _in_one_cell(value),
        )
        for column, value in editable_settings(case, template=True).items()
    ]
    settings += [("warnings", warning) for warning in lasting_warnings(case)]
    try:
        for name, table in editable_tables(case, template=True).items():
            _fill(book.create_sheet(name), [column.heading for column in table.columns], table.rows)
        _fill(book.create_sheet("case"), [column.name for column in SHEET_COLUMNS], settings)
    except IllegalCharacterError as error:
        raise InputError(
            f"{path}: a name holds a control character, which a workbook cannot. Convert to a folder."
        ) from error
    book["case"].column_dimensions["A"].width = 30
    with replacing(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from openpyxl.styles import Font

    for position, heading in enumerate(headings, start=1):
        cell = sheet.cell(1, position, heading)
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = max(len(heading) + 3, 14)
    sheet.freeze_panes = "B2"
    for number, row in enumerate(rows, start=2):
        for position, value in enumerate(row, start=1):
            if isinstance(value, float):
                # openpyxl would round it to 16 digits, which changes the last bit.
                sheet.cell(number, position, repr(float(value))).data_type = "n"
            elif isinstance(value, str):
                sheet.cell(number, position, value).data_type = "s"  # Never a formula.
            elif value is not None:
                sheet.cell(number, position, value)
