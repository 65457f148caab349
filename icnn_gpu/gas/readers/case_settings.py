"""A case's settings: `case.yaml`, or the sheet `case` of a workbook."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import FREEZING, Gas
from icnn_gpu.gas.readers import gas_settings, units
from icnn_gpu.gas.readers.columns import Column, Heading, Vocabulary
from icnn_gpu.gas.readers.header import header_position
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.plausibility import doubt_gas
from icnn_gpu.gas.readers.rows import Row, Scale
from icnn_gpu.gas.readers.settings import setting_name
from icnn_gpu.gas.readers.tables import Sheet

_VISCOSITY = units.Quantity(
    "viscosity",
    "µPa s",
    (
        {
            name: units.Size(size)
            for name, size in (("μpas", 1), ("upas", 1), ("mpas", 1e3), ("cp", 1e3), ("pas", 1e6))
        },
    ),
    "µPa s, mPa s, cP or Pa s",
)
# By the field of `Gas` that each one sets. The unit of a later one may depend on the earlier ones.
SETTINGS = {
    "compressibility": Column("z", units.PURE_NUMBER, ("compressibility", "compressibility_factor")),
    "temperature": Column("T", units.TEMPERATURE, ("temperature",)),
    "specific_gravity": Column("s", units.PURE_NUMBER, ("specific_gravity", "relative_density")),
    "reference_temperature": Column("reference_temperature", units.TEMPERATURE, ("standard_temperature",)),
    "density": Column("density", units.DENSITY),
    "calorific_value": Column("calorific_value", units.CALORIFIC_VALUE, ("heating_value",)),
    "friction": Column("friction", "text", ("friction_law", "friction_model")),
    "composition": Column("gas", "text", ("composition", "fluid")),
    "viscosity": Column("viscosity", _VISCOSITY, ("dynamic_viscosity",)),
    "kappa": Column("kappa", units.PURE_NUMBER, ("isentropic_exponent", "κ")),
    "power_z": Column("power_z", units.PURE_NUMBER),
    **{key: Column(key, units.PURE_NUMBER) for key in gas_settings.POWER_KEYS},
}
_STATE = ("temperature", "reference_temperature")  # What a composition's properties depend on.
SHEET_COLUMNS = (Column("setting", "text", required=True), Column("value", "text", required=True))
_SHEET_UNIT = Column("unit", "text")
_WARMEST_REFERENCE = 25.0  # °C


class Choices(NamedTuple):
    """What the command line says about how to read a case."""

    friction: str | None = None
    prices: bool = False


@dataclass(frozen=True)
class CaseSettings:
    place: str = "case.yaml"
    values: Mapping[str, Any] = field(default_factory=dict)
    prices: bool = False

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that `convert` carried over from the original files."""
        stored = self.values.get("warnings") or []
        return tuple(map(str, stored if isinstance(stored, list) else [stored]))

    def under(self, choices: Choices) -> "CaseSettings":
        """A friction that is chosen takes the place of the file's."""
        if (name := choices.friction) is None:
            return replace(self, prices=choices.prices)
        own = self.headings().get("friction")
        values = {key: value for key, value in self.values.items() if not own or key != own.text}
        return replace(
            self,
            values=values | {"friction": gas_settings.friction_named(name, "--friction")},
            prices=choices.prices,
        )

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

    def gas(self, notes: Notes, stated: Gas | None = None) -> Gas:
        """The settings overrule the gas that a network's own file has `stated`."""
        gas, headings = stated or Gas(), self.headings()
        if stated and (heading := headings.pop("reference_temperature", None)):
            notes.pass_over(f"{heading.text} in {self.place}, since the network's file fixes it")
        given = {name: headings[column.name] for name, column in SETTINGS.items() if column.name in headings}
        for name in _STATE:
            gas = self._with(gas, name, given.pop(name), notes) if name in given else gas
        implied = None
        if heading := given.pop("composition", None):
            shares = gas_settings.composition(self.values[heading.text], self.place)
            gas = implied = gas_settings.mixture(shares, gas, self.place)
        for name, heading in given.items():
            gas = self._with(gas, name, heading, notes)
        gas_settings.require_consistent(gas, self.place, notes)
        if implied:
            gas_settings.doubt_overruled(gas, implied, self.place, notes)
        if not stated or gas != stated:
            doubt_gas(gas, self.place, notes)
        if not 1 < gas.kappa <= 2:
            raise InputError(f"{self.place}: kappa is {gas.kappa:g}. Give a number above 1, such as 1.3.")
        if not 3 <= gas.viscosity <= 100:
            complaint = f"viscosity is {gas.viscosity:g} µPa s, which is implausible."
            notes.doubt([self.place], complaint, "Is it in Pa s or cP? Convert it, or name the unit.")
        return gas

    def _with(self, gas: Gas, name: str, heading: Heading, notes: Notes) -> Gas:
        value, key = self.values[heading.text], heading.column.name
        if name == "friction":
            return replace(gas, friction=gas_settings.friction_named(value, self.place))
        if name == "compressibility" and (formula := gas_settings.z_formula(value, self.place)):
            return replace(gas, compressibility=1.0, z_formula=formula)
        row = Row(self.place, {key: str(value)}, scales={key: Scale.of(heading, gas, notes, self.place)})
        read = _reference_temperature if name == "reference_temperature" else Row.positive
        is_any_size = name == "coefficient" and row.number(key) > 0
        changes: dict[str, Any] = {name: row.number(key) if is_any_size else read(row, key)}
        if name == "compressibility":
            changes["z_formula"] = None
        if name == "specific_gravity" and gas.density:
            changes["density"] = gas.density * changes[name] / gas.specific_gravity
        return replace(gas, **changes)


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
