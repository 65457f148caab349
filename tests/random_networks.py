"""Seeded small networks, and a plain SCIP model of them that shares no code with the product's models."""

import math
from dataclasses import replace

import numpy as np
import pyscipopt as scip

from icnn_gpu import fit_case
from icnn_gpu.gas.case import ARC_TABLES, TABLES, Case
from icnn_gpu.gas.components import (
    Compressor,
    ControlValve,
    FixedLoss,
    FlexibleDemand,
    Node,
    Pipe,
    ShortPipe,
    Supply,
    Valve,
)
from optimize import solve

SCALES = (1.0, 1e-3, 1e3)


def random_task(seed):
    """(case, problem, cap, scale), with loops, parallel pipes, dead ends, and every kind of link."""
    rng = np.random.default_rng(seed)
    problem = ("operation", "design", "operation", "expansion")[seed % 4]
    count = int(rng.integers(3, 8))

    def draw(low, high):
        return round(float(rng.uniform(low, high)), 3)

    nodes = [
        Node(f"n{i}", draw(1, 8) * (rng.random() < 0.65), draw(35, 56), draw(58, 75)) for i in range(count)
    ]
    total = sum(node.demand for node in nodes) or 1.0
    supplies = [
        Supply(
            f"s{i}",
            f"n{node}",
            draw(0, 0.2) * total * (rng.random() < 0.15),
            draw(0.45, 1.2) * total,
            draw(20, 100),
            draw(0.5, 3),
        )
        for i, node in enumerate(rng.choice(count, int(rng.integers(2, 4))))
    ]
    pairs = [(i, int(rng.integers(i))) for i in range(1, count)]
    pairs += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(1, 4))]
    pairs += [pairs[i] for i in rng.choice(len(pairs), rng.integers(0, 2) + 2 * (problem == "expansion"))]
    tables = {
        name: []
        for name in ("pipes", "compressors", "control_valves", "valves", "short_pipes", "fixed_losses")
    }
    for index, pair in enumerate(pairs):
        ends = (f"a{index}", *(f"n{node}" for node in rng.permutation(pair)))
        kind = rng.random() if index else 1.0
        optional = problem == "expansion" and index >= len(pairs) - 3
        extra = {"build_cost": draw(5, 150)} if optional else {}
        if kind < 0.15:
            reverse = str(rng.choice(["none", "bypass", "compress"]))
            limits = {
                "outlet_p_max": draw(55, 80),
                "inlet_p_min": draw(30, 50),
                "flow_min": -2 * total,
                "flow_max": 2 * total,
            }
            tables["compressors"].append(
                Compressor(*ends, float(rng.choice([1, 1.05])), draw(1.1, 1.5), reverse, **limits, **extra)
            )
        elif kind < 0.27 and not optional:
            table, link = [
                ("valves", Valve(*ends, drop_max=float(rng.choice([8, math.inf])))),
                (
                    "control_valves",
                    ControlValve(*ends, drop_min=float(rng.choice([0, 2])), can_bypass=bool(index % 2)),
                ),
                ("short_pipes", ShortPipe(*ends)),
                ("fixed_losses", FixedLoss(*ends, draw(0.5, 3))),
            ][rng.integers(4)]
            tables[table].append(link)
        else:
            if problem == "design" and (not index or rng.random() < 0.8):
                extra = {"d_min": 250.0, "d_max": 1000.0, "expansion_cost": draw(0.005, 0.1)}
            slope = draw(-0.04, 0.04) * (rng.random() < 0.15)
            tables["pipes"].append(Pipe(*ends, 10 ** draw(-2.3, -0.3), 500.0, slope=slope, **extra))
    demands = (FlexibleDemand("d", "n0", 0.5, 2.0),) * bool(rng.random() < 0.15)
    case = Case(
        f"random-{seed}",
        tuple(nodes),
        tuple(supplies),
        demands=demands,
        **{k: tuple(v) for k, v in tables.items()},
    )
    co2 = [supply.co2 for supply in supplies]
    cap = total * draw(min(co2), max(co2) + 0.3) if rng.random() < 0.5 else None
    return case, problem, cap, SCALES[seed % 3]


def with_flows_scaled(case, scale):
    """The same network in another unit of flow: every cost and emission scales with it."""

    def scaled(part):
        powers = {
            "demand": 1,
            "min": 1,
            "max": 1,
            "flow_min": 1,
            "flow_max": 1,
            "omega": 2,
            "build_cost": 1,
            "expansion_cost": 1,
        }
        return replace(
            part, **{k: v * scale**n for k, n in powers.items() if (v := getattr(part, k, None)) is not None}
        )

    tables = {
        name: tuple(map(scaled, parts))
        for name, parts in vars(case).items()
        if name in case.__dataclass_fields__ and name in TABLES
    }
    return replace(case, **tables)


def scip_optimum(case, problem, cap, flows=None):
    """(best value, bound), both ∞ if infeasible. `flows` pins the flow of each arc."""
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 2e-5, "limits/time": 30, "numerics/feastol": 1e-7})
    pressure = {node.id: model.addVar(lb=node.p_min / 10, ub=node.p_max / 10) for node in case.nodes}
    squared = {node.id: model.addVar(lb=node.p_min**2 / 100, ub=node.p_max**2 / 100) for node in case.nodes}
    for name in pressure:
        model.addCons(pressure[name] ** 2 == squared[name])
    net = {node.id: scip.Expr() - node.demand for node in case.nodes}
    cost = emissions = 0
    for supply in case.supplies:
        flow = model.addVar(lb=supply.min, ub=supply.max)
        net[supply.node] += flow
        cost, emissions = cost + supply.cost * flow, emissions + supply.co2 * flow
    for demand in case.demands:
        net[demand.node] -= model.addVar(lb=demand.min, ub=demand.max)
    if cap is not None:
        model.addCons(emissions <= cap)

    for arc in case.arcs:
        flow = model.addVar(lb=max(arc.flow_min, -200), ub=min(arc.flow_max, 200))
        if flows:
            model.addCons(flow >= flows[arc.id] - 1e-5)
            model.addCons(flow <= flows[arc.id] + 1e-5)
        net[arc.source] -= flow
        net[arc.target] += flow
        before, after = 10 * pressure[arc.source], 10 * pressure[arc.target]
        if isinstance(arc, Pipe):
            drop, size = model.addVar(lb=-80, ub=80), 1
            if problem == "design" and arc.d_min:
                size = model.addVar(lb=arc.d_min / arc.diameter, ub=arc.d_max / arc.diameter)
                cost += arc.expansion_cost * arc.diameter * size
            uphill = math.expm1(arc.slope) / arc.slope if arc.slope else 1
            model.addCons(flow * abs(flow) * (uphill / arc.omega / 100) == drop * size)
            misfit = squared[arc.source] - math.exp(arc.slope) * squared[arc.target] - drop
            states = [[misfit, -misfit]]
        else:
            states = _link_states(arc, flow, before, after)
        if arc.build_cost is not None:
            states.append([flow, -flow])
        chosen = [model.addVar(vtype="B") for _ in states]
        model.addCons(scip.quicksum(chosen) == 1)
        for binary, state in zip(chosen, states, strict=True):
            for non_negative in state:
                model.addCons(non_negative >= -250 * (1 - binary))
        if arc.build_cost is not None:
            cost += arc.build_cost * (1 - chosen[-1])
    for total in net.values():
        model.addCons(total == 0)
    model.setObjective(cost)
    model.optimize()
    if model.getStatus() == "infeasible":
        return math.inf, math.inf
    return model.getObjVal() if model.getNSols() else math.inf, model.getDualbound()


def _link_states(arc, flow, before, after):
    """For each state, the expressions that must not be negative in it."""
    level, stopped, loss = [before - after, after - before], [flow, -flow], before - after

    def within(value, limit):
        return [limit - value, limit + value] if limit < math.inf else []

    def working(inlet, outlet):
        limits = [outlet - arc.ratio_min * inlet, arc.ratio_max * inlet - outlet, inlet - arc.inlet_p_min]
        return [*limits, min(arc.outlet_p_max, 100) - outlet, inlet - outlet - max(arc.drop_min, -100)]

    if isinstance(arc, ShortPipe):
        return [level]
    if isinstance(arc, Valve):
        return [level, stopped + within(loss, arc.drop_max)]
    if isinstance(arc, FixedLoss):
        return [
            [flow, *within(loss - arc.drop, 0)],
            [-flow, *within(loss + arc.drop, 0)],
            stopped + within(loss, arc.drop),
        ]
    states = [[flow, *working(before, after)]]
    states += [[-flow, *working(after, before)]] * (arc.reverse == "compress")
    states += [[-flow, *level]] * (arc.reverse == "bypass")
    return states + [[flow, *level]] * arc.can_bypass + [stopped] * arc.can_close


def disagreement(seed, settings=None):
    """The product's status on a seeded network, and what is wrong with its result, if anything."""
    case, problem, cap, scale = random_task(seed)
    best, bound = (scale * value for value in scip_optimum(case, problem, cap))
    scaled = with_flows_scaled(case, scale)
    result = solve(
        scaled, fit_case(scaled, problem), problem=problem, cap=cap and cap * scale, settings=settings
    )
    slack = 1e-6 * (min(best, 1e4 * scale) + 10 * scale)
    if result.objective is not None and not result.objective >= bound - slack:
        # SCIP now and then cuts off the optimum. It is overruled only if its own model accepts the plan.
        flows = {
            name: state["flow"] / scale
            for table in ARC_TABLES
            for name, state in getattr(result, table).items()
        }
        best, bound = (scale * value for value in scip_optimum(case, problem, cap, flows))
        if abs(best - result.objective) <= 1e-4 * best < math.inf and result.status == "optimal":
            return "optimal, below SCIP's bound", None
        return result.status, f"SCIP's model rejects the plan of {result.objective}"
    if result.status != ("infeasible" if bound == math.inf else "optimal"):
        return result.status, f"SCIP has {bound} to {best}, but: {result.message}"
    if result.status == "optimal" and not result.bound <= best + slack:
        return result.status, f"the bound {result.bound} exceeds SCIP's plan of {best}"
    if result.status == "optimal" and not bound - slack <= result.objective <= best * (1 + 1e-4) + slack:
        return result.status, f"the plan of {result.objective} is not within SCIP's {bound} to {best}"
    return result.status, None
