"""A surrogate's hyperplanes as a CVXPY expression."""

import cvxpy as cp

from icnn_gpu.bundle.data import Surrogate
from icnn_gpu.errors import InputError


def cvxpy_expression(surrogate: Surrogate, inputs: cp.Expression) -> cp.Expression:
    """max(convex) + min(concave) of a vector of inputs; DCP if either part is a single plane.

    Nothing keeps the inputs within `surrogate.domain`, so add those limits to the problem.
    """
    if inputs.size != len(surrogate.domain):
        raise InputError(
            f"The surrogate {surrogate.id} needs {len(surrogate.domain)} inputs, not {inputs.size}."
        )
    total = 0
    for pick, planes in ((cp.max, surrogate.convex), (cp.min, surrogate.concave)):
        values = planes[:, :-1] @ cp.vec(inputs, order="C") + planes[:, -1]
        total += pick(values) if len(planes) > 1 else values[0]
    return total
