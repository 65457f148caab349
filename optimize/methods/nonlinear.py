"""The baselines that hand a nonlinear model to SCIP or Gurobi: the exact one, and the paper's MIQP."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icnn_gpu.gas.topology import arc_ends
from optimize.clock import Clock
from optimize.methods.sized_laws import with_sized_laws
from optimize.model.instance import Instance
from optimize.model.parallel import pairs_in
from optimize.relaxation.region import Region
from optimize.search.outcome import Outcome
from optimize.search.polish import Polisher
from optimize.settings import Settings
from optimize.solvers.external import Nonlinear, Power, Product, SignedPower
from optimize.solvers.laws import Laws
from optimize.solvers.milp import solve_with_products
from optimize.solvers.program import Program

GAP_SHARE = 0.98  # The polish can raise the solver's objective by its feasibility tolerance.
Model = tuple[Program, list[Nonlinear]]


def _of_pipes(instance: Instance) -> Laws:
    """All laws but those of the machines, which come last."""
    return instance.system.laws[np.arange(len(instance.system.laws) - len(instance.network.machines.each))]


def _of_machines(instance: Instance) -> list[Nonlinear]:
    machines, products = instance.network.machines, instance.system.products
    ties = zip(
        *(each.tolist() for each in (products.factor, products.first, products.second, products.result)),
        strict=True,
    )
    columns = zip(
        machines.each, instance.columns("head").tolist(), instance.columns("rise").tolist(), strict=True
    )
    return [
        *(Product(*tie) for tie in ties),
        *(Power(m.head_unit, head, machines.growth, m.rise_unit, rise) for m, head, rise in columns),
    ]


def with_exact_laws(instance: Instance, program: Program) -> Model:
    """drop · size = resistance · flow|flow|ⁿ⁻¹, with the fixed shares of parallel pipes spelled out."""
    program, products = with_sized_laws(program, instance.system.choices)
    laws, products = _of_pipes(instance), products + _of_machines(instance)
    parts = zip(
        laws.flow.tolist(), laws.law.drop(np.ones(len(laws))).tolist(), laws.law.shapes(), strict=True
    )
    for index, (flow, resistance, exponent) in enumerate(parts):
        if isinstance(exponent, float) and exponent != 2:
            products.append(SignedPower(resistance, flow, exponent, laws.drop[index]))
            continue
        is_backward, size = program.upper[flow] <= 0, laws.size[index] if laws.sized[index] else None
        factor, turns = (
            -resistance if is_backward else resistance,
            program.lower[flow] < 0 and not is_backward,
        )
        products.append(Product(factor, flow, flow, laws.drop[index], size, signed=turns))
    for leader, follower, _, ratio, _ in pairs_in(instance.network):
        if laws.sized[leader] or laws.sized[follower] or np.isnan(ratio):
            continue
        if laws.weight[follower] == instance.system.one:
            shared = program.rows_of((ratio, laws.flow[leader]), (-1, laws.flow[follower]))
            program = program.with_rows(shared, 0, 0)
        else:
            products.append(Product(ratio, laws.flow[leader], laws.weight[follower], laws.flow[follower]))
    return program, products


def with_miqp_laws(instance: Instance, program: Program) -> Model:
    """(2x − 1)(πᵢ − πⱼ) ≥ φ²/ω with a direction binary x, each x·π linearised by the pressure limits."""
    case, units, laws = instance.task.case, instance.units, _of_pipes(instance)
    count, pressures = len(case.conduits), instance.columns("potential")
    flow, drop = laws.flow[:count], laws.drop[:count]
    program, forward = program.with_columns(np.zeros(count), np.ones(count), integer=True)
    program, along = program.with_columns(
        np.zeros(count), np.maximum(-program.lower[drop], program.upper[drop])
    )
    definition = [(-1.0, along), (-1.0, drop)]
    weights = np.ones(count), -np.array([pipe.outlet_weight for pipe in case.conduits])
    for nodes, weight in zip(arc_ends(case)[:count].T, weights, strict=True):
        pressure = pressures[nodes]
        low, high = program.lower[pressure], program.upper[pressure]
        program, product = program.with_columns(np.zeros(count), high)
        for sign, own, other in ((1, low, high), (-1, high, low)):
            program = program.with_rows(sign * program.rows_of((1, product), (-own, forward)))
            rows = program.rows_of((1, product), (-1, pressure), (-other, forward))
            program = program.with_rows(sign * rows, -sign * other)
        definition.append((2 * weight * units.potential[nodes] / units.drop, product))
    program = program.with_rows(program.rows_of(*definition), 0, 0)
    least, most = program.lower[flow].clip(max=0), program.upper[flow].clip(min=0)
    program = program.with_rows(program.rows_of((most, forward), (-1, flow)))
    program = program.with_rows(program.rows_of((1, flow), (least, forward)), least)
    return program, _of_machines(instance) + [
        Product(float(resistance), column, column, result, at_most=True)
        for resistance, column, result in zip(
            laws.law.resistance, laws.flow, [*along, *laws.drop[count:]], strict=True
        )
    ]


def _solve(
    instance: Instance,
    with_laws: Callable[[Instance, Program], Model],
    gap: float,
    settings: Settings,
    clock: Clock,
) -> Outcome:
    region, program = Region(instance.system), instance.system.program
    model = with_laws(instance, program if region.is_empty else program.within(region.lower, region.upper))
    polisher = Polisher(instance, clock)  # Built first: the solver may use up the time.
    answer = solve_with_products(*model, settings.solver or "scip", clock, gap)
    incumbent = None if answer.point is None else polisher.polish(answer.point)
    # These models cannot be relaxed into shape as the certified method's are.
    is_trusted = instance.is_well_scaled and not (incumbent and instance.is_outgrown_by(incumbent.plan))
    return Outcome(incumbent, answer.bound * instance.units.cost if is_trusted else -np.inf)


def solve_global(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    return _solve(instance, with_exact_laws, GAP_SHARE * settings.gap, settings, clock)


def solve_miqp(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    """The MIQP's value is its proven bound, so that it stays below the optimum even at a time limit."""
    outcome = _solve(instance, with_miqp_laws, settings.gap / 10, settings, clock)
    return replace(
        outcome,
        surrogate_objective=outcome.bound if np.isfinite(outcome.bound) else None,
        polished_objective=outcome.incumbent.plan.objective if outcome.incumbent else None,
    )
