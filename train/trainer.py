"""Running a job through a Lightning trainer."""

import logging
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lightning.pytorch import Callback, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.console import note
from icnn_gpu.fitting.export import export_bundle
from icnn_gpu.fitting.fit import layout_for
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.placement import announcement
from icnn_gpu.fitting.schedule import schedule_for
from icnn_gpu.kernels.devices import Choice
from train.callbacks import Checkpoint, CurveLogger, ProgressBar
from train.module import IndependentShards, SurrogateModule
from train.options import TrainOptions
from train.tracking import Tracker


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Its banners and hints are about parameters, optimisers and loaders, of which there are none here."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _environment(options: TrainOptions) -> LightningEnvironment | None:
    """Lightning takes any SLURM job's tasks for the ranks. That is right only if there is one for each."""
    ranks = options.ranks
    detected = ranks > 1 and (
        os.environ.get("SLURM_NTASKS", str(ranks)) == str(ranks) or "TORCHELASTIC_RUN_ID" in os.environ
    )
    return None if detected else LightningEnvironment()


def fit_with_lightning(
    job: Job, options: TrainOptions, choice: Choice, tracker: Tracker, checkpoint: Checkpoint
) -> tuple[Bundle, bool]:
    """The bundle of all ranks, and whether this is the first rank, which is to write it."""
    ranks, device = options.ranks, choice.device
    module = SurrogateModule(job, options)
    if options.resume:
        if checkpoint.path.exists():
            layout = layout_for(job.target, options, job.counts)
            saved = checkpoint.load(
                schedule_for(job.target, options, layout), (len(job.ids), layout.parameter_count)
            )
            module = SurrogateModule(job, options, *saved)
        note(
            f"Resuming after step {module.steps_done}."
            if module.steps_done
            else "No checkpoint: starting afresh."
        )
    callbacks: list[Callback] = [ProgressBar(), checkpoint]
    on_interrupt = signal.getsignal(signal.SIGINT)
    with _quiet_lightning():
        trainer = Trainer(
            accelerator=device.type,
            devices=[device.index] if ranks == 1 and device.type == "cuda" else options.devices,
            num_nodes=options.nodes,
            strategy=IndependentShards() if ranks > 1 else "auto",
            plugins=_environment(options),
            max_epochs=1,
            logger=CurveLogger(tracker),
            log_every_n_steps=1,
            callbacks=callbacks,
            use_distributed_sampler=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        if trainer.is_global_zero:
            note(announcement(choice))
        try:
            trainer.fit(module)
        except SystemExit as exit:  # What Lightning makes of Ctrl-C and SIGTERM.
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from exit
    return export_bundle(job, module.gathered_result(), options), trainer.is_global_zero
