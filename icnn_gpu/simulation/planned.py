"""The controls that a plan sets. The plan is laid out as a result's JSON is."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import ARC_TABLES, PIPE_TABLES, TABLES, Case
from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import LARGEST_NUMBER, Arc, Component, Pipe, Station
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.simulation.controls import UNBUILT, Controls, PlannedState, Setting, listed, setting_in

_REMEDY = "Give the plan.json that `solve --out` wrote for this case."
_UNBUILT_ROW = {"flow": 0.0, "built": False}
LOWEST_PRESSURE = 1e-9  # bar. It keeps the ratio of a station that is planned in a vacuum finite.


class _Plan:
    def __init__(self, case: Case, document: Mapping[str, Any], name: str) -> None:
        self._case, self._document, self._name = case, document, name
        if not isinstance(document, Mapping) or "nodes" not in document:
            raise InputError(f"{name} is no plan: it has no table of nodes. {_REMEDY}")
        if document["nodes"] is None:
            status = document.get("status") or document.get("verdict")
            raise InputError(f"{name} holds no plan: its status is {status}. {_REMEDY}")
        for table in TABLES:
            if not isinstance(rows := document.get(table) or {}, Mapping):
                raise InputError(f"{name}: {table} is not a table by id. {_REMEDY}")
            if strangers := rows.keys() - {part.id for part in getattr(case, table)}:
                ids = listed(sorted(map(str, strangers)))
                raise InputError(f"{name} has {table} that {case.name} lacks: {ids}. {_REMEDY}")

    def error(self, table: str, part: Component, complaint: str) -> InputError:
        return InputError(f"{self._name}, {table} {part.id}: {complaint}. {_REMEDY}")

    def row(self, table: str, part: Component) -> Mapping[str, Any]:
        """Only the problem that may build a candidate lists it."""
        absent = _UNBUILT_ROW if isinstance(part, Arc) and part.is_candidate else None
        row = (self._document.get(table) or {}).get(part.id, absent)
        if not isinstance(row, Mapping):
            raise self.error(table, part, f"{self._case.name} has it, but the plan does not")
        return row

    def number(self, table: str, part: Component, key: str, least: float = -math.inf) -> float:
        value = self.row(table, part).get(key)
        if isinstance(value, Real) and not isinstance(value, bool):
            if max(least, -LARGEST_NUMBER) <= value <= LARGEST_NUMBER:  # type: ignore[operator]
                return float(value)
            raise self.error(table, part, f"{key} is {str(value)[:40]}, which is out of range")
        raise self.error(table, part, f"{key} is {repr(value)[:40]}, not a number")

    def column(self, table: str, key: str, least: float = -math.inf) -> np.ndarray:
        return np.array([self.number(table, part, key, least) for part in getattr(self._case, table)])

    def setting(self, table: str, arc: Arc, pressure: np.ndarray) -> Setting:
        row, ratio = self.row(table, arc), 1.0
        if arc.is_candidate and not row.get("built", True):
            return UNBUILT
        mode = row.get("mode", "open")
        if isinstance(arc, Station) and mode in ("active", "reversed"):
            ends = [
                max(pressure[self._case.node_index[end]], LOWEST_PRESSURE) for end in (arc.source, arc.target)
            ]
            ratio = ends[1] / ends[0] if mode == "active" else ends[0] / ends[1]
            if row.get("ratio") is not None:
                ratio = max(self.number(table, arc, "ratio", least=0), LOWEST_PRESSURE)
        if not isinstance(mode, str) or not (setting := setting_in(arc, mode, ratio)):
            allowed = ", ".join(each.name for each in modes_of(arc))
            raise self.error(table, arc, f"mode is {repr(mode)[:40]}, but the case allows only {allowed}")
        return setting

    def sized(self, table: str, pipe: Pipe, changed: list[str]) -> Pipe:
        """In the design problem, conductance is proportional to diameter."""
        if isinstance(pipe, SizedPipe):
            return self._from_catalogue(pipe, changed)
        if pipe.diameter is None or self.row(table, pipe).get("diameter") is None:
            return pipe
        diameter = self.number(table, pipe, "diameter", least=1 / LARGEST_NUMBER)
        if pipe.can_be_designed and self._document.get("problem", "design") == "design":
            return replace(pipe, omega=pipe.omega * diameter / pipe.diameter, diameter=diameter)
        if not math.isclose(diameter, pipe.diameter):
            changed.append(pipe.id)
        return pipe

    def _from_catalogue(self, pipe: SizedPipe, changed: list[str]) -> Pipe:
        if self._document.get("problem", "sizing") != "sizing":
            return self.sized("pipes", pipe.built_as(None), changed)
        row = self.row("pipes", pipe)
        size = row.get("size")
        if not pipe.option(size) and (size is not None or row.get("built", True)):
            offered = listed([option.size for option in pipe.options if option.size])
            raise self.error("pipes", pipe, f"size is {repr(size)[:40]}, but the case offers it {offered}")
        return self.sized("pipes", pipe.built_as(size), changed)


def planned_controls(case: Case, document: Mapping[str, Any], name: str = "the plan") -> Controls:
    plan, changed = _Plan(case, document, name), list[str]()
    pressure = plan.column("nodes", "pressure", least=0)
    sized: dict[str, Any] = {
        table: tuple(plan.sized(table, pipe, changed) for pipe in getattr(case, table))
        for table in PIPE_TABLES
    }
    case = replace(case, **sized)
    plan = _Plan(case, document, name)
    settings = tuple(
        (plan.setting(table, arc, pressure),) for table in ARC_TABLES for arc in getattr(case, table)
    )
    warning = f"The plan was made for other diameters of {listed(changed)}. Those of the case are used."
    return Controls(
        case,
        settings,
        plan.column("supplies", "flow"),
        np.full(len(case.supplies), np.nan),
        plan.column("demands", "flow"),
        PlannedState(pressure, np.concatenate([plan.column(table, "flow") for table in ARC_TABLES])),
        (warning,) if changed else (),
    )
