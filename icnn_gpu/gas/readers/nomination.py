"""Finishing steps that the readers of foreign formats share."""

from collections.abc import Collection
from dataclasses import replace
from math import fsum

from icnn_gpu.gas.case import Case

ROUNDED_IMBALANCE = 1e-5  # Of the total demand.
UNNOTICEABLE = 1e-10  # What converting the units alone can cause.


def unmodelled_warning(topics: Collection[str]) -> tuple[str, ...]:
    return (f"In the file but not modelled: {'; '.join(sorted(topics))}.",) if topics else ()


def absorb_rounding(case: Case) -> Case:
    """Let the largest supply make up an imbalance that only the file's rounded digits cause.

    Otherwise a nomination that is meant to balance would be proven infeasible.
    """
    fixed = fsum(node.demand for node in case.nodes)
    short = fixed + fsum(part.min for part in case.demands) - fsum(part.max for part in case.supplies)
    excess = fsum(part.min for part in case.supplies) - fixed - fsum(part.max for part in case.demands)
    imbalance = max(short, excess)
    if not case.supplies or not 0 < imbalance <= ROUNDED_IMBALANCE * fixed:
        return case
    largest = max(case.supplies, key=lambda supply: supply.max)
    widened = replace(largest, min=largest.min - max(excess, 0), max=largest.max + max(short, 0))
    note = (
        f"Supply {largest.id} makes up the nomination's rounding error of {imbalance:.1e} million m³ a day."
    )
    return replace(
        case,
        supplies=tuple(widened if supply is largest else supply for supply in case.supplies),
        warnings=(" ".join((*case.warnings, note)),) if imbalance > UNNOTICEABLE * fixed else case.warnings,
    )
