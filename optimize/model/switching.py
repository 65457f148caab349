"""The limits that hold in each mode of an arc, as linear rows with one binary for each mode."""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import inf
from typing import Any

import pyomo.environ as pyo

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.modes import FREE, Interval, Mode, modes_of
from optimize.clock import Clock
from optimize.model.machines import Machines
from optimize.model.powers import PressurePowers
from optimize.model.units import Units

Form = Sequence[tuple[float, Any]]  # Coefficients and variables.


def range_of(form: Form) -> Interval:
    least, most = (sum(pick(c * variable.lb, c * variable.ub) for c, variable in form) for pick in (min, max))
    return least, most


def drop_form(model: pyo.ConcreteModel, case: Case, index: int, units: Units) -> Form:
    """π_source − outlet_weight · π_target of a conduit, less any misfit, in the unit of its drop."""
    pipe = case.conduits[index]
    ends = case.node_index[pipe.source], case.node_index[pipe.target]
    return [
        (float(weight * units.pressure[end] ** 2 / units.drop[index]), model.potential[end])
        for weight, end in zip((1, -pipe.outlet_weight), ends, strict=True)
    ] + ([(-1.0, model.misfit[index])] if index in model.misfit else [])


def add_modes(
    model: pyo.ConcreteModel,
    case: Case,
    units: Units,
    powers: PressurePowers,
    machines: Machines,
    clock: Clock,
) -> None:
    """Σₘ lowₘ · modeₘ ≤ form ≤ Σₘ highₘ · modeₘ and Σₘ modeₘ = 1, for each form that a mode limits.

    Where a mode sets no limit, the form's own range stands in, so no big-M is guessed.
    """
    model.one_mode, model.switched, model.limited = (
        pyo.ConstraintList(),
        pyo.ConstraintList(),
        pyo.ConstraintList(),
    )
    for index, arc in clock.watching(enumerate(case.arcs)):
        modes = modes_of(arc)
        choices = (
            [model.mode[index, number] for number in range(len(modes))] if len(modes) > 1 else [model.one]
        )
        if len(modes) > 1:
            model.one_mode.add(sum(choices) == 1)
        for form, limits in chain(
            _limited_forms(model, case, index, modes, units, powers), machines.limited_forms(index)
        ):
            for sign, floors in ((1, [low for low, _ in limits]), (-1, [-high for _, high in limits])):
                signed = [(sign * coefficient, variable) for coefficient, variable in form]
                _add_floor(model.switched if len(modes) > 1 else model.limited, signed, floors, choices)


def _add_floor(rows: pyo.ConstraintList, form: Form, floors: list[float], choices: list[Any]) -> None:
    least, most = range_of(form)
    if max(floors) > least:
        floor = sum(
            min(max(floor, least), most + 1) * choice for floor, choice in zip(floors, choices, strict=True)
        )
        rows.add(sum(coefficient * variable for coefficient, variable in form) - floor >= 0)


def _limited_forms(
    model: pyo.ConcreteModel, case: Case, index: int, modes: list[Mode], units: Units, powers: PressurePowers
) -> Iterator[tuple[Form, list[Interval]]]:
    arc = case.arcs[index]
    ends = case.node_index[arc.source], case.node_index[arc.target]
    source, target = (model.potential[end] for end in ends)
    source_unit, target_unit = (float(units.pressure[end]) for end in ends)

    def scaled(limits: Interval, unit: float) -> Interval:
        return limits[0] / unit, limits[1] / unit

    yield [(1, model.flow[index])], [scaled(mode.flow, float(units.flow[index])) for mode in modes]
    yield [(1, source)], [powers.potentials(ends[0], mode.source) for mode in modes]
    yield [(1, target)], [powers.potentials(ends[1], mode.target) for mode in modes]
    if isinstance(arc, Pipe) and arc.is_candidate:
        yield [*drop_form(model, case, index, units), (-1, model.drop[index])], [FREE, (0, 0)]

    # A pressure difference of zero is a ratio of one, which needs no square root.
    ratios = [
        (max(mode.ratio[0], mode.drop[1] <= 0), min(mode.ratio[1], 1 if mode.drop[0] >= 0 else inf))
        for mode in modes
    ]
    for ratio in sorted({limit for limits in ratios for limit in limits} - {0, inf}):
        signs = [(0 if low >= ratio else -inf, 0 if high <= ratio else inf) for low, high in ratios]
        if ratio == 1 or powers.potential.is_square:
            factor, before, after = (ratio * source_unit / target_unit) ** 2, source, target
        elif _can_bind(ratio, signs, *map(powers.pressures, ends)):
            factor = (ratio * source_unit / target_unit) ** powers.exponent
            before, after = (powers.variable(end, powers.exponent) for end in ends)
        else:
            continue
        yield [(1 / max(factor, 1), after), (-factor / max(factor, 1), before)], signs

    unit = max(source_unit, target_unit)
    drops, (inlet, outlet) = [scaled(mode.drop, unit) for mode in modes], map(powers.pressures, ends)
    least, most = scaled((inlet[0] - outlet[1], inlet[1] - outlet[0]), unit)
    if any(
        (low > (max(least, 0) if ratio[1] <= 1 else least) and low != 0)
        or (high < (min(most, 0) if ratio[0] >= 1 else most) and high != 0)
        for (low, high), ratio in zip(drops, ratios, strict=True)
    ):
        before, after = (powers.variable(end, 1.0) for end in ends)
        yield [(source_unit / unit, before), (-target_unit / unit, after)], drops


def _can_bind(ratio: float, signs: list[Interval], source: Interval, target: Interval) -> bool:
    """Whether the nodes' own limits leave p_target − ratio · p_source a sign that some mode forbids."""
    least, most = target[0] - ratio * source[1], target[1] - ratio * source[0]
    return any(low > least or high < most for low, high in signs)
