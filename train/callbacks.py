"""Checkpoints that hold every rank's networks, the curves for wandb, and a progress bar."""

import hashlib
import logging
import time
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import rank_zero_only
from torch import Tensor
from tqdm import tqdm

from icnn_gpu.bundle.data import CUSTOM, LEARNED
from icnn_gpu.errors import InputError
from icnn_gpu.files import write_atomically
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.schedule import Schedule
from train.tracking import Tracker

logger = logging.getLogger(__name__)
CHECKPOINT_VERSION = "2"
# What still serves of the state of format 1.
FIRST_STATE = ("parameters", "best", "moments")
WORK_PER_SAVE = 20  # Training runs at least this many times as long as the last save took.


def _digest(text: str, tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for _, tensor in sorted(tensors.items()):
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


class Checkpoint(Callback):
    """Any number of ranks can resume from it, since it has one row for each network."""

    def __init__(self, path: Path, job: Job, options: FitOptions, seconds: float) -> None:
        self.path, self._seconds, self._due = path, seconds, time.monotonic() + seconds
        # Only what differs from the defaults, so that a later option leaves the digest as it is.
        changed = {
            spec.name: getattr(options, spec.name)
            for spec in fields(FitOptions)
            if getattr(options, spec.name) != spec.default and spec.name != "device"
        }
        # A formula's domains follow from its case, but their last digits may differ between releases.
        data = {} if job.law not in (CUSTOM, LEARNED) else job.target.given_data()
        self._run = _digest(repr((changed, job.ids, job.fingerprint, job.tolerance, job.target.signs)), data)

    def load(self, schedule: Schedule, shape: tuple[int, int]) -> tuple[int, dict[str, Tensor]]:
        """The number of rounds done, and the state after them. `shape` is that of the run's parameters."""
        remedy = "Leave out --resume to start again."
        try:
            with safetensors.safe_open(self.path, "pt") as file:
                about, state = file.metadata(), {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            if about["format_version"] not in ("1", CHECKPOINT_VERSION) or about["checksum"] != _digest(
                about["steps"], state
            ):
                raise ValueError("its version or checksum is wrong")
        except (safetensors.SafetensorError, OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.path} is not a usable checkpoint ({error}). {remedy}") from error
        # The digest of format 1 covers those last digits, so there only the networks' number and size tell.
        is_first = about["format_version"] == "1"
        if state["best"].shape != shape if is_first else about.get("run") != self._run:
            raise InputError(
                f"{self.path} is from a run with other options or data. Repeat that command. {remedy}"
            )
        if is_first:  # It counted single steps.
            return schedule.rounds_within(int(about["steps"])), {
                name: state[name] for name in FIRST_STATE if name in state
            }
        return int(about["steps"]), state

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any, **__: Any) -> None:
        began = time.monotonic()
        if not trainer.strategy.broadcast(began >= self._due):
            return
        state, steps = pl_module.gathered_state(), str(pl_module.steps_done)
        if trainer.is_global_zero:
            about = {
                "format_version": CHECKPOINT_VERSION,
                "run": self._run,
                "steps": steps,
                "checksum": _digest(steps, state),
            }
            try:
                write_atomically(self.path, safetensors.torch.save(state, about))
            except InputError as error:
                logger.warning("Training goes on without a checkpoint. %s", error)
        self._due = time.monotonic() + (
            self._seconds and max(self._seconds, WORK_PER_SAVE * (time.monotonic() - began))
        )


class CurveLogger(Logger):
    """Hands the first rank's curves to the tracker, so that the others neither import wandb nor warn."""

    def __init__(self, tracker: Tracker) -> None:
        super().__init__()
        self._tracker = tracker

    @property
    def name(self) -> str:
        return self._tracker.options.project

    @property
    def version(self) -> str:
        return ""

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The run starts with all options as its config."""

    @rank_zero_only
    def save(self) -> None:
        """Lightning calls this before the first step, so the run's hint precedes the progress bar."""
        self._tracker.wait()

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._tracker.log_metrics(metrics, step)


class ProgressBar(Callback):
    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        label, total = f"{len(module.job.ids)} surrogates", len(module.fit.schedule)
        self._bar = tqdm(
            desc=label,
            total=total,
            initial=module.steps_done,
            unit="step",
            disable=not trainer.is_global_zero,
        )

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        self._bar.set_postfix(
            error=f"{float(trainer.callback_metrics.get('train/max_error', 0)):.2e}", refresh=False
        )
        self._bar.update()

    def on_train_end(self, *_: Any) -> None:
        self._bar.close()
