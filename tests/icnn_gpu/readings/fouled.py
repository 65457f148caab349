"""The fouled Belgian network of the public readings: its true laws, and plans replayed on them."""

import csv

import numpy as np
from scipy.optimize import least_squares

TRUE_OPTIMA = {None: 1813.352, 60: 3274.141}


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.reader(file))[1:]


def write_rows(path, rows, header="pipe,flow,p_from,p_to"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return path


def with_outliers(rows, share, seed=0):
    """In this share of the rows, one meter is far off: a flow by a factor, or a pressure by many bar."""
    generator, rows = np.random.default_rng(seed), [list(row) for row in rows]
    for index in generator.choice(len(rows), round(share * len(rows)), replace=False):
        column, value = generator.integers(1, 4), generator.choice([-1, 1]) * generator.uniform(2, 20)
        rows[index][column] = (
            float(rows[index][column]) * value if column == 1 else float(rows[index][column]) + value
        )
    return rows


def missed_pressure(shared, case, result):
    """By how many bar the plan's supplies miss a p_min on the true laws, at the highest level allowed."""
    truth = {name: law for name, *law in rows_of(shared / "data/readings/belgium-meshed-truth.csv")}
    quadratic, linear = np.array([truth[pipe.id] for pipe in case.pipes], dtype=float).T
    incidence = np.array([[(p.source == n.id) - (p.target == n.id) for p in case.pipes] for n in case.nodes])
    injection = [
        sum(result.supplies[s.id]["flow"] for s in case.supplies if s.node == n.id) - n.demand
        for n in case.nodes
    ]

    def residual(state):
        flow, squared = np.split(state, [len(case.pipes)])
        drop = quadratic * flow * abs(flow) + linear * flow
        return np.concatenate(
            [100 * (incidence @ flow - injection), incidence.T @ squared - drop, squared[:1]]
        )

    start = np.append([result.pipes[pipe.id]["flow"] for pipe in case.pipes], np.zeros(len(case.nodes)))
    solution = least_squares(residual, start, method="lm")
    assert solution.cost < 1e-6
    squared, (p_min, p_max) = (
        solution.x[len(case.pipes) :],
        np.array([(n.p_min, n.p_max) for n in case.nodes]).T,
    )
    highest = squared + (p_max**2 - squared).min()
    return float((p_min - np.sqrt(highest)).max()) if highest.min() >= 0 else np.inf
