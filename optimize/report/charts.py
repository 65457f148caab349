"""The geometry of a line chart, for a template to draw as SVG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

WIDTH, HEIGHT = 520, 290
LEFT, RIGHT, TOP, BOTTOM = 66, 502, 14, 246
Point = tuple[float, float]


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: dict[str, list[Point]]
    stepped: bool


def _axis(values: Sequence[float], start: float, end: float) -> tuple[np.poly1d, list[tuple[float, str]]]:
    from matplotlib.ticker import MaxNLocator

    low, high = min(values), max(values)
    room = 0 if high - low > 1e-6 * abs(high) else 0.01 * abs(high) or 1
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low - room, high + room)
    scale = (end - start) / (ticks[-1] - ticks[0])
    place = np.poly1d([scale, start - scale * ticks[0]])
    return place, [(round(place(tick), 1), f"{tick + 0:,.7g}") for tick in ticks]


def line_chart(
    series: Mapping[str, Sequence[Point]], x_label: str, y_label: str, stepped: bool = False
) -> Chart | None:
    points = [point for line in series.values() for point in line]
    if not points:
        return None
    along, x_ticks = _axis([x for x, _ in points] + [0] * stepped, LEFT, RIGHT)
    up, y_ticks = _axis([y for _, y in points], BOTTOM, TOP)
    placed = {
        name: [(round(along(x), 1), round(up(y), 1)) for x, y in line]
        for name, line in series.items()
        if line
    }
    return Chart(x_label, y_label, x_ticks, y_ticks, placed, stepped)
