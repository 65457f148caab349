"""Ids that a spreadsheet or a data frame has turned into decimals."""

import re
from collections import defaultdict
from collections.abc import Collection

_DECIMAL = re.compile(r"(0|-?[1-9]\d*)[.,]0{1,2}")  # With three zeros, it may be a thousand.


def _whole(name: str) -> str:
    return found[1] if (found := _DECIMAL.fullmatch(name)) else name


def respellings(ids: Collection[str], references: Collection[str]) -> dict[str, str]:
    """For each reference that differs from exactly one id only as `1.0` does from `1`: that id."""
    known, alike = set(ids), defaultdict(list)
    for name in known:
        alike[_whole(name)].append(name)
    strangers = (name for name in references if name not in known)
    return {name: alike[_whole(name)][0] for name in strangers if len(alike[_whole(name)]) == 1}


def common_spellings(ids: Collection[str], references: Collection[str]) -> dict[str, str]:
    """New names for ids and references alike. Where one table says `1.0` and another `1`, all say `1`."""
    renamed = respellings(ids, references)
    return {name: _whole(name) for pair in renamed.items() for name in pair}
