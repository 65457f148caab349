"""A table of demand scenarios: a row for each, and a column for each node that varies."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import LARGEST_NUMBER
from icnn_gpu.gas.readers.header import HEADER_SEARCH_ROWS, Line
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import decimal_mark
from icnn_gpu.gas.readers.rows import Row, StoredNumber, split_unit
from icnn_gpu.gas.readers.scenario_header import NodeNames, ScenarioHeader, header_line
from icnn_gpu.gas.readers.tables import TOTALS, USUAL_MARKS, filled_lines, split_rows
from icnn_gpu.gas.readers.text import decode, read_bytes
from icnn_gpu.gas.readers.workbook import WORKBOOK_SUFFIXES, workbook_sheets

BLOCK_CELLS = 2**16
IMPLAUSIBLE = 20  # A table whose demands are this many times the case's, or that small a part of them.
NEAR_ONE = 0.5  # Cells that all lie this close to 1 may be factors.
_SEPARATOR = (
    "\x1f"  # Between the cells of a block, which is one string: a string a cell takes ten times the memory.
)
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\x1f]")
# The cells that hold a mark, apart from those like 1,234, which could be read either way.
_EVIDENCE = {
    mark: re.compile(rf"\x1f(?![+-]?[1-9]\d{{0,2}}[.,]\d{{3}}\x1f)([^\x1f{mark}]*[{mark}][^\x1f]*)")
    for mark in ".,"
}


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    columns: np.ndarray  # The place of each column's node in the case.
    values: np.ndarray  # (scenarios, columns)
    labels: Sequence[str] | None
    warnings: tuple[str, ...]


def _text_lines(path: Path, names: NodeNames, notes: Notes) -> tuple[Iterator[Line], str | None]:
    """Split by the delimiter under which a header comes the soonest, and names the most nodes."""
    text = decode(read_bytes(path), path.name, notes)

    def opening(delimiter: str) -> list[Line]:
        with suppress(InputError):
            lines = filled_lines(split_rows(text[: 2**21], delimiter, path.name, is_whole=False), path.name)
            return list(islice(lines, HEADER_SEARCH_ROWS))
        return []

    def fit(delimiter: str) -> tuple[int, int, int]:
        if (found := header_line(lines := opening(delimiter), names)) is None:
            return -len(text), 0, len(lines[0][1]) if lines else 0
        number, cells = lines[found]
        return -number, sum(names.find(cell) is not None for cell in cells), len(cells)

    fits = {delimiter: fit(delimiter) for delimiter in ";,\t|"}
    delimiter = max(fits, key=fits.__getitem__)
    usual_mark = "." if fits[delimiter][2] == 1 else USUAL_MARKS.get(delimiter)
    return filled_lines(split_rows(text, delimiter, path.name), path.name), usual_mark


def _workbook_lines(path: Path, names: NodeNames, notes: Notes) -> Iterator[Line]:
    """Those of the first sheet that names nodes."""
    read_bytes(path)  # For its errors, which say more than those of a zip.
    sheets = list(workbook_sheets(path).values())
    sheets.sort(key=lambda sheet: header_line(sheet.lines[:HEADER_SEARCH_ROWS], names) is None)
    for other in (sheet for sheet in sheets[1:] if sheet.lines):
        notes.pass_over(other.name)
    for sheet in sheets[:1]:
        for way in dict.fromkeys(sheet.set_aside.values()):
            places = [
                f"{sheet.name}, row {number}"
                for number, _ in sheet.lines
                if sheet.set_aside.get(number) == way
            ]
            if places:
                notes.doubt(places, f"this row {way}, but is read.", "To leave a row out, delete it.")
        yield from sheet.lines


class _Body:
    """Keeps the rows as text until all have shown which mark is the decimal one."""

    def __init__(self, name: str, header: ScenarioHeader) -> None:
        self._name, self._header = name, header
        self._blocks: list[tuple[np.ndarray, str | list[str]]] = []
        self._evidence: list[str] = []
        self.labels: list[str] = []

    def add(self, lines: list[Line]) -> None:
        header, cells = self._header, list[str]()
        for number, row in lines:
            if any(row[header.width :]):
                raise InputError(
                    f"{self._name}, row {number}: {len(row)} cells stand under {header.width} headings. "
                    "Put quotes around a value that holds the delimiter, such as a decimal comma."
                )
            row = row + [""] * (header.width - len(row))
            cells += map(row.__getitem__, header.positions)
            if header.label is not None:
                self.labels.append(str(row[header.label]))
        typed = [cell for cell in cells if not isinstance(cell, StoredNumber)]
        joined = _SEPARATOR.join(("", *typed, ""))
        for pattern in (pattern for mark, pattern in _EVIDENCE.items() if mark in joined):
            self._evidence += [split_unit(found[1])[0] for found in islice(pattern.finditer(joined), 20)]
        is_text = len(typed) == len(cells) == joined.count(_SEPARATOR) - 1
        self._blocks.append((np.array([number for number, _ in lines]), joined[1:-1] if is_text else cells))

    def values(self, usual_mark: str | None) -> np.ndarray:
        mark = decimal_mark(self._evidence, usual_mark)
        values = np.empty((sum(len(numbers) for numbers, _ in self._blocks), len(self._header.positions)))
        start = 0
        for numbers, cells in self._blocks:
            plain = self._plain(cells, mark) if isinstance(cells, str) else None
            values[start : (start := start + len(numbers))] = (
                self._one_by_one(numbers, cells, mark) if plain is None else plain
            )
        return values

    def _plain(self, text: str, mark: str | None) -> np.ndarray | None:
        """The usual block of bare numbers, at once."""
        if mark != "." and "." in text:
            return None
        with suppress(ValueError):
            if not _NOT_PLAIN.search(text := text.replace(",", ".") if mark == "," else text):
                values = np.array(text.split(_SEPARATOR), dtype=float).reshape(-1, len(self._header.scales))
                values *= [scale.convert.factor for scale in self._header.scales]
                return values if (np.abs(values) <= LARGEST_NUMBER).all() else None
        return None

    def _one_by_one(self, numbers: np.ndarray, block: str | list[str], mark: str | None) -> np.ndarray:
        cells = iter(block.split(_SEPARATOR) if isinstance(block, str) else block)
        values = np.empty((len(numbers), len(self._header.scales)))
        for at, number in enumerate(numbers):
            for column, scale in enumerate(self._header.scales):
                name = scale.heading
                row = Row(f"{self._name}, row {number}", {name: next(cells)}, mark, {name: scale})
                if not row.has(name):
                    raise row.error(f"{name} is {row.cells[name]!r}. Give its demand, or 0 for none.")
                if abs(value := row.number(name)) > LARGEST_NUMBER:
                    raise row.error(f"{name} is {value:g}. Give a finite number below 1e15.")
                values[at, column] = value
        return values


def _doubt_contents(
    name: str, values: np.ndarray, labels: list[str], nominal: np.ndarray, notes: Notes
) -> None:
    is_sum = (
        len(values) > 2 and values[-1].any() and np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-4)
    )
    if is_sum and labels and labels[-1].lower().rstrip(":") in TOTALS | {""}:
        raise InputError(
            f"{name}: the last row is the sum of the rows above. Delete it, or give it another name."
        )
    if 0 < len(marked := [label for label in labels if label.startswith("#")]) < len(labels):
        notes.doubt(
            [f"{name}, scenario {label}" for label in marked], "it begins with #, but is read.", "Delete it."
        )
    usual, stated = (
        float(np.median(np.abs(values[:: len(values) // 1000 + 1]).sum(axis=1))),
        np.abs(nominal).sum(),
    )
    low, high = values.min(), values.max()
    is_far_from_one = (nominal > 0) & (np.abs(nominal - 1) > 1.5 * NEAR_ONE)
    if max(1 - low, high - 1) <= NEAR_ONE and 2 * is_far_from_one.sum() > len(nominal):
        complaint = "all cells are near 1, unlike the case's demands, but are read as demands."
        notes.doubt(
            [name], complaint, "If they are factors or percentages, multiply each by its node's demand."
        )
    elif low < 0 and high <= 0 and nominal.sum() > 0:
        complaint = "no demand is positive, so these nodes feed gas in."
        notes.doubt([name], complaint, "If they take gas out, drop the minus signs.")
    elif usual and stated and not 1 / IMPLAUSIBLE < usual / stated < IMPLAUSIBLE:
        complaint = f"the demands add up to about {usual:.4g} million m³/d, but to {stated:.4g} in the case."
        notes.doubt(
            [name], complaint, "Are they in another unit? Name it in each heading, as in 'n1 [m³/h]'."
        )


def read_scenarios(path: str | Path, case: Case) -> ScenarioTable:
    path, notes, names = Path(path), Notes(), NodeNames(case)
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    lines, usual_mark = (
        (_workbook_lines(path, names, notes), ".") if is_workbook else _text_lines(path, names, notes)
    )
    header = ScenarioHeader(path.name, list(islice(lines, 2 * HEADER_SEARCH_ROWS)), names, notes)
    body, rows = _Body(path.name, header), chain(header.body, lines)
    while block := list(islice(rows, BLOCK_CELLS // len(header.positions) + 1)):
        body.add(block)
    if not len(values := body.values(usual_mark)):
        raise InputError(f"{path.name} has no scenarios. Add a row of demands under the header.")
    _doubt_contents(
        path.name, values, body.labels, np.array([case.nodes[at].demand for at in header.nodes]), notes
    )
    return ScenarioTable(np.array(header.nodes), values, body.labels or None, notes.warnings)
