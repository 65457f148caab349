"""The marks of a map, for a template to draw as SVG and a script to move. Their order is that of `Parts`."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from icnn_gpu.console import printable
from icnn_gpu.gas.case import PIPE_TABLES, Case
from optimize.report.colours import BLANK, PRESSURE, UNKNOWN, Scale
from optimize.report.parts import Parts
from optimize.report.places import ROOMY, WIDTH, places_of

RADII = ((60, 8.0), (ROOMY, 5.5), (1000, 3.5), (math.inf, 2.4))  # By the number of nodes.
IDLE = 1e-6  # Of the largest flow.
LABEL_LETTERS = 22
TAGGED = 4  # The rank of a node whose label has a tag.
ALARMS = ("broken", "binding")
# The legend's words.
RINGS = {
    "shed": "demand to shed",
    "curtailed": "supply to curtail",
    "named": "where the fault lies",
    "broken": "breaks a limit",
    "overdrawn": "supply breaks a limit",
    "capacity": "supply or demand at its limit",
    "p_min": "at its lowest pressure",
    "p_max": "at its highest pressure",
}
LINES = {
    "broken": "breaks a limit",
    "binding": "at a limit",
    "route": "on the way from a highest to a lowest pressure",
    "built": "newly built",
    "wider": "widened",
    "narrower": "narrowed",
    "compressor": "compressor",
    "regulator": "control valve",
    "link": "valve or short pipe",
    "pipe": "pipe",
    "unbuilt": "candidate, not built",
}


@dataclass(frozen=True)
class Map:
    width: int
    height: int
    radius: float
    nodes: list[dict[str, Any]]
    arcs: list[dict[str, Any]]
    scale: Scale | None
    guessed: int
    has_flows: bool

    @property
    def rings(self) -> dict[str, str]:
        used = {node["ring"] for node in self.nodes}
        return {ring: words for ring, words in RINGS.items() if ring in used}

    @property
    def lines(self) -> dict[str, str]:
        used = {arc["line"] for arc in self.arcs}
        return {line: words for line, words in LINES.items() if line in used}

    @cached_property
    def geometry(self) -> dict[str, Any]:
        """For map.js."""
        is_flagged = [bool(n["ring"]) for n in self.nodes] + [a["line"] in ALARMS for a in self.arcs]
        return {
            "flagged": [at for at, flag in enumerate(is_flagged) if flag],
            "taggedRank": TAGGED,
            "notableLines": [*ALARMS, "built", "compressor"],
            "nodes": [[n["x"], n["y"], n["reach"], n["rank"], n["label"]] for n in self.nodes],
            "arcs": [[*a["curve"], a["direction"], a["width"], a["line"]] for a in self.arcs],
        }


def pressure_scale(parts: Parts) -> Scale | None:
    known = [row["pressure"] for row in parts.nodes if row.get("pressure") is not None]
    return Scale("pressure", PRESSURE, min(known), max(known), "bar") if known else None


def network_map(case: Case, parts: Parts, scale: Scale | None, coloured_by: str) -> Map:
    """A node's row may ask for a `ring` and a `tag` after its name, and an arc's row for a `line`."""
    radius = next(radius for most, radius in RADII if len(case.nodes) <= most)
    places = places_of(case, radius)
    points = dict(zip(case.node_index, places.points.tolist(), strict=True))
    has_flows = any(row.get("flow") is not None for row in parts.arcs + parts.supplies)
    idle = IDLE * parts.throughput
    supplying = {
        row["node"]
        for row in parts.supplies
        if (row.get("flow") or 0) > idle or (not has_flows and row["max"])
    }
    nodes = []
    for row in parts.nodes:
        value = row.get(coloured_by)
        if value is None or scale is None:
            fill = UNKNOWN if value is None else BLANK
        else:
            fill = scale.colour(value) if value or coloured_by == "pressure" else BLANK
        node = _node(row, points[row["id"]], radius, row["id"] in supplying)
        # In a crowd, outlines and blank nodes would hide the colours.
        if fill == BLANK and not node["rank"] and len(case.nodes) > ROOMY:
            node |= {"radius": 0.55 * radius, "rank": -1}
        is_outlined = node["radius"] > RADII[-1][1] or fill == BLANK
        nodes.append(node | {"fill": fill, "outlined": is_outlined})
    arcs = _arcs(parts, points, radius)
    return Map(WIDTH, places.height, radius, nodes, arcs, scale, places.guessed, has_flows)


def _node(row: Mapping[str, Any], point: complex, radius: float, is_supplying: bool) -> dict[str, Any]:
    name, ring = printable(row["id"]), row.get("ring")
    name = name if len(name) <= LABEL_LETTERS else name[: LABEL_LETTERS - 1] + "…"
    is_fault = ring in ("shed", "curtailed", "named", "broken")
    own = max(radius, 5.0) if is_supplying or row.get("tag") else radius
    return {
        "x": round(point.real, 3),
        "y": round(point.imag, 3),
        "radius": own,
        "reach": own + (min(own, 4.0) if ring else 0),
        "ring": ring,
        "is_fault": is_fault,
        "supplying": is_supplying,
        "label": f"{name}: {row['tag']}" if row.get("tag") else name,
        # Who gets a label first, and is drawn on top.
        "rank": TAGGED if row.get("tag") else 3 if is_supplying else 2 if is_fault else 1 if ring else 0,
    }


def _line(row: Mapping[str, Any]) -> str:
    if row.get("built") is False:
        return "unbuilt"
    if row.get("built") or row.get("size"):
        return "built"
    if "flow" not in row and (row["build_cost"] is not None or row.get("sizing") == "new"):
        return "unbuilt"
    own = {"compressors": "compressor", "control_valves": "regulator"}
    return own.get(row["table"], "pipe" if row["table"] in PIPE_TABLES else "link")


def _arcs(parts: Parts, points: Mapping[str, complex], radius: float) -> list[dict[str, Any]]:
    """Arcs between the same nodes bow apart, and so stay apart at any zoom."""
    largest = max((abs(row.get("flow") or 0) for row in parts.arcs), default=0) or 1
    corridors, drawn = defaultdict(list), {}
    for at, row in enumerate(parts.arcs):
        corridors[frozenset((row["source"], row["target"]))].append((at, row))
    for group in corridors.values():
        for lane, (at, row) in enumerate(group):
            start, end, flow = points[row["source"]], points[row["target"]], row.get("flow")
            length, line = abs(end - start) or 1, row.get("line") or _line(row)
            sideways = 1j * (end - start) / length * (1 if row["source"] < row["target"] else -1)
            bend = (start + end) / 2 + sideways * (lane - (len(group) - 1) / 2) * min(
                3 * radius, 0.6 * length
            )
            is_idle = flow is not None and abs(flow) <= IDLE * largest
            width = (
                1.1 + max(0.55 * radius, 3.5) * math.sqrt(abs(flow) / largest) if flow is not None else 1.5
            )
            drawn[at] = {
                "curve": [round(v, 3) for point in (start, bend, end) for v in (point.real, point.imag)],
                "direction": 0 if is_idle or flow is None else 1 if flow > 0 else -1,
                "width": round(max(width, 4.0) if line in (*ALARMS, "route") else width, 1),
                "idle": is_idle and line != "unbuilt",
                "line": line,
            }
    return [drawn[at] for at in range(len(drawn))]
