"""The end of a branch, where a fixed amount enters or leaves: its limits move to the node before it."""

from dataclasses import replace
from math import inf

import numpy as np

from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.intervals import ROUNDING
from icnn_gpu.gas.modes import Interval, Mode
from icnn_gpu.laws.choice import law_of_pipes
from optimize.reduction.sketch import Edge, Junction, Sketch, State

HEADROOM = 1.2  # A compressor that feeds a branch may raise its pressure to this multiple of what is needed.
Line = tuple[float, float]  # A slope and an intercept, in the pressure of the node that stays.


def fold_branch(sketch: Sketch, tip: Junction) -> Junction | None:
    """Returns the node before it, the stem, if that has taken it in."""
    if len(tip.edges) != 1 or not (edge := tip.edges[0]).is_plain or tip.injection[0] != tip.injection[1]:
        return None
    flow = edge.sign_from(tip) * tip.injection[0]
    modes = [m for m in edge.modes if m.flow[0] - sketch.no_flow <= flow <= m.flow[1] + sketch.no_flow]
    fold = _fold_pipe if isinstance(edge.arc, Pipe) else _fold_link
    if not modes or not fold(sketch, edge, tip, flow, modes):
        return None
    sketch.undo.append(lambda state: state.flow.update({edge.key: flow + 0.0}))
    sketch.remove(edge)
    sketch.absorb(tip, stem := edge.beyond(tip))
    return stem


def _fold_pipe(sketch: Sketch, edge: Edge, tip: Junction, flow: float, _: list[Mode]) -> bool:
    """π_stem = weight · π_tip + offset"""
    stem, gas, weight = edge.beyond(tip), sketch.potential, edge.arc.outlet_weight
    offset = float(law_of_pipes([edge.arc], sketch.case.gas).drop(np.array([flow]))[0])
    if tip is edge.source:
        weight, offset = 1 / weight, -offset / weight
    low, high = (weight * gas.at(limit) + offset for limit in (tip.low, tip.high))

    def undo(state: State) -> None:
        potential = (gas.at(state.pressure[stem.id]) - offset) / weight
        state.pressure[tip.id] = min(max(float(gas.pressure(max(potential, 0.0))), tip.low), tip.high)

    if high < 0 or not stem.narrow(float(gas.pressure(max(low, 0.0))), float(gas.pressure(high))):
        return False
    sketch.undo.append(undo)
    return True


def _fold_link(sketch: Sketch, edge: Edge, tip: Junction, _: float, modes: list[Mode]) -> bool:
    """The stem may have any pressure that some mode allows. Those must form one interval."""
    stem = edge.beyond(tip)
    modes = [mode if tip is edge.target else _turned(mode) for mode in modes]
    options = [(mode, span) for mode in modes if (span := _stem_pressures(mode, tip, stem))]
    hull = _union([span for _, span in options])

    def undo(state: State) -> None:
        pressure = state.pressure[stem.id]
        # Of the modes that fit, one that leaves the pressure as it is comes first.
        mode, _ = min(
            options, key=lambda o: (max(o[1][0] - pressure, pressure - o[1][1], 0), o[0].ratio != (1, 1))
        )
        floors, ceilings = _tip_limits(mode, tip)
        low, high = (pick(a * pressure + b for a, b in own) for pick, own in ((max, floors), (min, ceilings)))
        middle = (low + min(high, max(pressure, HEADROOM * low))) / 2
        state.pressure[tip.id], state.mode[edge.key] = min(max(middle, tip.low), tip.high), mode.name

    if not hull or not stem.narrow(*hull):
        return False
    sketch.undo.append(undo)
    return True


def _turned(mode: Mode) -> Mode:
    """The same limits on the pressures, as seen from the other end."""
    low, high = mode.ratio
    ratio, drop = (1 / high, 1 / low if low else inf), (-mode.drop[1], -mode.drop[0])
    return replace(mode, ratio=ratio, source=mode.target, target=mode.source, drop=drop)


def _tip_limits(mode: Mode, tip: Junction) -> tuple[list[Line], list[Line]]:
    """The floors and the ceilings of the tip's pressure, where the tip is the mode's target."""
    floors = [(0.0, max(tip.low, mode.target[0])), (mode.ratio[0], 0.0), (1.0, -mode.drop[1])]
    ceilings = [(0.0, min(tip.high, mode.target[1])), (mode.ratio[1], 0.0), (1.0, -mode.drop[0])]
    return [line for line in floors if line[1] > -inf], [line for line in ceilings if max(line) < inf]


def _stem_pressures(mode: Mode, tip: Junction, stem: Junction) -> Interval | None:
    """Those at which no floor lies above a ceiling. Limits that cross by a rounding error still meet."""
    low, high = max(stem.low, mode.source[0]), min(stem.high, mode.source[1])
    floors, ceilings = _tip_limits(mode, tip)
    for slope, room in ((a - c, d - b) for a, b in floors for c, d in ceilings):  # slope · p ≤ room
        if slope > 0:
            high = min(high, room / slope)
        elif slope < 0:
            low = max(low, room / slope)
        elif room < -ROUNDING * tip.low:
            return None
    return (min(low, high), max(low, high)) if low <= high + ROUNDING * low else None


def _union(spans: list[Interval]) -> Interval | None:
    """None if it is empty, or has a gap."""
    if not spans:
        return None
    (low, high), *others = sorted(spans)
    for start, end in others:
        if start > high:
            return None
        high = max(high, end)
    return low, high
