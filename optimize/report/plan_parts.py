"""The parts of a case, with the limits that its plan sits on or the reason why it has none."""

from collections.abc import Iterator, Mapping
from typing import Any

from icnn_gpu.gas.case import Case
from optimize.report.parts import Parts, add_note, binding_limit, parts_of
from optimize.report.text import has_costs, laid_pipes
from optimize.result import Result

AT_LIMIT = 1e-6  # Of a limit on a flow or a power.
NODE_NOTES = {
    "shortfall": "island lacks gas",
    "surplus": "island has too much gas",
    "limits": "limits conflict",
}


def plan_parts(case: Case, result: Result) -> Parts:
    parts = parts_of(case, vars(result))
    if result.nodes:
        for node, row in zip(case.nodes, parts.nodes, strict=True):
            row["binding"] = binding_limit(node, row["pressure"])
            row["note"] = row["binding"] and f"at {row['binding']}"
        for row in parts.arcs + parts.supplies + parts.demands:
            row["note"] = "; ".join(_reached_limits(row)) or None
    costs = {name: cost for name, *_, cost in laid_pipes(case, result)}
    for row in parts.arcs[: len(case.pipes)]:
        row["size_cost"] = costs.get(row["id"])
    if not has_costs(case, result):
        for row in parts.nodes:
            row["price"] = None
    if result.reason:
        _add_reason(parts, result.reason)
    return parts


def _reached_limits(row: Mapping[str, Any]) -> Iterator[str]:
    """That an idle part carries nothing is no news, and neither is a flow that had no choice."""
    for quantity, stem in (("flow", ""), ("flow", "flow_"), ("power", "power_")):
        limits = {stem + side: row.get(stem + side) for side in ("min", "max")}
        if len(set(limits.values())) > 1 and row.get(quantity) is not None:
            for name, limit in limits.items():
                if limit and abs(row[quantity] - limit) <= AT_LIMIT * abs(limit):
                    yield f"at {name}"


def _add_reason(parts: Parts, reason: Mapping[str, Any]) -> None:
    """Goes by the fields that are filled, so that a kind which is not known here still shows its places.

    A row's `trouble` is the fault itself, and its `binding` a limit that stands in the way.
    """
    rows = parts.by_kind_and_id()
    named = [row for name in reason.get("nodes") or () if (row := rows.get(("node", name)))]
    for field in ("shed", "curtailed"):
        for name, amount in (reason.get(field) or {}).items():
            if row := rows.get(("node", name)):
                row |= {field: amount, "trouble": field}
    kind = reason.get("kind")
    if kind in ("shortfall", "surplus"):
        side, inside = "max" if kind == "shortfall" else "min", {row["id"] for row in named}
        for row in (row for row in parts.supplies if row["node"] in inside and row[side]):
            row |= {"binding": side, "note": f"at {side} {row[side]:g}"}
        named = named if len(named) < len(parts.nodes) else []  # The whole network is no place to look.
    for row in (row for row in named if "trouble" not in row):
        row |= {"trouble": "named", "note": NODE_NOTES.get(str(kind), "named in the reason")}
    for limit in reason.get("binding") or ():
        if row := rows.get((limit["kind"], limit["id"])):
            words = f"at {limit['limit']} {limit['value']:g}"
            if row.get("note") == words.replace("max", "min"):
                row["note"] = f"fixed at {limit['value']:g}"
            else:
                add_note(row, words)
            row["binding"] = limit["limit"]
