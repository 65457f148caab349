"""The top of a table: which line is its header, which column is which, and in what unit."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Column, Heading, Vocabulary, spelling
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.numbers import is_number
from icnn_gpu.gas.readers.rows import BLANKS, FLAGS, Scale

HEADER_SEARCH_ROWS = 50
# What a row of units holds under the columns that have none.
_UNIT_ROW_LABELS = {"", "unit", "units", "text", "str", "string", "id", "name", "node", "nodeid", "na"}
_LONGEST_UNIT = 5  # In words, as in "thousand m3 per hour".

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    width: int
    positions: dict[str, int]  # Of each column that is read.
    scales: dict[str, Scale]
    body: Sequence[Line]


def header_position(lines: Sequence[Line], vocabulary: Vocabulary) -> tuple[int, int]:
    """The most known columns that any early line names, and the first such line's position."""
    scores = [
        len({heading.column.name for heading in map(vocabulary.recognise, set(cells)) if heading})
        for _, cells in lines[:HEADER_SEARCH_ROWS]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def read_header(
    name: str, lines: Sequence[Line], columns: Collection[Column], gas: Gas, notes: Notes
) -> Header:
    required = [column.name for column in columns if column.required]
    if not lines:
        raise InputError(f"{name} is empty. It needs a header with: {', '.join(required)}.")
    vocabulary = Vocabulary(columns)
    start = header_position(lines, vocabulary)[1]
    above, (number, texts), body = lines[:start], lines[start], lines[start + 1 :]
    place = f"{name}, row {number}"
    headings = _chosen_headings(place, texts, vocabulary, body)
    positions = {heading.column.name: position for position, heading in headings.items()}
    unread = {position: text for position, text in enumerate(texts) if position not in headings}
    for missing in (column for column in required if column not in positions):
        alike = [text for text in unread.values() if vocabulary.nearest(text, cutoff=0.6) == missing]
        remedy = f"Is it {alike[0][:60]!r}? " if alike else ""
        raise InputError(
            f"{place}: the column {missing} is missing. {remedy}The header needs: {', '.join(required)}."
        )
    _note_unread(name, unread, body, vocabulary, notes)

    scales = {
        position: Scale.of(heading, gas, notes, place)
        for position, heading in headings.items()
        if heading.column.quantity
    }
    unit_rows = []
    if body and _is_unit_row(body[0][1], headings):
        unit_rows, body = [body[0]], body[1:]
    if above and _is_unit_row(above[-1][1], headings) and _holds_a_unit(above[-1][1], scales):
        unit_rows, above = [*unit_rows, above[-1]], above[:-1]
    for number, cells in unit_rows:
        for position, scale in scales.items():
            scale.state(_cell(cells, position), f"{name}, row {number}")
    for line in above:
        note_title(name, line, len(required), scales.values(), notes)
    return Header(len(texts), positions, {headings[at].column.name: scales[at] for at in scales}, body)


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _chosen_headings(
    place: str, texts: Sequence[str], vocabulary: Vocabulary, body: Sequence[Line]
) -> dict[int, Heading]:
    """By position: for each column, the heading that is nearest to its documented name."""
    found = [
        (position, heading) for position, text in enumerate(texts) if (heading := vocabulary.recognise(text))
    ]
    chosen: dict[str, tuple[int, Heading]] = {}
    for position, heading in sorted(found, key=lambda pair: pair[1].distance):
        if heading.is_synonym and _means_something_else(heading.column, position, body):
            continue
        first = chosen.setdefault(heading.column.name, (position, heading))[1]
        if first is not heading and first.distance == heading.distance:
            raise InputError(
                f"{place}: {heading.column.name} heads two columns, {first.text!r} and {heading.text!r}. "
                "Keep one."
            )
    return dict(chosen.values())


def _means_something_else(column: Column, position: int, body: Sequence[Line]) -> bool:
    """A `status` may hold "planned", and a `lat` degrees and minutes. Such a column is left unread."""
    if column.kind != "flag" and column.kind is not units.COORDINATE:
        return False
    fits = FLAGS.__contains__ if column.kind == "flag" else is_number
    filled = {_cell(cells, position).lower() for _, cells in body} - BLANKS
    return bool(filled) and not any(map(fits, filled))


def _note_unread(
    name: str, unread: dict[int, str], body: Sequence[Line], vocabulary: Vocabulary, notes: Notes
) -> None:
    nameless = {position for position, text in unread.items() if not text}
    filled = {at for _, cells in body for at, cell in enumerate(cells) if cell} if nameless else set()
    for position, text in unread.items():
        if text:
            known = vocabulary.recognise(text)
            nearest = known.column.name if known else vocabulary.nearest(text)
            notes.pass_over(f"{name}, column {text[:60]!r}", nearest)
        elif position in filled:
            notes.pass_over(f"{name}, column {position + 1}, which has no heading")


def _is_unit_row(cells: Sequence[str], headings: dict[int, Heading]) -> bool:
    """It holds no value and names no component, so no row of data can pass for one."""
    if not any(heading.column.quantity for heading in headings.values()):
        return False
    for position, heading in headings.items():
        cell, quantity = _cell(cells, position), heading.column.quantity
        if quantity and is_number(cell) and not units.measures(cell, quantity):
            return False
        is_key = heading.column.kind == "text" and heading.column.required
        if is_key and spelling(cell) not in _UNIT_ROW_LABELS:
            return False
    return True


def _holds_a_unit(cells: Sequence[str], scales: dict[int, Scale]) -> bool:
    stated = [(_cell(cells, at), scale.quantity) for at, scale in scales.items()]
    return any(units.measures(cell, quantity) or units.names_a_unit(cell) for cell, quantity in stated)


def note_title(name: str, line: Line, required: int, scales: Collection[Scale], notes: Notes) -> None:
    """A title does no harm, unless it is a row of data, or the only place that states a unit."""
    number, cells = line
    if (
        len(set(cells) - {""}) > 1
        and sum(map(bool, cells)) >= max(required, 3)
        and any(map(is_number, cells))
    ):
        notes.pass_over(f"{name}, row {number}, which stands above the header")
        return
    bare = [scale for scale in scales if not scale.unit and scale.quantity not in units.UNITLESS]
    for unit in _units_in(" ; ".join(dict.fromkeys(cells))[:1000], scales) if bare else ():
        if any(units.is_native(unit, scale.quantity) for scale in scales):
            continue
        fitting = [scale for scale in bare if units.measures(unit, scale.quantity)]
        if fitting or not any(units.measures(unit, scale.quantity) for scale in scales):
            example = f", as in '{fitting[0].heading} ({unit})'" if fitting else ""
            notes.doubt(
                [f"{name}, row {number}"],
                f"the title mentions {unit}, but units are not read from a title.",
                f"Put each unit in its heading{example}.",
            )
            return


def _units_in(title: str, scales: Collection[Scale]) -> Iterator[str]:
    """The longest runs of words that are a unit of some column, and the rates and currencies that are not."""
    words, start = re.findall(r"[^\s,;:()\[\]]+|;", re.sub(r"\.(?!\S)", "", title)), 0

    def is_known(unit: str) -> bool:
        # A capital on its own is an initial, and "in" is rarely the inch.
        is_prose = unit == "M" or unit.lower().split()[0] in ("in", "per", ";")
        return not is_prose and any(
            units.measures(unit, scale.quantity) for scale in scales if scale.quantity not in units.UNITLESS
        )

    while start < len(words):
        runs = (words[start : start + count] for count in range(_LONGEST_UNIT, 0, -1))
        run, word = next((run for run in runs if is_known(" ".join(run))), []), words[start]
        if run:
            yield " ".join(run)
        elif word.lower() == "gauge" and is_known("barg"):
            yield "bar gauge"
        elif word.lower() in units.OTHER_CURRENCIES or _is_unknown_rate(word):
            yield word
        start += len(run) or 1


def _is_unknown_rate(word: str) -> bool:
    return (
        "/" in word
        and units.names_a_unit(word)
        and not any(units.measures(word, each) for each in units.RATES)
    )
