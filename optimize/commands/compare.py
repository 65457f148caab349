"""`compare`: the paper's tables."""

from argparse import Namespace

from icnn_gpu.console import Exit
from optimize.commands.bundles import chosen_bundle
from optimize.commands.common import chosen_case, chosen_settings, show
from optimize.result import FORMAT_VERSION
from optimize.studies.compare import compare, comparison_table
from optimize.task import Task


def run(arguments: Namespace) -> int:
    case, settings, caps = chosen_case(arguments), chosen_settings(arguments), arguments.cap or [None]
    for cap in caps:
        Task(case, arguments.problem, cap)  # A bad cap is refused before any training.
    rows = compare(case, chosen_bundle(case, arguments), arguments.problem, caps, settings)
    document = {
        "format_version": FORMAT_VERSION,
        "case": case.name,
        "problem": arguments.problem,
        "rows": rows,
    }
    show(arguments, document, comparison_table(rows))
    return Exit.SUCCESS
