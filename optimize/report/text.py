"""Results as text for a terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import compress
from math import inf
from typing import Any, NamedTuple

from icnn_gpu.console import format_table
from icnn_gpu.gas.case import Case
from optimize.report.listing import FLOW, unit_for
from optimize.result import Progress, Result
from optimize.task import Task

FRONTIER_COLUMNS = ("cap", "emissions", "objective", "carbon_price", "gap", "status")
ROWS_SHOWN = 25
IDLE_SHARE = 1e-8  # Of the largest supply. A smaller flow is the solver's noise.
IDLE_RISE = 1e-6  # Of a compressor's ratio.
SIZE_COLUMNS = ("pipe", "sizing", "size", "diameter", "length", "cost")
COMPRESSOR_COLUMNS = ("compressor", "flow", "ratio", "MW", "power_max", "fuel")
FIGURES = (
    ("objective", "Cost", ",.3f", "k€ a day"),
    ("supply_cost", "Supply cost", ",.3f", "k€ a day"),
    ("pipe_cost", "Pipe cost", ",.3f", "k€ a day"),
    ("build_cost", "Construction cost", ",.3f", "k€ a day"),
    ("power_cost", "Power cost", ",.3f", "k€ a day"),
    ("demand_value", "Value of demand", ",.3f", "k€ a day"),
    ("tax_cost", "Carbon tax", ",.3f", "k€ a day"),
    ("surrogate_objective", "Before the polish", ",.3f", "k€ a day"),
    ("bound", "Lower bound", ",.3f", "k€ a day"),
    ("gap", "Gap", ".4%", ""),
    ("emissions", "Emissions", ",.3f", "kt a day"),
    ("carbon_price", "Carbon price", ",.2f", "€/t"),
    ("density", "Gas density", ".6g", "kg/m³"),
)
REASON_FIGURES = {
    "shortfall": ("Shortfall", FLOW),
    "surplus": ("Surplus", FLOW),
    "cap": ("Least cap", "kt a day"),
    "shedding": ("To shed", FLOW),
    "minimums": ("To curtail", FLOW),
}


class Figure(NamedTuple):
    label: str
    value: float | str
    form: str
    unit: str

    @property
    def text(self) -> str:
        return format(self.value, self.form)


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    return "<0.01%" if 0 < share < 5e-5 else ">99.99%" if 0 < 1 - share < 5e-5 else f"{share:.2%}"


def heading(result: Result) -> str:
    policy = [f"cap {result.cap:g} kt a day"] if result.cap is not None else []
    policy += [f"tax {result.tax:g} €/t"] if result.tax is not None else []
    return ", ".join([result.case, result.problem, *policy])


def has_costs(case: Case, result: Result) -> bool:
    """A case without them is a nomination: all that is asked is whether it can be carried."""
    return Task(case, result.problem, tax=result.tax).has_costs


def operating_figures(tables: Mapping[str, Any]) -> list[Figure]:
    """Of a plan or a simulated state."""
    pressures = [row["pressure"] for row in (tables["nodes"] or {}).values() if row["pressure"] is not None]
    if not pressures:
        return []
    entering = sum(max(row["flow"] or 0.0, 0.0) for row in (tables["supplies"] or {}).values())
    unit, factor = unit_for(entering)
    shown = [
        Figure("Gas supplied", factor * entering, ",.5g", unit),
        Figure("Lowest pressure", min(pressures), ".5g", "bar"),
        Figure("Highest pressure", max(pressures), ".5g", "bar"),
    ]
    if compressors := tables["compressors"]:
        working = sum((row["ratio"] or 0) > 1 + IDLE_RISE for row in compressors.values())
        shown.append(Figure("Compressing", working, "d", f"of {len(compressors)}"))
    return shown


def _reason_figures(case: Case, result: Result) -> list[Figure]:
    reason = result.reason or {}
    is_enough = reason.get("amount") is not None
    amount = reason.get("amount" if is_enough else "at_least")
    if amount is None or reason.get("kind") not in REASON_FIGURES:
        return []
    label, unit = REASON_FIGURES[reason["kind"]]
    label += " and curtail" * bool(reason.get("shed") and reason.get("curtailed"))
    demand = sum(max(node.demand, 0.0) for node in case.nodes) + sum(max(d.min, 0.0) for d in case.demands)
    return [
        Figure(label, amount, ".7g", unit)
        if is_enough
        else Figure(f"{label}, at least", amount, ".4g", unit),
        *[Figure("Firm demand", demand, ".5g", FLOW)] * (unit == FLOW),
    ]


def figures(case: Case, result: Result) -> list[Figure]:
    """Those that apply."""
    one_cost = all(cost is None for cost in (result.pipe_cost, result.build_cost, result.tax_cost))
    one_cost &= not (result.power_cost or result.demand_value)
    optional = ("supply_cost", "power_cost", "demand_value", *["build_cost"] * (result.problem == "sizing"))
    hidden = {name for name in optional if not getattr(result, name)}
    hidden |= {"supply_cost"} if one_cost else set()
    shown = _reason_figures(case, result)
    if not has_costs(case, result):
        hidden |= {name for name, *_, unit in FIGURES if "€" in unit} | {"gap"}
        shown += operating_figures(vars(result))
    for name, label, form, unit in FIGURES:
        if (value := getattr(result, name)) is not None and name not in hidden:
            shown.append(Figure(label, value, ".7g" if form == ",.3f" and abs(value) < 1000 else form, unit))
    for source, label in (("fuel_gas", "Of fuel gas"), ("electricity", "Of electricity")):
        if emitted := (result.emission_sources or {}).get(source):
            after = [figure.label for figure in shown].index("Emissions") + 1
            shown.insert(after, Figure(label, emitted, ".4g", "kt a day"))
    if result.law != "rough" or result.law_error is not None:
        within = "" if result.law_error is None else f"within {result.law_error:.2g} bar"
        shown.append(Figure("Flow law", result.law, "", within))
    if result.reliability and result.reliability["share"] is not None:
        seen = result.reliability
        interval = "({} to {})".format(*map(percent, seen["interval"]))
        shown.append(Figure("Scenarios passed", percent(seen["share"]), "", interval))
        if "objective" not in hidden:
            shown.append(Figure("Extra cost", seen["extra_cost"], ",.3f", "k€ a day"))
    return shown


def what_is_built(result: Result) -> str:
    """With the kinds, since a pipe and a compressor may share an id."""
    return ", ".join(f"{part['kind'].replace('_', ' ')} {part['id']}" for part in result.built_parts or ())


def resized_pipes(case: Case, result: Result) -> dict[str, tuple[float, float]]:
    """The stated and the planned diameter of each pipe that the plan changes."""
    planned = {name: state["diameter"] for name, state in (result.pipes or {}).items()}
    if result.problem != "design":
        return {}
    pairs = {
        pipe.id: (pipe.diameter, planned[pipe.id])
        for pipe in case.pipes
        if pipe.diameter and planned and not pipe.is_planned
    }
    return {name: (old, new) for name, (old, new) in pairs.items() if abs(new / old - 1) > 1e-3}


def laid_pipes(case: Case, result: Result) -> list[tuple[str, str, str, float, float, float]]:
    """The id, kind, size, diameter, length and cost of each pipe that gets a size, the dearest first."""
    costs, rows = {size.id: size.cost for size in case.sizes}, []
    for pipe in case.pipes:
        state, length = (result.pipes or {}).get(pipe.id, {}), pipe.length or 0.0
        if size := state.get("size"):
            rows.append((pipe.id, pipe.sizing or "", size, state["diameter"], length, costs[size] * length))
    return sorted(rows, key=lambda row: -row[-1])


def working_compressors(
    case: Case, result: Result
) -> list[tuple[str, float, float, float, float | None, float]]:
    """The id, flow, ratio, power, power limit and fuel of each whose power counts, the strongest first."""
    counted = (c for c in case.compressors if c.fuel or c.power_cost or c.power_co2 or c.power_max < inf)
    states = [(c, result.compressors[c.id]) for c in counted] if result.compressors else []
    rows = [
        (c.id, s["flow"], s["ratio"], s["power"], c.power_max if c.power_max < inf else None, s["fuel"])
        for c, s in states
        if (s["ratio"] or 0) > 1 + IDLE_RISE and s["power"]
    ]
    return sorted(rows, key=lambda row: -row[3])


def _short_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    more = (
        [f"... and {len(rows) - ROWS_SHOWN} more; --out writes them all."] if len(rows) > ROWS_SHOWN else []
    )
    return ["", format_table(header, rows[:ROWS_SHOWN]), *more] if rows else []


def plan_summary(case: Case, result: Result) -> str:
    lines = [f"{heading(result)}: {result.status} ({result.method}, {result.seconds:.1f} s)", result.message]
    lines += [f"  {each.label:<18} {each.text} {each.unit}".rstrip() for each in figures(case, result)]
    if result.built or result.problem == "expansion":
        lines.append(f"  {'Built':<18} {what_is_built(result) or 'nothing'}")
    if result.carbon_price is not None and has_costs(case, result):
        lines.append("The carbon price is the saving from one more tonne. It holds for small changes only.")
    if result.supplies:
        flows = [(s.id, result.supplies[s.id]["flow"], s.max, s.cost, s.co2) for s in case.supplies]
        idle = IDLE_SHARE * max(abs(row[1]) for row in flows)
        used = [row for row in flows if abs(row[1]) > idle]
        header = ("supply", "flow", "max", "cost", "co2")
        known = (True, True, True, has_costs(case, result), any(row[4] is not None for row in flows))
        lines += _short_table([*compress(header, known)], [[*compress(row, known)] for row in used])
    lines += _short_table(COMPRESSOR_COLUMNS, working_compressors(case, result))
    lines += _short_table(SIZE_COLUMNS, laid_pipes(case, result))
    resized = [(name, old, round(new, 1)) for name, (old, new) in resized_pipes(case, result).items()]
    return "\n".join(lines + _short_table(("pipe", "stated diameter", "planned"), resized))


def frontier_rows(points: Sequence[Result]) -> list[list[object]]:
    return [[getattr(point, name) for name in FRONTIER_COLUMNS] for point in points]


def frontier_summary(points: Sequence[Result]) -> str:
    if points[0].objective is None:
        return points[0].message
    beyond = dict.fromkeys(name for point in points for name in point.beyond_readings or ())
    notes = [f"Some of these plans leave the measured range of: {', '.join(beyond)}."] if beyond else []
    return "\n".join([format_table(FRONTIER_COLUMNS, frontier_rows(points)), *notes, *points[0].warnings])


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """One line on standard error, which a terminal redraws. A log gets at most one line a second."""
    redraws = sys.stderr.isatty()
    last = Progress(-1.0, None, None)

    def show(now: Progress) -> None:
        nonlocal last
        first_plan = last.objective is None and now.objective is not None
        if first_plan or (
            now.seconds - last.seconds > 0.1
            if redraws
            else now.seconds - last.seconds > 1 and now[1:] != last[1:]
        ):
            last, (seconds, cost, bound) = now, now
            gap = f"{(cost - bound) / abs(cost):.3%}" if cost and bound is not None else "-"
            plan, floor = ("-" if value is None else f"{value:.7g}" for value in (cost, bound))
            line = f"{seconds:6.1f} s   plan {plan:<10} bound {floor:<10} gap {gap:<9}"
            if not cost and not bound:  # As for a nomination, which has no cost to show.
                line = f"{seconds:6.1f} s   {'no plan yet' if cost is None else 'a plan is found'}".ljust(
                    len(line) * redraws
                )
            print(f"\r{line}" if redraws else line, end="" if redraws else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if redraws and last.seconds >= 0:
            print(file=sys.stderr)
