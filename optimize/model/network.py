"""The network's linear constraints in Pyomo. The flow law is left open, for a formulation to fill in."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.ranges import Ranges
from icnn_gpu.gas.topology import arc_ends, exchange_limits
from optimize.model.switching import add_modes
from optimize.model.units import Units, price_with_tax, units_for
from optimize.task import Task

# Derived flow ranges get this much room, in model units. They then never bind, and never take a dual
# value away from the stated limit that they follow from.
ROOM = 0.1


@dataclass(frozen=True)
class Law:
    """drop = resistance · flow|flow| / size, over Pyomo variables. `built` is 0 only if flow is."""

    flow: Any
    drop: Any
    resistance: float
    size: Any = None
    built: Any = None


@dataclass(frozen=True, eq=False)
class Network:
    task: Task
    ranges: Ranges
    units: Units
    model: pyo.ConcreteModel
    laws: list[Law]  # One for each conduit, then π = p² for each node that needs its pressure itself.


def network_model(task: Task, ranges: Ranges) -> Network:
    """Least cost that meets demand within the limits and the carbon policy."""
    units = units_for(task, ranges.typical_flow)
    model = _variables(task, ranges, units)
    _add_mass_balance(model, task, units)
    laws = _add_pressure_drops(model, task, units)
    add_modes(model, task.case, units)
    _add_emission_cap(model, task, units)
    _minimize_cost(model, task, units)
    laws += [Law(pressure, model.squared_pressure[node], 1.0) for node, pressure in model.pressure.items()]
    return Network(task, ranges, units, model, laws)


def _bounded(limits: Any) -> pyo.Var:
    pairs = np.reshape(limits, (-1, 2)).tolist()
    return pyo.Var(range(len(pairs)), bounds=lambda _, index: tuple(pairs[index]))


def _variables(task: Task, ranges: Ranges, units: Units) -> pyo.ConcreteModel:
    case, model = task.case, pyo.ConcreteModel(name="gas")
    modes = [modes_of(arc) for arc in case.arcs]
    stated = np.reshape(
        [(min(m.flow[0] for m in own), max(m.flow[1] for m in own)) for own in modes], (-1, 2)
    )
    stated /= units.flow
    sized = {index: pipe for index, pipe in enumerate(case.conduits) if task.is_sized(pipe)}
    model.one = pyo.Var(bounds=(1, 1))  # Carries constants, so that no row is left without a variable.
    model.flow = _bounded((ranges.flow / units.flow + [-ROOM, ROOM]).clip(stated[:, :1], stated[:, 1:]))
    model.squared_pressure = _bounded(
        np.divide([(n.p_min, n.p_max) for n in case.nodes], units.pressure) ** 2
    )
    exchanges = exchange_limits(case) / units.flow
    model.supply = _bounded(exchanges[: len(case.supplies)])
    model.withdrawal = _bounded(-exchanges[len(case.supplies) :, ::-1])
    model.size = pyo.Var(
        list(sized),
        bounds=lambda _, index: tuple(d / sized[index].stated_diameter for d in sized[index].diameter_range),
    )
    model.mode = pyo.Var(
        [(arc, number) for arc, own in enumerate(modes) if len(own) > 1 for number in range(len(own))],
        domain=pyo.Binary,
    )
    return model


def _add_mass_balance(model: pyo.ConcreteModel, task: Task, units: Units) -> None:
    """inflow − outflow + supply − withdrawal = demand"""
    case, entering = task.case, defaultdict(list)
    for arc, (source, target) in enumerate(arc_ends(case).tolist()):
        entering[source].append(-model.flow[arc])
        entering[target].append(model.flow[arc])
    for index, supply in enumerate(case.supplies):
        entering[case.node_index[supply.node]].append(model.supply[index])
    for index, demand in enumerate(case.demands):
        entering[case.node_index[demand.node]].append(-model.withdrawal[index])
    model.balance = pyo.Constraint(
        range(len(case.nodes)),
        rule=lambda _, node: sum(entering[node]) - case.nodes[node].demand / units.flow * model.one == 0,
    )


def _add_pressure_drops(model: pyo.ConcreteModel, task: Task, units: Units) -> list[Law]:
    """drop = π_source − outlet_weight · π_target. A candidate's drop is tied to them by its mode."""
    case, laws = task.case, []
    model.drop = pyo.Var(range(len(case.conduits)))
    model.drop_definition = pyo.Constraint(range(len(case.conduits)))
    for index, pipe in enumerate(case.conduits):
        source, target = (model.squared_pressure[case.node_index[end]] for end in (pipe.source, pipe.target))
        drop, weight = model.drop[index], pipe.outlet_weight
        drop.bounds = (min(source.lb - weight * target.ub, 0) - 1, max(source.ub - weight * target.lb, 0) + 1)
        if not pipe.is_candidate:
            model.drop_definition[index] = drop == source - weight * target
        resistance = units.flow**2 / (pipe.conductance * units.squared_pressure)
        size = model.size[index] if task.is_sized(pipe) else None
        laws.append(
            Law(
                model.flow[index], drop, resistance, size, model.mode[index, 1] if pipe.is_candidate else None
            )
        )
    return laws


def _add_emission_cap(model: pyo.ConcreteModel, task: Task, units: Units) -> None:
    """Σ co2 · supply ≤ cap"""
    model.cap = pyo.ConstraintList()
    if task.cap is not None:
        intensities = [(supply.co2 or 0.0) * units.flow / units.emissions for supply in task.case.supplies]
        emitted = sum(intensity * model.supply[index] for index, intensity in enumerate(intensities))
        model.cap.add(emitted <= task.cap / units.emissions)


def _minimize_cost(model: pyo.ConcreteModel, task: Task, units: Units) -> None:
    """Σ (cost + tax · co2) · supply + Σ expansion_cost · diameter + Σ build_cost · built"""
    case = task.case
    costs = [
        price_with_tax(supply, task) * units.flow * model.supply[i] for i, supply in enumerate(case.supplies)
    ]
    for index, size in model.size.items():
        costs.append(
            (case.conduits[index].expansion_cost or 0.0) * case.conduits[index].stated_diameter * size
        )
    for index, arc in enumerate(case.arcs):
        if arc.is_candidate:
            costs += [arc.build_cost * model.mode[index, number] for number in range(1, len(modes_of(arc)))]
    model.objective = pyo.Objective(expr=sum(costs, 0.0 * model.one) / units.cost)
