"""`check`: the audit of a bundle."""

from argparse import Namespace
from dataclasses import asdict

from icnn_gpu.bundle.plots import plot_fits
from icnn_gpu.bundle.storage import load_bundle
from icnn_gpu.console import Exit, format_table
from optimize.commands.common import show
from optimize.result import FORMAT_VERSION


def run(arguments: Namespace) -> int:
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
    show(arguments, document, format_table(("check", "verdict", "worst deviation", "at"), rows))
    return Exit.SUCCESS if passed else Exit.CHECK_FAILED
