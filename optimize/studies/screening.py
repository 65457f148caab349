"""How a network fares under many demand scenarios, and with each arc taken out."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import Any

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.simulation.controls import UNBUILT
from icnn_gpu.simulation.states import Verdict
from icnn_gpu.simulation.streaming import Sampled, Scenarios, in_threads
from optimize.result import FORMAT_VERSION, Table
from optimize.studies.simulation import Plan, Setup, listed_demands, progress_bar
from optimize.studies.state import in_words
from optimize.studies.tally import Batch, Tally, screened

SAMPLES, SPREAD = 1000, 0.05
CONFIDENCE = 0.95
NO_LIMITS = "No node has a p_min, so a low pressure fails no scenario. `convert` writes tables to add it to."
Rows = tuple[Mapping[str, Any], ...]


@dataclass(frozen=True, kw_only=True)
class Screening:
    """docs/simulation.md describes the fields, which are the keys of its JSON form."""

    case: str
    scenarios: int
    passed: int
    failed: int
    unsolved: int
    interval: (
        tuple[float, float] | None
    )  # Of the share that passes, where the scenarios are independent draws.
    seconds: float
    device: str
    law: str
    warnings: tuple[str, ...]
    nodes: Table = field(repr=False)
    limits: Rows = field(repr=False)
    worst_scenarios: Rows = field(repr=False)
    outages: Rows | None = field(repr=False)

    @property
    def share(self) -> float:
        return self.passed / self.scenarios

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            **{spec.name: getattr(self, spec.name) for spec in fields(self)},
        }


def confidence_interval(passed: int, count: int) -> tuple[float, float]:
    """Wilson's."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    middle, radius = passed + z**2 / 2, z * (passed * (count - passed) / count + z**2 / 4) ** 0.5
    low, high = ((middle + side * radius) / (count + z**2) for side in (-1, 1))
    return (low if passed else 0.0), (high if passed < count else 1.0)


def chosen_scenarios(
    case: Case, samples: int | None, spread: float | None, seed: int | None, outages: bool
) -> Scenarios:
    """Samples; or, for outages that ask for none, the case's own demand."""
    nominal = listed_demands(case, None)
    if outages and samples is None and spread is None and seed is None:
        return nominal
    return Sampled(
        nominal.nominal,
        SAMPLES if samples is None else samples,
        SPREAD if spread is None else spread,
        seed or 0,
    )


def _intact_failure(setup: Setup) -> tuple[str, ...]:
    """Outages leave out the whole network, and may even cure what it breaks."""
    simulator = setup.simulator
    states = simulator.states(simulator.network.demand[None])
    if states.verdict[0] != Verdict.FAILED:
        return ()
    worst = simulator.limits.codes.limit(states.breaks.code[states.breaks.severity.argmax()])
    return (
        f"Even with no arc taken out, the case's own demand fails: {in_words(worst)}. "
        "`simulate` shows that state.",
    )


def run_screening(
    setup: Setup,
    scenarios: Scenarios,
    outages: bool = False,
    progress: bool | None = None,
    on_batch: Callable[[Tally, Batch], None] | None = None,
) -> Screening:
    began, simulator, tally = time.perf_counter(), setup.simulator, Tally(setup)
    settings = simulator.network.controls.settings
    taken: list[int | None] = (
        [arc for arc, own in enumerate(settings) if own[0] != UNBUILT] if outages else [None]
    )
    if not taken or not len(scenarios):
        raise InputError(
            f"{setup.case.name}: there is no {'scenario' if taken else 'arc to take out'}. Add one."
        )
    only_chunk = list(scenarios.chunks(simulator.chunk)) if len(scenarios) <= simulator.chunk else None

    def jobs() -> Iterator[tuple[int, int | None, np.ndarray]]:
        for outage in taken:
            for number, demands in enumerate(only_chunk or scenarios.chunks(simulator.chunk)):
                yield number * simulator.chunk, outage, demands

    count = len(taken) * len(scenarios)
    with progress_bar(count, progress) as bar:
        for batch in in_threads(lambda job: screened(setup, *job), jobs(), simulator.backend.threads):
            tally.add(batch)
            if on_batch:
                on_batch(tally, batch)
            bar.update(len(batch.verdict))
    passed, failed, unsolved = tally.verdicts.tolist()
    warnings = tally.warnings + (() if any(node.p_min for node in setup.case.nodes) else (NO_LIMITS,))
    return Screening(
        case=setup.case.name,
        scenarios=count,
        passed=passed,
        failed=failed,
        unsolved=unsolved,
        interval=confidence_interval(passed, count)
        if isinstance(scenarios, Sampled) and not outages
        else None,
        device=simulator.backend.device,
        law=setup.law,
        warnings=warnings + (_intact_failure(setup) if outages else ()),
        nodes=tally.nodes(),
        limits=tally.limits(),
        worst_scenarios=tally.worst_scenarios,
        outages=tally.outages() if outages else None,
        seconds=time.perf_counter() - began,
    )


def screen(
    case: Case,
    plan: Plan | None = None,
    demands: Any = None,
    *,
    samples: int | None = None,
    spread: float | None = None,
    seed: int | None = None,
    outages: bool = False,
    bundle: Bundle | None = None,
    device: str = "auto",
    progress: bool | None = None,
) -> Screening:
    """As `simulate`, but only statistics are kept, so any number of scenarios fits in memory.

    Without `demands`, each of `samples` scenarios multiplies each demand by its own 1 + spread · N(0, 1).
    With `outages`, each arc is taken out in turn, under every scenario.
    """
    if demands is not None and (samples, spread, seed) != (None, None, None):
        raise InputError("demands is given beside samples, spread or seed. Keep one of the two ways.")
    scenarios = (
        chosen_scenarios(case, samples, spread, seed, outages)
        if demands is None
        else listed_demands(case, demands)
    )
    setup = Setup(case, plan, bundle, device, len(scenarios) * (len(case.arcs) if outages else 1))
    return run_screening(setup, scenarios, outages, progress)
