"""The baselines that hand a nonlinear model to SCIP or Gurobi: the exact one, and the paper's MIQP."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from optimize.clock import Clock
from optimize.methods.outcome import Outcome
from optimize.methods.polish import Polisher
from optimize.model.instance import Instance
from optimize.model.network import Network
from optimize.model.parallel import parallel_pairs
from optimize.relaxation.region import Region
from optimize.solvers.through_pyomo import solve_model
from optimize.task import Settings

GAP_SHARE = 0.98  # The polish can raise the solver's objective by its feasibility tolerance.


def add_exact_laws(network: Network) -> None:
    """drop · size = resistance · flow|flow|, with the fixed shares of parallel pipes spelled out."""
    laws, network.model.law = network.laws, pyo.ConstraintList()
    for law in laws:
        # Pyomo's SCIP interface knows abs() only in this form.
        magnitude = UnaryFunctionExpression((law.flow,), "abs", abs)
        square = (
            law.flow**2 if law.flow.lb >= 0 else -(law.flow**2) if law.flow.ub <= 0 else law.flow * magnitude
        )
        network.model.law.add(law.resistance * square == law.drop * (1 if law.size is None else law.size))
    for leader, follower, ratio in parallel_pairs(network.task):
        if laws[leader].size is None and laws[follower].size is None:
            built = 1 if laws[follower].built is None else laws[follower].built
            network.model.law.add(laws[follower].flow == ratio * laws[leader].flow * built)


def add_miqp_laws(network: Network) -> None:
    """(2x − 1)(πᵢ − πⱼ) ≥ φ²/ω with a direction binary x, each x·π linearised by the pressure limits."""
    case, model = network.task.case, network.model
    conduits = range(len(case.conduits))
    model.forward = pyo.Var(conduits, domain=pyo.Binary)
    model.product = pyo.Var(conduits, (0, 1), domain=pyo.NonNegativeReals)
    model.law = pyo.ConstraintList()
    for index, (pipe, law) in enumerate(zip(case.conduits, network.laws, strict=False)):
        forward = model.forward[index]
        for side, end in enumerate((pipe.source, pipe.target)):
            pressure, product = model.squared_pressure[case.node_index[end]], model.product[index, side]
            model.law.add(product >= pressure.lb * forward)
            model.law.add(product <= pressure.ub * forward)
            model.law.add(product >= pressure - pressure.ub * (1 - forward))
            model.law.add(product <= pressure - pressure.lb * (1 - forward))
        forward_drop = model.product[index, 0] - pipe.outlet_weight * model.product[index, 1]
        model.law.add(law.resistance * law.flow**2 <= 2 * forward_drop - law.drop)
        model.law.add(law.flow <= max(law.flow.ub, 0) * forward)
        model.law.add(law.flow >= min(law.flow.lb, 0) * (1 - forward))
    for law in network.laws[len(conduits) :]:
        model.law.add(law.flow**2 <= law.drop)


def _solve(
    instance: Instance, add_laws: Callable[[Network], None], gap: float, settings: Settings, clock: Clock
) -> Outcome:
    region = Region(instance.system)
    bounds = instance.system.program if region.is_empty else region
    network, variables = instance.fresh_network(bounds.lower, bounds.upper)
    add_laws(network)
    answer = solve_model(network.model, variables, settings.solver or "scip", clock, gap)
    incumbent = None if answer.point is None else Polisher(instance, clock).polish(answer.point)
    return Outcome(incumbent, answer.bound * instance.units.cost)


def solve_global(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    return _solve(instance, add_exact_laws, GAP_SHARE * settings.gap, settings, clock)


def solve_miqp(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    """The MIQP's value is its proven bound, so that it stays below the optimum even at a time limit."""
    outcome = _solve(instance, add_miqp_laws, settings.gap / 10, settings, clock)
    return replace(
        outcome,
        surrogate_objective=outcome.bound if np.isfinite(outcome.bound) else None,
        polished_objective=outcome.incumbent.plan.objective if outcome.incumbent else None,
    )
