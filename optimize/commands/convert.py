"""`convert`: a case as a native folder or a workbook."""

from argparse import Namespace

from icnn_gpu.console import Exit, printable
from icnn_gpu.gas.save import save_case
from optimize.commands.common import chosen_case


def run(arguments: Namespace) -> int:
    case = chosen_case(arguments)
    save_case(case, arguments.folder)
    print(printable(f"Wrote {arguments.folder}: {len(case.nodes):,} nodes and {len(case.arcs):,} arcs."))
    return Exit.SUCCESS
