"""One training run, from options to files."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.places import CHECKPOINTS, default_bundle_path
from icnn_gpu.bundle.plots import plot_fits, require_picture_name
from icnn_gpu.bundle.storage import save_bundle, save_planes
from icnn_gpu.console import note
from icnn_gpu.errors import InputError
from icnn_gpu.files import require_writable
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import case_for
from icnn_gpu.gas.load import load_case
from icnn_gpu.process import heavy_imports
from train.metrics import bundle_metrics
from train.options import INPUT_FILES, TrainOptions
from train.tracking import Tracker


@dataclass(frozen=True)
class Trained:
    bundle: Bundle
    path: Path | None  # None on the ranks that write nothing.
    metrics: dict[str, float]


def _bundle_path(options: TrainOptions, case: Case | None) -> Path:
    if options.out:
        return Path(options.out)
    path = (
        default_bundle_path(case, options.problem, learned=bool(options.readings))
        if case
        else CHECKPOINTS / f"{Path(str(options.samples)).stem}.safetensors"
    )
    # The agents of a wandb sweep may share a folder.
    return (
        path.with_stem(f"{path.stem}-{os.environ.get('WANDB_RUN_ID')}")
        if "WANDB_SWEEP_ID" in os.environ
        else path
    )


def _require_outputs(options: TrainOptions, path: Path) -> None:
    taken = {Path(given).resolve() for name in INPUT_FILES if (given := getattr(options, name))}
    for output in (Path(each) for each in (path, options.planes, options.plot) if each):
        if output.resolve() in taken:
            raise InputError(f"{output} is already an input or an output of this run. Choose another name.")
        taken.add(output.resolve())
        try:
            require_writable(output)
        except InputError as error:
            if options.out or output != path:
                raise
            raise InputError(f"{error} Name the bundle with --out.") from error
    if options.plot:
        require_picture_name(options.plot)


def run_training(options: TrainOptions, group: str | None = None) -> Trained:
    case = (
        load_case(options.case, scenario=options.scenario, supplies=options.supplies, strict=options.strict)
        if options.case
        else None
    )
    for warning in case.warnings if case else ():
        note(f"warning: {warning}")
    path = _bundle_path(options, case)
    _require_outputs(options, path)

    # torch and Lightning take seconds to load, so mistakes are reported before each.
    with heavy_imports():
        from train.jobs import placed_job

    began = time.perf_counter()
    job, choice = placed_job(options, case)
    preparing, tracker, failed = time.perf_counter() - began, Tracker(options, group), True
    try:
        # Only Lightning can tell which of several ranks is the first, and a checkpoint may yet be refused.
        if options.ranks == 1 and not options.resume:
            tracker.begin()
        with heavy_imports():
            from train.callbacks import Checkpoint
            from train.trainer import fit_with_lightning

        checkpoint = Checkpoint(
            path.with_name(f"{path.name}.resume"), job, options, options.checkpoint_seconds
        )
        began = time.perf_counter() - preparing
        bundle, writes = fit_with_lightning(job, options, choice, tracker, checkpoint)
        metrics = bundle_metrics(
            bundle, case and case_for(case, options.problem), time.perf_counter() - began
        )
        if writes:
            save_bundle(bundle, path)
            checkpoint.path.unlink(missing_ok=True)
            if options.planes:
                save_planes(bundle, options.planes)
            if options.plot:
                plot_fits(bundle, options.plot)
            tracker.log_result(bundle, path, metrics)
        failed = False
    finally:
        tracker.close(failed)
    return Trained(bundle, path if writes else None, metrics)


def train(options: TrainOptions) -> Bundle:
    """Do what `icnn-gpu train` does, and return the bundle that it wrote."""
    return run_training(options).bundle
