"""Self-contained HTML pages: no scripts, fonts or pictures from anywhere else."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2

from icnn_gpu.console import printable
from icnn_gpu.gas.case import Case
from optimize.report import charts
from optimize.report.network_map import WIDTH, binding_limit, colour, network_map
from optimize.report.text import (
    figures,
    heading,
    laid_pipes,
    resized_pipes,
    what_is_built,
    working_compressors,
)
from optimize.result import Result

SUPPLIES_SHOWN = 40


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: files(__package__).joinpath(name).read_text(encoding="utf-8")
        ),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"frame": charts, "colour": colour, "map_width": WIDTH}
    return printable(environment.get_template(template).render(values))


def _supply_mix(case: Case, result: Result) -> list[dict[str, Any]]:
    """The largest supplies: those in use and then the idle ones, each with the cleanest first."""
    flows = {name: state["flow"] for name, state in (result.supplies or {}).items()}
    supplies = sorted(case.supplies, key=lambda supply: -flows[supply.id])[:SUPPLIES_SHOWN] if flows else []
    # A supply without a real limit must not shrink all the bars.
    scale = min(max((supply.max for supply in supplies), default=0), sum(flows.values())) or 1
    dirtiest = max((supply.co2 or 0 for supply in supplies), default=0) or 1
    return [
        {
            "supply": supply,
            "flow": flows[supply.id],
            "used": 100 * max(flows[supply.id], 0) / scale,
            "room": 100 * min(supply.max / scale, 1),
            "colour": "#5b7fa6"
            if supply.co2 is None
            else colour("YlOrBr", 0.15 + 0.8 * supply.co2 / dirtiest),
        }
        for supply in sorted(supplies, key=lambda supply: (flows[supply.id] < 1e-6 * scale, supply.co2 or 0))
    ]


def plan_page(case: Case, result: Result) -> str:
    progress = {
        "plan": [(step.seconds, step.objective) for step in result.history if step.objective is not None],
        # Bounds from before the first plan can be far too low to share a scale with it.
        "lower bound": [
            (step.seconds, step.bound)
            for step in result.history
            if step.bound is not None and step.objective is not None
        ],
    }
    states = [(node, result.nodes[node.id]) for node in case.nodes] if result.nodes else []
    binding = [
        (node, state, limit) for node, state in states if (limit := binding_limit(node, state["pressure"]))
    ]
    return render(
        "plan.html",
        title=heading(result),
        result=result,
        figures=[(f.label, f.text, f.unit) for f in figures(case, result)],
        map=network_map(case, result),
        mix=_supply_mix(case, result),
        binding=binding,
        built=what_is_built(result),
        compressors=working_compressors(case, result),
        laid=laid_pipes(case, result),
        resized=resized_pipes(case, result),
        progress=charts.line_chart(progress, "seconds", "k€ a day", stepped=True),
    )


def frontier_page(points: Sequence[Result]) -> str:
    def chart(name: str, label: str) -> charts.Chart | None:
        pairs = [(point.emissions, getattr(point, name)) for point in points]
        line = [
            (x, y or 0.0)
            for (x, y), point in zip(pairs, points, strict=True)
            if x is not None and (y is not None or point.cap is None)
        ]
        return charts.line_chart({label: line}, "emissions, kt a day", label)

    return render(
        "frontier.html",
        title=f"{heading(points[0])}: cost against emissions",
        points=points,
        cost=chart("objective", "k€ a day"),
        price=chart("carbon_price", "€/t"),
    )
