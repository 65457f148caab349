"""The syntax of matgas files. They look like MATLAB, but are only ever parsed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers.rows import Row
from icnn_gpu.gas.readers.text import numbered_lines

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|%.*|[;\]}]|[^\s,;%\]}]+""")
_ASSIGNMENT = re.compile(r"\s*\w+\.(\w+)\s*=\s*(.*)")
_COLUMN_NAMES = "%column_names%"


@dataclass
class Table:
    name: str
    place: str
    heading: list[str]  # The words of the comment above the table.
    declared: bool  # Whether that comment is a %column_names% line.
    lines: list[tuple[str, list[str]]] = field(default_factory=list)

    @property
    def width(self) -> int:
        return max((len(cells) for _, cells in self.lines), default=0)

    def rows(self, columns: Sequence[str], required: int) -> list[Row]:
        widest = self.width
        for place, cells in self.lines:
            # In a ragged table, nobody can tell which value of a short row is the missing one.
            if len(cells) < max(required, min(widest, len(columns))):
                expected = columns[: max(required, widest)]
                raise InputError(
                    f"{place}: this row of {self.name} has {len(cells)} values, but needs {len(expected)}. "
                    f"Give: {', '.join(expected)}."
                )
        return [Row(place, dict(zip(columns, cells, strict=False))) for place, cells in self.lines]


def _unquoted(token: str) -> str:
    return token[1:-1].replace("''", "'") if len(token) > 1 and token[0] == token[-1] in "'\"" else token


def parse_matgas(text: str, name: str) -> tuple[dict[str, Row], dict[str, Table]]:
    """The scalars, each as a row of one cell, and the tables."""
    scalars: dict[str, Row] = {}
    tables: dict[str, Table] = {}
    table, comment, block_comment = None, "", ""
    for number, line in numbered_lines(text, name):
        place, line = f"{name}, line {number}", line.strip()
        if block_comment or line == "%{":
            block_comment = "" if line == "%}" else block_comment or place
            continue
        if not line or line.startswith("%"):
            comment = line or comment
            continue
        if assignment := _ASSIGNMENT.match(line):
            if table is not None:
                break
            key, line = assignment.groups()
            if key in tables:
                raise InputError(f"{place}: the table {key} is given twice. Merge the two.")
            if not line.startswith(("[", "{")):
                scalar = Row(place, {key: _scalar(line, place)})
                if (first := scalars.setdefault(key, scalar)).cells != scalar.cells:
                    raise scalar.error(f"{key} has another value in {first.place}. Keep one.")
                comment = ""
                continue
            heading = comment.removeprefix(_COLUMN_NAMES).lstrip("%").replace(",", " ").split()
            table = tables[key] = Table(key, place, heading, comment.startswith(_COLUMN_NAMES))
            line, comment = line[1:], ""
        if table is not None:
            if _add_rows(table, line, place):
                table, comment = None, ""
        elif not re.match(r"(function|end)\b|;$", line):
            raise InputError(f"{place}: {line[:40]!r} is not data, and code is never run. Remove the line.")
    if block_comment:
        raise InputError(f"{block_comment}: this comment is never closed. End it with a line `%}}`.")
    if table is not None:
        raise InputError(f"{table.place}: the table {table.name} is never closed. End it with `];`.")
    return scalars, tables


def _require_end(rest: str, place: str) -> None:
    if (rest := rest.lstrip(";, \t")) and not rest.startswith("%"):
        raise InputError(
            f"{place}: {rest[:40]!r} follows the end of the data. Remove it, or give it a line of its own."
        )


def _scalar(line: str, place: str) -> str:
    """As it was typed, since a comma in it may be a decimal mark."""
    end = next((token.start() for token in _TOKEN.finditer(line) if token[0][0] in "%;"), len(line))
    _require_end(line[end:], place)
    return _unquoted(line[:end].rstrip(", \t"))


def _add_rows(table: Table, line: str, place: str) -> bool:
    """Add the rows on one line, and say whether the table ends there."""
    cells: list[str] = []
    for found in _TOKEN.finditer(f"{line}\n;"):
        token = found[0]
        if token[0] == "#":
            raise InputError(f"{place}: {token[:40]!r} is no value. Begin a comment with %.")
        if token[0] not in "%;]}":
            cells.append(_unquoted(token))
            continue
        if cells:
            table.lines.append((place, cells))
            cells = []
        if token in ("]", "}"):
            _require_end(line[found.end() :], place)
            return True
    return False
