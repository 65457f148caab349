"""`solve` with several nominations: one table of verdicts."""

import json
from argparse import Namespace
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from icnn_gpu.bundle.storage import load_bundle
from icnn_gpu.console import Exit, format_table, note
from icnn_gpu.errors import InputError
from icnn_gpu.files import csv_text, require_writable, write_together
from icnn_gpu.gas.nominations import nominations_of
from optimize.commands.common import chosen_settings, show
from optimize.result import FORMAT_VERSION, Status
from optimize.studies.batch import COLUMNS, ERROR, NOT_RUN, Batch, Row

# The first that any row has decides the exit status.
EXITS = {
    NOT_RUN: Exit.INTERRUPTED,
    ERROR: Exit.BAD_INPUT,
    Status.UNKNOWN: Exit.UNKNOWN,
    Status.INFEASIBLE: Exit.INFEASIBLE,
}
MESSAGE_WIDTH = 100


def _summary(batch: Batch) -> str:
    def cells(row: Row) -> list[object]:
        words = "" if row["status"] == Status.OPTIMAL else " ".join((row["message"] or "").split())
        cut = words if len(words) <= MESSAGE_WIDTH else f"{words[:MESSAGE_WIDTH]}…"
        return [
            row["scenario"],
            row["status"],
            row["objective"],
            row["seconds"] and f"{row['seconds']:.1f}",
            cut,
        ]

    table = format_table(
        ("scenario", "status", "objective", "s", "message"), list(map(cells, batch.rows.values()))
    )
    counts = Counter(row["status"] for row in batch.rows.values())
    total = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    return f"{table}\n{total}." + f" {batch.resumed:,} were settled by an earlier run." * bool(batch.resumed)


def run(arguments: Namespace) -> int:
    for flag in ("reliability", "spread", "milp"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} belongs to a single case. Give one --scenario, or leave it out.")
    settings, out = chosen_settings(arguments), Path(arguments.out) if arguments.out else None
    if settings.method == "icnn" and not arguments.bundle:
        raise InputError(
            "With several nominations, icnn needs a --bundle that serves them all. Or use certified."
        )
    if out:
        require_writable(out / "verdicts.csv")
    bundle = load_bundle(arguments.bundle) if arguments.bundle else None
    asked = {name: getattr(arguments, name) for name in ("problem", "cap", "tax")}
    options = {name: getattr(arguments, name) for name in ("supplies", "strict", "friction", "prices")}
    warned: set[str] = set()
    with (
        nominations_of(arguments.case, arguments.scenarios, **options) as cases,
        tqdm(total=len(cases), unit="case", disable=None) as progress,
    ):

        def on_row(row: Row) -> None:
            progress.update()
            for warning in (each for each in row["warnings"] or () if each not in warned):
                warned.add(warning)
                note(f"warning: {warning}")

        batch = Batch(cases, bundle, asked, settings, out and out / "plans")
        batch.run(settings.workers, arguments.scheduler, on_row)
    rows = list(batch.rows.values())
    document = {"format_version": FORMAT_VERSION, "results": rows, "interrupted": batch.interrupted}
    try:
        if out:
            table = csv_text(COLUMNS, ([row[column] for column in COLUMNS] for row in rows))
            write_together(out, {"verdicts.json": json.dumps(document, indent=1), "verdicts.csv": table})
            note(
                f"Wrote verdicts.csv and the plans to {out}."
                + " The same command resumes." * batch.interrupted
            )
    finally:
        show(arguments, document, _summary(batch))
    statuses = {row["status"] for row in rows}
    return next((code for status, code in EXITS.items() if status in statuses), Exit.SUCCESS)
