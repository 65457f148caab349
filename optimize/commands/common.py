"""What several commands take from their arguments, and how they answer."""

import json
from argparse import Namespace
from dataclasses import fields

from icnn_gpu.console import Exit, note, printable
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.load import load_case
from optimize.result import Status
from optimize.settings import Settings

EXITS = {Status.INFEASIBLE: Exit.INFEASIBLE, Status.UNKNOWN: Exit.UNKNOWN}


def chosen_case(arguments: Namespace) -> Case:
    case = load_case(
        arguments.case,
        scenario=arguments.scenario,
        supplies=arguments.supplies,
        strict=arguments.strict,
        friction=arguments.friction,
        prices=arguments.prices,
    )
    for warning in case.warnings:
        note(f"warning: {warning}")
    return case


def chosen_settings(arguments: Namespace) -> Settings:
    from optimize.solving import require_method  # Commands that plan nothing need no solver.

    settings = Settings(
        **{spec.name: getattr(arguments, spec.name) for spec in fields(Settings) if spec.name in arguments}
    )
    require_method(arguments.problem, settings)
    return settings


def show(arguments: Namespace, document: object, summary: str) -> None:
    print(json.dumps(document, allow_nan=False) if arguments.json else printable(summary), flush=True)
