"""A network that is being reduced. Each change leaves a step that undoes it on a plan."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import Arc, Compressor, Pipe
from icnn_gpu.gas.intervals import ROUNDING
from icnn_gpu.gas.modes import Interval, Mode, modes_of
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.topology import exchange_limits, injection_limits, required_flow, throughput
from icnn_gpu.laws.choice import bands_of, law_of
from optimize.task import Task

Key = tuple[str, str]  # The table and the id.


@dataclass
class State:
    """A plan on its way back to the whole network."""

    pressure: dict[str, float]
    flow: dict[Key, float]
    mode: dict[Key, str] = field(default_factory=dict)  # Of the arcs that were taken out.


@dataclass(eq=False)
class Edge:
    key: Key
    arc: Any  # Its own ends may be out of date.
    source: "Junction"
    target: "Junction"
    is_plain: bool  # Nothing about it is priced or to be chosen, apart from its mode.
    is_parabola: bool = False
    share: float = 1.0  # Of its flow, that the pipe of this id carries in the whole network.

    @property
    def modes(self) -> list[Mode]:
        return modes_of(self.arc)

    def beyond(self, end: "Junction") -> "Junction":
        return self.target if end is self.source else self.source

    def sign_from(self, end: "Junction") -> int:
        """1 if a positive flow leaves `end`, else −1."""
        return 1 if end is self.source else -1

    def leaving(self, end: "Junction", limits: Interval) -> Interval:
        return limits if end is self.source else (-limits[1], -limits[0])


@dataclass(eq=False)
class Junction:
    id: str
    demand: float
    low: float  # bar
    high: float
    edges: list[Edge] = field(default_factory=list)
    exchanges: dict[Key, Interval] = field(default_factory=dict)  # What each may put in.

    @property
    def burns_fuel(self) -> bool:
        return any(isinstance(edge.arc, Compressor) and edge.arc.fuel for edge in self.edges)

    @property
    def injection(self) -> Interval:
        low, high = (sum(limits[side] for limits in self.exchanges.values()) - self.demand for side in (0, 1))
        return low, high

    @property
    def is_passage(self) -> bool:
        """Whether all that enters by one of its two arcs leaves by the other."""
        return len(self.edges) == 2 and not self.demand and not self.exchanges and not self.burns_fuel

    def edges_to(self, other: "Junction") -> list[Edge]:
        return [edge for edge in self.edges if edge.beyond(self) is other]

    def narrow(self, low: float, high: float) -> bool:
        """Unless that leaves no pressure. The ranges then find the contradiction, and can name its place."""
        low, high = max(self.low, low), min(self.high, high)
        if is_possible := low <= high and high > 0:
            self.low, self.high = low, high
        return is_possible


def _is_plain(task: Task, arc: Arc) -> bool:
    if isinstance(arc, Compressor) and (
        arc.power_max < np.inf or arc.power_cost or arc.power_co2 or arc.fuel
    ):
        return False
    is_sized = isinstance(arc, Pipe) and (isinstance(arc, SizedPipe) or task.is_sized(arc))
    return not is_sized and not arc.is_candidate


class Sketch:
    def __init__(self, task: Task) -> None:
        self.case = case = task.case
        self.potential = potential_of(case.gas)
        self.no_flow = ROUNDING * required_flow(case)  # A sum of demands may be off by this much.
        self.junctions = {n.id: Junction(n.id, n.demand, n.p_min, n.p_max) for n in case.nodes}
        self.edges: dict[Key, Edge] = {}
        self.undo: list[Callable[[State], None]] = []
        for supply in case.supplies:
            self.junctions[supply.node].exchanges["supplies", supply.id] = (supply.min, supply.max)
        for demand in case.demands:
            self.junctions[demand.node].exchanges["demands", demand.id] = (-demand.max, -demand.min)
        for table in ARC_TABLES:
            for arc in getattr(case, table):
                ends = self.junctions[arc.source], self.junctions[arc.target]
                self.add(Edge((table, arc.id), arc, *ends, _is_plain(task, arc)))
        for edge, resistance, band in zip(
            self.edges.values(), law_of(case).resistance, bands_of(case), strict=False
        ):
            edge.is_plain = edge.is_plain and not band.any() and self._hand_over_limits(edge)
            edge.is_parabola = edge.is_plain and not np.isnan(resistance)

    @staticmethod
    def _hand_over_limits(edge: Edge) -> bool:
        """A pipe's pressure limits hold at both its ends."""
        return all(end.narrow(edge.arc.p_min, edge.arc.p_max) for end in (edge.source, edge.target))

    @cached_property
    def throughput(self) -> float:
        """The most that can pass through the network. Only gas that circles can exceed it in an arc."""
        return throughput(injection_limits(self.case, exchange_limits(self.case)))

    def add(self, edge: Edge) -> None:
        self.edges[edge.key] = edge
        edge.source.edges.append(edge)
        edge.target.edges.append(edge)

    def remove(self, edge: Edge) -> None:
        del self.edges[edge.key]
        edge.source.edges.remove(edge)
        edge.target.edges.remove(edge)

    def absorb(self, gone: Junction, kept: Junction) -> None:
        """All that is attached to one junction moves to another."""
        del self.junctions[gone.id]
        kept.demand += gone.demand
        kept.exchanges |= gone.exchanges
        kept.edges += gone.edges
        for edge in gone.edges:
            edge.source, edge.target = (kept if end is gone else end for end in (edge.source, edge.target))

    def as_case(self) -> Case:
        case, junctions = self.case, self.junctions
        place = {key: junction.id for junction in junctions.values() for key in junction.exchanges}
        tables: dict[str, Any] = {table: [] for table in ARC_TABLES}
        for (table, _), edge in self.edges.items():
            tables[table].append(_moved(edge.arc, source=edge.source.id, target=edge.target.id))
        for table in ("supplies", "demands"):
            tables[table] = [_changed(part, node=place[table, part.id]) for part in getattr(case, table)]
        tables["nodes"] = [
            _changed(node, demand=own.demand, p_min=own.low, p_max=own.high)
            for node in case.nodes
            if (own := junctions.get(node.id))
        ]
        kept: dict[str, Any] = {table: tuple(parts) for table, parts in tables.items()}
        return replace(case, **kept)


def _moved(arc: Any, **ends: Any) -> Any:
    moved = _changed(arc, **ends)
    if isinstance(arc, SizedPipe) and moved is not arc:
        return replace(moved, options=tuple(replace(o, pipe=replace(o.pipe, **ends)) for o in arc.options))
    return moved


def _changed(part: Any, **values: Any) -> Any:
    return (
        part
        if all(getattr(part, name) == value for name, value in values.items())
        else replace(part, **values)
    )
