"""The parts of a gas network.

Flow is in million m³ a day, pressure in bar absolute, length in km, diameter in mm,
cost in € per 1,000 m³ and CO₂ in kg/m³.
"""

import math
from dataclasses import dataclass, field
from math import inf

from icnn_gpu.errors import InputError
from icnn_gpu.gas.physics import Gas

LARGEST_NUMBER = 1e15
SMALLEST_OMEGA = 1e-24  # Low enough that a diameter typed in m gets as far as the warning about it.
REVERSE_MODES = ("none", "bypass", "compress")
SIZINGS = ("new", "optional", "replace")


@dataclass(frozen=True)
class Component:
    id: str
    origin: str = field(default="", compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        self.require(bool(self.id), "id is empty. Give every row an id.")
        for name, value in vars(self).items():
            if isinstance(value, float) and not abs(value) <= LARGEST_NUMBER:
                open_limit = value == self.__dataclass_fields__[name].default
                self.require(open_limit, f"{name} is {value:g}. Give a finite number below 1e15.")
            elif isinstance(value, str) and self.__dataclass_fields__[name].type in (float, float | None):
                self.require(False, f"{name} is the text {value!r}. Give a number.")
        self.check()

    def check(self) -> None:
        """Raise an InputError if the fields contradict each other."""

    def require(self, condition: bool, complaint: str) -> None:
        if not condition:
            raise InputError(f"{self.origin or f'{type(self).__name__} {self.id}'}: {complaint}")

    def require_order(self, low_name: str, high_name: str) -> None:
        low, high = getattr(self, low_name), getattr(self, high_name)
        if low is not None and high is not None and low > high:
            self.require(
                False, f"{low_name} ({low:g}) is above {high_name} ({high:g}). Swap or correct them."
            )

    def require_positive(self, *names: str, or_zero: bool = False) -> None:
        for name in names:
            value = getattr(self, name)
            if value is not None and (value < 0 if or_zero else value < 1 / LARGEST_NUMBER):
                wanted = "zero or more" if or_zero else "a positive number"
                self.require(False, f"{name} is {value:g}. Give {wanted}.")


@dataclass(frozen=True)
class Node(Component):
    demand: float
    p_min: float
    p_max: float
    x: float | None = None
    y: float | None = None
    # Where a real gas's slopes are worked out, in place of the middle of the limits.
    p_typical: float | None = field(default=None, kw_only=True)

    def check(self) -> None:
        self.require_positive("p_min", or_zero=True)
        self.require_positive("p_max", "p_typical")
        self.require_order("p_min", "p_max")


@dataclass(frozen=True)
class Supply(Component):
    node: str
    min: float
    max: float
    cost: float
    co2: float | None = None
    # The controls of a simulation without a plan, here and in the valves and stations. Planning ignores them.
    pressure: float | None = field(default=None, kw_only=True)
    flow: float | None = field(default=None, kw_only=True)

    def check(self) -> None:
        self.require_order("min", "max")


@dataclass(frozen=True)
class FlexibleDemand(Component):
    """A withdrawal that the plan may choose between two limits. What it serves is worth `value`."""

    node: str
    min: float
    max: float
    value: float = field(default=0.0, kw_only=True)

    def check(self) -> None:
        self.require_order("min", "max")


@dataclass(frozen=True)
class Size(Component):
    """A row of the catalogue of pipes. Its cost is in k€ a day for each km."""

    diameter: float
    cost: float
    roughness: float | None = None

    def check(self) -> None:
        self.require_positive("diameter", "roughness")
        self.require_positive("cost", or_zero=True)
        self.require(
            (self.roughness or 0) < self.diameter, "roughness is not below diameter. Give both in mm."
        )


@dataclass(frozen=True)
class Arc(Component):
    """Anything between two nodes. Flow is positive from `source` to `target`."""

    source: str
    target: str
    flow_min: float = field(default=-inf, kw_only=True)
    flow_max: float = field(default=inf, kw_only=True)
    build_cost: float | None = field(default=None, kw_only=True)

    @property
    def is_candidate(self) -> bool:
        return self.build_cost is not None

    def check(self) -> None:
        self.require(self.source != self.target, f"from and to are both {self.source}. Join two nodes.")
        self.require_order("flow_min", "flow_max")
        self.require_positive("build_cost", or_zero=True)


@dataclass(frozen=True)
class Pipe(Arc):
    """A pipe or a resistor: φ|φ| = conductance · (π_source − outlet_weight · π_target).

    `omega` is the conductance on level ground at `diameter`; `slope` is S = 2 g h / (R_s T z). The
    potential π is p², unless the case's z depends on the pressure. A pipe with a `roughness` follows the
    case's friction law, which bends this parabola; its `drag` is then already part of `omega`. One whose
    `sizing` is new or optional needs no `omega`: it gets that of its size.
    """

    omega: float = 0.0
    diameter: float | None = None
    length: float | None = None
    slope: float = 0.0
    d_min: float | None = None
    d_max: float | None = None
    expansion_cost: float | None = None
    p_min: float = 0.0
    p_max: float = inf
    roughness: float | None = field(default=None, kw_only=True, compare=False)
    drag: float = field(default=0.0, kw_only=True, compare=False)
    sizing: str | None = field(default=None, kw_only=True)
    friction_factor: float | None = field(default=None, kw_only=True, compare=False)  # Of its sizes.
    made_for: Gas | None = field(default=None, kw_only=True, compare=False, repr=False)  # By `make_pipe`.

    @property
    def is_planned(self) -> bool:
        """Whether it exists only if the sizing problem builds it."""
        return self.sizing in ("new", "optional")

    @property
    def can_be_designed(self) -> bool:
        return None not in (self.diameter, self.d_min, self.d_max, self.expansion_cost)

    @property
    def conductance(self) -> float:
        return self.omega * self.slope / math.expm1(self.slope) if self.slope else self.omega

    @property
    def outlet_weight(self) -> float:
        return math.exp(self.slope)

    @property
    def stated_diameter(self) -> float:
        """The diameter at which `omega` holds; 1 where the case gives none."""
        return self.diameter or 1.0

    @property
    def diameter_range(self) -> tuple[float, float]:
        """In the design problem."""
        low, high = (self.d_min, self.d_max) if self.can_be_designed else (None, None)
        return low or self.stated_diameter, high or self.stated_diameter

    def check(self) -> None:
        super().check()
        self.require(
            self.omega >= SMALLEST_OMEGA or self.sizing not in (None, "replace"),
            f"omega is {self.omega:g}. Give a positive number, or a length in km and a diameter in mm"
            + ("." if self.origin else " to icnn_gpu.make_pipe."),
        )
        self.require_positive("diameter", "d_min", "d_max", "p_max", "roughness", "friction_factor")
        self.require_positive("length", "expansion_cost", "p_min", "drag", or_zero=True)
        self.require(
            self.roughness is None or bool(self.length and self.diameter) or bool(self.sizing),
            "a roughness needs a length and a diameter. Give them, or leave it out.",
        )
        self.require_order("d_min", "d_max")
        self.require_order("p_min", "p_max")
        self.require(abs(self.slope) < 5, f"slope is {self.slope:g}. Check the heights: they are in m.")
        if self.sizing is not None:
            self._check_sizing()
        elif self.d_min is not None or self.d_max is not None:
            for name in ("diameter", "d_min", "d_max", "expansion_cost"):
                self.require(
                    getattr(self, name) is not None,
                    f"{name} is missing. A pipe to be sized needs diameter, d_min, d_max and expansion_cost.",
                )

    def _check_sizing(self) -> None:
        self.require(
            self.sizing in SIZINGS,
            f"sizing is {self.sizing!r}. Use new, optional or replace, or leave it empty.",
        )
        self.require(
            bool(self.length),
            f"length is missing or 0. A pipe whose sizing is {self.sizing} needs one, in km.",
        )
        self.require(
            self.sizing == "optional" or not self.is_candidate,
            f"it has a build_cost, but its sizing is {self.sizing}. Make it optional, or empty build_cost.",
        )


@dataclass(frozen=True)
class ShortPipe(Arc):
    """Joins two nodes at equal pressure."""


@dataclass(frozen=True)
class Valve(Arc):
    """Open, at equal pressures; or closed, with at most `drop_max` between its ends."""

    drop_max: float = inf
    open: bool = field(default=True, kw_only=True)

    def check(self) -> None:
        super().check()
        self.require_positive("drop_max", or_zero=True)


@dataclass(frozen=True)
class FixedLoss(Arc):
    """Loses `drop` bar in the direction of flow, whatever the amount."""

    drop: float

    def check(self) -> None:
        super().check()
        self.require_positive("drop", or_zero=True)


@dataclass(frozen=True)
class Station(Arc):
    """Sets its outlet pressure between two multiples of its inlet pressure while it is active.

    The inlet, outlet and drop limits hold only then. `can_bypass` lets gas pass forward at equal
    pressures, and `can_close` stops the flow and uncouples the pressures.
    """

    ratio_min: float
    ratio_max: float
    reverse: str = "none"
    inlet_p_min: float = 0.0
    inlet_p_max: float = inf
    outlet_p_min: float = 0.0
    outlet_p_max: float = inf
    drop_min: float = -inf
    drop_max: float = inf
    can_bypass: bool = False
    can_close: bool = False
    ratio: float | None = field(default=None, kw_only=True)
    outlet_pressure: float | None = field(default=None, kw_only=True)
    controlled_node: str | None = field(default=None, kw_only=True)  # Where that holds, if not at `target`.
    flow: float | None = field(default=None, kw_only=True)

    def check(self) -> None:
        super().check()
        self.require_positive("ratio_min", "inlet_p_min", "outlet_p_min", or_zero=True)
        self.require_positive("ratio_max", "inlet_p_max", "outlet_p_max")
        for limit in ("ratio", "inlet_p", "outlet_p", "drop"):
            self.require_order(f"{limit}_min", f"{limit}_max")
        self.require(
            self.reverse in REVERSE_MODES, f"reverse is {self.reverse!r}. Use none, bypass or compress."
        )
        self.require(
            self.flow_max >= 0 or self.reverse != "none",
            f"flow_max is {self.flow_max:g}, but reverse is none. Allow forward or backward flow.",
        )


@dataclass(frozen=True)
class Compressor(Station):
    """A station that raises the pressure. The figures are for shaft power: MW, and €, kg and m³ per MWh."""

    efficiency: float = field(default=1.0, kw_only=True)
    power_max: float = field(default=inf, kw_only=True)
    power_cost: float = field(default=0.0, kw_only=True)
    power_co2: float = field(default=0.0, kw_only=True)
    fuel: float = field(default=0.0, kw_only=True)

    def check(self) -> None:
        super().check()
        self.require_positive("ratio_min")
        self.require_positive("power_max", "power_cost", "power_co2", "fuel", or_zero=True)
        self.require(
            0 < self.efficiency <= 1,
            f"efficiency is {self.efficiency:g}. Give a share above 0 and up to 1, such as 0.8 for 80%.",
        )


@dataclass(frozen=True)
class ControlValve(Station):
    """A station that lowers the pressure; also called a regulator."""

    ratio_min: float = 0.0
    ratio_max: float = 1.0
    can_close: bool = True
