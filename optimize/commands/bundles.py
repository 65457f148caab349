"""The bundle that a command works with."""

from argparse import Namespace
from pathlib import Path

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.matching import default_bundle_path, require_match
from icnn_gpu.bundle.storage import load_bundle, save_bundle
from icnn_gpu.console import note
from icnn_gpu.errors import BundleError, InputError
from icnn_gpu.gas.case import Case


def _checked(path: Path, case: Case, problem: str) -> Bundle:
    try:
        bundle = load_bundle(path)
        require_match(bundle, case, problem)
    except BundleError as error:
        raise BundleError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    return bundle


def given_bundle(case: Case, arguments: Namespace) -> Bundle | None:
    """For the methods that train none."""
    return _checked(Path(arguments.bundle), case, arguments.problem) if arguments.bundle else None


def chosen_bundle(case: Case, arguments: Namespace) -> Bundle:
    """The given one, or else one of the case's formula, which is trained the first time."""
    path = Path(arguments.bundle or default_bundle_path(case, arguments.problem))
    if arguments.bundle or path.exists():
        return _checked(path, case, arguments.problem)
    note(f"Training a bundle for {case.name}. It is kept as {path} for next time.")
    from train.trainer import fit_with_defaults

    bundle = fit_with_defaults(case, arguments.problem)
    try:
        save_bundle(bundle, path)
    except InputError as error:
        note(f"warning: the bundle is not kept. {error}")
    return bundle
