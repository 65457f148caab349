"""The linear program around the corridors: the rest of the network, and the balance of energy.

A mix of options can pass gas through a sliver of a wide pipe, and pay only a sliver of its drop. But the
energy that the pipe takes, flow · drop, grows with the gas that passes. So the frame also balances
flow · potential at each node, which every plan does, being the mass balance times the node's potential.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import sparse

from icnn_gpu.gas.components import Arc
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.topology import arc_ends, exchange_nodes
from optimize.model.instance import Instance
from optimize.relaxation.region import Region
from optimize.relaxation.relaxation import Relaxation
from optimize.sizing.corridors import Corridors
from optimize.solvers.program import Program

SHRINK = 0.1  # Of each energy, which keeps it near the size of its factors.


@dataclass(frozen=True, eq=False)
class Frame:
    program: Program  # Its first columns are the instance's.
    own_rows: int  # This many come first, and hold without the corridors.
    # Where a point of a corridor enters: its weight, flow, two potentials and two energies.
    rows: np.ndarray  # (6, corridors)
    factors: np.ndarray


def frame_of(instance: Instance, region: Region, corridors: Corridors) -> Frame:
    """`region` holds the laws that are no conduit's."""
    case, units, count = instance.task.case, instance.units, len(corridors)
    program = _without_conduits(instance, Relaxation(region, split=False).program, corridors)
    program, nodes, unit, energy = _with_other_energies(instance, program)
    program, potentials = program.cleaned(), instance.columns("potential")
    own_rows = program.matrix.shape[0]

    # Each row reads: own columns + Σ over the corridors' points = right side.
    balance = sparse.csr_array(
        (unit / units.balance[nodes], (nodes, energy)), (len(potentials), program.width)
    )
    demand = SHRINK * np.array([node.demand for node in case.nodes]) / units.balance
    program = program.with_rows(balance - program.rows_of((demand, potentials)), 0, 0)
    first = program.matrix.shape[0]
    program = program.with_rows(sparse.csr_array((count, program.width)), 1, 1)
    for columns in (corridors.flow, *corridors.potentials):
        program = program.with_rows(program.rows_of((-1, columns)), 0, 0)
    through = [[-1], [1]] * units.flow[corridors.lead] / units.balance[corridors.ends]
    rows = np.vstack([first + np.arange(4 * count).reshape(4, -1), own_rows + corridors.ends])
    return Frame(program, own_rows, rows, np.vstack([np.ones((4, count)), through]))


def _without_conduits(instance: Instance, program: Program, corridors: Corridors) -> Program:
    """Of the conduits, only each corridor's flow is left, and that only in the balances."""
    model, count = instance.network.model, len(instance.task.case.conduits)
    modes = instance.columns("mode")[[arc < count for arc, _ in model.mode]]
    gone = np.concatenate(
        [instance.columns("flow")[:count], modes, *map(instance.columns, ("drop", "difference", "at_least"))]
    )
    kept = np.ones(program.matrix.shape[0], dtype=bool)
    kept[program.entry_rows()[np.isin(program.matrix.indices, gone)]] = False
    kept[instance.compiled.indices(model.balance.values())] = True
    lower, upper, cost = program.lower.copy(), program.upper.copy(), program.cost.copy()
    lower[gone] = upper[gone] = cost[gone] = 0
    cost[instance.system.one] = 0  # That is what the first sizes cost.
    flows = corridors.side * corridors.curves.flow_at(
        corridors.limits.clip(0, _widest(instance, corridors)[corridors.owner])
    )
    np.minimum.at(lower, corridors.flow[corridors.owner], flows.min(axis=0))
    np.maximum.at(upper, corridors.flow[corridors.owner], flows.max(axis=0))
    return Program(
        cost,
        lower,
        upper,
        program.integer,
        program.matrix[kept],
        program.row_lower[kept],
        program.row_upper[kept],
    )


def _widest(instance: Instance, corridors: Corridors) -> np.ndarray:
    """No corridor's difference is larger."""
    return (corridors.weights * instance.system.program.upper[corridors.potentials]).max(axis=0)


def _with_other_energies(
    instance: Instance, program: Program
) -> tuple[Program, np.ndarray, np.ndarray, np.ndarray]:
    """Those of the exchanges and the links: the node, the unit of flow into it, and the column of each."""
    case, units, potentials = instance.task.case, instance.units, instance.columns("potential")
    program, link, side, flow = _with_directions(instance, program)
    ends, exchanges = (
        arc_ends(case)[link].T,
        np.append(instance.columns("supply"), instance.columns("withdrawal")),
    )
    nodes = np.append(ends, exchange_nodes(case))
    program, energy = _with_products(program, np.concatenate([flow, flow, exchanges]), potentials[nodes])

    source, target = energy[: 2 * len(link)].reshape(2, -1)
    is_square = instance.network.powers.potential.is_square
    gains = np.reshape(
        [_gains(case.arcs[arc], own, is_square) for arc, own in zip(link, side, strict=True)], (-1, 2)
    )
    for sign, gain in zip((1, -1), gains.T * np.divide(*units.potential[ends]), strict=True):
        kept = np.isfinite(gain) & (gain > 0)
        factor = sign * side[kept] / gain[kept].clip(min=1)
        program = program.with_rows(
            program.rows_of((factor, target[kept]), (-factor * gain[kept], source[kept]))
        )
    entering = units.exchange * np.repeat([1, -1], [len(case.supplies), len(case.demands)])
    return program, nodes, np.concatenate([-units.flow[link], units.flow[link], entering]), energy


def _with_directions(
    instance: Instance, program: Program
) -> tuple[Program, np.ndarray, np.ndarray, np.ndarray]:
    """Each link's flow as a forward and a backward part, which needs a mode that allows it."""
    case, model = instance.task.case, instance.network.model
    link = np.repeat(np.arange(len(case.conduits), len(case.arcs)), 2)
    whole, side = instance.columns("flow")[link], np.resize([1, -1], len(link))
    reach = np.where(side > 0, program.upper[whole].clip(min=0), program.lower[whole].clip(max=0))
    program, flow = program.with_columns(reach.clip(max=0), reach.clip(min=0))
    program = program.with_rows(program.rows_of((1, flow[::2]), (1, flow[1::2]), (-1, whole[::2])), 0, 0)
    shut = sparse.lil_array((len(link), program.width))
    for (arc, number), column in zip(model.mode, instance.columns("mode"), strict=True):
        for part in np.flatnonzero(link == arc):
            shut[part, column] = abs(reach[part]) * (
                max(side[part] * np.array(modes_of(case.arcs[arc])[number].flow)) <= 0
            )
    return (
        program.with_rows(shut.tocsr() + program.rows_of((side, flow)), -np.inf, np.abs(reach)),
        link,
        side,
        flow,
    )


def _gains(link: Arc, side: int, is_square: bool) -> tuple[float, float]:
    """The range of the target's potential over the source's, while gas flows this way."""
    modes = [mode for mode in modes_of(link) if max(side * limit for limit in mode.flow) > 0]
    low = min((max(mode.ratio[0], mode.drop[1] <= 0) for mode in modes), default=0.0)
    high = max((min(mode.ratio[1], 1 if mode.drop[0] >= 0 else inf) for mode in modes), default=inf)
    return (low**2, high**2) if is_square else (float(low >= 1), 1.0 if high <= 1 else inf)


def _with_products(program: Program, flow: np.ndarray, potential: np.ndarray) -> tuple[Program, np.ndarray]:
    """McCormick's four planes: (flow − a)(potential − b) has a known sign at each corner (a, b)."""
    flows, potentials = (np.array([program.lower[own], program.upper[own]]) for own in (flow, potential))
    corners = SHRINK * (flows[:, None] * potentials).reshape(4, -1)
    program, energy = program.with_columns(corners.min(axis=0), corners.max(axis=0))
    for side, a in zip((1, -1), flows, strict=True):
        for other, b in zip((1, -1), potentials, strict=True):
            rows = program.rows_of((1, energy), (-SHRINK * b, flow), (-SHRINK * a, potential))
            program = program.with_rows(side * other * rows, -side * other * SHRINK * a * b)
    return program, energy
