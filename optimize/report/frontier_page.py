"""The HTML page of a frontier."""

from collections.abc import Sequence

from optimize.report.charts import Bars, Chart, line_chart, stacked_bars
from optimize.report.colours import SERIES
from optimize.report.listing import FLOW, Column, Listing, decimals_for
from optimize.report.rendering import render
from optimize.report.text import IDLE_SHARE, heading
from optimize.result import Result

EMISSIONS = "emissions, kt a day"


def _flows(plans: Sequence[Result]) -> dict[str, list[float]]:
    """Of each supply that is ever used. Those that gain the most as the cap falls come first."""
    tables = [plan.supplies or {} for plan in plans]
    flows = {name: [table[name]["flow"] for table in tables] for name in (tables[0] if tables else ())}
    idle = IDLE_SHARE * max((abs(flow) for own in flows.values() for flow in own), default=0)
    used = [name for name, own in flows.items() if max(map(abs, own)) > idle]
    return {name: flows[name] for name in sorted(used, key=lambda name: flows[name][-1] - flows[name][0])}


def _mix(flows: dict[str, list[float]], labels: Sequence[str]) -> Bars | None:
    """Beyond the colours that can be told apart, the supplies that change the least are shown as one."""
    series = {name: [max(flow, 0.0) for flow in own] for name, own in flows.items()}
    if len(series) > len(SERIES):
        steadiest = sorted(series, key=lambda name: max(series[name]) - min(series[name]))
        others = [series.pop(name) for name in steadiest[: len(series) - len(SERIES) + 1]]
        series[f"{len(others)} others"] = [sum(stack) for stack in zip(*others, strict=True)]
    return stacked_bars(series, labels, EMISSIONS, FLOW) if series else None


def _mix_table(flows: dict[str, list[float]], labels: Sequence[str]) -> Listing:
    decimals = decimals_for((flow for own in flows.values() for flow in own), 4)
    columns = [Column(str(at), f"at {label} kt", FLOW, decimals) for at, label in enumerate(labels)]
    rows = [{"id": name, **{str(at): flow for at, flow in enumerate(own)}} for name, own in flows.items()]
    return Listing("supplies", [Column("id", "supply"), *columns], rows)


def frontier_page(points: Sequence[Result]) -> str:
    plans = [point for point in reversed(points) if point.emissions is not None]  # The cleanest first.

    def chart(name: str, label: str, unit: str) -> Chart | None:
        known = [plan for plan in plans if getattr(plan, name) is not None or plan.cap is None]
        line = [(plan.emissions or 0.0, getattr(plan, name) or 0.0) for plan in known]
        return (
            line_chart({label: line}, EMISSIONS, unit) if len(line) > 1 and any(y for _, y in line) else None
        )

    emissions = [plan.emissions or 0.0 for plan in plans]
    decimals = decimals_for(
        [max(emissions, default=0) - min(emissions, default=0) or max(emissions, default=0)], 3
    )
    flows, labels = _flows(plans), [f"{value:,.{decimals}f}" for value in emissions]
    return render(
        "frontier.html",
        title=f"{heading(points[0])}: cost against emissions",
        points=points,
        emissions_form=f"{{:,.{max(decimals, 2)}f}}",
        is_priced=any(point.objective for point in points),
        cost=chart("objective", "least cost under the cap", "k€ a day"),
        price=chart("carbon_price", "saving from one more tonne", "€/t"),
        mix=_mix(flows, labels),
        mix_table=_mix_table(flows, labels),
    )
