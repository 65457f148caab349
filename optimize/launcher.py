"""`icnn-gpu`: the commands of `optimize` and of `train` under one name."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from optimize import cli

PROGRAM = "icnn-gpu"
TRAINING_COMMANDS = {
    "train": "fit surrogates of a case's pipes, of meter readings or of samples",
    "sweep": "search over the options of train",
}


def dispatch(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] not in TRAINING_COMMANDS:
        return cli.main(arguments, PROGRAM, TRAINING_COMMANDS)
    from train import cli as training

    if arguments[0] == "sweep":
        return training.sweep(arguments[1:], f"{PROGRAM} sweep")
    return training.main(arguments[1:], f"{PROGRAM} train")


def _ignore_working_folder() -> None:
    # Python starts its workers with `-c`, which would look for modules in the user's folder first.
    os.environ["PYTHONSAFEPATH"] = "1"
    # A PYTHONPATH with an empty entry is common, and would let the user's train.py stand in for ours.
    installed = Path(__file__).resolve().parents[1]
    try:
        working = Path.cwd().resolve()
    except OSError:
        return
    if working != installed:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != working]


def main() -> int:
    _ignore_working_folder()
    return cli.run_to_exit(lambda: dispatch(sys.argv[1:]))
