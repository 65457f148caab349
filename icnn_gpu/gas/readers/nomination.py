"""Finishing steps that the readers of foreign formats share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import Any

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.physics import Gas

# Shares of the total demand. GasLib-134's official nominations are out of balance by up to 4.8e-4.
ROUNDED_NOMINATION = 5e-4
ROUNDED_LIMITS = 1e-5  # Where supplies can vary, their limits are capacities, and a larger gap is real.
UNNOTICEABLE = 1e-10  # What converting the units alone can cause.


def finished_case(
    name: str,
    parts: Mapping[str, Sequence[Any]],
    gas: Gas,
    heights: Mapping[str, float],
    unmodelled: Collection[str],
) -> Case:
    tables: dict[str, Any] = {table: tuple(found) for table, found in parts.items()}
    warning = f"In the file but not modelled: {'; '.join(sorted(unmodelled))}."
    case = Case(
        name,
        **tables,
        warnings=(warning,) if unmodelled else (),
        density=gas.reference_density,
        gas=gas,
        heights={node.id: heights[node.id] for node in parts["nodes"] if heights[node.id]},
    )
    return _absorb_rounding(case)


def _absorb_rounding(case: Case) -> Case:
    """Let the largest supply make up an imbalance that only the file's rounded digits cause.

    Otherwise a nomination that is meant to balance would be proven infeasible.
    """
    fixed = fsum(node.demand for node in case.nodes)
    short = fixed + fsum(part.min for part in case.demands) - fsum(part.max for part in case.supplies)
    excess = fsum(part.min for part in case.supplies) - fixed - fsum(part.max for part in case.demands)
    imbalance = max(short, excess)
    nominated = fsum(part.max - part.min for part in case.supplies) <= UNNOTICEABLE * fixed
    tolerance = ROUNDED_NOMINATION if nominated else ROUNDED_LIMITS
    if not case.supplies or not 0 < imbalance <= tolerance * fixed:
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
