"""Pipes under a parabola, in series or side by side, act as one such pipe."""

import math
from dataclasses import replace

from icnn_gpu.gas.components import SMALLEST_OMEGA, Pipe
from icnn_gpu.gas.intervals import CANCELLATION
from icnn_gpu.gas.modes import Interval
from optimize.reduction.sketch import Edge, Junction, Sketch, State

STEEPEST = 1.0  # Of a joined pipe's slope.


def _from(edge: Edge, end: Junction) -> tuple[float, float, Interval]:
    """The resistance, the slope and the flow limits, as seen from `end`."""
    slope = edge.sign_from(end) * edge.arc.slope
    resistance = (math.expm1(slope) / slope if slope else 1.0) / edge.arc.omega
    return resistance, slope, edge.leaving(end, (edge.arc.flow_min, edge.arc.flow_max))


def _joined(edge: Edge, resistance: float, slope: float, *limits: Interval) -> Pipe | None:
    omega = (math.expm1(slope) / slope if slope else 1.0) / resistance
    low, high = max(own[0] for own in limits), min(own[1] for own in limits)
    if low > high or abs(slope) > STEEPEST or not SMALLEST_OMEGA <= omega <= 1e15:
        return None
    low, high = (limit if abs(limit) < 1e15 else math.copysign(math.inf, limit) for limit in (low, high))
    return Pipe(edge.arc.id, edge.source.id, edge.target.id, omega, slope=slope, flow_min=low, flow_max=high)


def join_in_series(sketch: Sketch, middle: Junction) -> bool:
    """π_start − w₁ π_middle = r₁ φ|φ| and π_middle − w₂ π_end = r₂ φ|φ|, so r = r₁ + w₁ r₂ and w = w₁ w₂."""
    if not middle.is_passage or not all(edge.is_parabola for edge in middle.edges):
        return False
    first, second = middle.edges
    start, end, gas = first.beyond(middle), second.beyond(middle), sketch.potential
    (r1, s1, limits1), (r2, s2, limits2) = _from(first, start), _from(second, middle)
    resistance = r1 + math.exp(s1) * r2

    def between(at_start: float, at_end: float) -> float:
        return float(gas.pressure((r2 * gas.at(at_start) + r1 * math.exp(s2) * gas.at(at_end)) / resistance))

    # The limits in the middle must follow from those at the ends.
    lowest, highest = between(start.low, end.low), between(start.high, end.high)
    if start is end or lowest < middle.low * (1 - CANCELLATION) or highest > middle.high * (1 + CANCELLATION):
        return False
    whole = replace(first, source=start, target=end, share=first.share * first.sign_from(start))
    if not (pipe := _joined(whole, resistance, s1 + s2, limits1, limits2)):
        return False
    signs = {first.key: first.sign_from(start), second.key: second.sign_from(middle)}

    def undo(state: State) -> None:
        state.pressure[middle.id] = between(state.pressure[start.id], state.pressure[end.id])
        state.flow |= {key: sign * state.flow[first.key] + 0.0 for key, sign in signs.items()}

    sketch.undo.append(undo)
    sketch.remove(first)
    sketch.remove(second)
    del sketch.junctions[middle.id]
    sketch.add(replace(whole, arc=pipe))
    return True


def join_in_parallel(sketch: Sketch, first: Edge) -> bool:
    """Under the same drop, each carries a share in proportion to 1 / √r."""
    start = first.source
    for second in start.edges_to(first.target) if first.is_parabola else ():
        if second is first or not second.is_parabola:
            continue
        (r1, s1, limits1), (r2, s2, limits2) = _from(first, start), _from(second, start)
        share, rest = (r**-0.5 / (r1**-0.5 + r2**-0.5) for r in (r1, r2))
        limits = [(low / own, high / own) for (low, high), own in ((limits1, share), (limits2, rest))]
        if s1 == s2 and (pipe := _joined(first, r1 * share**2, s1, *limits)):
            _split_later(sketch, {first.key: share, second.key: rest * second.sign_from(start)})
            sketch.remove(second)
            first.arc, first.share = pipe, first.share * share
            return True
    return False


def _split_later(sketch: Sketch, shares: dict[tuple[str, str], float]) -> None:
    whole = next(iter(shares))
    sketch.undo.append(
        lambda state: state.flow.update({key: own * state.flow[whole] + 0.0 for key, own in shares.items()})
    )
