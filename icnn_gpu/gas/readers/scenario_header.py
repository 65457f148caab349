"""The top of a table of scenarios: which line is its header, which column is which node, and in what unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import spelling
from icnn_gpu.gas.readers.header import HEADER_SEARCH_ROWS, Line, note_title
from icnn_gpu.gas.readers.notes import Notes, nearest_name
from icnn_gpu.gas.readers.numbers import is_number
from icnn_gpu.gas.readers.rows import Scale, split_unit

# The headings of a column that names the scenarios. Data frames write the last two.
_LABELS = re.compile(
    r"scenario(id|name|no|number)?|id|name|label|case|no|sample|index|(time)?step|time(stamp)?|date(time)?|hour|day"
    r"|unnamed0|"
)
_NODE_COLUMN = re.compile(r"(node|junction)s?(id|name)?")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(.+)\])|(.+)[ _](\S+/\S+)", re.S)


def _loose(text: str) -> str:
    """As a spreadsheet may change it: in another case, with other spaces, or as a decimal."""
    return re.sub(r"(?<=\d)[.,]0{1,2}$", "", " ".join(unicodedata.normalize("NFKC", text).casefold().split()))


class NodeNames:
    def __init__(self, case: Case) -> None:
        self.case, self._alike = case, defaultdict(list)
        for name, index in case.node_index.items():
            self._alike[_loose(name)].append(index)

    def _node(self, name: str) -> int | None:
        alike = self._alike.get(_loose(name), [])
        return self.case.node_index.get(name, alike[0] if len(alike) == 1 else None)

    def find(self, heading: str) -> tuple[int, str] | None:
        """The node, and the unit that follows its name."""
        if (node := self._node(heading)) is not None:
            return node, ""
        parts = _WITH_UNIT.fullmatch(heading) if len(heading) < 300 else None
        node = self._node(parts[1] or parts[4]) if parts else None
        return (node, parts[2] or parts[3] or parts[5]) if parts and node is not None else None


def _counts_up(cells: Sequence[str]) -> bool:
    """As the index of a data frame does, which has no heading."""
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,9}", cell)]
    return len(numbers) == len(cells) and numbers == list(range(numbers[0], numbers[0] + len(cells)))


def header_line(lines: Sequence[Line], names: NodeNames) -> int | None:
    """The first line that names a node and is no title. A later one could be data that looks like ids."""
    widths = sorted(sum(map(bool, cells)) for _, cells in lines)
    for place, (_, cells) in enumerate(lines):
        filled = [cell for cell in cells if cell]
        is_wide = 2 * len(filled) > widths[len(widths) // 2]
        if any(map(names.find, filled)) and (is_wide or all(map(names.find, filled))):
            is_data = (
                place
                and all(map(is_number, filled))
                and sum(map(bool, lines[place - 1][1])) >= len(filled) > 1
            )
            is_header = not is_data or (all(map(names.find, filled)) and _has_units(lines[place - 1]))
            return place if is_header else None
    return None


def _has_units(line: Line) -> bool:
    return any(units.measures(cell, units.FLOW) for cell in line[1] if cell)


def _refuse_nodes_in_rows(name: str, lines: Sequence[Line], names: NodeNames) -> None:
    for place, (number, cells) in enumerate(lines[:-1]):
        if any(map(names.find, cells)):
            return
        for position, heading in enumerate(cells):
            below = [row[position] for _, row in lines[place + 1 :] if position < len(row)]
            is_headed = _NODE_COLUMN.fullmatch(spelling(heading)) and any(map(names.find, below[:1]))
            # Under any other heading, ids that are numbers could be demands.
            are_ids = len(below) > 1 and all(names.find(cell) and not is_number(cell) for cell in below)
            if (is_headed or are_ids) and sum(map(bool, cells)) > 1:
                column = f"the column {heading!r}" if heading else f"column {position + 1}"
                raise InputError(
                    f"{name}, row {number}: the nodes run down {column}. Turn the table, "
                    "so that it has a row for each scenario and a column for each node."
                )


class ScenarioHeader:
    def __init__(self, name: str, lines: list[Line], names: NodeNames, notes: Notes) -> None:
        """`lines` are the table's first. Those below the header are kept as `body`."""
        _refuse_nodes_in_rows(name, lines[:HEADER_SEARCH_ROWS], names)
        case, start = names.case, header_line(lines[:HEADER_SEARCH_ROWS], names)
        self._known = f"Its ids begin: {', '.join(list(case.node_index)[:8])}."
        if start is None:
            seen = (
                f"names no node of {case.name} (it begins: {', '.join(lines[0][1][:5])[:200]})"
                if lines
                else "is empty"
            )
            raise InputError(
                f"{name} {seen}. Its header needs the id of each node that varies. {self._known}"
            )
        above, (number, texts), self.body = lines[:start], lines[start], lines[start + 1 :]
        self.width, place = len(texts), f"{name}, row {number}"
        self.label: int | None = None
        self.positions, self.nodes, self.scales = list[int](), list[int](), list[Scale]()
        headed: dict[int, str] = {}
        for position, text in enumerate(texts):
            if (found := names.find(text)) is None:
                self._other_column(name, position, text, case, notes)
                continue
            if found[0] in headed:
                raise InputError(f"{place}: {headed[found[0]]!r} and {text!r} are the same node. Keep one.")
            headed[found[0]] = text
            self.positions.append(position)
            self.nodes.append(found[0])
            self.scales.append(Scale(text, units.FLOW, case.gas, notes))
            self.scales[-1].state(found[1], place)
        if self.body and self._take_units(name, self.body[0]):
            self.body = self.body[1:]
        if above and self._take_units(name, above[-1]):
            above = above[:-1]
        for line in above:
            if sum(map(is_number, line[1])) >= len(self.nodes) and sum(map(bool, line[1])) >= len(self.nodes):
                notes.pass_over(f"{name}, row {line[0]}, which stands above the header")
            else:
                note_title(name, line, self.width, self.scales[:1], notes)
        if self.label is not None:
            self._doubt_corner(place, texts[self.label], notes)
        stated = next((scale for scale in self.scales if scale.convert.factor != 1), None)
        if stated and (
            bare := [f"{name}, column {scale.heading}" for scale in self.scales if not scale.unit]
        ):
            complaint = f"it names no unit and is read in {units.FLOW.unit}, unlike {stated.heading}."
            notes.doubt(bare, complaint, "Name the unit in each heading.")

    def _doubt_corner(self, place: str, heading: str, notes: Notes) -> None:
        """A unit above the scenarios' names may be meant for the whole table."""
        parts = _WITH_UNIT.fullmatch(heading) if len(heading) < 300 else None
        unit = parts[2] or parts[3] or parts[5] if parts else heading
        bare = [scale for scale in self.scales if not scale.unit]
        if bare and unit and units.measures(unit, units.FLOW) and not units.is_native(unit, units.FLOW):
            notes.doubt(
                [place],
                f"{unit} stands above the scenarios' names, but the demands are read in {units.FLOW.unit}.",
                f"Put the unit in each heading, as in '{bare[0].heading} [{unit}]'.",
            )

    def _other_column(self, name: str, position: int, text: str, case: Case, notes: Notes) -> None:
        """Numbers under an unknown heading are most likely a misspelt node's, which must not stay nominal."""
        filled = [cells[position] for _, cells in self.body if any(cells[position : position + 1])]
        numbers = sum(is_number(split_unit(cell)[0]) for cell in filled)
        close = nearest_name(text, {node: node for node in case.node_index}, cutoff=0.7) if numbers else None
        has_numbers = 2 * numbers > len(filled) or bool(close)
        is_label = bool(_LABELS.fullmatch(spelling(text))) and bool(
            text or not has_numbers or _counts_up(filled)
        )
        is_label = is_label and bool(text or not self.positions)
        if filled and self.label is None and (is_label or not (has_numbers or self.positions)):
            self.label = position
        elif has_numbers and not is_label:
            fault = (
                f"the column {text[:60]!r} is no node of {case.name}"
                if text
                else f"column {position + 1} has no heading"
            )
            remedy = (
                f"Did you mean {close}?"
                if close
                else f"Head it with a node's id, or delete it. {self._known}"
            )
            if not position:
                remedy += " If it names the scenarios, head it 'scenario'."
            raise InputError(f"{name}: {fault}. {remedy}")
        elif filled or text:
            notes.pass_over(f"{name}, column {text[:60]!r}" if text else f"{name}, column {position + 1}")

    def _take_units(self, name: str, line: Line) -> bool:
        """If this is a row of units."""
        number, row = line
        cells = [row[position] if position < len(row) else "" for position in self.positions]
        stated = [cell for cell in cells if not units.is_blank(cell)]
        is_title = len(stated) == 1 < len(cells) and not units.measures(stated[0], units.FLOW)
        are_units = all(units.measures(cell, units.FLOW) or units.names_a_unit(cell) for cell in stated)
        # "5 m³/h" is a demand, though "1000 m³/h" is a unit.
        is_data = any(
            is_number(split_unit(cell)[0]) and not units.measures(cell, units.FLOW) for cell in stated
        )
        if not stated or is_title or is_data or not are_units:
            return False
        for scale, cell in zip(self.scales, cells, strict=True):
            scale.state(cell, f"{name}, row {number}")
        return True
