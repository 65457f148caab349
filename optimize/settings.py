"""How to plan. This module imports nothing heavy, because `--help` reads it."""

import os
from dataclasses import dataclass

from icnn_gpu.errors import InputError

PROBLEMS = ("operation", "design", "expansion", "sizing")
BUILDING_PROBLEMS = ("expansion", "sizing")
METHODS = ("certified", "icnn", "miqp", "ipopt", "global")
FORMULATIONS = ("incremental", "kkt")
SOLVERS = ("highs", "scip", "gurobi")
SMALLEST_GAP = 1e-7  # Below this, the solvers' own tolerances would decide the outcome.


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Use one of: {', '.join(choices)}.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "certified"
    formulation: str = "incremental"
    solver: str | None = None  # None: HiGHS for linear models, SCIP for the others.
    gap: float = 1e-4
    time_limit: float = 100.0
    starts: int = 50
    seed: int = 0
    workers: int = 1
    reduction: bool = True  # Of the network, before the certified method models it.

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("formulation", self.formulation, FORMULATIONS)
        require_choice("solver", self.solver or "highs", SOLVERS)
        if self.solver == "highs" and self.method in ("miqp", "global"):
            raise InputError(f"HiGHS cannot solve the nonlinear model of {self.method}. Use --solver scip.")
        if not 0 <= self.gap <= 1:
            raise InputError(f"gap is {self.gap:g}. Give a share of the objective from 0 to 1, such as 1e-4.")
        if not self.time_limit >= 0:
            raise InputError(f"time limit is {self.time_limit:g}. Give a number of seconds, zero or more.")
        for name, least in (("starts", 1), ("workers", 1), ("seed", 0)):
            if getattr(self, name) < least:
                raise InputError(f"{name} is {getattr(self, name)}. Give {least} or more.")
        object.__setattr__(self, "gap", max(self.gap, SMALLEST_GAP))
