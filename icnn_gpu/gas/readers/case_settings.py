"""A case's settings: `case.yaml`, or the sheet `case` of a workbook."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import FREEZING, Gas
from icnn_gpu.gas.readers import units
from icnn_gpu.gas.readers.columns import Column, Heading, Vocabulary
from icnn_gpu.gas.readers.header import header_position
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.plausibility import doubt_gas
from icnn_gpu.gas.readers.rows import Row, Scale
from icnn_gpu.gas.readers.settings import setting_name
from icnn_gpu.gas.readers.tables import Sheet

# By the field of `Gas` that each one sets. The unit of a later one may depend on the earlier ones.
SETTINGS = {
    "compressibility": Column("z", units.PURE_NUMBER, ("compressibility", "compressibility_factor")),
    "temperature": Column("T", units.TEMPERATURE, ("temperature",)),
    "specific_gravity": Column("s", units.PURE_NUMBER, ("specific_gravity", "relative_density")),
    "reference_temperature": Column("reference_temperature", units.TEMPERATURE, ("standard_temperature",)),
    "density": Column("density", units.DENSITY),
    "calorific_value": Column("calorific_value", units.CALORIFIC_VALUE, ("heating_value",)),
}
SHEET_COLUMNS = (Column("setting", "text", required=True), Column("value", "text", required=True))
_SHEET_UNIT = Column("unit", "text")
_WARMEST_REFERENCE = 25.0  # °C


@dataclass(frozen=True)
class CaseSettings:
    place: str = "case.yaml"
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that `convert` carried over from the original files."""
        stored = self.values.get("warnings") or []
        return tuple(map(str, stored if isinstance(stored, list) else [stored]))

    def headings(self) -> dict[str, Heading]:
        """The keys, by the documented names of their settings."""
        vocabulary, found = Vocabulary(SETTINGS.values()), dict[str, Heading]()
        for key in (key for key in self.values if key != "warnings"):
            if not (heading := vocabulary.recognise(key)):
                close, known = (
                    vocabulary.nearest(key, 0.6),
                    ", ".join(each.name for each in SETTINGS.values()),
                )
                remedy = f"Did you mean {close}?" if close else f"Use one of: {known}."
                raise InputError(f"{self.place}: {key} is not a known setting. {remedy}")
            if (first := found.setdefault(heading.column.name, heading)) is not heading:
                raise InputError(f"{self.place}: {first.text} and {key} are the same setting. Keep one.")
        return found

    def gas(self, notes: Notes) -> Gas:
        gas, headings = Gas(), self.headings()
        for name, column in SETTINGS.items():
            if heading := headings.get(column.name):
                scales = {column.name: Scale.of(heading, gas, notes, self.place)}
                row = Row(self.place, {column.name: str(self.values[heading.text])}, scales=scales)
                read = _reference_temperature if name == "reference_temperature" else Row.positive
                gas = replace(gas, **{name: read(row, column.name)})
        doubt_gas(gas, self.place, notes)
        return gas


def _reference_temperature(row: Row, key: str) -> float:
    """In °C. The few temperatures in use tell °C from K by themselves."""
    value = row.number(key)
    celsius = round(value - FREEZING, 9) if value > 100 else value
    if not 0 <= celsius <= _WARMEST_REFERENCE:
        raise row.error(f"{key} is {row.text(key)}. Give 0 to {_WARMEST_REFERENCE:g} °C, such as 15.")
    return celsius


def sheet_settings(sheet: Sheet, notes: Notes) -> CaseSettings | None:
    """None if the sheet lacks the header `setting`, `value`, and so is something else."""
    if header_position(sheet.lines, Vocabulary(SHEET_COLUMNS))[0] < len(SHEET_COLUMNS):
        return None
    values: dict[str, Any] = {"warnings": []}
    for row in sheet.read((*SHEET_COLUMNS, _SHEET_UNIT), Gas(), notes):
        key = setting_name(row.text("setting"))
        if not row.has("value"):
            continue
        if key == "warnings":
            values[key].append(row.text("value"))
        elif key in values:
            raise row.error(f"{key} is set twice. Keep one.")
        else:
            values[key] = row.text("value") + (f" {row.text('unit')}" if row.has("unit") else "")
    return CaseSettings(sheet.name, values)
