"""Embedding a surrogate in a Pyomo model of the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from icnn_gpu.bundle.data import Bundle, Surrogate
from icnn_gpu.errors import InputError
from optimize.embedding.incremental import add_incremental
from optimize.embedding.indexing import (
    inputs_for,
    is_indexed,
    listed_inputs,
    only_surrogate,
    require_source,
    surrogates_for,
)
from optimize.embedding.kkt import add_kkt, affine
from optimize.embedding.relu import add_networks, embeds_networks, is_affine
from optimize.embedding.scaling import scaled

EQUALITIES = {"incremental": add_incremental, "kkt": add_kkt}
ONE_SIDED = {"epigraph": 1, "hypograph": -1}
FORMULATIONS = ("auto", *EQUALITIES, "relu", *ONE_SIDED)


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


def _require_one_sided(surrogate: Surrogate, sign: int) -> None:
    if surrogate.networks and not surrogate.has_planes:
        bends_back = not is_affine(surrogate.networks[sign > 0], surrogate.domain)
    else:
        bends_back = len(surrogate.concave if sign > 0 else surrogate.convex) > 1
    if bends_back:
        raise InputError(
            f"The surrogate {surrogate.id} is not {'convex' if sign > 0 else 'concave'}, "
            "so an LP cannot bound it from that side. Embed it as an equality."
        )


def _add_one_sided(block: pyo.Block, surrogate: Surrogate, inputs: Sequence[Any], sign: int) -> None:
    """The block's output is at least (sign 1) or at most (sign −1) the surrogate."""
    if surrogate.networks and embeds_networks(surrogate):
        # A part that is affine throughout the box needs no binary, so asking for exactness costs nothing.
        own, other = surrogate.networks[::sign]
        block.own, block.other = pyo.Block(), pyo.Block()
        values = [
            add_networks(block.own, [own], inputs, surrogate.domain, exact=False)
            + add_networks(block.other, [other], inputs, surrogate.domain, exact=True)
        ]
    else:
        values = [affine(plane, inputs) for plane in (surrogate.convex + surrogate.concave).tolist()]
    block.planes = pyo.ConstraintList()
    for value in values:
        block.planes.add(sign * (block.output - value) >= 0)


def _block(surrogate: Surrogate, inputs: Sequence[Any], output: Any, formulation: str) -> pyo.Block:
    if len(inputs) != len(surrogate.domain) or any(map(is_indexed, inputs)):
        raise InputError(
            f"The surrogate {surrogate.id} needs a list of {len(surrogate.domain)} inputs for each output."
        )
    for role, item in (*(("An input", each) for each in inputs), ("The output", output)):
        if not isinstance(item, Real) and not hasattr(item, "is_potentially_variable"):
            raise InputError(
                f"{role} of {surrogate.id} is a {type(item).__name__}. "
                "Give a Pyomo variable or expression, or a number."
            )
    if formulation == "relu" and not surrogate.networks:
        raise InputError(f"The surrogate {surrogate.id} holds no networks. Use the formulation incremental.")
    surrogate, input_scales, output_scale = scaled(surrogate)
    block, axes = pyo.Block(concrete=True), range(len(inputs))
    block.scaled_inputs = pyo.Var(axes, bounds=lambda _, axis: tuple(surrogate.domain[axis].tolist()))
    block.output, own = pyo.Var(), list(block.scaled_inputs.values())
    block.inputs = pyo.Expression(
        axes, rule=lambda _, a: input_scales[a].centre + input_scales[a].unit * own[a]
    )
    block.given = pyo.Constraint(
        axes, rule=lambda _, axis: input_scales[axis].excess(inputs[axis], own[axis]) == 0
    )
    block.taken = pyo.Constraint(expr=output_scale.excess(output, block.output) == 0)
    by_networks = (
        formulation == "relu"
        or not surrogate.has_planes
        or (formulation == "auto" and embeds_networks(surrogate))
    )
    if formulation in ONE_SIDED:
        _require_one_sided(surrogate, ONE_SIDED[formulation])
        _add_one_sided(block, surrogate, own, ONE_SIDED[formulation])
    elif surrogate.networks and by_networks:
        value = add_networks(block, surrogate.networks, own, surrogate.domain, exact=True)
        block.total = pyo.Constraint(expr=block.output == value)
    else:
        EQUALITIES.get(formulation, add_incremental)(block, surrogate, own, block.output, surrogate.domain)
    return block


def embed(
    model: pyo.Block, surrogate: Surrogate | Bundle, inputs: Any, output: Any, *, formulation: str = "auto"
) -> Any:
    """Add a block that ties `output` to the surrogate of `inputs`, and keeps the inputs within its domain.

    "incremental", "kkt" and "relu" state output = surrogate as a MILP; "auto" takes the first, or the last
    where the planes are too many. "epigraph" states output ≥ surrogate for a convex one, and "hypograph"
    output ≤ surrogate for a concave one, both as an LP.

    An indexed `output` embeds a batch, and gives a dict with an `Embedding` for each index.
    `surrogate` may then be a bundle, and `inputs` a list of variables with the same index, or one
    indexed by (index, input). One part of an index such as (pipe, hour) may hold the bundle's ids.
    Inputs that are indexed by the bundle's input names are matched by name, and others taken in order.
    """
    if formulation not in FORMULATIONS:
        raise InputError(f"formulation is {formulation!r}. Use one of: {', '.join(FORMULATIONS)}.")
    require_source(surrogate)
    names = getattr(surrogate, "inputs", ())
    if is_indexed(output):
        keys = list(output.index_set())
        parts = list(
            zip(
                surrogates_for(keys, surrogate),
                inputs_for(keys, inputs, names),
                (output[key] for key in keys),
                strict=True,
            )
        )
    else:
        one = only_surrogate(surrogate, "Give an indexed output, or one of its surrogates.")
        parts = [(one, listed_inputs(inputs, names), output)]
    # All blocks are built before any is added, so that a refusal leaves the model as it was.
    embeddings = []
    for one, given, taken in parts:
        block = _block(one, given, taken, formulation)
        embeddings.append(Embedding(one, tuple(given), taken, block))
    name = unique_component_name(model, "surrogate")
    if not is_indexed(output):
        model.add_component(name, embeddings[0].block)
        return embeddings[0]
    model.add_component(name, batch := pyo.Block(range(len(keys))))
    for number, embedding in enumerate(embeddings):
        batch[number].surrogate = embedding.block
    return dict(zip(keys, embeddings, strict=True))
