"""The command line of `python -m train`."""

import argparse
import re
import sys
from collections.abc import Sequence

from icnn_gpu.console import Exit, run_command
from train.options import OPTIONS, options_from


def training_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m train",
        description="Train a convex and a concave network for every pipe, and export them as a bundle.",
        epilog="For a search over options, see `python -m train sweep --help`.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("--config", metavar="YAML", help="options from a file; flags take precedence")
    for name, spec in sorted(OPTIONS.items(), key=lambda pair: pair[0] != "case"):
        rules = spec.metadata
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            metavar="|".join(rules.get("choices", ()))
            or {int: "N", float: "X", bool: "true|false"}.get(rules["kind"]),
            help=rules["help"] + (f" (default: {spec.default})" if spec.default not in (None, False) else ""),
            **({"nargs": "?", "const": "true"} if rules["kind"] is bool else {}),  # type: ignore[arg-type]
        )
    return parser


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


def parse_flags(arguments: Sequence[str]) -> dict[str, str]:
    """Also takes the forms of `wandb agent`: --learning_rate=0.1 and --section.neurons=8."""
    flag = re.compile(r"^--(?:[\w-]+\.)*([\w-]+)(?==|$)")
    plain = [flag.sub(lambda match: "--" + match[1].replace("_", "-"), argument) for argument in arguments]
    return vars(training_parser().parse_args(plain))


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
