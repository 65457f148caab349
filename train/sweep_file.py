"""A sweep in wandb's own format, as a search space for Optuna."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import optuna

from icnn_gpu.console import note
from icnn_gpu.errors import InputError
from icnn_gpu.gas.readers.numbers import parse_number
from icnn_gpu.gas.readers.settings import read_yaml, require_known
from train.flags import parse_flags
from train.metrics import METRICS
from train.options import OPTIONS, typed_settings, with_files_beside

KEYS = (
    "program",
    "command",
    "name",
    "description",
    "project",
    "entity",
    "method",
    "metric",
    "parameters",
    "run_cap",
    "early_terminate",
)
METHODS = ("grid", "random", "bayes")
# For each: whether it is even on a log scale, and whether min and max are themselves logarithms.
DISTRIBUTIONS = {
    **dict.fromkeys(("uniform", "int_uniform", "q_uniform"), (False, False)),
    **dict.fromkeys(("log_uniform_values", "q_log_uniform_values"), (True, False)),
    **dict.fromkeys(("log_uniform", "q_log_uniform"), (True, True)),
}
LARGEST_GRID = 100_000


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool
    step: float | None

    def suggest(self, trial: optuna.Trial, name: str) -> str:
        room = 0.499 if self.step == 1 and not self.log else 0  # So that the ends are as likely as the rest.
        value = trial.suggest_float(name, self.low - room, self.high + room, log=self.log)
        return f"{round(value / self.step) * self.step if self.step else value:.12g}"


@dataclass(frozen=True)
class Sweep:
    file: str
    method: str
    metric: str
    goal: str
    run_cap: int | None
    fixed: dict[str, str]
    varied: dict[str, list[str] | Range]

    def suggest(self, trial: optuna.Trial) -> dict[str, str]:
        return {
            name: space.suggest(trial, name)
            if isinstance(space, Range)
            else str(trial.suggest_categorical(name, space))
            for name, space in self.varied.items()
        }

    def grid(self) -> list[dict[str, str]]:
        axes = [space for space in self.varied.values() if isinstance(space, list)]
        if math.prod(map(len, axes)) > LARGEST_GRID:
            raise InputError(
                f"{self.file}: the grid has over {LARGEST_GRID:,} points. Use method random or bayes."
            )
        return [dict(zip(self.varied, values, strict=True)) for values in itertools.product(*axes)]


def _mapping(value: object, place: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place} must hold `name: value` lines. See configs/sweep.yaml.")
    return value


def _number(rules: Mapping[str, Any], key: str, place: str) -> float:
    try:
        return parse_number(str(rules.get(key, "")))
    except ValueError as error:
        raise InputError(f"{place}: {key} {error}") from None


def _choice(rules: Mapping[str, Any], key: str, default: str, choices: tuple[str, ...], place: str) -> str:
    value = str(rules.get(key, default)).lower()
    if value not in choices:
        raise InputError(f"{place}: {key} is {value!r}. Use one of: {', '.join(choices)}.")
    return value


def _space(name: str, rules: Mapping[str, Any], is_grid: bool, place: str) -> list[str] | Range:
    require_known(rules, ("value", "values", "min", "max", "q", "distribution"), place)
    if "value" in rules or "values" in rules:
        values = [rules["value"]] if "value" in rules else rules["values"]
        if not (isinstance(values, list) and values and all(isinstance(value, str) for value in values)):
            raise InputError(f"{place}: give one plain `value`, or a list of plain `values`.")
        return list(dict.fromkeys(values))
    low, high = _number(rules, "min", place), _number(rules, "max", place)
    whole = name in OPTIONS and OPTIONS[name].metadata["kind"] is int
    distribution = _choice(
        rules, "distribution", "int_uniform" if whole else "uniform", tuple(DISTRIBUTIONS), place
    )
    log, exponents = DISTRIBUTIONS[distribution]
    low, high = (math.exp(min(limit, 700)) if exponents else limit for limit in (low, high))
    step = _number(rules, "q", place) if "q" in rules else 1 if whole or distribution[0] in "qi" else None
    if low > high or (log and low <= 0) or (step is not None and step <= 0):
        raise InputError(f"{place}: min must not exceed max, and q and a log range must be positive.")
    if not is_grid:
        return Range(low, high, log, step)
    if log or not step or (high - low) / step > LARGEST_GRID:
        raise InputError(f"{place}: a grid needs `values`, or a short range of whole numbers.")
    return [f"{low + step * index:.12g}" for index in range(int((high - low) / step + 1e-9) + 1)]


def _leaves(parameters: object, place: str) -> Iterator[tuple[str, Mapping[str, Any], str]]:
    for name, rules in _mapping(parameters, place).items():
        rules = _mapping(rules, f"{place}, {name}")
        if "parameters" in rules:
            yield from _leaves(rules["parameters"], f"{place}, {name}")
        else:
            yield name.rpartition(".")[2], rules, f"{place}, {name}"


def read_sweep(file: str) -> Sweep:
    settings = read_yaml(file)
    require_known(settings, KEYS, file)
    if "early_terminate" in settings:
        note(f"warning: {file}: early_terminate is left to a wandb server. Here every trial runs to its end.")
    method = _choice(settings, "method", "", METHODS, file)
    metric = _mapping(settings.get("metric", {}), f"{file}, metric")
    # Flags in the command hold for every trial, as they do under `wandb agent`.
    words = [str(word) for word in settings.get("command", []) if not str(word).startswith("${")]
    fixed = parse_flags(list(itertools.dropwhile(lambda word: not word.startswith("--"), words)))
    fixed |= {"project": settings["project"]} if "project" in settings else {}
    varied = {}
    for name, rules, place in _leaves(settings.get("parameters"), f"{file}, parameters"):
        require_known({name: rules}, ("config", *OPTIONS), place)
        space = _space(name, rules, method == "grid", place)
        if isinstance(space, list) and len(space) == 1:
            fixed[name] = space[0]
        else:
            varied[name] = space
    typed_settings({name: text for name, text in fixed.items() if name != "config"}, file)
    return Sweep(
        file,
        method,
        _choice(metric, "name", METRICS[0], METRICS, f"{file}, metric"),
        _choice(metric, "goal", "minimize", ("minimize", "maximize"), f"{file}, metric"),
        int(_number(settings, "run_cap", file)) if "run_cap" in settings else None,
        with_files_beside(fixed, Path(file)),
        varied,
    )
