"""The map of a plan, or of the bottleneck that leaves a case without one."""

from icnn_gpu.gas.case import Case
from optimize.report.colours import DEMAND, Scale
from optimize.report.listing import Row, unit_for
from optimize.report.network_map import Map, network_map, pressure_scale
from optimize.report.parts import Parts
from optimize.report.text import resized_pipes
from optimize.result import Result


def plan_map(case: Case, result: Result, parts: Parts) -> Map:
    if not result.nodes:
        return _bottleneck_map(case, parts)
    resized = resized_pipes(case, result)
    for row in parts.nodes:
        row["ring"] = row["binding"]
    for row in parts.arcs:
        if row["table"] == "pipes" and row["id"] in resized:
            row["line"] = "wider" if row["diameter"] > row["stated_diameter"] else "narrower"
    return network_map(case, parts, pressure_scale(parts), "pressure")


def _passes_pressure(arc: Row) -> bool:
    """A station sets a pressure of its own, and a candidate may not be there."""
    return arc["table"] not in ("compressors", "control_valves") and arc["build_cost"] is None


def _only_ways(parts: Parts) -> set[frozenset[str]]:
    """The pairs of nodes that gas must pass to get from any node at its p_max to one at its p_min.

    A reason holds no flows, so within a loop only an arc that joins the two can be named.
    """
    import networkx as nx

    top = ("every node at its p_max",)  # No id is a tuple.
    graph = nx.Graph((arc["source"], arc["target"]) for arc in parts.arcs if _passes_pressure(arc))
    graph.add_node(top)
    graph.add_edges_from((top, row["id"]) for row in parts.nodes if row.get("binding") == "p_max")
    previous, passed = dict(nx.bfs_predecessors(graph, top)), set()
    for node in (row["id"] for row in parts.nodes if row.get("binding") == "p_min"):
        while node in previous:
            passed.add(frozenset((previous[node], node)))
            node = previous[node]
    limits = {row["id"]: row.get("binding") for row in parts.nodes}
    direct = {frozenset(ends) for ends in graph.edges if set(map(limits.get, ends)) == {"p_min", "p_max"}}
    return passed.intersection(map(frozenset, nx.bridges(graph))) | direct if passed else passed


def _bottleneck_map(case: Case, parts: Parts) -> Map:
    """With no pressures to show, the nodes are coloured by their demand."""
    unit, factor = unit_for(parts.throughput)
    exhausted = {row["node"] for row in parts.supplies + parts.demands if row.get("binding")}
    for row in parts.nodes:
        trouble, binding = row.get("trouble"), row.get("binding")
        row["ring"] = trouble or binding or ("capacity" if row["id"] in exhausted else None)
        if trouble in ("shed", "curtailed"):
            row["tag"] = (
                f"{'shed' if trouble == 'shed' else 'curtail'} {float(f'{factor * row[trouble]:.3g}'):,g}"
            )
        elif binding:
            row["tag"] = row["note"]
        row["load"] = factor * max(row["demand"], 0.0)
    route = _only_ways(parts)
    for row in parts.arcs:
        is_on_route = frozenset((row["source"], row["target"])) in route and _passes_pressure(row)
        row["line"] = "binding" if row.get("binding") else "route" if is_on_route else None
    largest = max(row["load"] for row in parts.nodes)
    return network_map(case, parts, Scale("demand", DEMAND, 0, largest, unit) if largest else None, "load")
