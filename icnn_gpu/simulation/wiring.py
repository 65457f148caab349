"""Which pressures are held, which nodes they reach, and which equations would be one too many."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from icnn_gpu.simulation.network import Network

NO_SUPPLY = -1


class Holds(NamedTuple):
    node: np.ndarray
    pressure: np.ndarray
    supply: np.ndarray


@dataclass(frozen=True)
class Wiring:
    rows: np.ndarray  # The setting of each arc.
    holds: Holds
    # By arc, and then by hold: the others already fix its pressures, so it is only checked against them.
    is_redundant: np.ndarray
    is_live: np.ndarray  # By node: a held pressure reaches it.
    part: np.ndarray  # By node.
    shut: np.ndarray  # The rows of the stations that cannot act on their outlet pressure, and are closed.


class _Groups:
    """Nodes whose pressures fix each other."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def leader(self, node: int) -> int:
        while (parent := self._parent.get(node, node)) != node:
            self._parent[node] = self._parent.get(parent, parent)
            node = self._parent[node]
        return node

    def join(self, first: int, second: int) -> bool:
        """False if they were joined already."""
        first, second = self.leader(first), self.leader(second)
        self._parent[first] = second
        return first != second


def _graph(size: int, pairs: np.ndarray) -> csr_array:
    return csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(size, size))


def _parts(network: Network, joining: np.ndarray) -> np.ndarray:
    return connected_components(_graph(network.ground, network.ends[joining]), directed=False)[1]


def _largest_of_each(part: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For each part that occurs, the position of its largest member: the first one, at a tie."""
    order = np.argsort(-size, kind="stable")
    return order[np.unique(part[order], return_index=True)[1]]


def _planned_holds(network: Network, part: np.ndarray, pressure: np.ndarray) -> Holds:
    """A part that is planned without a supply keeps its pressure too, unlike one that loses them."""
    supplies = _largest_of_each(part[network.supply_node], network.controls.supply_flow)
    planned_part = _parts(network, np.isnan(network.fixed_flow[network.first_row]))
    alone = np.flatnonzero(~np.isin(planned_part, planned_part[network.supply_node]))
    alone = alone[_largest_of_each(part[alone], np.abs(network.demand[alone]))]
    nodes = np.append(network.supply_node[supplies], alone)
    return Holds(nodes, pressure[nodes], np.append(supplies, np.full(len(alone), NO_SUPPLY)))


def _own_holds(network: Network) -> Holds:
    supplies = np.flatnonzero(~np.isnan(network.controls.supply_pressure))
    return Holds(network.supply_node[supplies], network.controls.supply_pressure[supplies], supplies)


def _redundant(network: Network, rows: np.ndarray, holds: Holds) -> np.ndarray:
    """Those that can give way come last: stations by falling outlet pressure, and then fixed losses."""
    groups, ends, ground = _Groups(), network.ends, network.ground
    is_redundant, loss = np.zeros(len(rows) + len(holds.node), dtype=bool), np.abs(network.loss[rows])
    outlet, sensed = network.outlet_pressure[rows], network.records["sensed"][rows]
    for arc in np.flatnonzero(~np.isnan(network.ratio[rows]) & (loss == 0)).tolist():
        is_redundant[arc] = not groups.join(*ends[arc].tolist())
    for place, node in enumerate(holds.node.tolist(), start=len(rows)):
        is_redundant[place] = not groups.join(node, ground)
    for arc in sorted(np.flatnonzero(~np.isnan(outlet)).tolist(), key=lambda arc: -outlet[arc]):
        is_taken = groups.leader(int(sensed[arc])) == groups.leader(ground)
        is_redundant[arc] = is_taken or not groups.join(int(ends[arc, 1]), ground)
    for arc in sorted(np.flatnonzero(loss).tolist(), key=lambda arc: loss[arc]):
        is_redundant[arc] = not groups.join(*ends[arc].tolist())
    return is_redundant


def _reach(
    network: Network, rows: np.ndarray, holds: Holds, is_redundant: np.ndarray
) -> tuple[np.ndarray, int]:
    """The nodes that can draw on a held pressure, and a station to shut before they are final, or −1.

    Where a station sets the pressure, any change of flow goes through that station. So such a zone is
    reached through its inlet or not at all. If only pipes arrive there, the station has nothing to act with.
    """
    ends, is_used = network.ends, ~is_redundant[: len(rows)]
    regulating = np.flatnonzero(~np.isnan(network.outlet_pressure[rows]) & is_used)
    is_tie = ~np.isnan(network.ratio[rows])
    zone = _parts(network, is_tie & is_used)
    is_set = np.isin(zone, zone[ends[regulating, 1]])
    is_conduit = np.isnan(network.fixed_flow[rows]) & ~is_tie & np.isnan(network.outlet_pressure[rows])
    ties, conduits = (np.vstack([ends[own], ends[own, ::-1]]) for own in (is_tie & is_used, is_conduit))
    feeds = np.stack([np.full(len(holds.node), network.ground), holds.node], axis=1)
    paths = np.vstack([feeds, ties, ends[regulating], conduits[~is_set[conduits[:, 1]]]])
    is_live = np.zeros(network.ground + 1, dtype=bool)
    is_live[breadth_first_order(_graph(len(is_live), paths), network.ground, return_predecessors=False)] = (
        True
    )
    stuck = regulating[~is_live[ends[regulating, 1]]]
    stuck = stuck[np.isin(zone[ends[stuck, 1]], zone[conduits[is_live[conduits[:, 0]], 1]])]
    # Stations without gas may also keep others, which have it, from setting the same zone.
    waiting = ~np.isnan(network.outlet_pressure[rows]) & ~is_used & is_live[ends[:, 0]]
    blocking = regulating[
        ~is_live[ends[regulating, 1]] & np.isin(zone[ends[regulating, 1]], zone[ends[waiting, 1]])
    ]
    # And one whose controlled node has come apart from its outlet cannot act on it.
    sensed, part = network.records["sensed"][rows[regulating]], _parts(network, is_tie | is_conduit)
    blind = regulating[part[sensed] != part[ends[regulating, 1]]]
    return is_live[:-1], int([*blind, *blocking, *stuck, -1][0])


def _on_standby(
    network: Network, rows: np.ndarray, is_redundant: np.ndarray, is_live: np.ndarray
) -> np.ndarray:
    """The stations whose outlet is set by something else, unless by a twin with which they share the flow."""
    outlet = network.outlet_pressure[rows]
    stations = np.flatnonzero(~np.isnan(outlet))
    zone = _parts(network, ~np.isnan(network.ratio[rows]))[network.ends[:, 1]]
    working = {(zone[arc], outlet[arc]) for arc in stations if not is_redundant[arc]}
    spare = stations[is_redundant[stations]]
    return spare[
        [(zone[arc], outlet[arc]) not in working or not is_live[network.ends[arc, 0]] for arc in spare]
    ]


def wire(network: Network, rows: np.ndarray) -> Wiring:
    plan, chosen, rows = network.controls.plan, rows, rows.copy()
    part = _parts(network, np.isnan(network.fixed_flow[rows]))
    holds = _planned_holds(network, part, plan.pressure) if plan else _own_holds(network)
    is_redundant, is_live = _redundant(network, rows, holds), np.isin(part, part[holds.node])
    if not np.isnan(network.outlet_pressure[rows]).all():
        is_live, stuck = _reach(network, rows, holds, is_redundant)
        while stuck >= 0:
            rows[stuck] = network.out_row[stuck]
            is_redundant = _redundant(network, rows, holds)
            is_live, stuck = _reach(network, rows, holds, is_redundant)
        spare = _on_standby(network, rows, is_redundant, is_live)
        rows[spare], is_redundant[spare] = network.out_row[spare], False
    return Wiring(rows, holds, is_redundant, is_live, part, chosen[chosen != rows])
