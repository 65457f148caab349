"""A case whose pipes obey a bundle's networks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from icnn_gpu.bundle.corners import Graph, as_law, graph_of, misshape
from icnn_gpu.bundle.data import LEARNED, WEYMOUTH, Bundle
from icnn_gpu.errors import BundleError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.fitted import FittedPipe, with_corners
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.choice import slope_factors

SHAPE_TOLERANCE = 1e-8  # Of a learned law's largest drop.


def gains_of(case: Case, law: str, inputs: int) -> np.ndarray:
    """For each conduit: the drop, in bar², that a value of 1 stands for in a bundle of this `law`."""
    if law != WEYMOUTH:
        return slope_factors(case)
    return np.array(
        [(pipe.stated_diameter if inputs == 2 else 1) / pipe.conductance for pipe in case.conduits]
    )


def _floors(case: Case) -> np.ndarray:
    """The lowest pressure that each conduit's ends allow. There, an error moves the pressure most."""
    limits = case.pressure_limits
    return np.array(
        [min(limits[pipe.source][0], limits[pipe.target][0]) for pipe in case.conduits], dtype=float
    )


def drop_errors_for(case: Case, bar: float) -> np.ndarray:
    potential, floors = potential_of(case.gas), _floors(case)
    return potential.at(floors + bar) - potential.at(floors)


def pressure_errors(case: Case, bundle: Bundle) -> np.ndarray:
    """In bar: the most that each conduit's surrogate can move the pressure at one of its ends."""
    potential, floors = potential_of(case.gas), _floors(case)
    errors = bundle.largest_errors[bundle.rows_of(case.surrogate_ids)] * gains_of(
        case, bundle.law, len(bundle.inputs)
    )
    return potential.pressure(potential.at(floors) + errors) - floors


def _fitted(pipe: Pipe, law: Graph | None, gain: float, **changes: Any) -> FittedPipe:
    if law:
        changes |= {"flows": tuple(law.flows.tolist()), "drops": tuple((gain * law.drops).tolist())}
    return FittedPipe(**vars(pipe) | changes)


def _with_conduits(case: Case, conduits: Sequence[Pipe]) -> Case:
    return replace(
        case, pipes=tuple(conduits[: len(case.pipes)]), resistors=tuple(conduits[len(case.pipes) :])
    )


def with_learned_laws(case: Case, bundle: Bundle | None) -> Case:
    """The case as it is, unless the bundle is a learned one. The bundle must hold all of its pipes."""
    if bundle is None or bundle.law != LEARNED:
        return case
    conduits = zip(case.surrogate_ids, case.conduits, strict=True)
    return _with_conduits(case, [_learned(pipe, bundle, name) for name, pipe in conduits])


def _learned(pipe: Pipe, bundle: Bundle, name: str) -> Pipe:
    if pipe.is_planned:
        return pipe
    graph = graph_of(bundle[name])
    if misshape(graph) > SHAPE_TOLERANCE:
        raise BundleError(f"The networks of {name} are no flow law. Train the bundle again.")
    law = as_law(graph, may_be_flat=False)
    return with_corners(pipe, law.flows.tolist(), (pipe.omega / pipe.conductance * law.drops).tolist())


def with_surrogates(case: Case, bundle: Bundle, holding_the_law: bool) -> Case:
    """A case whose plans include those under the surrogates and, if asked, those under the true laws.

    Two inputs have no polyline, so there the band lies around the formula.
    """
    conduits, gains = [], gains_of(case, bundle.law, len(bundle.inputs))
    for name, pipe, gain in zip(case.surrogate_ids, case.conduits, gains, strict=True):
        surrogate, law = bundle[name], None
        error = np.array([min(surrogate.error[0], 0), max(surrogate.error[1], 0)])
        if len(bundle.inputs) == 2:
            band = -error[::-1]
        else:
            graph = graph_of(surrogate)
            law = as_law(graph, may_be_flat=True)
            bumps = graph.drops - law.at(graph.flows)
            bumps *= np.abs(bumps) > 1e-12 * np.abs(graph.drops).max()
            band = [bumps.min(), bumps.max()] + error * (holding_the_law and bundle.law != LEARNED)
        low, high = surrogate.domain[0].clip(pipe.flow_min, pipe.flow_max).tolist()
        conduits.append(
            _fitted(pipe, law, gain, band=tuple((gain * band).tolist()), flow_min=low, flow_max=high)
        )
    return _with_conduits(case, conduits)
