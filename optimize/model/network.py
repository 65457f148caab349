"""The network's linear constraints in Pyomo. The flow law is left open, for a formulation to fill in."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.compression import Fuel, daily_co2, daily_cost, daily_fuel
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.topology import arc_ends, stated_exchanges
from icnn_gpu.laws.choice import bands_of, law_of
from icnn_gpu.laws.law import Law
from icnn_gpu.laws.mixed import joined
from icnn_gpu.ranges.propagation import Ranges, stated_pressure_limits
from optimize.clock import Clock
from optimize.model.catalogue import Catalogue
from optimize.model.machines import Machines
from optimize.model.merit import exchange_co2, exchange_prices
from optimize.model.powers import PressurePowers
from optimize.model.switching import add_modes, drop_form, range_of
from optimize.model.units import TOP_PRESSURE, Units
from optimize.task import Task

# Derived ranges get this much room, in model units. They then never bind, which leaves an interior-point
# method an interior.
FLOW_ROOM, EXCHANGE_ROOM, PRESSURE_ROOM = 0.1, 10.0, TOP_PRESSURE**2


@dataclass(frozen=True)
class Tie:
    """The Pyomo variables of one law: drop = law(flow) / size. `built` is 0 only if flow is."""

    flow: Any
    drop: Any
    size: Any = None
    built: Any = None


@dataclass(frozen=True, eq=False)
class Network:
    task: Task
    ranges: Ranges
    units: Units
    model: pyo.ConcreteModel
    ties: list[Tie]  # Of the `tied` conduits, the powers of pressures that are needed, and the machines.
    tied: np.ndarray  # All conduits but those of the catalogue.
    law: Law  # Of each tie, in model units.
    powers: PressurePowers
    machines: Machines
    catalogue: Catalogue


def network_model(task: Task, ranges: Ranges, units: Units, clock: Clock) -> Network:
    """Least cost that meets demand within the limits and the carbon policy."""
    model = _variables(task, ranges, units)
    powers = PressurePowers(model, task.case, units)
    machines = Machines(model, task, ranges, units, powers)
    _add_mass_balance(model, task, units, clock)
    _add_fuel(model, task, units, machines)
    ties = _add_pressure_drops(model, task, units, clock)
    catalogue = Catalogue(model, task.case, units)
    add_modes(model, task.case, units, powers, machines, clock)
    _add_emission_cap(model, task, units, machines)
    _minimize_cost(model, task, units, machines, catalogue)
    tied = np.setdiff1d(np.arange(len(ties)), list(catalogue.pipes)).astype(int)
    conduits = law_of(task.case)[tied].scaled(units.flow[tied], units.drop[tied])
    law, ties = joined(conduits, powers.law(), machines.law()), [ties[index] for index in tied]
    ties += [Tie(power, model.potential[node]) for (node, _), power in model.pressure_power.items()]
    ties += [Tie(head, model.rise[number]) for number, head in model.head.items()]
    return Network(task, ranges, units, model, ties, tied, law, powers, machines, catalogue)


def _bounded(limits: Any) -> pyo.Var:
    pairs = np.reshape(limits, (-1, 2)).tolist()
    return pyo.Var(range(len(pairs)), bounds=lambda _, index: tuple(pairs[index]))


def _with_room(derived: np.ndarray, stated: np.ndarray, unit: np.ndarray, room: float) -> np.ndarray:
    low, high = stated.T / unit
    return (derived / unit[:, None] + [-room, room]).clip(low[:, None], high[:, None])


def _variables(task: Task, ranges: Ranges, units: Units) -> pyo.ConcreteModel:
    case, model = task.case, pyo.ConcreteModel(name="gas")
    modes = [modes_of(arc) for arc in case.arcs]
    stated = np.reshape(
        [(min(m.flow[0] for m in own), max(m.flow[1] for m in own)) for own in modes], (-1, 2)
    )
    sized = {index: pipe for index, pipe in enumerate(case.conduits) if task.is_sized(pipe)}
    model.one = pyo.Var(bounds=(1, 1))  # Carries constants, so that no row is left without a variable.
    model.flow = _bounded(_with_room(ranges.flow, stated, units.flow, FLOW_ROOM))
    model.potential = _bounded(
        _with_room(
            ranges.potential,
            potential_of(case.gas).at(stated_pressure_limits(case)),
            units.potential,
            PRESSURE_ROOM,
        )
    )
    exchanges = _with_room(ranges.exchange, stated_exchanges(case), units.exchange, EXCHANGE_ROOM)
    model.supply = _bounded(exchanges[: len(case.supplies)])
    model.withdrawal = _bounded(-exchanges[len(case.supplies) :, ::-1])
    model.size = pyo.Var(
        list(sized),
        bounds=lambda _, index: tuple(d / sized[index].stated_diameter for d in sized[index].diameter_range),
    )
    bands = {
        i: tuple(band) for i, band in enumerate((bands_of(case) / units.drop[:, None]).tolist()) if any(band)
    }
    model.misfit = pyo.Var(list(bands), bounds=lambda _, index: bands[index])
    model.mode = pyo.Var(
        [(arc, number) for arc, own in enumerate(modes) if len(own) > 1 for number in range(len(own))],
        domain=pyo.Binary,
    )
    return model


def _add_mass_balance(model: pyo.ConcreteModel, task: Task, units: Units, clock: Clock) -> None:
    """inflow − outflow + supply − withdrawal = demand"""
    case, entering = task.case, defaultdict(list)
    for arc, (source, target) in enumerate(arc_ends(case).tolist()):
        entering[source].append((-units.flow[arc], model.flow[arc]))
        entering[target].append((units.flow[arc], model.flow[arc]))
    for index, supply in enumerate(case.supplies):
        entering[case.node_index[supply.node]].append((units.exchange[index], model.supply[index]))
    for index, demand in enumerate(case.demands):
        unit = units.exchange[len(case.supplies) + index]
        entering[case.node_index[demand.node]].append((-unit, model.withdrawal[index]))
    model.balance = pyo.Constraint(range(len(case.nodes)))
    for index, node in clock.watching(enumerate(case.nodes)):
        terms = [*entering[index], (-node.demand, model.one)]
        model.balance[index] = sum(float(size / units.balance[index]) * part for size, part in terms) == 0


def _add_fuel(model: pyo.ConcreteModel, task: Task, units: Units, machines: Machines) -> None:
    """withdrawal = fuel · power, for each withdrawal that is a compressor's"""
    model.burnt = pyo.ConstraintList()
    burning = {
        (m.arc, m.direction): term for m, term in zip(machines.each, machines.daily(daily_fuel), strict=True)
    }
    for index, fuel in enumerate(task.case.demands):
        if isinstance(fuel, Fuel):
            rate, power = burning.get((fuel.arc, fuel.direction), (0.0, model.one))
            model.burnt.add(
                model.withdrawal[index] == float(rate / units.exchange[len(model.supply) + index]) * power
            )


def _add_pressure_drops(model: pyo.ConcreteModel, task: Task, units: Units, clock: Clock) -> list[Tie]:
    """drop = π_source − outlet_weight · π_target − misfit. A candidate's drop is tied to them by its mode."""
    case, ties = task.case, []
    model.drop = pyo.Var(range(len(case.conduits)))
    model.drop_definition = pyo.Constraint(range(len(case.conduits)))
    for index, pipe in clock.watching(enumerate(case.conduits)):
        drop, form = model.drop[index], drop_form(model, case, index, units)
        least, most = range_of(form)
        drop.bounds = (min(least, 0) - 1, max(most, 0) + 1)
        if not pipe.is_candidate:
            model.drop_definition[index] = drop == sum(factor * pressure for factor, pressure in form)
        size = model.size[index] if task.is_sized(pipe) else None
        ties.append(Tie(model.flow[index], drop, size, model.mode[index, 1] if pipe.is_candidate else None))
    return ties


def _add_emission_cap(model: pyo.ConcreteModel, task: Task, units: Units, machines: Machines) -> None:
    """Σ co2 · supply + Σ power_co2 · power ≤ cap"""
    model.cap = pyo.ConstraintList()
    if task.cap is not None:
        intensities = (exchange_co2(task.case) * units.exchange / units.emissions).tolist()
        form = [(intensities[index], supply) for index, supply in model.supply.items()]
        form += [(rate / units.emissions, power) for rate, power in machines.daily(daily_co2)]
        cap = min(task.cap / units.emissions, range_of(form)[1] + 1)
        model.cap.add(sum(intensity * supply for intensity, supply in form) <= cap)


def _minimize_cost(
    model: pyo.ConcreteModel, task: Task, units: Units, machines: Machines, catalogue: Catalogue
) -> None:
    """Σ price · supply − Σ value · withdrawal + Σ price · power + the costs of diameters and candidates"""
    case, prices = task.case, (exchange_prices(task) * units.exchange).tolist()
    costs = [prices[index] * supply for index, supply in model.supply.items()]
    costs += [-prices[len(model.supply) + index] * taken for index, taken in model.withdrawal.items()]
    costs += [price * power for price, power in machines.daily(partial(daily_cost, tax=task.tax))]
    costs += catalogue.costs()
    for index, size in model.size.items():
        costs.append(
            (case.conduits[index].expansion_cost or 0.0) * case.conduits[index].stated_diameter * size
        )
    for index, arc in enumerate(case.arcs):
        if arc.is_candidate:
            costs += [arc.build_cost * model.mode[index, number] for number in range(1, len(modes_of(arc)))]
    model.objective = pyo.Objective(expr=sum(costs, 0.0 * model.one) / units.cost)
