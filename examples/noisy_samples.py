"""A station's fuel use, learnt from noisy readings and minimised in Pyomo."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from icnn_gpu import fit_samples
from optimize import embed


def fuel(first, second):
    """Of two machines that carry these flows. The fit sees only noisy readings of it."""
    return first**2 + 2 * second**2


generator = np.random.default_rng(0)
flows = generator.uniform(0, 3, (1000, 2))
readings = fuel(*flows.T) + generator.normal(0, 0.1, len(flows))
bundle = fit_samples([flows], [readings], shape="convex", ids=["fuel"])

model = pyo.ConcreteModel()
model.first, model.second, model.fuel = pyo.Var(), pyo.Var(), pyo.Var()
model.demand = pyo.Constraint(expr=model.first + model.second == 3)
embedding = embed(model, bundle["fuel"], [model.first, model.second], model.fuel, formulation="epigraph")
model.objective = pyo.Objective(expr=model.fuel)
SolverFactory("highs").solve(model)

print(f"Flows {model.first.value:.2f} and {model.second.value:.2f}; the true optimum is 2 and 1.")
print(f"Fuel {model.fuel.value:.3f}, which is off by {embedding.error(fuel):.3f} there.")
