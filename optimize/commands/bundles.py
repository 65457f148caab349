"""The bundle that a command works with."""

import os
from argparse import Namespace
from pathlib import Path

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.matching import require_match
from icnn_gpu.bundle.places import CACHE_VARIABLE, CHECKPOINTS, bundle_name, cache_folder
from icnn_gpu.bundle.storage import load_bundle, save_bundle
from icnn_gpu.console import note
from icnn_gpu.errors import BundleError, InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.process import heavy_imports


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


def _found(case: Case, problem: str, name: str) -> Bundle | None:
    """The user's own bundle must fit. One in the cache is replaced if it does not."""
    own, cached = CHECKPOINTS / name, cache_folder() / name
    for path in filter(os.path.exists, (own, cached)):
        try:
            bundle = _checked(path, case, problem)
        except BundleError:
            if path == own:
                raise
            note(f"{path} is damaged or out of date.")
        else:
            note(f"Using the bundle {path}.")
            return bundle
    return None


def chosen_bundle(case: Case, arguments: Namespace) -> Bundle:
    """The given one, or else one of the case's formula, which is trained the first time."""
    if arguments.bundle:
        return _checked(Path(arguments.bundle), case, arguments.problem)
    name = bundle_name(case, arguments.problem)
    if (bundle := _found(case, arguments.problem, name)) is not None:
        return bundle
    path = cache_folder() / name
    note(f"Training a bundle for {case.name}. It is kept as {path} for next time.")
    with heavy_imports():
        from icnn_gpu.fitting.api import fit_case

    bundle = fit_case(case, arguments.problem)
    try:
        save_bundle(bundle, path)
    except InputError as error:
        note(f"warning: the bundle is not kept. {error} {CACHE_VARIABLE} names the cache's folder.")
    return bundle
