"""Prices by their definition: solve again with a little more demand, or a little more cap."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from optimize import Result
from tests.planted.judge import solved
from tests.planted.network import Planted

GAP = 1e-7
# Of the flow at hand. A step that crosses a kink is followed by a shorter one.
STEPS = (1e-3, 1e-4, 1e-5, 1e-6)
AGREEMENT = 0.01  # Of the price, or of the cheapest supply's.


def _with_more_demand(planted: Planted, name: str, step: float) -> Planted:
    nodes = tuple(replace(n, demand=n.demand + step) if n.id == name else n for n in planted.case.nodes)
    return replace(planted, case=replace(planted.case, nodes=nodes))


def _slopes(result: Result, changed: Callable[[float], Planted], scale: float) -> Iterator[float | None]:
    """None where the step has no plan, or only one that builds something else."""
    for step in (share * scale for share in STEPS):
        other = solved(changed(step), gap=GAP)
        is_alike = other.objective is not None and other.built == result.built
        yield (other.objective - result.objective) / step if is_alike else None


def wrong_prices(planted: Planted, most_nodes: int) -> Iterator[str]:
    """The prices of the first nodes, and of the cap, that no one-sided difference confirms."""
    result = solved(planted, gap=GAP)
    floor = min(abs(supply.cost) for supply in planted.case.supplies)
    flow = max(abs(state["flow"]) for state in [*result.supplies.values(), *result.pipes.values()])
    checks = [
        (name, state["price"], lambda step, name=name: _with_more_demand(planted, name, step))
        for name, state in list(result.nodes.items())[:most_nodes]
    ]
    if planted.cap is not None:
        saving = None if result.carbon_price is None else -result.carbon_price
        checks.append(("the cap", saving, lambda step: replace(planted, cap=planted.cap + step)))
    for name, price, changed in checks:
        seen = []
        for slope in _slopes(result, changed, flow or 1.0):
            seen.append(slope)
            if slope is None or price is None:
                if slope is price:
                    break
            elif abs(slope - price) <= AGREEMENT * max(abs(price), floor):
                break
        else:
            yield f"{name}: a price of {price}, but differences of {seen}"
