"""Numbers as people type them: decimal points or commas, with or without thousands separators."""

import math
import re
from collections.abc import Iterable

_PLAIN = r"[+-]?(\d+{0}?\d*|{0}\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1} '’\u00a0\u202f]\d{{3}})+({0}\d*)?"
_FORMS = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(re.escape(mark), other), re.ASCII)
    for mark, other in ((".", ","), (",", "."))
}
_MAX_DIGITS = 64


def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it."""
    text = text.replace("−", "-")
    return {
        mark: float(re.sub(rf"[^\d+\-eE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if len(text) <= _MAX_DIGITS and form.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return bool(_readings(text))


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark that the cells show beyond doubt; `usual` if they show none; None if they show both."""
    marks: set[str] = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in marks)) and len(readings := _readings(cell)) == 1:
            marks.update(readings)
    return usual if not marks else marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = ".") -> float:
    """Raises a ValueError that says what is wrong and what to write instead."""
    readings = {".": float(text)} if text.isascii() and text.isdigit() else _readings(text)
    if not readings:
        raise ValueError(f"is {text[:40]!r}, not a number. Write a plain number, without a unit.")
    if len(set(readings.values())) > 1 and (mark is None or mark not in text):
        small, large = sorted(readings.values())
        raise ValueError(
            f"is {text!r}, which could mean {small:g} or {large:g}. "
            "Use one decimal mark throughout the file, and no thousands separator."
        )
    value = readings.get(mark or ".", next(iter(readings.values())))
    if not math.isfinite(value):
        raise ValueError(f"is {text[:40]}, which is too large. Write a finite number.")
    return value
