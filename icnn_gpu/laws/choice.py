"""Which law each conduit of a case obeys."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from icnn_gpu.gas import physics
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import variants_of
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.fitted import FittedPipe
from icnn_gpu.gas.physics import Gas
from icnn_gpu.laws.darcy import ROUGHEST, TURBULENCE, Darcy
from icnn_gpu.laws.law import Law
from icnn_gpu.laws.mixed import mixed
from icnn_gpu.laws.parabola import Parabola
from icnn_gpu.laws.polyline import polyline
from icnn_gpu.laws.power import Power


def _columns(pipes: Sequence[Pipe], *names: str) -> list[np.ndarray]:
    return [np.array([getattr(pipe, name) for pipe in pipes], dtype=float) for name in names]


def _parabola(pipes: Sequence[Pipe], gas: Gas) -> Law:
    return Parabola(1 / _columns(pipes, "conductance")[0])


def _darcy(pipes: Sequence[Pipe], gas: Gas) -> Law:
    """A pipe's omega is that of fully rough flow, and sets the scale."""
    length, diameter, roughness, drag, conductance = _columns(
        pipes, "length", "diameter", "roughness", "drag", "conductance"
    )
    for index in np.flatnonzero(roughness > ROUGHEST * diameter).tolist():
        pipes[index].require(False, f"roughness is over {ROUGHEST:.0%} of diameter. Give both in mm.")
    slenderness = 1e6 * length / diameter
    rough = np.array(list(map(physics.fully_rough_friction, diameter, roughness)))
    scale = 1 / (conductance * (rough * slenderness + drag))
    reynolds = physics.reynolds_of_unit_flow(gas) / diameter
    return Darcy(gas.friction, scale * slenderness, scale * drag, reynolds, roughness / diameter)


def _power(pipes: Sequence[Pipe], gas: Gas) -> Law:
    """A pipe's omega is that at a flow of 1."""
    (conductance,) = _columns(pipes, "conductance")
    by_drag = np.array(
        [p.drag and p.omega / physics.drag_omega(p.drag, p.stated_diameter, gas) for p in pipes]
    )
    by_drag = by_drag.clip(max=1)
    return Power(gas.flow_exponent or 2.0, (1 - by_drag) / conductance, by_drag / conductance)


def _polyline(pipes: Sequence[Any], gas: Gas) -> Law:
    return polyline([pipe.flows for pipe in pipes], [pipe.drops for pipe in pipes])


Builder = Callable[[Sequence[Pipe], Gas], Law]
_BY_FRICTION: dict[str, Builder] = {"rough": _parabola, "power": _power, **dict.fromkeys(TURBULENCE, _darcy)}


def _builder(pipe: Pipe, gas: Gas) -> Builder:
    if isinstance(pipe, FittedPipe) and pipe.flows:
        return _polyline
    return _parabola if pipe.roughness is None else _BY_FRICTION[gas.friction]


def law_of(case: Case) -> Law:
    """For each conduit, at its stated diameter: π_source − outlet_weight · π_target as a law of its flow."""
    return law_of_pipes(case.conduits, case.gas)


def law_of_pipes(pipes: Sequence[Pipe], gas: Gas) -> Law:
    builders = [_builder(pipe, gas) for pipe in pipes]
    kinds = list(dict.fromkeys(builders))
    groups = ([p for p, own in zip(pipes, builders, strict=True) if own is kind] for kind in kinds)
    parts = [kind(group, gas) for kind, group in zip(kinds, groups, strict=True)]
    return mixed(parts, np.array(list(map(kinds.index, builders)), dtype=int))


def possible_laws(case: Case) -> tuple[Law, np.ndarray]:
    """One for each conduit, or for each of its sizes; and the conduit of each."""
    variants = [variants_of(pipe) for pipe in case.conduits]
    owner = np.repeat(np.arange(len(variants)), list(map(len, variants)))
    return law_of_pipes([pipe for own in variants for pipe in own], case.gas), owner


def level_law_of(case: Case) -> Law:
    """The same on level ground, which is what a pipe's networks stand for."""
    return law_of(case).scaled(np.ones(len(case.conduits)), slope_factors(case))


def slope_factors(case: Case) -> np.ndarray:
    """(e^S − 1) / S"""
    return np.divide(*_columns(case.conduits, "omega", "conductance"))


def bands_of(case: Case) -> np.ndarray:
    """(conduits, 2): by how much each drop may lie above its law, at least and at most."""
    bands = [pipe.band if isinstance(pipe, FittedPipe) else (0.0, 0.0) for pipe in case.conduits]
    return np.reshape(bands, (-1, 2))


def is_parabolic(case: Case) -> bool:
    return all(_builder(each, case.gas) is _parabola for pipe in case.conduits for each in variants_of(pipe))


def has_plain_powers(case: Case) -> bool:
    """Whether each conduit obeys r φ|φ|ⁿ⁻¹, with one n for all its sizes."""
    law, owner = possible_laws(case)
    pairs = set(zip(owner.tolist(), law.shapes(), strict=True))
    return len(pairs) == len(case.conduits) and all(isinstance(shape, float) for _, shape in pairs)
