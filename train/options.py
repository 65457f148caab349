"""The options of a training run, from flags or YAML. This module imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, fields
from pathlib import Path
from typing import Any

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.options import LEARNED_NEURONS, FitOptions, option
from icnn_gpu.gas.readers.numbers import parse_number
from icnn_gpu.gas.readers.settings import read_yaml, require_known, setting_name

INPUT_FILES = ("case", "samples", "readings", "scenario", "supplies")
_NOTHING = ("", "none", "null", "~")
_FLAGS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True, kw_only=True)
class TrainOptions(FitOptions):
    case: str | None = option(None, str, "a built-in name, a folder or a file")
    scenario: str | None = option(None, str, "the nomination of a GasLib network")
    supplies: str | None = option(None, str, "a CSV to lay over the case's supplies")
    readings: str | None = option(None, str, "a CSV of pipe, flow, p_from and p_to to learn the laws from")
    strict: bool = option(False, bool, "treat the warnings about the case and the readings as errors")
    problem: str = option(
        "operation",
        str,
        "design adds the diameter as an input",
        choices=("operation", "design", "expansion", "sizing"),
    )
    tolerance: float | None = option(
        None, float, "fewest neurons that meet this error, in bar or the samples' unit", limits=(1e-30, 1e30)
    )
    samples: str | None = option(None, str, "a CSV of samples to fit, instead of a case")
    inputs: str | None = option(None, str, "the samples' input columns, as a,b,c (default: all others)")
    value: str | None = option(None, str, "the samples' value column (default: value, or the last)")
    shape: str = option(
        "convex", str, "of the sampled functions", choices=("convex", "concave", "convex+concave")
    )
    out: str | None = option(None, str, "the bundle to write (default: in the cache or checkpoints/)")
    planes: str | None = option(None, str, "also write the hyperplanes to this JSON file")
    plot: str | None = option(None, str, "also draw the worst fits into this PNG, SVG or PDF file")
    wandb: str = option(
        "auto", str, "auto is online only if you are logged in", choices=("auto", "online", "offline", "off")
    )
    project: str = option("icnn-gpu", str, "the wandb project")
    resume: bool = option(False, bool, "go on from the checkpoint beside the bundle, if there is one")
    checkpoint_seconds: float = option(2.0, float, "least time between checkpoints", limits=(0, 1e9))
    devices: int = option(1, int, "GPUs, or CPU processes, on each machine", limits=(1, 1024))
    nodes: int = option(1, int, "machines", limits=(1, 4096))

    @property
    def ranks(self) -> int:
        return self.devices * self.nodes

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.case is None) == (self.samples is None):
            raise InputError("Give either --case or --samples. For a first run: --case belgium-meshed.")
        if self.readings and not self.case:
            raise InputError("--readings belong to the pipes of a case. Give --case in place of --samples.")


OPTIONS = {spec.name: spec for spec in fields(TrainOptions)}


def _typed(spec: Field, text: object, place: object) -> object:
    kind, choices = spec.metadata["kind"], spec.metadata.get("choices")
    if not isinstance(text, str):
        raise InputError(f"{place}: {spec.name} holds several values. Give one, or use `icnn-gpu sweep`.")
    word = text.strip().lower()
    if choices:
        return "off" if "off" in choices and _FLAGS.get(word) is False else word or spec.default
    if word in _NOTHING:
        return spec.default
    if kind is bool and word not in _FLAGS:
        raise InputError(f"{place}: {spec.name} is {text!r}. Write true or false.")
    try:
        if kind in (int, float):
            return int(word) if word.isascii() and word.isdigit() else parse_number(word)
    except ValueError as error:
        raise InputError(f"{place}: {spec.name} {error}") from None
    return _FLAGS[word] if kind is bool else text


def typed_settings(settings: Mapping[str, Any], place: object) -> dict[str, Any]:
    """Options from text. Sections and dotted prefixes, as in `model.neurons`, only group them."""
    typed: dict[str, Any] = {}
    for key, text in settings.items():
        name = setting_name(key.rpartition(".")[2])
        if isinstance(text, Mapping):
            found = typed_settings(text, place)
        else:
            require_known({name: text}, OPTIONS, place)
            found = {name: _typed(OPTIONS[name], text, place)}
        if repeated := typed.keys() & found.keys():
            raise InputError(f"{place}: {min(repeated)} is set twice. Keep one.")
        typed |= found
    return typed


def with_files_beside(settings: dict[str, Any], config: str | Path) -> dict[str, Any]:
    """An input that is not found from the working folder is looked for beside the file that names it."""
    beside = {name: Path(config).parent / settings[name] for name in INPUT_FILES if settings.get(name)}
    return settings | {
        name: str(path)
        for name, path in beside.items()
        if path.exists() and not Path(settings[name]).exists()
    }


def options_from(flags: Mapping[str, str], config: str | None = None) -> TrainOptions:
    """Flags take precedence over the config file."""
    stored = with_files_beside(typed_settings(read_yaml(config), config), config) if config else {}
    given = typed_settings(flags, "the command line")
    usual: dict[str, Any] = {"neurons": LEARNED_NEURONS} if (stored | given).get("readings") else {}
    try:
        return TrainOptions(**usual | stored | given)
    except InputError as error:
        culprit = str(error).partition(" ")[0]
        raise InputError(
            f"{config}: {error}" if culprit in stored.keys() - given.keys() else str(error)
        ) from None
