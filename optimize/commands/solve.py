"""`solve`: one plan."""

from argparse import Namespace
from pathlib import Path

from icnn_gpu.console import Exit, note
from icnn_gpu.errors import InputError
from optimize.commands.bundles import chosen_bundle, given_bundle
from optimize.commands.common import EXITS, chosen_case, chosen_settings, show
from optimize.report import folder, text
from optimize.solving import solve
from optimize.task import Task


def run(arguments: Namespace) -> int:
    case, settings = chosen_case(arguments), chosen_settings(arguments)
    task = Task(case, arguments.problem, arguments.cap, arguments.tax)
    if arguments.milp and not arguments.out:
        raise InputError("--milp writes into the folder of --out. Give that too.")
    if arguments.out:
        folder.require_plan_folder(Path(arguments.out))
    bundle = (chosen_bundle if settings.method == "icnn" or arguments.milp else given_bundle)(case, arguments)
    if arguments.milp and bundle is not None:
        folder.write_milp(Path(arguments.out) / f"model.{arguments.milp}", task, bundle, settings.formulation)
    with text.live_progress() as on_progress:
        result = solve(
            case,
            bundle,
            problem=task.problem,
            cap=task.cap,
            tax=task.tax,
            settings=settings,
            on_progress=on_progress,
        )
    try:
        if arguments.out:
            folder.write_plan(Path(arguments.out), task.case, result)
            note(f"Wrote the plan and report.html to {arguments.out}.")
    finally:
        show(arguments, result.to_dict(), text.plan_summary(task.case, result))
    return EXITS.get(result.status, Exit.SUCCESS)
