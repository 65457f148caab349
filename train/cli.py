"""The command line of `python -m train`."""

import argparse
import sys
from collections.abc import Sequence

from icnn_gpu.console import Exit, run_command
from icnn_gpu.process import heavy_imports
from train.flags import PROGRAM, parse_flags
from train.options import options_from


def sweep_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program, description="Run a wandb sweep file on this machine, with no server."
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


def _sweep(chosen: argparse.Namespace) -> int:
    with heavy_imports():
        from train.sweep import run_sweep

    return run_sweep(chosen.file, chosen.trials, chosen.out, chosen.workers)


def _train(flags: dict[str, str]) -> int:
    config = flags.pop("config", None)
    options = options_from(flags, config)
    with heavy_imports():
        from train.run import run_training
        from train.summary import summary_of

    trained = run_training(options)
    if trained.path:
        print(summary_of(trained))
    return Exit.SUCCESS


def sweep(arguments: Sequence[str], program: str) -> int:
    return run_command(lambda: _sweep(sweep_parser(program).parse_args(arguments)))


def main(arguments: Sequence[str] | None = None, program: str = PROGRAM) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] == "sweep":
        return sweep(arguments[1:], f"{program} sweep")
    return run_command(lambda: _train(parse_flags(arguments, program)))
