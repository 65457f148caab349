"""Reading the samples of a user's own functions from a CSV."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from icnn_gpu.console import note
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.jobs import Job, samples_job
from icnn_gpu.fitting.targets import MAX_INPUTS
from icnn_gpu.gas.readers.numbers import parse_number
from icnn_gpu.gas.readers.rows import split_unit
from icnn_gpu.gas.readers.settings import setting_name
from icnn_gpu.gas.readers.tables import Sheet, csv_sheet
from icnn_gpu.gas.readers.text import read_bytes


def _is_number(text: str) -> bool:
    try:
        parse_number(text, "," if "," in text else ".")
    except ValueError:
        return False
    return True


def _has_unit(cells: list[str]) -> bool:
    """Such a column is refused by its row, and not passed over as dates and times are."""
    endings = {split_unit(cell)[1] for cell in cells if cell}
    return len(endings) == 1 and endings.pop()[:1] not in ("", "-", "/", ":")


def _without_comment_mark(sheet: Sheet) -> Sheet:
    """NumPy's savetxt starts its header with #, which would hide an id column."""
    lines = [(number, list(cells)) for number, cells in sheet.lines]
    cells = lines[_header_and_body(sheet)[0]][1]
    cells[0] = cells[0].removeprefix("# ")
    return replace(sheet, lines=lines)


def _header_and_body(sheet: Sheet) -> tuple[int, int]:
    """Where both begin. The header is the fullest line of text above the first row of data."""
    header, most = 0, 0
    for position, (_, cells) in enumerate(sheet.lines):
        filled = sum(map(bool, cells))
        if not any(map(_is_number, cells)):
            header, most = (position, filled) if filled > most else (header, most)
        elif filled > 1 and most > 1:
            return header, position
    raise InputError(
        f"{sheet.name} needs a header, such as x,value, and under it rows of two or more numbers, "
        "with commas, semicolons or tabs between them."
    )


def _numeric_columns(sheet: Sheet) -> tuple[list[str], list[str]]:
    """Their names, and a complaint for each other column that may have been meant as one."""
    header, body = _header_and_body(sheet)
    names, complaints = [], []
    for column, heading in enumerate(sheet.lines[header][1]):
        name = setting_name(heading)
        cells = [cells[column] for _, cells in sheet.lines[body:] if column < len(cells)]
        is_numeric = any(map(_is_number, cells)) or _has_unit(cells)
        if name and name != "id" and is_numeric:
            names.append(name)
        elif name and name != "id":
            remedy = " To fit a function for each of its values, name it id." if any(cells) else ""
            complaints.append(f"the column {heading} holds no numbers, and is left out.{remedy}")
        elif not name and is_numeric and column:  # The first is the index that pandas writes.
            complaints.append(f"column {column + 1} has no heading, and is left out. Name it to use it.")
    return names, complaints


def read_samples(
    path: Path, inputs: str | None, value: str | None, shape: str, tolerance: float | None
) -> Job:
    """One function for each id, or a single one where there is no id column."""
    sheet = _without_comment_mark(csv_sheet(read_bytes(path), path.name, ("id", "value")))
    columns, complaints = _numeric_columns(sheet)
    for complaint in () if inputs and value else complaints:
        note(f"warning: {path.name}: {complaint}")
    output = setting_name(value or ("value" if "value" in columns or not columns else columns[-1]))
    names = (
        [setting_name(name) for name in inputs.split(",")] if inputs else [c for c in columns if c != output]
    )
    if not 1 <= len(names) <= MAX_INPUTS:
        raise InputError(
            f"{path.name}: the inputs would be {names}. Name 1 to {MAX_INPUTS} columns with --inputs."
        )
    if twice := [name for name in (*names, output) if columns.count(name) > 1]:
        raise InputError(f"{path.name}: two columns are named {twice[0]}, if case is ignored. Rename one.")
    if len({*names, output}) <= len(names):
        raise InputError(f"{path.name}: a column is named twice in --inputs and --value. Name each once.")
    groups = defaultdict(list)
    for row in sheet.rows((*names, output), ("id",)):
        groups[row.text("id") if "id" in row.cells else output].append(
            [row.number(c) for c in (*names, output)]
        )
    note(f"Fitting {output} as a {shape} function of {', '.join(names)}.")
    tables = [np.array(rows) for rows in groups.values()]
    return samples_job(
        path.name,
        [t[:, :-1] for t in tables],
        [t[:, -1] for t in tables],
        shape,
        list(groups),
        names,
        tolerance,
    )
