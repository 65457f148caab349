"""What the readers have to tell the user, gathered so that it reaches the result and `--strict`."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass
class Notes:
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # Values that look wrong.
    unread: list[str] = field(default_factory=list)
    used_density: bool = False  # Whether masses were turned into volumes.
    read_prices: bool = False  # Whether a matgas file's were.

    def warn(self, text: str) -> None:
        self.remarks.append(text)

    def doubt(self, places: Sequence[str], complaint: str, remedy: str) -> None:
        """One warning for all rows with the same fault. The complaint is about the first of them."""
        others = f" The same holds in {len(places) - 1:,} more of the rows." if len(places) > 1 else ""
        self.doubts.append(f"{places[0]}: {complaint}{others} {remedy}")

    def pass_over(self, what: str, nearest: str | None = None) -> None:
        self.unread.append(f"{what} (nearest known name: {nearest})" if nearest else what)

    @property
    def warnings(self) -> tuple[str, ...]:
        unread = [f"Not read: {'; '.join(self.unread)}. Rename whatever should count."] if self.unread else []
        return tuple(dict.fromkeys((*self.remarks, *unread, *self.doubts)))


def nearest_name(typed: str, names: Mapping[str, str], cutoff: float = 0.0) -> str | None:
    """`names` leads from each accepted spelling to the name that the docs use."""
    close = difflib.get_close_matches(typed[:80], names, n=1, cutoff=cutoff)
    return names[close[0]] if close else None
