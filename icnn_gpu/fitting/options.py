"""Settings of a fit. This module imports nothing heavy, because `--help` reads it."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from icnn_gpu.errors import InputError

LEARNED_NEURONS = 63  # A learned law's networks are the law, and a wide one costs a proof nothing.


def option(default: object, kind: type, help: str, **rules: object) -> Any:
    """A dataclass field that also describes its flag. `rules` holds `choices` or `limits`."""
    return field(default=default, metadata={"kind": kind, "help": help, **rules})


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    neurons: int = option(
        15, int, f"in each hidden layer of each network; {LEARNED_NEURONS} for --readings", limits=(1, 1024)
    )
    layers: int = option(1, int, "hidden layers", limits=(1, 16))
    affine: bool = option(False, bool, "add an affine term of the inputs")
    passthrough: bool = option(False, bool, "give every layer the inputs too; this includes the affine term")
    init: str = option("curvature", str, "where the kinks start", choices=("curvature", "random"))
    optimizer: str = option("lm", str, "Levenberg-Marquardt or Adam", choices=("lm", "adam"))
    steps: int | None = option(None, int, "least-squares steps (default: by the start)", limits=(0, 10**7))
    restarts: int = option(4, int, "most fresh starts for a descent that looks stuck", limits=(0, 1000))
    learning_rate: float = option(0.01, float, "Adam's first step size", limits=(1e-12, 1e3))
    finish: str = option(
        "auto", str, "how the largest error is lowered", choices=("auto", "exchange", "reweight", "none")
    )
    finish_steps: int | None = option(None, int, "minimax steps (default: by the finish)", limits=(0, 10**7))
    seed: int = option(0, int, "seed of the random start", limits=(0, 2**63 - 1))
    device: str = option("auto", str, "auto takes a GPU where one can pay", choices=("auto", "cpu", "cuda"))

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, rules = getattr(self, spec.name), spec.metadata
            if value is None and spec.default is None:
                continue
            if "choices" in rules and value not in rules["choices"]:
                raise InputError(f"{spec.name} is {value!r}. Use one of: {', '.join(rules['choices'])}.")
            if rules["kind"] is bool and not isinstance(value, bool):
                raise InputError(f"{spec.name} is {value!r}. Give True or False.")
            if "limits" in rules:
                low, high = rules["limits"]
                if not (math.isfinite(value) and low <= value <= high and rules["kind"](value) == value):
                    noun = "a whole number" if rules["kind"] is int else "a number"
                    raise InputError(f"{spec.name} is {value}. Give {noun} from {low:g} to {high:g}.")
                object.__setattr__(self, spec.name, rules["kind"](value))
