"""The HTML pages of a simulated state and of a screening."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from icnn_gpu.gas.case import TABLES, Case
from optimize.report.network_map import Map, colour, network_map
from optimize.report.pages import render
from optimize.report.simulation_text import amount, part_name, screening_verdict
from optimize.report.text import percent
from optimize.result import Result, Status, kind_of
from optimize.studies.screening import Screening

ROWS_SHOWN = 60
CUT_OFF, SOUND = "#c9d1d9", "#ffffff"
_WORDING = {"amount": amount, "part_name": part_name, "percent": percent}


def _map(case: Case, state: Mapping[str, Any], limits: Any) -> Map | None:
    """Of a state, or of the bare network if there is none. The arcs of the broken `limits` are marked."""
    tables: dict[str, Any] = {
        table: state[table] or {part.id: {"flow": 0.0} for part in getattr(case, table)} for table in TABLES
    }
    pressures = {name: row.get("pressure") for name, row in tables["nodes"].items()}
    lowest = min((pressure for pressure in pressures.values() if pressure is not None), default=0.0)
    tables["nodes"] = {name: {"pressure": lowest if p is None else p} for name, p in pressures.items()}
    tables["pipes"] = {
        pipe.id: {"diameter": pipe.diameter, **tables["pipes"][pipe.id]} for pipe in case.pipes
    }
    blank: dict[str, Any] = dict.fromkeys(("message", "case", "problem", "method"), "")
    drawn = network_map(case, Result(status=Status.UNKNOWN, seconds=0, cap=None, tax=None, **blank, **tables))
    if drawn is None:
        return None
    broken = {(limit["kind"], limit["id"]) for limit in limits}
    arcs = [
        arc | {"kind": "broken"} if (kind_of(arc["table"]), arc["id"]) in broken else arc
        for arc in drawn.arcs
    ]
    nodes = [
        node
        | {"binding": "broken" if ("node", node["id"]) in broken else None}
        | ({"fill": CUT_OFF, "tip": f"{node['id']}: no pressure"} if pressures[node["id"]] is None else {})
        for node in drawn.nodes
    ]
    return replace(drawn, nodes=nodes, arcs=arcs)


def state_page(case: Case, state: Mapping[str, Any]) -> str:
    drawn = _map(case, state, state["broken"])
    return render(
        "state.html", title=f"{case.name}: simulation", state=state, map=drawn, shown=ROWS_SHOWN, **_WORDING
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
    drawn = _map(case, nominal, [limit for limit in screening.limits if limit["kind"] != "node"])
    worst = max(row["failure_rate"] for row in screening.nodes.values())

    def by_failures(node: dict[str, Any]) -> dict[str, Any]:
        row = screening.nodes[node["id"]]
        seen = "no pressure" if row["min"] is None else f"{row['min']:.5g} to {row['max']:.5g} bar"
        fill = colour("YlOrRd", 0.15 + 0.85 * row["failure_rate"] / worst) if row["failure_rate"] else SOUND
        return node | {"fill": fill, "tip": f"{node['id']}: {seen}, fails in {percent(row['failure_rate'])}"}

    spreads, scale = _spreads(case, screening)
    return render(
        "screening.html",
        title=f"{case.name}: screening",
        screening=screening,
        verdict=screening_verdict(screening),
        map=drawn and replace(drawn, nodes=list(map(by_failures, drawn.nodes))),
        worst=worst,
        spreads=spreads,
        scale=scale,
        shown=ROWS_SHOWN,
        **_WORDING,
    )
