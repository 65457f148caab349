"""Logging to wandb, in such a way that no failure of it can cost a bundle."""

import logging
import netrc
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import rank_zero_only

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.plots import plot_fits
from icnn_gpu.console import note
from train.metrics import surrogate_table
from train.options import TrainOptions

logger = logging.getLogger(__name__)
MAX_TABLE_ROWS = 10_000  # As many as wandb shows.


def _is_logged_in() -> bool:
    """Judged from this machine alone: wandb itself would prompt, or ask its server."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    try:
        return host in netrc.netrc(os.environ.get("NETRC")).hosts
    except (OSError, netrc.NetrcParseError):
        return False


def wandb_mode(asked: str) -> str:
    """online, offline or off."""
    if asked == "auto":
        asked = {"disabled": "off", "offline": "offline", "dryrun": "offline"}.get(
            os.environ.get("WANDB_MODE", ""), "online"
        )
    return "offline" if asked == "online" and not _is_logged_in() else asked


@contextmanager
def _harmless(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("wandb could not %s, which does not affect the bundle: %s", what, error)


class Tracker(Logger):
    """One wandb run. Only the first rank starts it."""

    def __init__(self, options: TrainOptions, group: str | None = None) -> None:
        super().__init__()
        self._options, self._group = options, group
        self._modes_left = {"online": ["online", "offline"], "offline": ["offline"], "off": []}[
            wandb_mode(options.wandb)
        ]
        self._run: Any = None
        self._logs_curves = True

    @property
    def name(self) -> str:
        return self._options.project

    @property
    def version(self) -> str:
        return ""

    def _started(self) -> bool:
        while self._run is None and self._modes_left:
            mode = self._modes_left.pop(0)
            with _harmless(f"start an {mode} run"):
                self._run = self._start(mode)
        return self._run is not None

    def _start(self, mode: str) -> Any:
        if mode == "offline":
            os.environ["WANDB_ERROR_REPORTING"] = "false"  # Read on import, and by wandb's own process.
        import wandb

        # Describing the machine can mean asking a cloud's metadata server.
        local = {"x_disable_stats": True, "x_disable_meta": True, "x_disable_machine_info": True}
        settings = wandb.Settings(
            silent=True, console="off", init_timeout=30, **(local if mode == "offline" else {})
        )
        config = asdict(self._options)
        run = wandb.init(project=self.name, group=self._group, config=config, mode=mode, settings=settings)
        where = (
            f"offline; upload it with `wandb sync {Path(run.dir).parent}`"
            if mode == "offline"
            else f"at {run.url}"
        )
        note(f"The wandb run is {where}")
        return run

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The run starts with all options as its config."""

    @rank_zero_only
    def save(self) -> None:
        """Lightning calls this before the first step, so the run's hint precedes the progress bar."""
        self._started()

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        if self._logs_curves and self._started():
            self._logs_curves = False  # One warning is enough.
            with _harmless("log the curves"):
                self._run.log({name: value for name, value in metrics.items() if name != "epoch"}, step=step)
                self._logs_curves = True

    def log_result(self, bundle: Bundle, path: Path, metrics: Mapping[str, float]) -> None:
        if not self._started():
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
        if self._run is not None:
            with _harmless("finish the run"):
                self._run.finish(exit_code=int(failed))
