"""The frontier of cost against emissions."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from optimize.reasons.tasks import least_emissions_task
from optimize.result import Result, Status
from optimize.settings import Settings
from optimize.solving import left_out, require_usable, solve_task
from optimize.studies.workers import Failure, Job, run_jobs
from optimize.task import Task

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
    workers: int = 1,
    scheduler: str | None = None,
) -> list[Result]:
    """Certified plans from the uncapped one down to the least achievable emissions, at even steps.

    The time limit holds for each point. There is only one point if no plan exists or none is cleaner. The
    capped ones are spread over `workers` processes, or the Dask cluster at `scheduler`.
    """
    settings = replace(settings or Settings(), method="certified")
    if points < 2:
        raise InputError(f"points is {points}. Give 2 or more.")
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    case.require_co2("the frontier")
    require_usable(case, bundle, problem, settings)
    task, report = Task(case, problem), on_point or (lambda _: None)
    uncapped = solve_task(task, bundle, settings)
    uncapped = replace(uncapped, warnings=(*uncapped.warnings, *left_out(case, problem)))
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
    tasks = [replace(task, cap=cap) for cap in np.linspace(lowest, highest, points)[:-1].tolist()]
    start, capped = cleanest, dict[int, Result]()

    def jobs() -> Iterator[tuple[int, Job]]:
        for number, own in enumerate(tasks):
            yield number, partial(solve_task, own, bundle, settings, start=vars(start))

    try:
        for number, result in run_jobs(jobs(), min(workers, len(tasks)), scheduler):
            capped[number] = _unsolved(tasks[number], result) if isinstance(result, Failure) else result
            report(capped[number])
            # From the lowest cap upwards, so that each plan is a feasible start for the next.
            start = result if capped[number].nodes and workers == 1 and not scheduler else start
            if capped[number].interrupted:
                break
    except KeyboardInterrupt:
        uncapped = replace(uncapped, interrupted=True)
    return [uncapped, *(capped[number] for number in sorted(capped, reverse=True))]


def _unsolved(task: Task, failure: Failure) -> Result:
    return Result(
        status=Status.UNKNOWN,
        seconds=0.0,
        message=failure.message,
        case=task.case.name,
        problem=task.problem,
        method="certified",
        cap=task.cap,
        tax=None,
    )
