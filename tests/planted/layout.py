"""The shape of a planted network, with the pressure at each node and the flow on each connection."""

from dataclasses import dataclass, field

from tests.planted.draws import Draws


@dataclass(frozen=True)
class Tier:
    """A pressure level of the gas industry."""

    name: str
    pressure: float  # bar absolute
    step: float  # A large drop along one pipe, in bar.
    flow: float  # A large flow, in million m³ a day.


TRANSMISSION = Tier("transmission", 65.0, 4.0, 20.0)
REGIONAL = Tier("regional", 12.0, 0.8, 0.3)
MILLIBAR = Tier("millibar", 1.07, 0.004, 1e-3)
# Each further tier hangs behind a control valve on the one before.
TIERINGS = (
    (TRANSMISSION,),
    (TRANSMISSION,),
    (REGIONAL,),
    (MILLIBAR,),
    (TRANSMISSION, MILLIBAR),
    (TRANSMISSION, REGIONAL, MILLIBAR),
)
# How likely each kind of connection is, in the tree that joins the nodes and among those that close loops.
BRANCHES = {"pipe": 24, "dead_end": 2, "level": 3, "boost": 3, "throttle": 1.5, "loss": 1}
CHORDS = {"pipe": 12, "shut": 2, "boost": 1, "throttle": 1}


@dataclass(frozen=True)
class Junction:
    id: str
    pressure: float
    tier: Tier


@dataclass(frozen=True)
class Connection:
    """`flow`, which is not negative, runs from `inlet` to `outlet`."""

    kind: str
    inlet: Junction
    outlet: Junction
    flow: float


@dataclass
class Layout:
    junctions: list[Junction] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)

    def outflow(self, junction: Junction) -> float:
        return sum(c.flow * ((c.inlet is junction) - (c.outlet is junction)) for c in self.connections)

    def add_junction(self, pressure: float, tier: Tier) -> Junction:
        self.junctions.append(Junction(f"n{len(self.junctions)}", pressure, tier))
        return self.junctions[-1]


def draw_layout(draws: Draws, nodes: int) -> Layout:
    layout, tiers = Layout(), draws.choice(TIERINGS)[: nodes // 2]
    upper: list[Junction] = []
    for number, tier in enumerate(tiers):
        own = [layout.add_junction(tier.pressure + tier.step * draws.uniform(-1, 1), tier)]
        if upper:
            layout.connections.append(Connection("throttle", draws.choice(upper), own[0], tier.flow))
        for _ in range(len(range(number, nodes, len(tiers))) - 1):
            # The first is always a pipe, so that design has something to size.
            kind = _pick(draws, BRANCHES) if layout.connections else "pipe"
            own.append(_branch(draws, layout, kind, draws.choice(own)))
        for _ in range(draws.randint(0, 1 + len(own) // 4)):
            _chord(draws, layout, _pick(draws, CHORDS), *draws.sample(own, 2))
        upper = own
    return layout


def _pick(draws: Draws, weights: dict[str, float]) -> str:
    return draws.choices(list(weights), list(weights.values()))[0]


def _flow(draws: Draws, tier: Tier) -> float:
    return tier.flow * draws.spread(0.02, 1)


def _branch(draws: Draws, layout: Layout, kind: str, stem: Junction) -> Junction:
    """A new junction, which mostly lies downstream of `stem`."""
    tier, is_downstream = stem.tier, draws.chance(0.75)
    rise = {"dead_end": 0, "level": 0, "boost": 2}.get(kind, -1) * tier.step * draws.spread(0.02, 1)
    new = layout.add_junction(stem.pressure + (rise if is_downstream else -rise), tier)
    is_idle = kind == "dead_end" or (kind != "pipe" and draws.chance(0.15))
    ends = (stem, new) if is_downstream else (new, stem)
    layout.connections.append(Connection(kind, *ends, 0.0 if is_idle else _flow(draws, tier)))
    return new


def _chord(draws: Draws, layout: Layout, kind: str, *ends: Junction) -> None:
    low, high = sorted(ends, key=lambda junction: junction.pressure)
    if low.pressure == high.pressure:
        kind = "dead_end"
    flow = 0.0 if kind in ("shut", "dead_end") else _flow(draws, low.tier)
    layout.connections.append(Connection(kind, *((low, high) if kind == "boost" else (high, low)), flow))
