"""The states of a network under its own controls or a plan's."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from icnn_gpu.bundle.data import LEARNED, Bundle
from icnn_gpu.bundle.matching import require_match
from icnn_gpu.bundle.pipes import with_learned_laws
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import SizedPipe, as_built, with_options
from icnn_gpu.gas.components import LARGEST_NUMBER
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.simulation.controls import listed, own_controls
from icnn_gpu.simulation.kernel.selection import backend_for
from icnn_gpu.simulation.planned import planned_controls
from icnn_gpu.simulation.simulator import Simulator
from icnn_gpu.simulation.states import Verdict
from icnn_gpu.simulation.streaming import Listed, in_threads
from optimize.result import Result

Plan = Result | Mapping[str, Any]
QUIET_SECONDS = 0.5  # A job that ends sooner shows no progress bar.
DOMAIN_SLACK = 1e-6  # Of a learned law's domain.


@dataclass(frozen=True, eq=False)
class Simulation:
    """A row for each scenario, and columns in the order of `case.nodes`, `case.arcs` and `case.supplies`.

    A scenario that has not `converged` to a physical state is NaN, and so is the pressure of a node that is
    cut off. Its `verdict` is then "failed" if it has no such state, and "unsolved" if that is not known.
    """

    pressure: np.ndarray
    flow: np.ndarray
    supply: np.ndarray
    converged: np.ndarray
    verdict: np.ndarray = field(repr=False)  # "passed", "failed" or "unsolved"
    warnings: tuple[str, ...] = ()


def _domains(case: Case, bundle: Bundle) -> np.ndarray:
    """(conduits, 2): where each learned law holds. A pipe that the plan lays obeys the formula everywhere."""
    conduits, everywhere = (
        zip(case.surrogate_ids, case.conduits, strict=True),
        [-LARGEST_NUMBER, LARGEST_NUMBER],
    )
    return np.array(
        [bundle[key].domain[0] if isinstance(pipe, FittedPipe) else everywhere for key, pipe in conduits]
    )


class Setup:
    """A simulator for a case, a plan and a bundle, with what the user should know about them."""

    def __init__(
        self,
        case: Case,
        plan: Plan | None,
        bundle: Bundle | None,
        device: str,
        scenarios: int,
        name: str = "the plan",
    ) -> None:
        document = vars(plan) if isinstance(plan, Result) else plan
        if case.sizes or any(pipe.is_planned for pipe in case.pipes):
            case = with_options(case)
        if bundle is not None:
            is_sized = isinstance(document, Mapping) and document.get("problem") == "sizing"
            require_match(
                bundle, case, "design" if len(bundle.inputs) == 2 else "sizing" if is_sized else "operation"
            )
        is_learned = bundle is not None and bundle.law == LEARNED
        self.law = LEARNED if is_learned else case.gas.friction
        backend, case = backend_for(device, scenarios * len(case.arcs)), with_learned_laws(case, bundle)
        controls = (
            own_controls(as_built(case, {})) if document is None else planned_controls(case, document, name)
        )
        self.case, self.simulator, self.warnings = (
            controls.case,
            Simulator(controls, backend),
            controls.warnings,
        )
        self.sizes = {
            pipe.id: ((document or {}).get("pipes") or {}).get(pipe.id, {}).get("size")
            for pipe in case.pipes
            if isinstance(pipe, SizedPipe)
        }
        self._domain = _domains(self.case, bundle) if bundle and is_learned else None
        if (planned_law := (document or {}).get("law")) not in (None, self.law):
            option = (
                "give its bundle with --bundle"
                if planned_law == LEARNED
                else "leave out --bundle"
                if is_learned
                else f"give --friction {planned_law}"
            )
            remedy = f"Its own demand may fail. To get the plan back, {option}."
            self.warnings += (
                f"The plan was made under the law {planned_law}, but {self.law} is simulated. {remedy}",
            )

    def beyond_domain(self, flow: np.ndarray) -> np.ndarray:
        """(scenarios, conduits): where a learned law is extrapolated. Without one, there are no columns."""
        if self._domain is None:
            return np.zeros((len(flow), 0), dtype=bool)
        low, high = (self._domain + DOMAIN_SLACK * np.diff(self._domain) * [-1, 1]).T
        return (flow[:, : len(low)] < low) | (flow[:, : len(low)] > high)

    def all_warnings(self, extrapolated: int, conduits: np.ndarray) -> tuple[str, ...]:
        """`conduits` are those whose learned laws were left, in `extrapolated` scenarios."""
        names = listed([self.case.surrogate_ids[conduit] for conduit in np.flatnonzero(conduits)])
        beyond = f"In {extrapolated:,} scenario(s), the learned law is extrapolated for: {names}."
        return (*self.case.warnings, *self.warnings, *[beyond] * bool(extrapolated))


def progress_bar(total: int, shown: bool | None) -> tqdm:
    """With None, only a terminal gets one. A log gets a line every few seconds."""
    redraws = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        total=total,
        unit=" scenarios",
        unit_scale=True,
        delay=QUIET_SECONDS,
        mininterval=0.1 if redraws else 2.0,
        disable=not (redraws if shown is None else shown),
    )


def listed_demands(case: Case, demands: Any) -> Listed:
    nominal = np.array([node.demand for node in case.nodes], dtype=float)
    wanted = f"Give (scenarios, {len(nominal)}), with a column for each node in the order of case.nodes."
    try:
        values = np.atleast_2d(np.asarray(nominal if demands is None else demands))
        values = (
            values
            if values.dtype.kind in "fiu"
            else values.astype(float, casting="unsafe" if values.dtype == object else "safe")
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"demands is no array of numbers ({error}). {wanted}") from None
    if values.shape[1:] != nominal.shape:
        raise InputError(f"demands has the shape {np.shape(demands)}. {wanted}")
    headings, ids = [str(each) for each in getattr(demands, "columns", ())], list(case.node_index)
    if headings != ids and set(headings) == set(ids):
        raise InputError(f"demands has the nodes' ids as its columns, but in another order. {wanted}")
    return Listed(nominal, slice(None), values)


def simulate(
    case: Case,
    plan: Plan | None = None,
    demands: Any = None,
    *,
    bundle: Bundle | None = None,
    device: str = "auto",
    progress: bool | None = None,
) -> Simulation:
    """The steady state for each row of `demands`, which is (scenarios, nodes), or else for the case's own.

    The controls are those of the `plan`, a Result or its dict, or else the case's. A learned `bundle` is the
    flow law. `screen` keeps only statistics, and so takes more scenarios than this answer has room for.
    """
    scenarios = listed_demands(case, demands)
    setup, count = Setup(case, plan, bundle, device, len(scenarios)), len(scenarios)
    simulator, names = setup.simulator, np.array([str(verdict) for verdict in Verdict])
    pressure, flow, supply = (
        np.empty((count, len(parts))) for parts in (case.nodes, case.arcs, case.supplies)
    )
    converged, verdict = np.empty(count, dtype=bool), np.empty(count, dtype=names.dtype)

    def solve(job: tuple[int, np.ndarray]) -> np.ndarray:
        rows, states = (
            slice(job[0] * simulator.chunk, (job[0] + 1) * simulator.chunk),
            simulator.states(job[1]),
        )
        pressure[rows], flow[rows], supply[rows] = states.pressure, states.flow, states.supply
        converged[rows], verdict[rows] = states.has_state, names[states.verdict]
        return setup.beyond_domain(states.flow)

    extrapolated, conduits = 0, np.array(False)
    with progress_bar(count, progress) as bar:
        for beyond in in_threads(
            solve, enumerate(scenarios.chunks(simulator.chunk)), simulator.backend.threads
        ):
            extrapolated, conduits = extrapolated + beyond.any(axis=1).sum(), conduits | beyond.any(axis=0)
            bar.update(len(beyond))
    return Simulation(pressure, flow, supply, converged, verdict, setup.all_warnings(extrapolated, conduits))
