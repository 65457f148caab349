"""`solve`: one plan."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from icnn_gpu.console import Exit, note
from icnn_gpu.errors import InputError
from icnn_gpu.gas.nominations import means_several
from optimize.commands.bundles import chosen_bundle, given_bundle
from optimize.commands.common import EXITS, chosen_case, chosen_settings, show
from optimize.report import text
from optimize.result import Result
from optimize.solving import solve
from optimize.task import Task


def _show_round(result: Result, share: float) -> None:
    note(f"A plan of {result.objective:.7g} passes {share:.2%} of the scenarios.")


def run(arguments: Namespace) -> int:
    if means_several(arguments.scenarios or []):
        from optimize.commands import nominations

        return nominations.run(arguments)
    if arguments.scheduler:
        raise InputError(
            "--scheduler spreads several nominations. Give them with --scenario, or leave it out."
        )
    arguments.scenario = arguments.scenarios and arguments.scenarios[0]
    case, settings = chosen_case(arguments), chosen_settings(arguments)
    task = Task(case, arguments.problem, arguments.cap, arguments.tax)
    asked: dict[str, Any] = {"problem": task.problem, "cap": task.cap, "tax": task.tax, "settings": settings}
    if arguments.reliability is not None:
        from optimize.studies import reliability  # Only this needs Numba.

        spread = reliability.SPREAD if arguments.spread is None else arguments.spread
        reliability.require_reliability(arguments.reliability, spread)
    elif arguments.spread is not None:
        raise InputError("--spread belongs to --reliability. Give that too, as in --reliability 0.95.")
    if arguments.milp and not arguments.out:
        raise InputError("--milp writes into the folder of --out. Give that too.")
    if arguments.out:
        from optimize.report import folder

        folder.require_plan_folder(Path(arguments.out))
    bundle = (chosen_bundle if settings.method == "icnn" or arguments.milp else given_bundle)(case, arguments)
    if arguments.milp and bundle is not None:
        folder.write_milp(Path(arguments.out) / f"model.{arguments.milp}", task, bundle, settings.formulation)
    if arguments.reliability is None:
        with text.live_progress() as on_progress:
            result = solve(case, bundle, **asked, on_progress=on_progress)
    else:
        result = reliability.solve_reliably(
            case, bundle, **asked, reliability=arguments.reliability, spread=spread, on_round=_show_round
        )
    try:
        if arguments.out:
            folder.write_plan(Path(arguments.out), task.case, result)
            note(f"Wrote plan.json, plan.xlsx and report.html to {arguments.out}.")
    finally:
        show(arguments, result.to_dict(), text.plan_summary(task.case, result))
    return EXITS.get(result.status, Exit.SUCCESS)
