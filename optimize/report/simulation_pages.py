"""The HTML pages of a simulated state and of a screening."""

from collections.abc import Iterable, Mapping
from typing import Any

from icnn_gpu.gas.case import Case
from optimize.report.colours import HEAT, Scale
from optimize.report.columns import for_a_page
from optimize.report.listing import unit_for
from optimize.report.network_map import network_map, pressure_scale
from optimize.report.parts import Parts, add_note, parts_of
from optimize.report.rendering import render
from optimize.report.simulation_text import amount, part_name, screening_verdict
from optimize.report.text import Figure, operating_figures, percent
from optimize.studies.screening import Screening

ROWS_SHOWN = 60
_WORDING = {"amount": amount, "part_name": part_name, "percent": percent, "shown": ROWS_SHOWN}


def _marked(case: Case, state: Mapping[str, Any], limits: Iterable[Mapping[str, Any]]) -> Parts:
    """The parts of a state, with the `limits` that they break. A supply's are marked at its node."""
    parts = parts_of(case, state)
    rows = parts.by_kind_and_id()
    for limit in limits:
        row, words = rows[limit["kind"], limit["id"]], limit["limit"].replace("cut_off", "cut off")
        add_note(row, f"{words} by {amount(limit)}" if amount(limit) else words)
        rows.get(("node", row.get("node", "")), row).update(ring="broken", line="broken")
        if "failure_rate" in limit:
            row["fails"] = max(row.get("fails", 0.0), 100 * limit["failure_rate"])
    return parts


def state_page(case: Case, state: Mapping[str, Any]) -> str:
    parts = _marked(case, state, state["broken"])
    totals = (("supply_cost", "Supply cost", "k€ a day"), ("emissions", "Emissions", "kt a day"))
    return render(
        "state.html",
        title=f"{case.name}: simulation",
        state=state,
        figures=operating_figures(state)
        + [Figure(label, state[key], ",.3f", unit) for key, label, unit in totals if state[key]],
        map=network_map(case, parts, pressure_scale(parts), "pressure"),
        tables={table.name: table for table in for_a_page(parts)},
        **_WORDING,
    )


def _spreads(case: Case, screening: Screening) -> tuple[list[dict[str, Any]], tuple[float, float]]:
    """The nodes that fail the most, and then those nearest to a limit, placed on a common scale."""
    known = [(node, row) for node in case.nodes if (row := screening.nodes[node.id])["min"] is not None]
    known.sort(
        key=lambda pair: (
            -pair[1]["failure_rate"],
            min(pair[1]["min"] - pair[0].p_min, pair[0].p_max - pair[1]["max"]),
        )
    )
    known = known[:ROWS_SHOWN]
    low, high = (
        min((row["min"] for _, row in known), default=0),
        max((row["max"] for _, row in known), default=1),
    )
    room = 0.05 * (high - low) or 0.01 * high or 1
    low, high = max(low - room, 0.0), high + room

    def span(start: float, end: float) -> tuple[float, float]:
        left, right = (min(max(100 * (value - low) / (high - low), 0), 100) for value in (start, end))
        return round(left, 2), round(right - left, 2)

    rows = [
        {
            "node": node,
            **row,
            "allowed": span(node.p_min, node.p_max),
            "seen": span(row["min"], row["max"]),
            "usual": span(
                max(row["mean"] - row["deviation"], row["min"]),
                min(row["mean"] + row["deviation"], row["max"]),
            ),
        }
        for node, row in known
    ]
    return rows, (low, high)


def screening_page(case: Case, screening: Screening, nominal: Mapping[str, Any]) -> str:
    parts = _marked(case, nominal, screening.limits)
    at_a_limit = {row["node"] for row in parts.supplies if row.get("fails")}
    for row in parts.nodes:
        seen = screening.nodes[row["id"]]
        row |= {"lowest": seen["min"], "mean": seen["mean"], "highest": seen["max"]}
        # A node's own failures are in its colour.
        row |= {"fails": 100 * seen["failure_rate"], "ring": "overdrawn" if row["id"] in at_a_limit else None}
    rows = parts.by_kind_and_id()
    for outage in screening.outages or ():
        count = outage["passed"] + outage["failed"] + outage["unsolved"]
        rows[outage["kind"], outage["id"]]["outage_fails"] = 100 * outage["failed"] / count
    worst = max(row["fails"] for row in parts.nodes)
    spreads, scale = _spreads(case, screening)
    return render(
        "screening.html",
        title=f"{case.name}: screening",
        screening=screening,
        verdict=screening_verdict(screening),
        map=network_map(
            case, parts, Scale("fails in", HEAT, 0, worst, "% of the scenarios") if worst else None, "fails"
        ),
        tables={table.name: table for table in for_a_page(parts)},
        flow_unit=unit_for(parts.throughput),
        spreads=spreads,
        scale=scale,
        **_WORDING,
    )
