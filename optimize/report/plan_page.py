"""The HTML page of a plan, or of a case that has none."""

from typing import Any

from icnn_gpu.gas.case import Case
from optimize.report.charts import Chart, line_chart
from optimize.report.colours import SMOKE, colour
from optimize.report.columns import bottleneck, for_a_page
from optimize.report.listing import unit_for
from optimize.report.plan_map import plan_map
from optimize.report.plan_parts import plan_parts
from optimize.report.rendering import render
from optimize.report.text import (
    figures,
    has_costs,
    heading,
    laid_pipes,
    resized_pipes,
    what_is_built,
    working_compressors,
)
from optimize.result import Result

SUPPLIES_SHOWN = 40


def _supply_mix(case: Case, result: Result) -> list[dict[str, Any]]:
    """The largest supplies: those in use and then the idle ones, each with the cleanest first."""
    flows = {name: state["flow"] for name, state in (result.supplies or {}).items()}
    able = [supply for supply in case.supplies if flows and (supply.min or supply.max)]
    supplies = sorted(able, key=lambda supply: -flows[supply.id])[:SUPPLIES_SHOWN]
    # A supply without a real limit must not shrink all the bars.
    scale = min(max((supply.max for supply in supplies), default=0), sum(flows.values())) or 1
    dirtiest = max((supply.co2 or 0 for supply in supplies), default=0) or 1
    return [
        {
            "supply": supply,
            "flow": flows[supply.id],
            "used": 100 * max(flows[supply.id], 0) / scale,
            "has_spare": supply.max - flows[supply.id] > 1e-6 * scale,
            "room": 100 * min(supply.max / scale, 1),
            "colour": "#5b7fa6" if supply.co2 is None else colour(SMOKE, supply.co2 / dirtiest),
        }
        for supply in sorted(supplies, key=lambda supply: (flows[supply.id] < 1e-6 * scale, supply.co2 or 0))
    ]


def _progress(result: Result) -> Chart | None:
    """None where nothing changed. Early bounds can be far too low to share a scale with the plan."""
    steps = [(seconds, cost, bound) for seconds, cost, bound in result.history if cost is not None]
    if len({step[1:] for step in steps}) < 2:
        return None
    bounds = [(seconds, bound) for seconds, _, bound in steps if bound is not None]
    near = [(seconds, bound) for seconds, bound in bounds if bound >= bounds[-1][1] - abs(bounds[-1][1]) / 2]
    lines = {"plan": [(seconds, cost) for seconds, cost, _ in steps], "lower bound": near}
    return line_chart(lines, "seconds", "k€ a day", stepped=True)


def plan_page(case: Case, result: Result) -> str:
    parts, is_priced = plan_parts(case, result), has_costs(case, result)
    return render(
        "plan.html",
        title=heading(result),
        result=result,
        figures=figures(case, result),
        map=plan_map(case, result, parts),
        tables={
            table.name: table for table in for_a_page(parts, *[bottleneck(parts)] if result.reason else [])
        },
        flow_unit=unit_for(parts.throughput),
        is_priced=is_priced,
        mix=_supply_mix(case, result),
        binding=[row for row in parts.nodes if row.get("binding")] if result.nodes else [],
        built=what_is_built(result),
        compressors=working_compressors(case, result),
        laid=laid_pipes(case, result),
        resized=resized_pipes(case, result),
        progress=_progress(result) if is_priced else None,
    )
