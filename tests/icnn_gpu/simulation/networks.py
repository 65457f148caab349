"""Small controlled networks, and the plan check's view of a simulated state."""

from dataclasses import replace

import numpy as np

from icnn_gpu import Case
from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Node, Supply
from optimize.task import Task
from optimize.verify import verify_plan


def held(node, pressure, name=None, **fields):
    return Supply(name or node, node, **{"min": -99.0, "max": 99.0, "cost": 1.0} | fields, pressure=pressure)


def network(demands, supplies, pipes=(), **tables):
    """`demands` is by node. Every node allows 10 to 80 bar."""
    nodes = tuple(Node(name, float(demand), 10.0, 80.0) for name, demand in demands.items())
    return Case("small", nodes, tuple(supplies), tuple(pipes), **{k: tuple(v) for k, v in tables.items()})


def sampled(case, count, spread, seed=0):
    nominal = np.array([node.demand for node in case.nodes])
    return nominal * (1 + spread * np.random.default_rng(seed).standard_normal((count, len(nominal))))


def with_demands(case, demands):
    return replace(
        case, nodes=tuple(replace(n, demand=float(d)) for n, d in zip(case.nodes, demands, strict=True))
    )


def faults(case, problem, plan, demands, answer, row):
    """What the check of a plan finds in one scenario's state."""
    flows = iter(answer.flow[row].tolist())
    tables = {
        "nodes": {
            n.id: {"pressure": p} for n, p in zip(case.nodes, answer.pressure[row].tolist(), strict=True)
        },
        "supplies": {
            s.id: {"flow": f} for s, f in zip(case.supplies, answer.supply[row].tolist(), strict=True)
        },
        "demands": plan["demands"],
    }
    for table in ARC_TABLES:
        tables[table] = {arc.id: {**plan[table][arc.id], "flow": next(flows)} for arc in getattr(case, table)}
    return verify_plan(Task(with_demands(case, demands[row]), problem), tables).faults
