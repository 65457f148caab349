"""The geometry of charts, for a template to draw as SVG."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

WIDTH, HEIGHT = 520, 290
LEFT, RIGHT, TOP, BOTTOM = 66, 502, 14, 246
STEPS = 6  # Of an axis, at most.
Point = tuple[float, float]


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: dict[str, list[Point]]
    stepped: bool


def _axis(
    values: Sequence[float], start: float, end: float
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    """Where a value lies on the page, and round ticks that span the values."""
    low, high = min(values), max(values)
    room = 0 if high - low > 1e-6 * abs(high) else 0.01 * abs(high) or 1
    low, high = low - room, high + room
    decade = 10 ** math.floor(math.log10((high - low) / STEPS))
    step = next(size * decade for size in (1, 2, 5, 10, 20) if size * decade * STEPS >= high - low)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)

    def place(value: float) -> float:
        return round(start + (end - start) * (value / step - first) / (last - first), 1)

    return place, [(place(tick * step), f"{tick * step:,.8g}") for tick in range(first, last + 1)]


def line_chart(
    series: Mapping[str, Sequence[Point]], x_label: str, y_label: str, stepped: bool = False
) -> Chart | None:
    points = [point for line in series.values() for point in line]
    if not points:
        return None
    along, x_ticks = _axis([x for x, _ in points] + [0] * stepped, LEFT, RIGHT)
    up, y_ticks = _axis([y for _, y in points], BOTTOM, TOP)
    placed = {name: [(along(x), up(y)) for x, y in line] for name, line in series.items() if line}
    return Chart(x_label, y_label, x_ticks, y_ticks, placed, stepped)


@dataclass(frozen=True)
class Bars:
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: dict[str, list[tuple[float, float, float, float]]]  # Each bar's left, top, height and value.
    bar_width: float


def stacked_bars(
    series: Mapping[str, Sequence[float]], labels: Sequence[str], x_label: str, y_label: str
) -> Bars:
    """One stack for each label, of values that are not negative."""
    up, y_ticks = _axis([0, *map(sum, zip(*series.values(), strict=True))], BOTTOM, TOP)
    pitch, floors, placed = (RIGHT - LEFT) / len(labels), [0.0] * len(labels), {}
    for name, values in series.items():
        placed[name] = [
            (
                round(LEFT + (at + 0.12) * pitch, 1),
                up(floor + value),
                round(up(floor) - up(floor + value), 1),
                value,
            )
            for at, (floor, value) in enumerate(zip(floors, values, strict=True))
        ]
        floors = [floor + value for floor, value in zip(floors, values, strict=True)]
    x_ticks = [(round(LEFT + (at + 0.5) * pitch, 1), label) for at, label in enumerate(labels)]
    return Bars(
        x_label, y_label, x_ticks[:: math.ceil(len(labels) / 10)], y_ticks, placed, round(0.76 * pitch, 1)
    )
