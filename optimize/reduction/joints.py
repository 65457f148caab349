"""Two nodes become one where a short pipe joins them, or a valve that gains nothing by closing."""

from icnn_gpu.gas.components import Pipe, ShortPipe, Valve
from icnn_gpu.gas.modes import STOPPED, Mode
from optimize.reduction.sketch import Edge, Junction, Key, Sketch, State


def merge_ends(sketch: Sketch, edge: Edge, must_flow: set[Key]) -> bool:
    """`must_flow` has the arcs that no plan leaves idle."""
    if not edge.is_plain or not isinstance(edge.arc, ShortPipe | Valve):
        return False
    # The flow is worked out from the balance of the node that goes, which is easier the less it has.
    gone, kept = sorted((edge.source, edge.target), key=lambda end: (end.burns_fuel, len(end.edges)))
    beside = {other: _idle_mode(other, gone, kept) for other in gone.edges_to(kept) if other is not edge}
    is_open = isinstance(edge.arc, ShortPipe) or edge.key in must_flow or _has_another_stop(edge)
    is_unlimited = _is_wide(sketch, edge) or (not beside and _follows_from_balance(edge))
    if gone.burns_fuel or not (is_open and is_unlimited and all(beside.values())):
        return False
    if not kept.narrow(gone.low, gone.high):
        return False
    for own in (edge, *beside):
        sketch.remove(own)
    entering = [(other.key, -other.sign_from(gone)) for other in gone.edges]
    entering += [(key, 1 if key[0] == "supplies" else -1) for key in gone.exchanges]
    sign, demand = edge.sign_from(gone), gone.demand

    def undo(state: State) -> None:
        state.pressure[gone.id], state.mode[edge.key] = state.pressure[kept.id], "open"
        state.flow[edge.key] = sign * (sum(way * state.flow[key] for key, way in entering) - demand) + 0.0
        for other, mode in beside.items():
            state.flow[other.key], state.mode[other.key] = 0.0, mode

    sketch.undo.append(undo)
    sketch.absorb(gone, kept)
    return True


def _holds(limits: tuple[float, float], low: float, high: float) -> bool:
    return limits[0] <= low and high <= limits[1]


def _idle_mode(edge: Edge, *ends: Junction) -> str:
    """One that carries nothing between equal pressures, whatever they are; or "" if it has none."""
    low, high = max(end.low for end in ends), min(end.high for end in ends)
    if not edge.is_plain or (isinstance(edge.arc, Pipe) and edge.arc.slope):
        return ""
    for mode in edge.modes:
        wanted = ((mode.flow, 0, 0), (mode.ratio, 1, 1), (mode.drop, 0, 0), (mode.source, low, high))
        if all(_holds(*each) for each in (*wanted, (mode.target, low, high))):
            return mode.name
    return ""


def _is_wide(sketch: Sketch, edge: Edge) -> bool:
    """Only gas that circles could reach its limits. Dropping them relaxes the task, so bounds still hold."""
    return _holds((edge.arc.flow_min, edge.arc.flow_max), -sketch.throughput, sketch.throughput)


def _follows_from_balance(edge: Edge) -> bool:
    """Whether the limits of all else at one of its ends keep its flow within its own."""
    for end in (edge.source, edge.target):
        low, high = end.injection
        for other in end.edges:
            if other is not edge:
                spans = [other.leaving(end, mode.flow) for mode in other.modes]
                low, high = low - max(span[1] for span in spans), high - min(span[0] for span in spans)
        if not end.burns_fuel and _holds(
            edge.leaving(end, (edge.arc.flow_min, edge.arc.flow_max)), low, high
        ):
            return True
    return False


def _has_another_stop(valve: Edge) -> bool:
    """Whether the next arc in line can close in its place, with the node between them following the valve."""
    if not valve.arc.flow_min <= 0 <= valve.arc.flow_max:
        return False
    for between in (valve.source, valve.target):
        outer = valve.beyond(between)
        if between.is_passage and _holds((between.low, between.high), outer.low, outer.high):
            (other,) = (edge for edge in between.edges if edge is not valve)
            most = max(outer.high, other.beyond(between).high)
            if other.is_plain and any(_uncouples(mode, most) for mode in other.modes):
                return True
    return False


def _uncouples(mode: Mode, most: float) -> bool:
    return mode.name == "closed" and mode.flow == STOPPED and _holds(mode.drop, -most, most)
