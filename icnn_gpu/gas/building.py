"""The parts of a case in code that its tables would work out: a gas's properties and a pipe's conductance."""

import logging
from typing import Any

from icnn_gpu.gas import physics
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.readers.case_settings import CaseSettings
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.settings import setting_name

logger = logging.getLogger(__name__)


def _as_in_yaml(value: object) -> object:
    if isinstance(value, dict):
        return {name: str(share) for name, share in value.items()}
    return list(value) if isinstance(value, list | tuple) else str(value)


def make_gas(**settings: object) -> Gas:
    """From the keys of `case.yaml`, which are checked as they are there: make_gas(gas="hydrogen", T=288)."""
    notes = Notes()
    values = {setting_name(key): _as_in_yaml(value) for key, value in settings.items()}
    gas = CaseSettings("make_gas", values).gas(notes)
    for warning in notes.warnings:
        logger.warning(warning)
    return gas


def make_pipe(
    id: str,
    source: str,
    target: str,
    length: float,
    diameter: float,
    *,
    roughness: float = physics.DEFAULT_ROUGHNESS,
    gas: Gas | None = None,
    **fields: Any,
) -> Pipe:
    """A pipe of `length` km and `diameter` mm. Give it the case's `gas`, and any other field of `Pipe`."""
    gas = gas or Gas()
    # With a stand-in for omega, so that the pipe checks the rest first.
    given = {"length": length, "diameter": diameter, "roughness": roughness, **fields}
    pipe = Pipe(id, source, target, 1.0, **given)
    pipe.require(roughness < diameter, "roughness is not below diameter. Give both in mm.")
    pipe.require(
        not (gas.friction == "power" and gas.z_formula),
        "under a power law and a real gas, its omega depends on the nodes' limits. Use tables and load_case.",
    )
    omega = physics.with_drag(physics.wall_omega(length, diameter, roughness, gas), pipe.drag, diameter, gas)
    return Pipe(
        id,
        source,
        target,
        0.0 if pipe.is_planned else omega,
        made_for=None if pipe.is_planned else gas,
        **given,
    )
