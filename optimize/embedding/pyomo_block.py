"""Embedding a surrogate in a Pyomo model of the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from icnn_gpu.bundle.data import Surrogate
from icnn_gpu.errors import InputError
from optimize.embedding.incremental import add_incremental
from optimize.embedding.kkt import add_kkt, affine

EQUALITIES = {"incremental": add_incremental, "kkt": add_kkt}
ONE_SIDED = {"epigraph": 1, "hypograph": -1}


@dataclass(frozen=True, eq=False)
class Embedding:
    surrogate: Surrogate
    inputs: tuple[Any, ...]
    output: Any
    block: pyo.Block

    def error(self, function: Callable[..., float] | None = None) -> float:
        """After a solve: function(*inputs) − output. By default, the function is the surrogate itself."""
        values = [pyo.value(each, exception=False) for each in (*self.inputs, self.output)]
        if None in values:
            raise InputError(
                f"The embedding of {self.surrogate.id} has no values yet. Solve the model first."
            )
        *point, output = values
        return float((function(*point) if function else self.surrogate(np.array(point))) - output)


def one_sided_planes(surrogate: Surrogate, sign: int) -> np.ndarray:
    """The planes whose maximum (sign 1) or minimum (sign −1) is the whole surrogate."""
    own, other = (surrogate.convex, surrogate.concave)[::sign]
    if len(other) > 1:
        raise InputError(
            f"The surrogate {surrogate.id} is not {'convex' if sign > 0 else 'concave'}, "
            "so an LP cannot bound it from that side. Embed it as an equality."
        )
    return own + other


def embed(
    model: pyo.Block,
    surrogate: Surrogate,
    inputs: Sequence[Any],
    output: Any,
    *,
    formulation: str = "incremental",
) -> Embedding:
    """Add a block that ties `output` to the surrogate of `inputs`, and keeps the inputs within its domain.

    "incremental" and "kkt" state output = surrogate as a MILP. "epigraph" states output ≥ surrogate for
    a convex one, and "hypograph" output ≤ surrogate for a concave one, both as an LP.
    """
    if formulation not in EQUALITIES | ONE_SIDED:
        raise InputError(f"formulation is {formulation!r}. Use one of: {', '.join(EQUALITIES | ONE_SIDED)}.")
    if not isinstance(inputs, Sequence) or len(inputs) != len(surrogate.domain):
        raise InputError(f"The surrogate {surrogate.id} needs a list of {len(surrogate.domain)} inputs.")
    block = pyo.Block(concrete=True)
    block.inputs = pyo.Var(range(len(inputs)), bounds=lambda _, axis: tuple(surrogate.domain[axis].tolist()))
    block.given = pyo.Constraint(range(len(inputs)), rule=lambda _, axis: block.inputs[axis] == inputs[axis])
    own = list(block.inputs.values())
    if formulation in EQUALITIES:
        EQUALITIES[formulation](block, surrogate, own, output, surrogate.domain)
    else:
        sign, block.planes = ONE_SIDED[formulation], pyo.ConstraintList()
        for plane in one_sided_planes(surrogate, sign).tolist():
            block.planes.add(sign * (output - affine(plane, own)) >= 0)
    model.add_component(unique_component_name(model, "surrogate"), block)
    return Embedding(surrogate, tuple(inputs), output, block)
