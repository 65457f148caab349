"""The LightningModule: each rank fits its own share of the networks."""

from typing import Any

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor

from icnn_gpu.fitting.fit import Fit, Fitted
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.nets.networks import Networks


class IndependentShards(DDPStrategy):
    """The networks share no parameters, so there are no gradients to average."""

    def configure_ddp(self) -> None:
        return


class SurrogateModule(LightningModule):
    """A batch is the number of a round, which all networks take together."""

    def __init__(
        self, job: Job, options: FitOptions, steps_done: int = 0, saved: dict[str, Tensor] | None = None
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.job, self.options, self.steps_done, self._saved = job, options, steps_done, saved or {}

    def setup(self, stage: str) -> None:
        total, ranks = len(self.job.target), self.trainer.world_size
        rows = slice(total * self.global_rank // ranks, total * (self.global_rank + 1) // ranks)
        self.fit = Fit(
            self.job.target, self.options, self.trainer.strategy.root_device, self.job.counts, rows
        )
        if self._saved:
            self.fit.resume({name: tensor[rows] for name, tensor in self._saved.items()})

    def configure_optimizers(self) -> None:
        return

    def train_dataloader(self) -> range:
        return range(self.steps_done, len(self.fit.schedule))

    def training_step(self, step: int) -> None:
        self.fit.step(step)
        self.steps_done = step + 1
        # Errors are in units of half of each function's range.
        loss, error = (
            torch.cat(self._from_all_ranks(self.fit.state[name].cpu())) for name in ("loss", "error")
        )
        if len(loss):
            curves = {"loss": loss.mean(), "median_error": error.median(), "max_error": error.max()}
            self.log_dict(
                {"step": float(step), **{f"train/{name}": float(v) for name, v in curves.items()}},
                batch_size=1,
            )

    def _from_all_ranks(self, value: Any) -> list[Any]:
        values = [value] * self.trainer.world_size
        if self.trainer.world_size > 1:
            torch.distributed.all_gather_object(values, value)
        return values

    def gathered_state(self) -> dict[str, Tensor]:
        shards = self._from_all_ranks({name: tensor.cpu() for name, tensor in self.fit.state.items()})
        return {name: torch.cat([shard[name] for shard in shards]) for name in self.fit.state}

    def gathered_result(self) -> Fitted:
        """That of all ranks, on this rank's device."""
        convex, concave, held_out = self.fit.result()
        shards = self._from_all_ranks((convex.map(Tensor.cpu), concave.map(Tensor.cpu), held_out.cpu()))
        *parts, errors = zip(*shards, strict=True)
        device = self.trainer.strategy.root_device
        convex, concave = (Networks.concatenate(each).map(lambda tensor: tensor.to(device)) for each in parts)
        return Fitted(convex, concave, torch.cat(errors).to(device))
