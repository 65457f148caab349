"""The states that an arc can be in, each as a box of limits."""

from dataclasses import dataclass
from math import inf

from icnn_gpu.gas.components import Arc, FixedLoss, Pipe, ShortPipe, Station, Valve

Interval = tuple[float, float]
FREE: Interval = (-inf, inf)
NON_NEGATIVE: Interval = (0.0, inf)
EQUAL: Interval = (1.0, 1.0)
STOPPED: Interval = (0.0, 0.0)


@dataclass(frozen=True)
class Mode:
    """Limits on the flow, on p_target / p_source, on both pressures, and on p_source − p_target."""

    name: str
    flow: Interval
    ratio: Interval = NON_NEGATIVE
    source: Interval = NON_NEGATIVE
    target: Interval = NON_NEGATIVE
    drop: Interval = FREE


def modes_of(arc: Arc) -> list[Mode]:
    """Every state of `arc`. For a candidate, the first is "unbuilt"."""
    built = [mode for mode in _built_modes(arc) if mode.flow[0] <= mode.flow[1]]
    return [Mode("unbuilt", STOPPED), *built] if arc.is_candidate else built


def _built_modes(arc: Arc) -> list[Mode]:
    both_ways = (arc.flow_min, arc.flow_max)
    forward = (max(arc.flow_min, 0.0), arc.flow_max)
    backward = (arc.flow_min, min(arc.flow_max, 0.0))
    match arc:
        case Pipe():
            return [Mode("open", both_ways, source=(arc.p_min, arc.p_max), target=(arc.p_min, arc.p_max))]
        case ShortPipe():
            return [Mode("open", both_ways, EQUAL)]
        case Valve():
            return [
                Mode("open", both_ways, EQUAL),
                Mode("closed", STOPPED, drop=(-arc.drop_max, arc.drop_max)),
            ]
        case FixedLoss():
            return [
                Mode("forward", forward, drop=(arc.drop, arc.drop)),
                Mode("backward", backward, drop=(-arc.drop, -arc.drop)),
                Mode("idle", (forward[0], backward[1]), drop=(-arc.drop, arc.drop)),
            ]
        case Station():
            return _station_modes(arc, forward, backward)
    raise TypeError(f"{type(arc).__name__} is not a known kind of arc")


def _station_modes(station: Station, forward: Interval, backward: Interval) -> list[Mode]:
    inlet = (station.inlet_p_min, station.inlet_p_max)
    outlet = (station.outlet_p_min, station.outlet_p_max)
    ratio = (station.ratio_min, station.ratio_max)
    modes = [Mode("active", forward, ratio, inlet, outlet, (station.drop_min, station.drop_max))]
    reverse = station.reverse if station.flow_min < 0 else "none"
    if reverse == "compress":
        inverse = (1 / station.ratio_max, 1 / station.ratio_min if station.ratio_min else inf)
        modes.append(
            Mode("reversed", backward, inverse, outlet, inlet, (-station.drop_max, -station.drop_min))
        )
    if reverse == "bypass" or station.can_bypass:
        low = backward[0] if reverse == "bypass" else forward[0]
        modes.append(Mode("bypass", (low, forward[1] if station.can_bypass else backward[1]), EQUAL))
    if station.can_close:
        modes.append(Mode("closed", STOPPED))
    return modes
