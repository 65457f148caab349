"""Training with Lightning and wandb. `icnn-gpu train --help` lists the options."""

from typing import TYPE_CHECKING

from icnn_gpu.lazy import lazy_exports

if TYPE_CHECKING:
    from train.options import TrainOptions
    from train.run import train

__all__ = ["TrainOptions", "train"]

__getattr__ = lazy_exports(__name__, {"TrainOptions": "options", "train": "run"})
