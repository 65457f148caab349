"""The options of a training run as flags."""

import argparse
import re
from collections.abc import Sequence

from train.options import OPTIONS

PROGRAM = "python -m train"


def training_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program,
        description="Train a convex and a concave network for every pipe, and export them as a bundle.",
        epilog="For a search over options, see `icnn-gpu sweep --help`.",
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


def parse_flags(arguments: Sequence[str], program: str = "icnn-gpu train") -> dict[str, str]:
    """Also takes the forms of `wandb agent`: --learning_rate=0.1 and --section.neurons=8."""
    flag = re.compile(r"^--(?:[\w-]+\.)*([\w-]+)(?==|$)")
    plain = [flag.sub(lambda match: "--" + match[1].replace("_", "-"), argument) for argument in arguments]
    return vars(training_parser(program).parse_args(plain))
