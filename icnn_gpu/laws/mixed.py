"""A batch whose members obey laws of several kinds."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from icnn_gpu.laws.law import Law, Rows
from icnn_gpu.laws.parabola import Parabola


@dataclass(frozen=True, eq=False)
class Mixed(Law):
    parts: tuple[Law, ...]
    part_of: np.ndarray  # Each part holds its members in the batch's order.

    @cached_property
    def _members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.part_of == number) for number in range(len(self.parts))]

    @cached_property
    def _place(self) -> np.ndarray:
        """Of each member within its part."""
        place = np.empty(len(self), dtype=int)
        for members in self._members:
            place[members] = np.arange(len(members))
        return place

    def __getitem__(self, rows: Rows) -> Law:
        part_of, place = self.part_of[rows], self._place[rows]
        return mixed([part[place[part_of == number]] for number, part in enumerate(self.parts)], part_of)

    def _by_part(self, method: str, *arrays: np.ndarray) -> np.ndarray:
        answers = [
            getattr(part, method)(*(array[..., members] for array in arrays))
            for part, members in zip(self.parts, self._members, strict=True)
        ]
        whole = np.empty((*answers[0].shape[:-1], len(self)))
        for answer, members in zip(answers, self._members, strict=True):
            whole[..., members] = answer
        return whole

    def drop(self, flow: np.ndarray) -> np.ndarray:
        return self._by_part("drop", flow)

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return self._by_part("slope", flow)

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        return self._by_part("curvature", flow)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        return self._by_part("flow_at", drop)

    def first_support(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return self._by_part("first_support", low, high)

    def piece_around(self, flow: np.ndarray) -> np.ndarray:
        return self._by_part("piece_around", flow)

    @property
    def resistance(self) -> np.ndarray:
        return np.concatenate([part.resistance for part in self.parts])[
            np.concatenate(self._members).argsort()
        ]

    def shapes(self) -> list[Hashable]:
        shapes = [part.shapes() for part in self.parts]
        return [shapes[part][place] for part, place in zip(self.part_of, self._place, strict=True)]

    def smoothed(self) -> Self:
        return replace(self, parts=tuple(part.smoothed() for part in self.parts))

    def scaled(self, flow_unit: np.ndarray, drop_unit: np.ndarray) -> Law:
        pairs = zip(self.parts, self._members, strict=True)
        return replace(self, parts=tuple(part.scaled(flow_unit[own], drop_unit[own]) for part, own in pairs))


def mixed(parts: Sequence[Law], part_of: np.ndarray) -> Law:
    """The simplest law that does it."""
    used, part_of = np.unique(part_of, return_inverse=True)
    if len(used) < 2:
        return parts[used[0]] if len(used) else Parabola(np.empty(0))
    law = Mixed(tuple(parts[number] for number in used), part_of)
    return Parabola(law.resistance) if all(isinstance(part, Parabola) for part in law.parts) else law


def joined(*laws: Law) -> Law:
    """One batch after another."""
    return mixed(laws, np.repeat(np.arange(len(laws)), [len(law) for law in laws]))
