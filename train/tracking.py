"""Logging to wandb, in such a way that no failure of it can cost a bundle."""

import logging
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.plots import plot_fits
from icnn_gpu.console import note
from icnn_gpu.process import heavy_imports
from train.metrics import surrogate_table
from train.options import TrainOptions

logger = logging.getLogger(__name__)
MAX_TABLE_ROWS = 10_000  # As many as wandb shows.
PATIENCE = 2.0  # Seconds for which a run that has failed waits for wandb's start.
_LOCAL_MODES = {"offline": "offline", "dryrun": "offline", "disabled": "off"}


def _resolved_settings() -> Any:
    """What wandb makes of its settings files and variables. Unlike `wandb.setup`, this starts no process."""
    # Read on import, before anybody knows whether the run may use the network.
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    from wandb.sdk import wandb_setup

    return wandb_setup.singleton().settings


def _is_logged_in(host: str) -> bool:
    """By wandb's own search for a key, but with no prompt and no call to its server."""
    from wandb.sdk.lib import wbauth

    found = wbauth.authenticate_session(
        host=host, source="icnn-gpu", prompt=False, verify=False, update_session=False
    )
    return found is not None


def wandb_mode(asked: str) -> str:
    """online, offline or off. As in wandb itself, a mode that is asked for overrules the settings."""
    if asked in ("offline", "off"):
        return asked
    try:
        settings = _resolved_settings()
        if asked == "auto" and settings.mode in _LOCAL_MODES:
            return _LOCAL_MODES[settings.mode]
        if _is_logged_in(settings.base_url):
            return "online"
    except Exception as error:  # A malformed key or setting, for one.
        logger.warning("wandb cannot go online, so the run is offline: %s", error)
        return "offline"
    if asked == "online" or settings.sweep_id:
        wish = "--wandb online" if asked == "online" else "The sweep"
        logger.warning(
            "%s needs a key for %s, so the run is offline. Run `wandb login`.", wish, settings.base_url
        )
    return "offline"


@contextmanager
def _harmless(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("wandb could not %s, which does not affect the bundle: %s", what, error)


class Tracker:
    """One wandb run, which starts in the background. Only the first rank may use it."""

    def __init__(self, options: TrainOptions, group: str | None = None) -> None:
        self.options, self._group = options, group
        self._starting: threading.Thread | None = None
        self._run: Any = None
        self._hint = ""
        self._logs_curves = True

    def begin(self) -> None:
        """Returns at once, while wandb launches its process and, if it is online, waits for its server."""
        if self._starting is not None:
            return
        with heavy_imports():
            mode = wandb_mode(self.options.wandb)
            if mode == "offline":
                os.environ["WANDB_ERROR_REPORTING"] = "false"  # Read on import, and by wandb's own process.
            if mode != "off":
                with suppress(Exception):  # The thread meets the same fault, and reports it.
                    import_module("wandb")  # Two threads that import packages at once can trip each other.
        modes = {"online": ["online", "offline"], "offline": ["offline"], "off": []}[mode]
        self._starting = threading.Thread(target=self._start_any, args=[modes], name="wandb", daemon=True)
        self._starting.start()

    def wait(self) -> bool:
        """Whether there is a run."""
        self.begin()
        assert self._starting is not None
        self._starting.join()
        if self._hint:
            note(self._hint)
            self._hint = ""
        return self._run is not None

    def _start_any(self, modes: list[str]) -> None:
        for mode in modes:
            with _harmless(f"start an {mode} run"):
                self._start(mode)
                return

    def _start(self, mode: str) -> None:
        if mode == "offline":
            os.environ["WANDB_ERROR_REPORTING"] = "false"
        import wandb

        # Describing the machine can mean asking a cloud's metadata server.
        local = {"x_disable_stats": True, "x_disable_meta": True, "x_disable_machine_info": True}
        settings = wandb.Settings(
            silent=True, console="off", init_timeout=30, **(local if mode == "offline" else {})
        )
        self._run = run = wandb.init(
            project=self.options.project,
            group=self._group,
            config=asdict(self.options),
            mode=mode,
            settings=settings,
        )
        where = (
            f"offline; upload it with `wandb sync {Path(run.dir).parent}`"
            if mode == "offline"
            else f"at {run.url}"
        )
        self._hint = f"The wandb run is {where}"

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        if self._logs_curves and self.wait():
            self._logs_curves = False  # One warning is enough.
            with _harmless("log the curves"):
                self._run.log({name: value for name, value in metrics.items() if name != "epoch"}, step=step)
                self._logs_curves = True

    def log_result(self, bundle: Bundle, path: Path, metrics: Mapping[str, float]) -> None:
        if not self.wait():
            return
        import wandb

        with _harmless("log the result"), tempfile.TemporaryDirectory() as folder:
            self._run.log(dict(metrics))
            self._run.log_artifact(str(path), name="bundle", type="model")
            columns, rows = surrogate_table(bundle)
            plot_fits(bundle, picture := Path(folder) / "worst_fits.png")
            table = wandb.Table(columns=columns, data=rows[:MAX_TABLE_ROWS])
            self._run.log({"surrogates": table, "worst_fits": wandb.Image(str(picture))})

    def close(self, failed: bool) -> None:
        if self._starting is not None:
            self._starting.join(PATIENCE)
        if self._run is not None:
            with _harmless("finish the run"):
                self._run.finish(exit_code=int(failed))
