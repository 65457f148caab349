"""Reading the samples of a user's own functions from a CSV."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from icnn_gpu.console import note
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.jobs import Job, samples_job
from icnn_gpu.fitting.targets import MAX_INPUTS
from icnn_gpu.gas.readers.numbers import parse_number
from icnn_gpu.gas.readers.settings import setting_name
from icnn_gpu.gas.readers.tables import Sheet, csv_sheet
from icnn_gpu.gas.readers.text import read_bytes


def _is_number(text: str) -> bool:
    try:
        parse_number(text, "," if "," in text else ".")
    except ValueError:
        return False
    return True


def _numeric_columns(sheet: Sheet) -> list[str]:
    """The header is the fullest line above the first row of data."""
    lines = [cells for _, cells in sheet.lines]
    filled = [sum(map(bool, cells)) for cells in lines]
    first = next((i for i, cells in enumerate(lines) if filled[i] > 1 and any(map(_is_number, cells))), 0)
    if not first:
        raise InputError(f"{sheet.name} needs a header, such as x,value, and rows of numbers under it.")
    header = lines[filled.index(max(filled[:first]))]
    return [
        setting_name(heading)
        for column, heading in enumerate(header)
        if setting_name(heading) not in ("", "id")
        and any(_is_number(cells[column]) for cells in lines[first:] if column < len(cells))
    ]


def read_samples(
    path: Path, inputs: str | None, value: str | None, shape: str, tolerance: float | None
) -> Job:
    """One function for each id, or a single one where there is no id column."""
    sheet = csv_sheet(read_bytes(path), path.name, ("id", "value"))
    columns = _numeric_columns(sheet)
    output = setting_name(value or ("value" if "value" in columns or not columns else columns[-1]))
    names = (
        [setting_name(name) for name in inputs.split(",")] if inputs else [c for c in columns if c != output]
    )
    if not 1 <= len(names) <= MAX_INPUTS:
        raise InputError(
            f"{path.name}: the inputs would be {names}. Name 1 to {MAX_INPUTS} columns with --inputs."
        )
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
