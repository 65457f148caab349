"""Limits that are narrowed by how far uncertain demand moves a plan towards them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.simulation.limits import Limit
from icnn_gpu.simulation.simulator import Simulator
from icnn_gpu.simulation.streaming import Scenarios


def swings(simulator: Simulator, scenarios: Scenarios) -> dict[Limit, float]:
    """For each limit that the demand moves a plan towards: the standard deviation of that move.

    Only the side towards the limit counts, since a pressure falls faster than it rises.
    """

    def excesses(demands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = simulator.states(demands)
        found = list(simulator.intact.judge.excesses(states.pressure, states.flow, states.supply))
        codes, over = simulator.drives.excess(states.pressure, states.flow)
        values = np.hstack([*(each for _, each in found), over])
        return np.concatenate([*(own["code"] for own, _ in found), codes]), values[states.has_state]

    codes, nominal = excesses(simulator.network.demand[None])
    squares, count = np.zeros(len(codes)), 0
    for demands in scenarios.chunks(simulator.chunk) if len(nominal) else ():
        moves = np.fmax(excesses(demands)[1] - nominal, 0.0)
        squares, count = squares + (moves**2).sum(axis=0), count + len(moves)
    deviations = np.sqrt(2 * squares / max(count, 1)).tolist()
    return {
        simulator.limits.codes.limit(code): size
        for code, size in zip(codes.tolist(), deviations, strict=True)
        if size
    }


def _narrower(part: Any, limit: str, margin: float) -> tuple[str, float] | None:
    """The field that a limit is kept by, and its new value."""
    if limit == "backward":
        return "flow_min", max(part.flow_min, 0.0) + margin
    if limit == "forward":
        return "flow_max", min(part.flow_max, 0.0) - margin
    name = limit.split()[0]
    if name.startswith("ratio") or not name.endswith(("min", "max")):
        return None  # A plan's ratios do not move, and no field bounds the rest.
    return name, getattr(part, name) + (margin if name.endswith("min") else -margin)


def narrowed(case: Case, margins: Mapping[Limit, float]) -> Case:
    """Raises an InputError where two limits cross."""
    by_part = defaultdict(list)
    for limit, margin in margins.items():
        by_part[limit.table, limit.id].append((margin, limit.name))

    def changed(table: str, part: Any) -> Any:
        fields = (_narrower(part, name, margin) for margin, name in sorted(by_part.get((table, part.id), ())))
        return replace(part, **dict(filter(None, fields)))

    tables: dict[str, Any] = {
        table: tuple(changed(table, part) for part in getattr(case, table))
        for table in {key[0] for key in by_part}
    }
    return replace(case, **tables)
