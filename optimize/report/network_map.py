"""The geometry of a plan's map, for a template to draw as SVG."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from icnn_gpu.gas.case import ARC_TABLES, PIPE_TABLES, Case
from icnn_gpu.gas.components import Node
from icnn_gpu.gas.topology import node_graph
from optimize.report.text import resized_pipes
from optimize.result import Result

WIDTH, MARGIN = 1100, 56
MOST_NODES = 3000
BINDING = 1e-3  # bar
LETTER_WIDTH, LINE_HEIGHT = 6.6, 13


@dataclass(frozen=True)
class Map:
    height: int
    nodes: list[dict[str, Any]]
    arcs: list[dict[str, Any]]
    pressures: tuple[float, float]
    laid_out: bool


def colour(palette: str, share: float) -> str:
    from matplotlib import colormaps, colors

    return colors.to_hex(colormaps[palette](float(share)))


def binding_limit(node: Node, pressure: float) -> str | None:
    return (
        "p_min" if pressure - node.p_min < BINDING else "p_max" if node.p_max - pressure < BINDING else None
    )


def _layout(case: Case) -> np.ndarray:
    graph = node_graph(case)
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])
    places = (
        nx.kamada_kawai_layout(graph) if len(graph) <= 700 else nx.spring_layout(graph, seed=0, iterations=30)
    )
    points = np.array([places[node] for node in range(len(case.nodes))])
    points -= points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]  # The longer side runs across the page.


def _separated(points: np.ndarray, distance: float) -> np.ndarray:
    """Push apart nodes that would hide each other, such as the two ends of a compressor."""
    from scipy.spatial import KDTree

    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for _ in range(40):
        first, second = KDTree(points).query_pairs(distance, output_type="ndarray").T
        apart = points[first] - points[second]
        length = np.linalg.norm(apart, axis=1, keepdims=True)
        push = 0.5 * apart / length * (distance - length)
        crowding = np.bincount(np.append(first, second), minlength=len(points))[:, None]
        np.add.at(points, first, push / crowding[first])
        np.add.at(points, second, -push / crowding[second])
    return points


def _on_page(points: np.ndarray, radius: float) -> tuple[np.ndarray, int]:
    span = np.ptp(points, axis=0)
    height = int(np.clip(WIDTH * span[1] / (span[0] or 1), 420 if len(points) < 60 else 760, 860))

    def fitted(points: np.ndarray) -> np.ndarray:
        extent = np.ptp(points, axis=0)
        shares = (points - points.min(axis=0) + (extent == 0) / 2) / np.where(extent > 0, extent, 1)
        return MARGIN + shares * [WIDTH - 2 * MARGIN, height - 2 * MARGIN]

    page = _separated(fitted(points * [1, -1]), 4.6 * radius)
    return page.clip(MARGIN / 3, [WIDTH - MARGIN / 3, height - MARGIN / 3]), height


def _place_labels(nodes: list[dict[str, Any]], radius: float) -> None:
    """Each label takes the first side of its node that is free. Supplies and binding limits choose first."""
    taken = [(node["x"], node["y"], radius, radius) for node in nodes]
    for node in sorted(nodes, key=lambda node: not (node["supplying"] or node["binding"])):
        if len(nodes) > 60 and not node["supplying"]:
            continue
        text = node["id"] if len(node["id"]) <= 18 else node["id"][:17] + "…"
        half_width, half_height = len(text) * LETTER_WIDTH / 2, LINE_HEIGHT / 2
        for across, down in ((0, -1), (0, 1), (1, 0), (-1, 0)):
            x, y = (
                node["x"] + across * (radius + 6 + half_width),
                node["y"] + down * (radius + 5 + half_height),
            )
            if half_width < x < WIDTH - half_width and all(
                abs(x - a) > half_width + w or abs(y - b) > half_height + h for a, b, w, h in taken
            ):
                taken.append((x, y, half_width, half_height))
                node["label"] = {"text": text, "x": round(x, 1), "y": round(y + 4, 1)}
                break


def network_map(case: Case, result: Result) -> Map | None:
    if not result.nodes or len(case.nodes) > MOST_NODES:
        return None
    given = np.array([(node.x, node.y) for node in case.nodes], dtype=float)
    # Files fill in one placeholder for all the nodes whose place is unknown.
    laid_out = bool(
        np.isnan(given).any()
        or np.unique(given, axis=0, return_counts=True)[1].max() > max(1, len(given) // 5)
    )
    radius = 9 if len(case.nodes) <= 60 else 5.5 if len(case.nodes) <= 250 else 3
    points, height = _on_page(_layout(case) if laid_out else given, radius)
    pressures = [result.nodes[node.id]["pressure"] for node in case.nodes]
    low, high = min(pressures), max(pressures)
    total = sum(abs(state["flow"]) for state in (result.supplies or {}).values())
    supplying = {
        s.node for s in case.supplies if result.supplies and result.supplies[s.id]["flow"] > 1e-6 * total
    }
    nodes = [
        {
            "id": node.id,
            "x": round(x, 1),
            "y": round(y, 1),
            "radius": radius,
            "fill": colour("viridis", (pressure - low) / (high - low or 1)),
            "binding": binding_limit(node, pressure),
            "supplying": node.id in supplying,
            "tip": f"{node.id}: {pressure:.2f} bar (limits {node.p_min:g} to {node.p_max:g}), "
            f"demand {node.demand:g}",
        }
        for node, (x, y), pressure in zip(case.nodes, points.tolist(), pressures, strict=True)
    ]
    _place_labels(nodes, radius)
    return Map(height, nodes, _arcs(case, result, points, radius), (low, high), laid_out)


def _arcs(case: Case, result: Result, points: np.ndarray, radius: float) -> list[dict[str, Any]]:
    resized, corridors = resized_pipes(case, result), defaultdict(list)
    for table in ARC_TABLES:
        for arc in getattr(case, table):
            state = getattr(result, table)[arc.id]
            if state.get("built", True):
                corridors[tuple(sorted(case.node_index[end] for end in (arc.source, arc.target)))].append(
                    (table, arc, state)
                )
    largest = max((abs(state["flow"]) for group in corridors.values() for *_, state in group), default=0) or 1
    drawn = []
    for (first, second), group in corridors.items():
        along = points[second] - points[first]
        sideways = np.array([-along[1], along[0]]) / (np.linalg.norm(along) or 1)
        for lane, (table, arc, state) in enumerate(group):
            start = points[first] + (lane - (len(group) - 1) / 2) * 1.2 * radius * sideways
            flow, kind, detail = (
                state["flow"],
                "pipe" if table in PIPE_TABLES else "link",
                state.get("mode", ""),
            )
            if table == "pipes" and arc.id in resized:
                old, new = resized[arc.id]
                kind, detail = "wider" if new > old else "narrower", f"{old:g} to {new:.0f} mm"
            if state.get("size"):
                kind, detail = "built", f"size {state['size']}"
            forward = (flow > 0) == (case.node_index[arc.source] == first)
            drawn.append(
                {
                    "table": table,
                    "id": arc.id,
                    "ends": np.round([*start, *(start + along)], 1).tolist(),
                    "middle": np.round(start + along / 2, 1).tolist(),
                    "angle": round(math.degrees(math.atan2(along[1], along[0])) + 180 * (not forward)),
                    "width": round(1 + 0.55 * radius * math.sqrt(abs(flow) / largest), 1),
                    "idle": abs(flow) < 1e-5 * largest,
                    "kind": "built" if arc.is_candidate else "compressor" if table == "compressors" else kind,
                    "tip": f"{arc.id}: {arc.source} to {arc.target}, flow {flow:.4g} {detail}",
                }
            )
    return drawn
