"""One row for each part of a network: what the case says of it, beside its state if it has one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.components import Arc, Component, Node
from optimize.result import kind_of

BINDING = 1e-3  # bar
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Parts:
    """In the order of the case's tables. A row's `note` says what a reader should notice."""

    nodes: Rows
    arcs: Rows
    supplies: Rows
    demands: Rows

    def by_kind_and_id(self) -> dict[tuple[str, str], dict[str, Any]]:
        rows = self.nodes + self.arcs + self.supplies + self.demands
        return {(kind_of(row["table"]), row["id"]): row for row in rows}

    @property
    def throughput(self) -> float:
        """What enters the network or, without a state, what is asked of it."""
        entering = sum(max(row.get("flow") or 0.0, 0.0) for row in self.supplies)
        return entering or sum(abs(row["demand"]) for row in self.nodes)


def add_note(row: dict[str, Any], words: str) -> None:
    row["note"] = f"{row['note']}; {words}" if row.get("note") else words


def binding_limit(node: Node, pressure: float) -> str | None:
    return (
        "p_min" if pressure - node.p_min < BINDING else "p_max" if node.p_max - pressure < BINDING else None
    )


def _row(table: str, part: Component, states: Mapping[str, Any]) -> dict[str, Any]:
    """An open limit is left blank. A part's controls are not its state, though they share names with it."""
    stated = {
        key: None if isinstance(value, float) and math.isinf(value) else value
        for key, value in vars(part).items()
        if key not in ("flow", "pressure", "ratio", "fuel")
    }
    return {**stated, "table": table, **(states.get(table) or {}).get(part.id, {})}


def _arc_row(table: str, arc: Arc, states: Mapping[str, Any], pressures: Mapping[str, Any]) -> dict[str, Any]:
    row = _row(table, arc, states)
    before, after, stated = pressures[arc.source], pressures[arc.target], getattr(arc, "diameter", None)
    if getattr(arc, "is_planned", False):  # Until it gets a size, it has that of its widest option.
        stated, row["diameter"] = None, row["diameter"] if row.get("size") else None
    return row | {
        "kind": kind_of(table).replace("_", " "),
        "p_from": before,
        "p_to": after,
        "drop": None if before is None or after is None or row.get("built") is False else before - after,
        "stated_diameter": stated if row.get("diameter") != stated else None,
        "mode": {True: row.get("mode") or "built", False: "unbuilt", None: row.get("mode")}[row.get("built")],
        **{key: row.get(key) or None for key in ("p_min", "inlet_p_min", "outlet_p_min", "fuel")},
    }


def parts_of(case: Case, states: Mapping[str, Any]) -> Parts:
    """`states` has the tables of a plan or of a simulation, each of which may be None."""
    nodes = [_row("nodes", node, states) for node in case.nodes]
    pressures = {row["id"]: row.get("pressure") for row in nodes}
    parts = Parts(
        nodes,
        [_arc_row(table, arc, states, pressures) for table in ARC_TABLES for arc in getattr(case, table)],
        [_row("supplies", supply, states) for supply in case.supplies],
        [_row("demands", demand, states) for demand in case.demands],
    )
    # The number of each part's mark on a map. A supply or a demand has that of its node.
    for mark, row in enumerate(nodes + parts.arcs):
        row["mark"] = mark
    for row in parts.supplies + parts.demands:
        row["mark"] = case.node_index[row["node"]]
    for rows, total in ((parts.supplies, "supplied"), (parts.demands, "served")):
        for row in (row for row in rows if row.get("flow") is not None):
            node = nodes[case.node_index[row["node"]]]
            node[total] = node.get(total, 0.0) + row["flow"]
    for rows, price in ((parts.supplies, "cost"), (parts.demands, "value")):
        if not any(row[price] for row in rows):
            for row in rows:
                row[price] = None
    return parts
