"""What each command does with its arguments."""

import json
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.matching import default_bundle_path, require_match
from icnn_gpu.bundle.plots import plot_fits
from icnn_gpu.bundle.storage import load_bundle, save_bundle
from icnn_gpu.console import Exit, format_table, note, printable
from icnn_gpu.errors import BundleError, InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.load import load_case
from icnn_gpu.gas.save import save_case
from optimize.comparison import compare, comparison_table
from optimize.report import folder, text
from optimize.result import FORMAT_VERSION, Status
from optimize.solving import require_method, solve
from optimize.task import METHODS_WITH_BUNDLE, Settings, Task
from optimize.tradeoff import frontier

EXITS = {Status.INFEASIBLE: Exit.INFEASIBLE, Status.UNKNOWN: Exit.UNKNOWN}


def _case(arguments: Namespace) -> Case:
    case = load_case(
        arguments.case, scenario=arguments.scenario, supplies=arguments.supplies, strict=arguments.strict
    )
    for warning in case.warnings:
        note(f"warning: {warning}")
    return case


def _settings(arguments: Namespace) -> Settings:
    settings = Settings(
        **{spec.name: getattr(arguments, spec.name) for spec in fields(Settings) if spec.name in arguments}
    )
    require_method(arguments.problem, settings)
    return settings


def _bundle(case: Case, arguments: Namespace) -> Bundle:
    path = Path(arguments.bundle or default_bundle_path(case, arguments.problem))
    if arguments.bundle or path.exists():
        try:
            bundle = load_bundle(path)
            require_match(bundle, case, arguments.problem)
        except BundleError as error:
            raise BundleError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
        return bundle
    note(f"Training a bundle for {case.name}. It is kept as {path} for next time.")
    from train.trainer import fit_with_defaults

    bundle = fit_with_defaults(case, arguments.problem)
    try:
        save_bundle(bundle, path)
    except InputError as error:
        note(f"warning: the bundle is not kept. {error}")
    return bundle


def _show(arguments: Namespace, document: object, summary: str) -> None:
    print(json.dumps(document, allow_nan=False) if arguments.json else printable(summary), flush=True)


def run_solve(arguments: Namespace) -> int:
    case, settings = _case(arguments), _settings(arguments)
    task = Task(case, arguments.problem, arguments.cap, arguments.tax)
    if arguments.milp and not arguments.out:
        raise InputError("--milp writes into the folder of --out. Give that too.")
    if arguments.out:
        folder.require_plan_folder(Path(arguments.out))
    bundle = _bundle(case, arguments) if settings.method in METHODS_WITH_BUNDLE or arguments.milp else None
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
        _show(arguments, result.to_dict(), text.plan_summary(task.case, result))
    return EXITS.get(result.status, Exit.SUCCESS)


def run_compare(arguments: Namespace) -> int:
    case, settings, caps = _case(arguments), _settings(arguments), arguments.cap or [None]
    for cap in caps:
        Task(case, arguments.problem, cap)  # A bad cap is refused before any training.
    rows = compare(case, _bundle(case, arguments), arguments.problem, caps, settings)
    document = {
        "format_version": FORMAT_VERSION,
        "case": case.name,
        "problem": arguments.problem,
        "rows": rows,
    }
    _show(arguments, document, comparison_table(rows))
    return Exit.SUCCESS


def run_frontier(arguments: Namespace) -> int:
    case, settings = _case(arguments), _settings(arguments)
    case.require_co2("the frontier")
    if arguments.out:
        folder.require_frontier_folder(Path(arguments.out))
    points = frontier(
        case,
        _bundle(case, arguments),
        problem=arguments.problem,
        points=arguments.points,
        settings=settings,
        on_point=lambda result: note(f"{text.heading(result)}: {result.status}"),
    )
    document = {"format_version": FORMAT_VERSION, "points": [point.to_dict() for point in points]}
    try:
        if arguments.out:
            folder.write_frontier(Path(arguments.out), points, document)
            note(f"Wrote the frontier and frontier.html to {arguments.out}.")
    finally:
        _show(arguments, document, text.frontier_summary(points))
    return EXITS.get(points[0].status, Exit.SUCCESS)


def run_check(arguments: Namespace) -> int:
    bundle = load_bundle(arguments.bundle)
    if arguments.plot:
        plot_fits(bundle, arguments.plot)
    from optimize.audit.checks import check_bundle

    checks = check_bundle(bundle)
    passed = all(check.verdict != "fail" for check in checks)
    rows = [
        (check.name, check.verdict, None if check.worst is None else f"{check.worst:.1e}", check.surrogate)
        for check in checks
    ]
    document = {"format_version": FORMAT_VERSION, "passed": passed, "checks": list(map(asdict, checks))}
    _show(arguments, document, format_table(("check", "verdict", "worst deviation", "at"), rows))
    return Exit.SUCCESS if passed else Exit.CHECK_FAILED


def run_convert(arguments: Namespace) -> int:
    case = _case(arguments)
    save_case(case, arguments.folder)
    print(printable(f"Wrote {arguments.folder}: {len(case.nodes):,} nodes and {len(case.arcs):,} arcs."))
    return Exit.SUCCESS


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "solve": run_solve,
    "compare": run_compare,
    "frontier": run_frontier,
    "check": run_check,
    "convert": run_convert,
}
