"""The reasons that adding up supplies and demands gives. Each is a proof by itself."""

import math

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.intervals import ROUNDING, forced_by
from icnn_gpu.gas.topology import exchange_nodes, islands_of, stated_exchanges
from optimize.reasons.reason import FLOW_UNIT, Reason, figure, listed, rounded_up

DIGITS = 7  # More than a solve's: where nothing is flexible, only the very amount restores the balance.


def imbalance(case: Case) -> Reason | None:
    """Of each island that cannot balance by itself, the smallest first."""
    islands, limits = islands_of(case), stated_exchanges(case)
    demand, own = np.array([node.demand for node in case.nodes]), islands[exchange_nodes(case)]
    labels, sizes = np.unique(islands, return_counts=True)
    faults = []
    for island in labels[np.argsort(sizes, kind="stable")]:
        inside, exchanges = islands == island, limits[own == island]
        least, most = (math.fsum([*side, *-demand[inside]]) for side in exchanges.T)
        excess = max(least, 0.0) + min(most, 0.0)
        if abs(excess) > ROUNDING * (np.abs(demand[inside]).sum() + forced_by(exchanges).sum()):
            faults.append(
                _reason([case.nodes[node].id for node in np.flatnonzero(inside)], excess, len(labels) > 1)
            )
    if not faults:
        return None
    first, *others = faults
    more = f" {len(others)} more of its islands cannot balance either." if others else ""
    return Reason(first.kind, first.message + more, first.amount, first.at_least, first.nodes)


def _reason(nodes: list[str], excess: float, is_cut_off: bool) -> Reason:
    amount = rounded_up(abs(excess), DIGITS)
    stated = f"{figure(amount)} {FLOW_UNIT}"
    fault = (
        f"exceeds all supply: the shortfall is {stated}. Add supply or lower demand."
        if excess < 0
        else f"is below what must enter: the surplus is {stated}. Lower the supplies' minimums or add demand."
    )
    subject = f"The island of {listed(nodes)} is cut off, and its demand" if is_cut_off else "Demand"
    return Reason("shortfall" if excess < 0 else "surplus", f"{subject} {fault}", amount, abs(excess), nodes)
