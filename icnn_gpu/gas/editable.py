"""A case as the tables that a person would edit: lengths, diameters, roughness and heights."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from icnn_gpu.gas import physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import LARGEST_NUMBER, Component, Pipe, Station
from icnn_gpu.gas.mixtures import gas_of
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers.case_settings import SETTINGS
from icnn_gpu.gas.readers.columns import Column
from icnn_gpu.gas.readers.schema import FIELD_OF_COLUMN, TABLES

_TYPED_DIGITS = 6  # A roughness that needs more was never one.
_NEIGHBOURS = 16  # Floats on each side, to undo the rounding of an inverted formula.
_DERIVED = ("omega", "slope")  # A template leaves these out, since they overrule the other columns.
_SET_BY_COMPOSITION = ("compressibility", "specific_gravity", "density", "viscosity", "kappa")


@dataclass(frozen=True)
class EditableTable:
    columns: list[Column]
    rows: list[list[object]]


def _typed(estimate: float, digits: int) -> Iterator[float]:
    return (float(f"{estimate:.{count}g}") for count in range(1, digits + 1))


def _exact_factor(omega_of: Callable[[float], float], omega: float) -> float | None:
    """The shortest number that gives `omega` to the last bit, where omega is inverse to it."""
    estimate = omega_of(1.0) / omega
    steps = sorted(range(-_NEIGHBOURS, _NEIGHBOURS + 1), key=abs)
    candidates = (*_typed(estimate, 15), *(estimate + step * math.ulp(estimate) / 2 for step in steps))
    return next((each for each in candidates if 1e-12 < each < 1e12 and omega_of(each) == omega), None)


def _roughnesses(pipe: Pipe, length: float, diameter: float, gas: physics.Gas) -> Iterator[float]:
    """Those that may give the pipe's omega."""
    if pipe.roughness:
        yield pipe.roughness
    elif gas.is_textbook:
        yield from _typed(physics.weymouth_roughness(length, diameter, pipe.omega, gas), _TYPED_DIGITS)


def _pipe_law(pipe: Pipe, gas: physics.Gas, typical_z: float) -> dict[str, float | None]:
    if pipe.is_planned:
        return {"roughness": None if gas.friction == "power" else pipe.roughness}
    length, diameter = pipe.length or 0.0, pipe.diameter or 0.0
    stated: dict[str, float | None] = {"omega": pipe.omega / typical_z, "drag": None}
    if not all(1e-12 < size < 1e12 for size in (length, diameter)):
        return stated
    for roughness in (each for each in _roughnesses(pipe, length, diameter, gas) if 1e-12 < each < diameter):
        wall = physics.wall_omega(length, diameter, roughness, gas, typical_z)
        if physics.with_drag(wall, pipe.drag, diameter, gas) == pipe.omega:
            return {} if gas.friction == "power" else {"roughness": roughness}

    def omega_of(friction_factor: float) -> float:
        return physics.friction_omega(length, diameter, friction_factor, gas)

    resistance = 1 / pipe.omega - (pipe.drag and 1 / physics.drag_omega(pipe.drag, diameter, gas))
    factor = (not pipe.drag and _exact_factor(omega_of, pipe.omega)) or omega_of(1.0) * resistance
    return (
        {"friction_factor": float(f"{factor:.13g}") if pipe.drag else factor}
        if 1e-12 < factor < 1e12
        else stated
    )


def _resistor_law(resistor: Pipe, gas: physics.Gas, typical_z: float) -> dict[str, float | None]:
    diameter = resistor.diameter
    drag = diameter and _exact_factor(lambda drag: physics.drag_omega(drag, diameter, gas), resistor.omega)
    return {"drag": drag} if drag else {"omega": resistor.omega / typical_z}


def _cells(case: Case, table: str, part: Component, typical: TypicalState) -> dict[str, object]:
    """By field or column. What the reader would assume anyway is None."""
    cells = {
        name: None if value == part.__dataclass_fields__[name].default else value
        for name, value in vars(part).items()
    }
    if table == "nodes" and case.heights:
        cells["height"] = case.heights.get(part.id, 0.0)
    if isinstance(part, Pipe):
        law = _pipe_law if table == "pipes" else _resistor_law
        cells |= {
            "omega": None,
            "roughness": None,
            **law(part, case.gas, typical.z(part.source, part.target)),
        }
    if isinstance(part, Pipe) and table == "pipes":
        rise = case.heights.get(part.target, 0.0) - case.heights.get(part.source, 0.0)
        cells["slope"] = None if part.slope == typical.slope(part.source, part.target, rise) else part.slope
    if isinstance(part, Station) and math.isinf(part.flow_min) and math.isfinite(part.flow_max):
        cells["flow_min"] = -LARGEST_NUMBER  # Left empty, it would be read as minus flow_max.
    return cells


def editable_tables(case: Case, template: bool) -> dict[str, EditableTable]:
    """With `template`, also the tables and columns that the case leaves empty."""
    tables, typical = {}, TypicalState(case.gas, case.typical_limits)
    for name, table in TABLES.items():
        parts = getattr(case, name)
        if not (parts or table.required or template):
            continue
        records = [_cells(case, name, part, typical) for part in parts]
        columns, values = [], []
        for column in table.columns:
            field = FIELD_OF_COLUMN.get(column.name, column.name)
            cells = [record.get(field) for record in records]
            used = any(cell is not None for cell in cells)
            if used or column.required or (template and column.name not in _DERIVED):
                columns.append(column)
                values.append(cells)
        tables[name] = EditableTable(columns, [list(row) for row in zip(*values, strict=True)])
    return tables


def editable_settings(case: Case, template: bool) -> dict[Column, object]:
    """Those that differ from the defaults or, with `template`, all. What `gas` sets is left empty."""

    def typed(gas: physics.Gas) -> dict[str, object]:
        z = list(gas.z_formula) if isinstance(gas.z_formula, tuple) else gas.z_formula or gas.compressibility
        return vars(gas) | {"compressibility": z, "composition": dict(gas.composition) or None}

    gas, usual = case.gas, typed(physics.Gas())
    values = typed(gas) | {"density": gas.density or case.density}
    if gas.composition:
        implied = typed(gas_of(gas.composition, gas.temperature, gas.reference_temperature))
        for name in _SET_BY_COMPOSITION:
            values[name], usual[name] = None if values[name] == implied[name] else values[name], None
    return {
        column: values[name] for name, column in SETTINGS.items() if template or values[name] != usual[name]
    }


def lasting_warnings(case: Case) -> list[str]:
    """Doubts are raised afresh from the values, and must end when those are corrected."""
    return [warning for warning in case.warnings if warning not in case.doubts]
