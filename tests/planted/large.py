"""Small networks, solved the way that large ones are."""

from collections.abc import Iterator
from contextlib import contextmanager

from optimize.tuning import TUNING

THRESHOLDS = {"many_arcs": 0, "many_candidates": 1, "part_nodes": 2, "lane": 2, "lane_entries": 0}


@contextmanager
def as_if_large() -> Iterator[None]:
    usual = dict(vars(TUNING))
    vars(TUNING).update(THRESHOLDS)
    try:
        yield
    finally:
        vars(TUNING).update(usual)
