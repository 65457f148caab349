"""Elements of GasLib XML files, with their values in the native units."""

import itertools
import re
from dataclasses import dataclass, field
from xml.parsers import expat

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import ATMOSPHERE
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.plausibility import doubt_stated_gas
from icnn_gpu.gas.readers.rows import Row
from icnn_gpu.gas.readers.text import MAX_NESTING, MAX_ROWS, decode

# For each quantity: unit -> (factor, offset). The first unit is the one assumed where none is given.
Units = dict[str, tuple[float, float]]
_METRES = {"m": 1.0, "meter": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
METRES: Units = {unit: (factor, 0) for unit, factor in _METRES.items()}
PRESSURE: Units = {"bar": (1, 0), "barg": (1, ATMOSPHERE), "Pa": (1e-5, 0), "kPa": (1e-2, 0), "MPa": (10, 0)}
PRESSURE_DIFFERENCE: Units = {unit: (factor, 0) for unit, (factor, _) in PRESSURE.items()}
FLOW: Units = {"1000m_cube_per_hour": (0.024, 0), "m_cube_per_hour": (24e-6, 0), "m_cube_per_s": (0.0864, 0)}
TEMPERATURE: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
DENSITY: Units = {"kg_per_m_cube": (1, 0)}
MOLAR_MASS: Units = {"kg_per_kmol": (1e-3, 0), "kg_per_mol": (1, 0)}
PURE_NUMBER: Units = {"": (1, 0)}
_UNIT_OPTIONAL = ("height", "dragFactor")
_GAS = {
    "gasTemperature": ("temperature", TEMPERATURE),
    "molarMass": ("molar mass", MOLAR_MASS),
    "normDensity": ("density", DENSITY),
}
_SECTIONS = ("information", "nodes", "connections")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    was_read: bool = False

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {complaint}")

    @property
    def row(self) -> Row:
        return Row(self.place, self.attributes)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def value(self, units: Units) -> float:
        self.was_read = True
        # Any other attribute may be a misspelt unit.
        assumed = self.tag in _UNIT_OPTIONAL and self.attributes.keys() <= {"value", "unit"}
        unit = self.attributes.get("unit") or (next(iter(units)) if assumed else "")
        if unit not in units:
            raise self.error(f"the unit of {self.tag} is {unit!r}. Use one of: {', '.join(units)}.")
        factor, offset = units[unit]
        # Twelve digits, so that one quantity in two units gives one number.
        return float(f"{self.row.number('value') * factor + offset:.12g}")

    def get(self, tag: str, units: Units, default: float | None = None) -> float:
        found = self.all(tag)
        if len(found) > 1:
            raise found[1].error(f"{tag} is given twice. Keep one.")
        if found:
            return found[0].value(units)
        if default is None:
            raise self.error(f"{tag} is missing. Add it, with a value and a unit.")
        return default

    def positive(self, tag: str, units: Units) -> float:
        return Row(self.place, {tag: repr(self.get(tag, units))}).positive(tag)


def parse_xml(data: bytes, name: str, notes: Notes) -> Element:
    """The root element, without namespaces. A document type is refused, so no entity is ever expanded."""
    parser = expat.ParserCreate("utf-8")
    stack = [Element("", {}, name)]
    count = itertools.count(1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        place = f"{name}, line {parser.CurrentLineNumber}"
        if len(stack) > MAX_NESTING:
            raise InputError(f"{place}: nested more than {MAX_NESTING} levels deep. Is this a GasLib file?")
        if next(count) > MAX_ROWS:
            raise InputError(f"{name} has more than {MAX_ROWS:,} elements. Split it or trim it.")
        attributes = {key: text.strip() for key, text in attributes.items()}
        if identifier := attributes.get("id") or stack[-1].attributes.get("id"):
            place += f" ({identifier})"
        element = Element(tag.rpartition(":")[2], attributes, place)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{name}, line {parser.CurrentLineNumber}: entities are not read. Remove the DOCTYPE."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    text = _decode_declared(data, name, notes)
    try:
        # The declaration has done its job, and expat refuses one that follows a blank line.
        parser.Parse(re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1).encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Correct it there.") from error
    root = stack[0].children[0]
    if root.tag == "network":
        _note_slips(root, notes)
    return root


def _note_slips(network: Element, notes: Notes) -> None:
    for element in network.children:
        if element.tag not in _SECTIONS:
            notes.pass_over(f"{element.place}, a <{element.tag}> outside <nodes> and <connections>")
    # Source by source, since their mean would hide one wrong unit.
    sources = [source for group in network.all("nodes") for source in group.all("source")]
    for tag, (kind, units) in _GAS.items():
        values = [(found.place, found.value(units)) for source in sources for found in source.all(tag)]
        doubt_stated_gas(kind, tag, values, notes)


def _decode_declared(data: bytes, name: str, notes: Notes) -> str:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|latin|cp)[\w-]+)", data[:200], re.I)
    if declared:
        try:
            data = data.decode(declared[1].decode()).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{name} does not match its declared encoding. Save it as UTF-8.") from error
    return decode(data, name, notes)
