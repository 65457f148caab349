"""Running a sweep without a server: Optuna chooses the trials, and a journal file makes it resumable."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState

from icnn_gpu.bundle.places import CHECKPOINTS
from icnn_gpu.console import Exit, format_table, note, printable
from icnn_gpu.errors import InputError
from icnn_gpu.files import require_writable, write_atomically, write_csv
from train.options import options_from
from train.run import Trained, run_training
from train.sweep_file import Sweep, read_sweep

DEFAULT_TRIALS = 20
BEST = "best.safetensors"


def _study(sweep: Sweep, folder: Path, seed: int = 0) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    journal = str(folder / "journal.log")
    storage = JournalStorage(JournalFileBackend(journal, JournalFileOpenLock(journal)))
    bayes = sweep.method == "bayes"
    sampler = (
        optuna.samplers.TPESampler(seed=seed, n_startup_trials=5)
        if bayes
        else optuna.samplers.RandomSampler(seed)
    )
    return optuna.create_study(
        storage=storage,
        sampler=sampler,
        study_name="sweep",
        direction="minimize" if sweep.goal == "minimize" else "maximize",
        load_if_exists=True,
    )


def _trial_path(folder: Path, number: int) -> Path:
    return folder / f"trial-{number}.safetensors"


def _ranked_by(sweep: Sweep, study: optuna.Study) -> str:
    """The error at the training samples rewards fitting their noise. The held-out one does not."""
    measured = [trial.user_attrs["metrics"] for trial in study.trials if "metrics" in trial.user_attrs]
    held_out = bool(measured) and all("held_out_error" in metrics for metrics in measured)
    return "held_out_error" if held_out and sweep.metric == "relative_error" else sweep.metric


def _metrics_of(trained: Trained) -> dict[str, float]:
    """With more than two inputs, planes are not counted, and 0 would pass for the smallest."""
    metrics = trained.metrics
    return (
        metrics
        if trained.bundle.has_planes
        else {name: metrics[name] for name in metrics if name != "planes"}
    )


def _size(trial: optuna.trial.FrozenTrial) -> tuple[float, float]:
    metrics = trial.user_attrs.get("metrics", {})
    return metrics.get("planes", math.inf), metrics.get("neurons_used", math.inf)


def _work(sweep: Sweep, folder: Path, trials: int, seed: int) -> None:
    study = _study(sweep, folder, seed)
    for _ in range(trials):
        trial = study.ask()
        chosen = sweep.suggest(trial)
        trial.set_user_attr("chosen", chosen)
        note(f"Trial {trial.number}: {', '.join(f'{name} {value}' for name, value in chosen.items())}")
        flags = (
            sweep.fixed
            | chosen
            | {"out": str(_trial_path(folder, trial.number)), "devices": "1", "nodes": "1"}
        )
        config = flags.pop("config", None)
        try:
            metrics = _metrics_of(run_training(options_from(flags, config), group=folder.resolve().name))
            if sweep.metric not in metrics:
                raise InputError(f"This run has no {sweep.metric}. Choose another metric.")
        except Exception as error:  # One trial's failure, even a lack of memory, must not end the sweep.
            note(f"Trial {trial.number} failed: {error}")
            trial.set_user_attr("fault", str(error))
            study.tell(trial, state=TrialState.FAIL)
        else:
            trial.set_user_attr("metrics", metrics)
            study.tell(trial, metrics[_ranked_by(sweep, study)])


def _finished(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    return [
        trial for trial in study.trials if trial.state == TrialState.COMPLETE or "fault" in trial.user_attrs
    ]


def _prepare(study: optuna.Study, sweep: Sweep, folder: Path, trials: int | None) -> int:
    """Queue what a grid or a killed run leaves to do, and return the number of trials to go."""
    identity = repr((sweep.method, sweep.metric, sweep.goal, sweep.fixed, sweep.varied))
    if study.user_attrs.get("sweep", identity) != identity:
        raise InputError(f"{folder} holds a sweep with other settings. Choose another folder with --out.")
    study.set_user_attr("sweep", identity)
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
        study.enqueue_trial(trial.system_attrs.get("fixed_params", trial.params))
    wanted = trials or sweep.run_cap or DEFAULT_TRIALS
    if sweep.method == "grid":
        grid = sweep.grid()[: trials or sweep.run_cap]
        wanted, queued = len(grid), [trial.system_attrs.get("fixed_params") for trial in study.trials]
        for point in grid:
            if point not in queued:
                study.enqueue_trial(point)
    return max(wanted - len(_finished(study)), 0)


def run_sweep(file: str, trials: int | None, out: str | None, workers: int) -> int:
    if workers < 1 or (trials is not None and trials < 1):
        raise InputError("--trials and --workers must be 1 or more.")
    sweep, folder = read_sweep(file), Path(out) if out else CHECKPOINTS / Path(file).stem
    require_writable(folder / BEST)
    study = _study(sweep, folder)
    left, seed = _prepare(study, sweep, folder, trials), len(study.trials)
    workers = min(workers, left)
    if workers > 1:
        with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
            shares = [len(range(worker, left, workers)) for worker in range(workers)]
            for job in [pool.submit(_work, sweep, folder, share, seed + n) for n, share in enumerate(shares)]:
                job.result()
    else:
        _work(sweep, folder, left, seed)
    _report(study, sweep, folder)
    return Exit.SUCCESS


def _report(study: optuna.Study, sweep: Sweep, folder: Path) -> None:
    finished = _finished(study)
    metric = _ranked_by(sweep, study)
    measured = {name for trial in finished for name in trial.user_attrs.get("metrics", {})}
    sampled = bool(measured) and "pressure_error" not in measured
    sizes = ["planes"] * ("planes" in measured or not measured) + ["neurons_used"] * sampled
    shown = list(dict.fromkeys([*sizes, "relative_error", metric]))
    if sampled and metric == "relative_error":
        note(
            "warning: the samples are too few for a held-out error, so this ranking rewards fitting their "
            "noise. Add samples."
        )
    rows = [
        [
            trial.number,
            *trial.user_attrs["chosen"].values(),
            *map(trial.user_attrs.get("metrics", {}).get, shown),
            trial.user_attrs.get("fault"),
        ]
        for trial in sorted(finished, key=_size)
    ]
    header = ["trial", *sweep.varied, *shown, "failure"]
    write_csv(folder / "trials.csv", header, rows)
    print(printable(format_table(header, rows)))
    complete = [trial for trial in finished if trial.state == TrialState.COMPLETE]
    if not complete:
        raise InputError(f"{sweep.file}: every trial failed. Correct it, and choose a new folder with --out.")
    sign = 1 if sweep.goal == "minimize" else -1

    def rank(trial: optuna.trial.FrozenTrial) -> tuple[float, ...]:
        """Among equally good trials, a smaller one means fewer binaries."""
        return sign * float(f"{trial.user_attrs['metrics'][metric]:.6g}"), *_size(trial)

    best = min(complete, key=rank)
    try:
        write_atomically(folder / BEST, _trial_path(folder, best.number).read_bytes())
    except OSError as error:
        raise InputError(
            f"The bundle of the best trial is gone ({error}). Choose a new folder with --out."
        ) from error
    value = best.user_attrs["metrics"][metric]
    print(printable(f"Wrote {folder / BEST}: trial {best.number}, with {metric} {value:.4g}."))
