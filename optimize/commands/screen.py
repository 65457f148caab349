"""`screen`: a network under many scenarios and outages."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from icnn_gpu.console import Exit, note
from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.readers.scenarios import read_scenarios
from icnn_gpu.simulation.streaming import Listed, Scenarios
from optimize.commands.common import chosen_case, show
from optimize.commands.setups import chosen_setup, warn
from optimize.report import simulation_files, simulation_text
from optimize.studies.screening import chosen_scenarios, run_screening
from optimize.studies.simulation import listed_demands
from optimize.studies.state import nominal_state


def _scenarios(case: Case, arguments: Namespace) -> tuple[Case, Scenarios, Sequence[str] | None]:
    """The case gains the table's warnings."""
    sampling = (arguments.samples, arguments.spread, arguments.seed)
    if arguments.demands is None:
        return case, chosen_scenarios(case, *sampling, arguments.outages), None
    if sampling != (None, None, None):
        raise InputError(
            "--demands gives the scenarios, so --samples, --spread and --seed have no use. Keep one way."
        )
    table = read_scenarios(arguments.demands, case)
    warn(arguments, table.warnings)
    scenarios = Listed(listed_demands(case, None).nominal, table.columns, table.values)
    return replace(case, warnings=case.warnings + table.warnings), scenarios, table.labels


def run(arguments: Namespace) -> int:
    case, scenarios, labels = _scenarios(chosen_case(arguments), arguments)
    folder = Path(arguments.out) if arguments.out else None
    if folder:
        simulation_files.require_screening_folder(folder)
    setup = chosen_setup(case, arguments, len(scenarios) * (len(case.arcs) if arguments.outages else 1))
    with ExitStack() as stack:
        write_rows = stack.enter_context(simulation_files.verdict_rows(folder, labels)) if folder else None
        screening = run_screening(setup, scenarios, arguments.outages, progress=True, on_batch=write_rows)
        if labels:
            named = tuple(
                {**row, "scenario": labels[row["scenario"] - 1] or row["scenario"]}
                for row in screening.worst_scenarios
            )
            screening = replace(screening, worst_scenarios=named)
        for warning in screening.warnings[len(case.warnings) + len(setup.warnings) :]:
            note(f"warning: {warning}")
        try:
            if folder:
                page = simulation_files.write_screening(folder, setup.case, screening, nominal_state(setup))
                note(f"Wrote scenarios.csv and {page} to {folder}.")
        finally:
            show(arguments, screening.to_dict(), simulation_text.screening_summary(screening))
    return Exit.SUCCESS
