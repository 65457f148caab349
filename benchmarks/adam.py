"""The training peer: all networks in stacked tensors, Adam, and `torch.compile`, in float32."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from benchmarks.training_jobs import convex_functions, fresh_errors

NEURONS, GRID = 15, 17
RATES = (0.01, 0.03, 0.1)
TRIAL_FUNCTIONS, LOOKS = 16, 10
Weights = list[Tensor]


class Best(NamedTuple):
    seconds: float
    median: float
    worst: float
    rate: float
    steps: int


def _start(count: int, device: torch.device) -> Weights:
    """Every kink crosses the box."""
    generator = torch.Generator().manual_seed(0)
    angle, place, size = torch.rand(3, count, NEURONS, 1, generator=generator)
    weights = [(2 * math.pi * angle).cos(), (2 * math.pi * angle).sin(), 1.6 * place - 0.8, size / 4]
    return [each.to(device).requires_grad_() for each in (*weights, -torch.ones(count, 1))]


def _predict(weights: Weights, x: Tensor, y: Tensor) -> Tensor:
    """Written without a matrix product, which lets the compiler fuse it."""
    along_x, along_y, bias, output, offset = weights
    return (output * (along_x * x + along_y * y + bias).relu()).sum(dim=1) + offset


def _loss(weights: Weights, x: Tensor, y: Tensor, values: Tensor) -> Tensor:
    return (_predict(weights, x, y) - values).square().mean(dim=1).sum()


class _Run:
    def __init__(self, count: int, device: torch.device, loss: Callable[..., Tensor]) -> None:
        points = torch.cartesian_prod(*[torch.linspace(-1, 1, GRID)] * 2)
        values = convex_functions(count)(points.expand(count, -1, -1)).to(device)
        low, high = values.aminmax(dim=1, keepdim=True)
        self.middle, self.half = (high + low) / 2, (high - low) / 2
        self.data = (*points.T.contiguous().to(device), (values - self.middle) / self.half)
        self.weights, self.loss = _start(count, device), loss
        self.optimizer = torch.optim.Adam(self.weights, fused=True)

    def advance(self, steps: range, total: int, rate: float) -> float:
        """Returns the seconds taken. The rate falls along a cosine."""
        began = time.perf_counter()
        for step in steps:
            self.optimizer.param_groups[0]["lr"] = rate * (1 + math.cos(math.pi * step / total)) / 2
            self.optimizer.zero_grad()
            self.loss(self.weights, *self.data).backward()
            self.optimizer.step()
            self.weights[3].data.clamp_(min=0)
        self.weights[0].sum().item()  # Waits for a GPU.
        return time.perf_counter() - began

    @torch.no_grad()
    def errors(self) -> tuple[float, float]:
        def predict(points: Tensor) -> Tensor:
            x, y = points[0].T.to(self.half)
            return (self.middle + self.half * _predict(self.weights, x, y)).cpu()

        errors = fresh_errors(len(self.half), predict)
        return float(errors.median()), float(errors.max())


def best_within(seconds: float, count: int, device: torch.device) -> Best:
    """The least median error. Compiling, the choice of the rate and the looks at the error are not timed."""
    compiled = torch.compile(_loss, dynamic=False)
    probe = _Run(count, device, compiled)
    probe.advance(range(3), 100, RATES[0])
    total = int(seconds / (probe.advance(range(50), 100, RATES[0]) / 50))

    def trial(rate: float) -> float:
        run = _Run(TRIAL_FUNCTIONS, device, _loss)
        run.advance(range(total), total, rate)
        return run.errors()[0]

    rate, run, spent, looks = min(RATES, key=trial), _Run(count, device, compiled), 0.0, []
    for look in range(LOOKS):
        steps = range(total * look // LOOKS, total * (look + 1) // LOOKS)
        spent += run.advance(steps, total, rate)
        looks.append(Best(spent, *run.errors(), rate, steps.stop))
    return min(looks, key=lambda best: best.median)
