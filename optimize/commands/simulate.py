"""`simulate`: the state of a network at its own demand."""

from argparse import Namespace
from pathlib import Path

from icnn_gpu.console import Exit, note
from optimize.commands.common import chosen_case, show
from optimize.commands.setups import chosen_setup
from optimize.report import simulation_files, simulation_text
from optimize.studies.state import nominal_state


def run(arguments: Namespace) -> int:
    case = chosen_case(arguments)
    if arguments.out:
        simulation_files.require_state_folder(Path(arguments.out))
    setup = chosen_setup(case, arguments, 1)
    state = nominal_state(setup)
    for warning in state["warnings"][len(case.warnings) + len(setup.warnings) :]:
        note(f"warning: {warning}")
    try:
        if arguments.out:
            simulation_files.write_state(Path(arguments.out), setup.case, state)
            note(f"Wrote the state and report.html to {arguments.out}.")
    finally:
        show(arguments, state, simulation_text.state_summary(setup.case, state))
    return (
        Exit.SUCCESS
        if state["converged"]
        else Exit.UNKNOWN
        if state["verdict"] == "unsolved"
        else Exit.INFEASIBLE
    )
