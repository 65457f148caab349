"""Colour scales that also differ in lightness, and so read without colour vision."""

from dataclasses import dataclass

from optimize.report.listing import decimals_for

Palette = tuple[str, ...]
PRESSURE: Palette = ("#46106a", "#3a5a9a", "#1f958c", "#62c85f", "#f7e225")
HEAT: Palette = ("#ffe08a", "#fd9a3f", "#e0301e", "#800026")
SMOKE: Palette = ("#fbe9a6", "#f5a033", "#b84a0a", "#6b2a06")
DEMAND: Palette = ("#d5e3f2", "#6fa3d4", "#17477e")
SERIES: Palette = (
    "#1f5fa8",
    "#e07400",
    "#2a9d6f",
    "#a03ca8",
    "#e3c02b",
    "#63b5e5",
    "#b3402e",
    "#f0a3c0",
    "#6b5b3e",
    "#a5d06a",
    "#17384f",
    "#9aa7b4",
)
BLANK, UNKNOWN = "#ffffff", "#c9d1d9"


def colour(palette: Palette, share: float) -> str:
    position = min(max(share, 0.0), 1.0) * (len(palette) - 1)
    step = min(int(position), len(palette) - 2)
    channels = zip(*(bytes.fromhex(stop[1:]) for stop in palette[step : step + 2]), strict=True)
    return "#" + bytes(round(low + (high - low) * (position - step)) for low, high in channels).hex()


@dataclass(frozen=True)
class Scale:
    """What the colours of a map's nodes stand for, as its legend says it."""

    title: str
    palette: Palette
    low: float
    high: float
    unit: str

    @property
    def ends(self) -> list[str]:
        decimals = min(decimals_for([self.high - self.low or self.high], 3), 6)
        return [f"{end:,.{decimals}f}" if end else "0" for end in (self.low, self.high)]

    def colour(self, value: float) -> str:
        return colour(
            self.palette, (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        )
