"""The rows of a plan's tables."""

from collections.abc import Mapping
from typing import Any

from icnn_gpu.gas.components import Arc, Compressor, Station
from icnn_gpu.gas.compression import drive_state
from icnn_gpu.gas.physics import Gas


def link_state(gas: Gas, arc: Arc, mode: str, flow: float, source: float, target: float) -> dict[str, Any]:
    """Of an arc that is no pipe, with the pressures at its ends."""
    state: dict[str, Any] = {"flow": flow, "mode": mode}
    if isinstance(arc, Station):
        inlet, outlet = (target, source) if mode == "reversed" else (source, target)
        state["ratio"] = outlet / inlet if inlet and mode not in ("closed", "unbuilt") else None
    if isinstance(arc, Compressor):
        state |= drive_state(gas, arc, flow, source, target)
    return state


def mode_name(state: Mapping[str, Any]) -> str:
    """Of an arc's row in a plan. A pipe's does not spell it out."""
    return state.get("mode", "open" if state.get("built", True) else "unbuilt")
