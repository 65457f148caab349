"""The exact laws of sized pipes, as SCIP and Gurobi take them."""

import numpy as np
from scipy import sparse

from optimize.solvers.choices import Choices
from optimize.solvers.external import Nonlinear, SignedPower
from optimize.solvers.program import Program


def with_sized_laws(program: Program, choices: Choices) -> tuple[Program, list[Nonlinear]]:
    """The usual model for laws r · φ|φ|ⁿ⁻¹, with one nonlinear row for each pipe.

    Each option has a part y of the drop, which is zero unless it is chosen:

        drop = Σ y,   Σ y · r̄ / r = r̄ · φ|φ|ⁿ⁻¹,   with r̄ the geometric mean of the options' r.
    """
    if not len(choices):
        return program, []
    owner, factor = choices.owner, choices.law.drop(np.ones(len(choices.owner)))
    mean = np.exp(np.bincount(owner, np.log(factor)) / np.bincount(owner))
    bounds = np.array([program.lower, program.upper])
    by_flow = choices.law.drop(bounds[:, choices.flow[owner]])
    low, high = by_flow.clip(*bounds[:, choices.drop[owner]]) * ~choices.is_absent
    program, part = program.with_columns(low.clip(max=0), high.clip(min=0))
    program, typical = program.with_columns(
        *np.sort((by_flow * mean[owner] / factor)[:, choices.first], axis=0)
    )
    for sign, limit in ((1, low), (-1, high)):
        rows = program.rows_of((1, part), (-limit, choices.at_least), (limit, choices.beyond))
        program = program.with_rows(sign * rows)
    for weights, total in ((np.ones(len(owner)), choices.drop), (mean[owner] / factor, typical)):
        sums = sparse.csr_array((weights, (owner, part)), (len(choices), program.width))
        program = program.with_rows(sums - program.rows_of((1, total)), 0, 0)
    exponents = np.array(choices.law.shapes())[choices.first]
    columns = zip(mean.tolist(), choices.flow.tolist(), exponents.tolist(), typical.tolist(), strict=True)
    return program, [SignedPower(*each) for each in columns]
