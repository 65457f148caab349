"""Targets as the networks see them: with inputs and values scaled to [−1, 1]."""

from dataclasses import dataclass, replace

from torch import Tensor

from icnn_gpu.fitting.layout import Layout
from icnn_gpu.fitting.targets import Target
from icnn_gpu.nets.samples import Samples


@dataclass(frozen=True)
class Batch:
    layout: Layout
    target: Target
    counts: Tensor  # (targets, networks): how many neurons each network may use
    offset: Tensor  # (targets,) the middle of each target's values
    gain: Tensor  # (targets,) half of their range

    def __len__(self) -> int:
        return len(self.target)

    def __getitem__(self, rows: slice | Tensor) -> "Batch":
        return Batch(self.layout, self.target[rows], self.counts[rows], self.offset[rows], self.gain[rows])

    @property
    def centre(self) -> Tensor:
        return self.target.domain.mean(dim=2)

    @property
    def radius(self) -> Tensor:
        return self.target.domain.diff()[..., 0] / 2

    def scaled(self, samples: Samples) -> Samples:
        return replace(samples, values=(samples.values - self.offset[:, None]).div_(self.gain[:, None]))

    def samples(self, count: int) -> Samples:
        return self.scaled(self.target.samples(count))
