"""Pipes whose diameter a plan picks from the case's table of sizes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from math import inf
from typing import Any

from icnn_gpu.gas import physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Pipe, Size
from icnn_gpu.gas.potential import TypicalState

_NO_CHOICE: dict[str, Any] = dict.fromkeys(("sizing", "build_cost", "d_min", "d_max", "expansion_cost"))


@dataclass(frozen=True)
class Option:
    size: str | None  # None for the pipe that is there already.
    cost: float  # k€ a day, for the whole length
    pipe: Pipe


@dataclass(frozen=True)
class SizedPipe(Pipe):
    """It becomes one of its `options`, which rise in conductance. An optional one is also a candidate.

    Its own law is that of the pipe that is there or, for want of one, of the widest option.
    """

    options: tuple[Option, ...] = field(kw_only=True, repr=False)

    def option(self, size: str | None) -> Option | None:
        return next((option for option in self.options if option.size == size), None)

    def built_as(self, size: str | None) -> Pipe:
        """A candidate stays one. So does a pipe that gets no size, and is therefore not built."""
        if option := self.option(size):
            return replace(option.pipe, build_cost=self.build_cost)
        return replace(
            self.options[-1].pipe, diameter=None, roughness=None, build_cost=self.build_cost or 0.0
        )


def _fields_of(pipe: Pipe) -> dict[str, Any]:
    return {spec.name: getattr(pipe, spec.name) for spec in fields(Pipe)}


def _in_size(pipe: Pipe, size: Size, gas: physics.Gas, typical_z: float) -> Pipe:
    """The wall is the size's, or else the pipe's own."""
    length, roughness = pipe.length or 0.0, size.roughness or pipe.roughness or physics.DEFAULT_ROUGHNESS
    factor = None if size.roughness else pipe.friction_factor
    if factor:
        omega = physics.friction_omega(length, size.diameter, factor, gas)
    else:
        pipe.require(
            roughness < size.diameter,
            f"roughness ({roughness:g} mm) is not below the diameter of the size {size.id} "
            f"({size.diameter:g} mm). Give both in mm.",
        )
        omega = physics.wall_omega(length, size.diameter, roughness, gas, typical_z)
    omega = physics.with_drag(omega, pipe.drag, size.diameter, gas)
    wall: dict[str, Any] = {
        "omega": omega,
        "diameter": size.diameter,
        "roughness": None if factor else roughness,
    }
    return Pipe(**_fields_of(pipe) | _NO_CHOICE | wall)


def _sized(pipe: Pipe, case: Case, typical: TypicalState) -> SizedPipe:
    low, high, z = pipe.d_min or 0.0, pipe.d_max or inf, typical.z(pipe.source, pipe.target)
    options = [
        Option(size.id, size.cost * (pipe.length or 0.0), _in_size(pipe, size, case.gas, z))
        for size in case.sizes
        if low <= size.diameter <= high
    ]
    pipe.require(
        bool(options),
        f"no size lies within d_min and d_max ({low:g} to {high:g} mm). The catalogue has "
        f"{', '.join(f'{size.diameter:g}' for size in case.sizes)} mm. Widen the limits, or add a size.",
    )
    emptied = {"sizing": None} if pipe.can_be_designed else _NO_CHOICE
    kept = [] if pipe.is_planned else [Option(None, 0.0, replace(pipe, **emptied))]
    options = sorted(kept + options, key=lambda option: option.pipe.omega)
    own = _fields_of((kept or options)[-1].pipe)
    own["sizing"] = pipe.sizing
    own["build_cost"] = (pipe.build_cost or 0.0) if pipe.sizing == "optional" else None
    return SizedPipe(**own, options=tuple(options))


def with_options(case: Case) -> Case:
    """The case with a `SizedPipe` for each pipe that has a `sizing`."""
    waiting = [bool(pipe.sizing) and not isinstance(pipe, SizedPipe) for pipe in case.pipes]
    if not any(waiting):
        return case
    case.require_data_for("sizing")
    typical = TypicalState(case.gas, case.typical_limits)
    pairs = zip(case.pipes, waiting, strict=True)
    return replace(case, pipes=tuple(_sized(pipe, case, typical) if waits else pipe for pipe, waits in pairs))


def case_for(case: Case, problem: str) -> Case:
    """The pipes that a problem deals with. Only sizing builds those that are new or optional."""
    if problem == "sizing":
        return with_options(case)
    if not any(pipe.is_planned for pipe in case.pipes):
        return case
    return replace(case, pipes=tuple(pipe for pipe in case.pipes if not pipe.is_planned))


def as_built(case: Case, pipes: Mapping[str, Mapping[str, Any]]) -> Case:
    """The case with each sized pipe as a plan's table of pipes has it."""
    built = (
        p.built_as(pipes.get(p.id, {}).get("size")) if isinstance(p, SizedPipe) else p for p in case.pipes
    )
    return replace(case, pipes=tuple(built))


def variants_of(pipe: Pipe) -> list[Pipe]:
    return [option.pipe for option in pipe.options] if isinstance(pipe, SizedPipe) else [pipe]


def least_cost_of(pipe: Pipe) -> float:
    """What its size must cost."""
    if isinstance(pipe, SizedPipe) and not pipe.is_candidate:
        return min(option.cost for option in pipe.options)
    return 0.0
