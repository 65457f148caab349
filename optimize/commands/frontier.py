"""`frontier`: cost against emissions."""

from argparse import Namespace
from pathlib import Path

from icnn_gpu.console import Exit, note
from optimize.commands.bundles import given_bundle
from optimize.commands.common import EXITS, chosen_case, chosen_settings, show
from optimize.report import text
from optimize.result import FORMAT_VERSION
from optimize.studies.frontier import frontier


def run(arguments: Namespace) -> int:
    case, settings = chosen_case(arguments), chosen_settings(arguments)
    case.require_co2("the frontier")
    if arguments.out:
        from optimize.report import folder

        folder.require_frontier_folder(Path(arguments.out))
    points = frontier(
        case,
        given_bundle(case, arguments),
        problem=arguments.problem,
        points=arguments.points,
        settings=settings,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        on_point=lambda result: note(f"{text.heading(result)}: {result.status}"),
    )
    document = {"format_version": FORMAT_VERSION, "points": [point.to_dict() for point in points]}
    try:
        if arguments.out:
            folder.write_frontier(Path(arguments.out), points, document)
            note(f"Wrote the frontier and frontier.html to {arguments.out}.")
    finally:
        show(arguments, document, text.frontier_summary(points))
    return EXITS.get(points[0].status, Exit.SUCCESS)
