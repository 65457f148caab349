"""The command line of `python -m train`."""

import argparse
import sys
from collections.abc import Sequence

from icnn_gpu.console import Exit, run_command
from train.flags import parse_flags
from train.options import options_from


def sweep_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m train sweep", description="Run a wandb sweep file on this machine, with no server."
    )
    parser.add_argument("file", metavar="YAML", help="a sweep in wandb's format")
    parser.add_argument(
        "--trials", type=int, metavar="N", help="in all (default: run_cap, the whole grid, or 20)"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="a sweep in this folder is resumed (default: checkpoints/NAME)"
    )
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="trials at a time (default: 1)")
    return parser


def _run(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] == "sweep":
        chosen = sweep_parser().parse_args(arguments[1:])
        from train.sweep import run_sweep

        return run_sweep(chosen.file, chosen.trials, chosen.out, chosen.workers)
    flags = parse_flags(arguments)
    config = flags.pop("config", None)
    options = options_from(flags, config)
    from train.run import run_training
    from train.summary import summary_of

    trained = run_training(options)
    if trained.path:
        print(summary_of(trained))
    return Exit.SUCCESS


def main(arguments: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(sys.argv[1:] if arguments is None else arguments))
