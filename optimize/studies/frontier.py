"""The frontier of cost against emissions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from optimize.reasons.tasks import least_emissions_task
from optimize.result import Result, Status
from optimize.solving import require_usable, solve_task
from optimize.task import Settings, Task

# The lowest cap lies this share above the least emissions. At the very edge, the polish has no room.
EDGE = 1e-5


def frontier(
    case: Case,
    bundle: Bundle | None = None,
    *,
    problem: str = "operation",
    points: int = 8,
    settings: Settings | None = None,
    on_point: Callable[[Result], None] | None = None,
) -> list[Result]:
    """Certified plans from the uncapped one down to the least achievable emissions, at even steps.

    The time limit holds for each point. There is only one point if no plan exists or none is cleaner.
    """
    settings = replace(settings or Settings(), method="certified")
    if points < 2:
        raise InputError(f"points is {points}. Give 2 or more.")
    case.require_co2("the frontier")
    require_usable(case, bundle, problem, settings)
    task, report = Task(case, problem), on_point or (lambda _: None)
    uncapped = solve_task(task, bundle, settings)
    report(uncapped)
    highest = uncapped.emissions
    if highest is None or uncapped.interrupted:
        return [uncapped]
    cleanest = solve_task(least_emissions_task(task), bundle, settings, start=vars(uncapped))
    if cleanest.status != Status.OPTIMAL:
        doubt = "The least emissions are not proven, so the frontier may go on below its last point."
        uncapped = replace(uncapped, warnings=(*uncapped.warnings, doubt))
    lowest = np.inf if cleanest.objective is None else cleanest.objective + EDGE * abs(cleanest.objective)
    if lowest >= highest or cleanest.interrupted:
        return [replace(uncapped, interrupted=cleanest.interrupted)]
    capped: list[Result] = []
    start = cleanest
    # From the lowest cap upwards, so that each plan is a feasible start for the next.
    for cap in np.linspace(lowest, highest, points)[:-1].tolist():
        result = solve_task(replace(task, cap=cap), bundle, settings, start=vars(start))
        start = result if result.nodes else start
        capped.append(result)
        report(result)
        if result.interrupted:
            break
    return [uncapped, *reversed(capped)]
