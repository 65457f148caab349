"""The simulator that a command works with."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from icnn_gpu.bundle.storage import load_bundle
from icnn_gpu.console import note
from icnn_gpu.errors import BundleError, InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers.json_text import parse_json
from icnn_gpu.gas.readers.text import decode, read_bytes
from optimize.studies.simulation import Setup


def warn(arguments: Namespace, warnings: Sequence[str]) -> None:
    if arguments.strict and warnings:
        raise InputError("\n".join((*warnings, "Correct the input, or leave out --strict.")))
    for warning in warnings:
        note(f"warning: {warning}")


def chosen_setup(case: Case, arguments: Namespace, scenarios: int) -> Setup:
    plan, path = None, Path(arguments.plan or "")
    if arguments.plan is not None:
        path = path / "plan.json" if path.is_dir() else path
        plan = parse_json(decode(read_bytes(path), path), path) or {}
    bundle = load_bundle(arguments.bundle) if arguments.bundle else None
    try:
        setup = Setup(case, plan, bundle, arguments.device, scenarios, str(path))
    except BundleError as error:
        raise BundleError(f"{arguments.bundle}: {error}") from None
    warn(arguments, setup.warnings)
    return setup
