"""The command line of `python -m optimize`. The commands themselves are imported only when one is run."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from icnn_gpu.console import run_command
from icnn_gpu.gas.physics import FRICTIONS
from icnn_gpu.process import run_as_process
from optimize.commands.loading import load_command
from optimize.result import FORMAT_VERSION
from optimize.settings import FORMULATIONS, METHODS, PROBLEMS, SOLVERS, Settings, usable_cores
from optimize.solvers.stopping import is_any_left_running

PROGRAM = "python -m optimize"
DEFAULT = " (default: %(default)s)"


class _ShowVersions(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, _: object, rest: Any, __: object = None) -> None:
        from optimize.doctor.versions import versions, versions_text

        if "--json" in rest:
            print(json.dumps({"format_version": FORMAT_VERSION, "versions": versions()}))
        else:
            print(versions_text(versions()))
            print(f"`{parser.prog} doctor` checks the devices, kernels and solvers.")
        parser.exit()


def cap(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _add_case(parser: argparse.ArgumentParser, many: bool = False) -> None:
    parser.add_argument(
        "case",
        nargs="?" if many else None,  # After --scenario, it is taken for one more nomination at first.
        metavar="CASE",
        help="belgium, belgium-meshed, belgium-meshed-loops, a folder, or "
        "an .xlsx, .net, .m, .json or .zip file",
    )
    if many:
        purpose = "of a GasLib network: a nomination, or several, a folder or a pattern such as '*.scn'"
        parser.add_argument(
            "--scenario", dest="scenarios", nargs="+", action="extend", metavar="SCN", help=purpose
        )
    else:
        parser.add_argument("--scenario", metavar="SCN", help="the nomination of a GasLib network")
    parser.add_argument(
        "--supplies", metavar="CSV", help="cost, co2, min and max to lay over the supplies, by id"
    )
    parser.add_argument("--prices", action="store_true", help="read a matgas file's offers and bids")
    parser.add_argument("--friction", metavar="NAME", help=f"in place of the case's: {', '.join(FRICTIONS)}")
    parser.add_argument("--strict", action="store_true", help="treat the case's warnings as errors")


def _add_planning(parser: argparse.ArgumentParser, many: bool = False) -> None:
    _add_case(parser, many)
    parser.add_argument(
        "--bundle", help="from `icnn-gpu train`; a learned one is the flow law (default: icnn trains one)"
    )
    parser.add_argument("--problem", choices=PROBLEMS, default="operation", help="what to plan" + DEFAULT)
    parser.add_argument(
        "--solver", choices=SOLVERS, help="default: highs for MILPs, scip for nonlinear models"
    )
    parser.add_argument(
        "--gap", type=float, default=Settings.gap, help="relative gap that counts as proven" + DEFAULT
    )
    parser.add_argument(
        "--time-limit", type=float, default=Settings.time_limit, metavar="S", help="of a solve" + DEFAULT
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def _add_method_options(parser: argparse.ArgumentParser, starts: int) -> None:
    parser.add_argument(
        "--formulation", choices=FORMULATIONS, default=Settings.formulation, help="of icnn" + DEFAULT
    )
    parser.add_argument(
        "--starts", type=int, default=starts, metavar="N", help="random starts of ipopt" + DEFAULT
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=Settings.seed,
        metavar="N",
        help="of random starts and scenarios" + DEFAULT,
    )
    parser.add_argument(
        "--workers",
        type=int,
        default=usable_cores(),
        metavar="N",
        help="processes for starts or nominations (default: all cores)",
    )


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    _add_case(parser)
    parser.add_argument("--plan", metavar="JSON", help="from `solve`: its controls, in place of the case's")
    parser.add_argument("--bundle", help="a learned one is the flow law")
    parser.add_argument(
        "--device", choices=("auto", "cpu", "cuda"), default="auto", help="where to run" + DEFAULT
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def _add_scheduler(parser: argparse.ArgumentParser, work: str) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help=f"of a Dask cluster, to solve {work} there")


def _add_reduction(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-reduction",
        dest="reduction",
        action="store_false",
        help="model the network as it is stated, without merging nodes and pipes first",
    )


def _add_spread(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--spread",
        type=float,
        metavar="S",
        help="standard deviation of each demand, as a share (default: 0.05)",
    )


def command_parser(
    program: str = PROGRAM, others: Mapping[str, str] | None = None
) -> argparse.ArgumentParser:
    """`others` are the purposes of the commands that `program` runs by itself, for its help."""
    parser = argparse.ArgumentParser(
        prog=program,
        description="Plan supply and pipe sizes of a gas network under a CO2 cap.",
        epilog="Exit status: 0 success, 1 a check failed, 2 bad input, 3 proven infeasible, "
        "4 no plan and no proof.",
    )
    parser.add_argument(
        "--version",
        action=_ShowVersions,
        nargs=argparse.REMAINDER,
        help="show what is installed; --json may follow",
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    solve = command("solve", "find a plan and prove it optimal")
    _add_planning(solve, many=True)
    solve.add_argument("--cap", type=cap, metavar="KT", help="most CO2, in kt a day")
    solve.add_argument("--tax", type=float, metavar="EUR_PER_T", help="a price on CO2")
    solve.add_argument("--method", choices=METHODS, default=Settings.method, help="how to plan" + DEFAULT)
    _add_method_options(solve, Settings.starts)
    _add_reduction(solve)
    solve.add_argument(
        "--reliability", type=float, metavar="P", help="the share of demand scenarios that the plan must pass"
    )
    _add_spread(solve)
    _add_scheduler(solve, "several nominations")
    solve.add_argument("--out", metavar="DIR", help="write plan.json, plan.xlsx, CSV tables and report.html")
    solve.add_argument("--milp", choices=("mps", "lp"), help="also write the surrogate MILP under --out")

    compare = command("compare", "the paper's tables: IPOPT from random starts, MIQP and ICNN")
    _add_planning(compare)
    compare.add_argument(
        "--cap", type=cap, nargs="+", action="extend", metavar="KT", help="one row each; none for no cap"
    )
    _add_method_options(compare, 1000)

    frontier = command("frontier", "cost against emissions, each point certified")
    _add_planning(frontier)
    _add_reduction(frontier)
    frontier.add_argument(
        "--points", type=int, default=8, metavar="N", help="plans on the frontier" + DEFAULT
    )
    frontier.add_argument(
        "--workers", type=int, default=1, metavar="N", help="processes for the points" + DEFAULT
    )
    _add_scheduler(frontier, "the points")
    frontier.add_argument(
        "--out", metavar="DIR", help="write frontier.json, frontier.csv and frontier.html here"
    )

    simulate = command("simulate", "the pressures and flows under the case's controls, or a plan's")
    _add_simulation(simulate)
    simulate.add_argument("--out", metavar="DIR", help="write state.json, CSV tables and report.html here")

    screen = command("screen", "how often limits break under demand scenarios and outages")
    _add_simulation(screen)
    screen.add_argument(
        "--demands", metavar="CSV", help="a row for each scenario, a column for each node that varies"
    )
    screen.add_argument("--samples", type=int, metavar="N", help="random scenarios (default: 1000)")
    _add_spread(screen)
    screen.add_argument("--seed", type=int, metavar="N", help="of the samples (default: 0)")
    screen.add_argument(
        "--outages", action="store_true", help="take each arc out in turn; alone, at the case's own demand"
    )
    screen.add_argument(
        "--out", metavar="DIR", help="write screening.json, scenarios.csv and report.html here"
    )

    check = command("check", "verify a bundle, with cvxpylayers among other means")
    check.add_argument("bundle", metavar="BUNDLE")
    check.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
    check.add_argument(
        "--plot", metavar="FILE", help="also draw the worst fits into this PNG, SVG or PDF file"
    )

    convert = command("convert", "write any case as a native folder or an .xlsx workbook")
    _add_case(convert)
    convert.add_argument("folder", metavar="FOLDER", help="a new or empty folder, or a new .xlsx file")

    doctor = command("doctor", "show versions and devices, check the kernels and solvers, and time a GPU")
    doctor.add_argument("--json", action="store_true", help="print one JSON document and nothing else")

    for name, purpose in (others or {}).items():
        command(name, purpose)
    return parser


def _run(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> int:
    chosen = parser.parse_args(arguments)
    if chosen.command == "solve" and chosen.case is None:
        if len(chosen.scenarios or ()) < 2:
            parser.error("solve needs a CASE")
        chosen.case = chosen.scenarios.pop()
    return load_command(chosen.command)(chosen)


def main(
    arguments: Sequence[str] | None = None, program: str = PROGRAM, others: Mapping[str, str] | None = None
) -> int:
    return run_command(lambda: _run(command_parser(program, others), arguments))


def run_to_exit(command: Callable[[], int]) -> int:
    code = run_as_process(command)
    if is_any_left_running():  # An ordinary exit would wait for that solver.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    return code
