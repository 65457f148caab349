"""Applying the rules until none fits, and carrying plans between the two networks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.intervals import forced_by
from icnn_gpu.ranges.propagation import flow_ranges
from optimize.clock import Clock
from optimize.model.tables import link_state
from optimize.reduction.branches import fold_branch
from optimize.reduction.chains import join_in_parallel, join_in_series
from optimize.reduction.joints import merge_ends
from optimize.reduction.sketch import Key, Sketch, State
from optimize.result import Table
from optimize.task import Task

Tables = Mapping[str, Table]


class Reduction:
    """Every plan of the whole task has one of the same cost in `task`. So a bound for that holds for both."""

    def __init__(self, whole: Task, clock: Clock) -> None:
        self._sketch, self._clock = Sketch(whole), clock
        self._apply_rules(set())
        case = self._sketch.as_case()
        if case.valves:
            ranges = flow_ranges(case, whole.problem == "design", clock.check)
            keys = [(table, arc.id) for table in ARC_TABLES for arc in getattr(case, table)]
            is_forced = forced_by(ranges.flow) > self._sketch.no_flow
            self._apply_rules({key for key, forced in zip(keys, is_forced, strict=True) if forced})
            case = self._sketch.as_case()
        self.task = replace(whole, case=case) if self._sketch.undo else whole

    def _apply_rules(self, must_flow: set[Key]) -> None:
        sketch, steps = self._sketch, -1
        while steps < (steps := len(sketch.undo)):
            self._clock.check()
            for junction in list(sketch.junctions.values()):
                # Along a branch, each fold makes the next node a tip.
                tip = sketch.junctions.get(junction.id)
                while tip:
                    tip = fold_branch(sketch, tip)
            for edge in list(sketch.edges.values()):
                if edge.key in sketch.edges and not merge_ends(sketch, edge, must_flow):
                    join_in_parallel(sketch, edge)
            for junction in list(sketch.junctions.values()):
                join_in_series(sketch, junction)

    def restored(self, tables: Tables) -> Tables:
        """A plan of the small network, as one of the whole."""
        case = self._sketch.case
        state = State(
            {name: row["pressure"] for name, row in tables["nodes"].items()},
            {(t, name): row["flow"] for t in tables if t != "nodes" for name, row in tables[t].items()},
        )
        for undo in reversed(self._sketch.undo):
            undo(state)

        def row(table: str, arc: Any) -> dict[str, Any]:
            key, flow = (table, arc.id), state.flow[table, arc.id]
            if key in self._sketch.edges and not self._sketch.edges[key].is_parabola:
                return dict(tables[table][arc.id])
            if isinstance(arc, Pipe):
                return {"flow": flow, "diameter": arc.diameter}
            ends = state.pressure[arc.source], state.pressure[arc.target]
            return link_state(case.gas, arc, state.mode[key], flow, *ends)

        arcs = {table: {arc.id: row(table, arc) for arc in getattr(case, table)} for table in ARC_TABLES}
        return {**tables, "nodes": {n.id: {"pressure": state.pressure[n.id]} for n in case.nodes}, **arcs}

    def projected(self, tables: Tables) -> Tables:
        """A plan of the whole network, as a start in the small one."""
        arcs: dict[str, dict[str, Any]] = {table: {} for table in ARC_TABLES}
        for (table, name), edge in self._sketch.edges.items():
            arcs[table][name] = {**tables[table][name], "flow": tables[table][name]["flow"] / edge.share}
        return {**tables, **arcs}
