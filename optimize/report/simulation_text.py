"""A simulated state and a screening as text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from icnn_gpu.console import format_table
from icnn_gpu.gas.case import Case
from optimize.report.text import IDLE_SHARE, percent
from optimize.studies.screening import CONFIDENCE, Screening

ROWS_SHOWN = 10


def amount(limit: Mapping[str, Any] | None) -> str:
    return "" if limit is None or limit["limit"] == "vacuum" else f"{limit['excess']:.3g} {limit['unit']}"


def part_name(part: Mapping[str, Any]) -> str:
    return f"{part['kind'].replace('_', ' ')} {part['id']}"


def _short_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    more = [f"... and {len(rows) - ROWS_SHOWN:,} more; --out writes them all."] * (len(rows) > ROWS_SHOWN)
    return ["", format_table(header, rows[:ROWS_SHOWN]), *more] if rows else []


def state_summary(case: Case, state: Mapping[str, Any]) -> str:
    lines = [f"{case.name}: {state['verdict']} (law {state['law']})", state["message"]]
    lines += _short_table(
        ("broken limit", "by"), [(limit["text"], amount(limit)) for limit in state["broken"]]
    )
    if state["converged"]:
        nodes = [
            (node.id, state["nodes"][node.id]["pressure"], node.p_min, node.p_max) for node in case.nodes
        ]
        lowest = sorted(nodes, key=lambda row: row[1] or 0.0)
        flows = sorted(
            ((name, row["flow"]) for name, row in state["supplies"].items()), key=lambda row: -abs(row[1])
        )
        supplies = [row for row in flows if abs(row[1]) > IDLE_SHARE * abs(flows[0][1])]
        lines += _short_table(("node, lowest first", "bar", "p_min", "p_max"), lowest)
        lines += _short_table(("supply", "flow"), supplies)
    return "\n".join(lines)


def screening_verdict(screening: Screening) -> str:
    words = f"{screening.passed:,} of {screening.scenarios:,} scenarios pass: {percent(screening.share)}"
    if screening.interval:
        words += " ({:.0%} confidence: {} to {})".format(CONFIDENCE, *map(percent, screening.interval))
    return f"{words}. {screening.failed:,} fail, and {screening.unsolved:,} are unsolved."


def screening_summary(screening: Screening) -> str:
    lines = [
        f"{screening.case} (law {screening.law}, {screening.device}, {screening.seconds:.2f} s)",
        screening_verdict(screening),
    ]
    limits = [(limit["text"], percent(limit["failure_rate"]), amount(limit)) for limit in screening.limits]
    outages = [
        (part_name(row), row["failed"], row["worst_limit"]["text"], amount(row["worst_limit"]))
        for row in screening.outages or ()
        if row["worst_limit"]
    ]
    lines += _short_table(("broken limit", "how often", "by at most"), limits)
    return "\n".join(lines + _short_table(("outage", "failed", "worst limit", "by"), outages))
