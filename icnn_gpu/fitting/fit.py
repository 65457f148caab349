"""A fit of many targets, advanced one step at a time, in chunks that bound the memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.descent import Layout, LeastSquares, adam_step, lawson_weights, marquardt_step
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.starts import random_start, revive, spread_start
from icnn_gpu.fitting.targets import Target
from icnn_gpu.kernels.dispatch import evaluate_networks
from icnn_gpu.nets.networks import Networks, chunks, deepened

# Numbers in a chunk's largest tensor: within the cache on a CPU, and enough to fill a GPU.
CHUNK_NUMBERS = {"cpu": 2**20, "cuda": 2**26}
MAX_MARQUARDT_PARAMETERS = 12_000
REVIVING_SHARE = 0.7  # Of the least-squares steps; the rest let revived neurons settle.


@dataclass(frozen=True)
class Schedule:
    descent_steps: int
    finish: str
    finish_steps: int

    def __len__(self) -> int:
        return self.descent_steps + self.finish_steps


def schedule_for(target: Target, options: FitOptions) -> Schedule:
    has_curves = target[:1].sides() is not None
    finish, from_curvature = options.finish, options.init == "curvature"
    if finish == "auto":
        # An exchange sees only the first layer's kinks, so it would undo what a deep descent has learnt.
        exchanges = has_curves and (options.layers == 1 or (from_curvature and not options.steps))
        finish = "none" if target.noisy else "exchange" if exchanges else "reweight"
    if finish == "exchange" and not has_curves:
        raise InputError(
            "finish is exchange, which needs a pipe law or a function of one input. Use reweight."
        )
    # From a curvature start, least squares would only lead away from the minimax fit.
    exchange_steps = 0 if from_curvature else 10
    usual = (
        500
        if options.optimizer == "adam"
        else {"exchange": exchange_steps, "reweight": 25, "none": 60}[finish]
    )
    finish_steps = {"exchange": 3 if from_curvature else 8, "reweight": 25, "none": 0}[finish]
    if options.finish_steps is not None and finish != "none":
        finish_steps = options.finish_steps
    return Schedule(usual if options.steps is None else options.steps, finish, finish_steps)


class Fit:
    """Fits the `rows` of `target`, each independently of which others are fitted with it.

    Networks are trained with inputs and values scaled to [−1, 1]. All that changes from step to step
    is in `state`, one row per target, so a fit can be saved, resumed and sharded.
    """

    def __init__(
        self,
        target: Target,
        options: FitOptions,
        device: torch.device,
        counts: Tensor | None = None,
        rows: slice = slice(None),
    ) -> None:
        width = options.neurons if counts is None else max(int(counts.max()), 1)
        self.options, self.schedule = options, schedule_for(target, options)
        self.layout = Layout((target.inputs, *[width] * options.layers, 1), target.signs)
        self.target = target[rows].map(lambda tensor: tensor.to(device))
        descends = self.schedule.descent_steps > 0 or self.schedule.finish == "reweight"
        self.training_resolution = max(12 * width * options.layers, 128) + 1
        # A descent can hide errors between its samples, so it is judged on a finer grid.
        self.validation_resolution = (64 * width * options.layers if descends else 16 * width) + 1
        self.chunk_numbers = CHUNK_NUMBERS.get(device.type, CHUNK_NUMBERS["cpu"])

        self.counts = torch.empty(len(self.target), len(target.signs), dtype=torch.long, device=device)
        self.offset, self.gain = self.target.domain.new_empty(2, len(self.target))
        for part, piece in self._chunks():
            self.counts[part] = piece.neuron_counts(width) if counts is None else counts[rows][part]
            low, high = piece.samples(17).values.aminmax(dim=1)
            self.offset[part], self.gain[part] = (
                (high + low) / 2,
                torch.where(high > low, (high - low) / 2, 1),
            )
        self.state = self._first_state(self._start(len(target), rows))
        self._validate()

    def _chunks(self, numbers_per_point: float = 0.5) -> Iterator[tuple[slice, Target]]:
        points = self.target[:1].samples(self.validation_resolution).values.shape[1]
        for part in chunks(len(self.target), int(self.chunk_numbers / (2 * points * numbers_per_point))):
            yield part, self.target[part]

    def _start(self, total: int, rows: slice) -> Tensor:
        inputs, width, depth = self.target.inputs, self.layout.sizes[1], self.options.layers
        if self.options.init == "random":
            # Drawn for all targets, so that a shard starts as it would in the whole.
            generator = torch.Generator().manual_seed(self.options.seed)
            starts = [random_start(total, inputs, width, depth, generator)[rows] for _ in self.layout.signs]
        else:
            starts = [
                spread_start(len(self.target), inputs, width, depth, sign / 8) for sign in self.layout.signs
            ]
        parameters = torch.cat([start.flat() for start in starts], dim=1).to(self.gain)
        parameters *= self.layout.trainable(parameters, self.counts)
        if self.options.init == "curvature" and self.target[:1].sides() is not None:
            for part, piece in self._chunks():
                parameters[part] = self._hinge_fit(part, piece, None)
        return parameters

    def _first_state(self, parameters: Tensor) -> dict[str, Tensor]:
        unknown = torch.full_like(self.gain, torch.inf)
        state = {"parameters": parameters, "best": parameters.clone(), "best_score": unknown}
        state |= {
            "loss": unknown.clone(),
            "error": unknown.clone(),
            "damping": torch.full_like(unknown, 1e-3),
        }
        uses_adam = self.options.optimizer == "adam"
        if uses_adam:
            state["moments"] = parameters.new_zeros(len(parameters), 2, parameters.shape[1])
        if self.schedule.finish == "reweight":
            points = self.target[:1].samples(self.training_resolution).values.shape[1]
            state["emphasis"] = parameters.new_ones(len(parameters), points)
        uses_marquardt = "emphasis" in state or (self.schedule.descent_steps and not uses_adam)
        if uses_marquardt and parameters.shape[1] > MAX_MARQUARDT_PARAMETERS:
            raise InputError(
                f"{parameters.shape[1]:,} parameters a surrogate are too many for Levenberg-Marquardt. "
                "Use fewer neurons or layers, or optimizer adam with finish none."
            )
        return state

    def step(self, number: int) -> None:
        """Take step `number` of the schedule, counted from 0."""
        parameters = self.state["parameters"]
        finishing = number >= self.schedule.descent_steps
        if finishing and self.schedule.finish == "exchange":
            for part, piece in self._chunks():
                parameters[part] = self._hinge_fit(part, piece, parameters[part])
        else:
            for part, piece in self._chunks(parameters.shape[1] / 24):
                self._descend(part, piece, number, finishing)
        self._validate()

    def _descend(self, part: slice, piece: Target, number: int, finishing: bool) -> None:
        state = {name: tensor[part] for name, tensor in self.state.items()}
        parameters = state["parameters"]
        points, values, weights = self._scaled_samples(part, piece, self.training_resolution)
        points = points.expand(len(piece), -1, -1)
        if finishing:
            residual = self.layout.predict(parameters, points) - values
            weights = state["emphasis"].copy_(lawson_weights(state["emphasis"] * (weights > 0), residual))
        trainable = self.layout.trainable(parameters, self.counts[part])
        problem = LeastSquares(self.layout, points, values, weights, trainable)
        if self.options.optimizer == "adam" and not finishing:
            decay = (1 + math.cos(math.pi * number / self.schedule.descent_steps)) / 2
            rate = self.options.learning_rate * decay
            parameters[:] = adam_step(problem, parameters, state["moments"], number, rate)
            return
        if number < REVIVING_SHARE * self.schedule.descent_steps:
            for net, mask in zip(
                self.layout.networks(parameters), self.layout.networks(trainable), strict=True
            ):
                revive(net, mask.biases[0])
        parameters[:], state["damping"][:] = marquardt_step(problem, parameters, state["damping"])

    def _hinge_fit(self, part: slice, piece: Target, parameters: Tensor | None) -> Tensor:
        """Hinges at knots spaced by curvature or, given parameters, exchanged from their kinks."""
        centre, radius = piece.domain.mean(dim=2), piece.domain.diff()[..., 0] / 2
        width, fitted = self.layout.sizes[1], []
        for number, side in enumerate(piece.sides() or []):
            pieces = self.counts[part, number] - side.reserved
            if parameters is None:
                knots = side.curve.curvature_knots(pieces, width)
            else:
                net = self.layout.networks(parameters)[number]
                kinks = side.coordinate(
                    centre[:, :1] - radius[:, :1] * net.biases[0] / net.weights[0][..., 0]
                )
                knots = side.curve.knots_from(kinks.where(net.weights[1].sum(dim=1) > 0, torch.nan), pieces)
                knots = side.curve.exchanged(knots, pieces)
            offset = -self.layout.signs[number] * self.offset[part] / self.gain[part] * (number == 0)
            net = side.network(*side.curve.hinges(knots, pieces))
            net = _unit_neurons(net.rescaled(radius, centre, 1 / self.gain[part], offset))
            fitted.append(deepened(net, self.options.layers).flat())
        return torch.cat(fitted, dim=1)

    def _scaled_samples(self, part: slice, piece: Target, resolution: int) -> tuple[Tensor, Tensor, Tensor]:
        samples = piece.samples(resolution)
        values = (samples.values - self.offset[part, None]) / self.gain[part, None]
        weights = torch.ones_like(values[:1]) if samples.weights is None else samples.weights
        return samples.points, values, weights / weights.sum(dim=1, keepdim=True)

    def _validate(self) -> None:
        """Measure every target's errors, and remember its best parameters so far."""
        state = self.state
        for part, piece in self._chunks():
            points, residual, weights = self._scaled_samples(part, piece, self.validation_resolution)
            for net in self.layout.signed_networks(state["parameters"][part]):
                residual -= evaluate_networks(net, points).value
            state["error"][part] = residual.abs_().amax(dim=1)
            state["loss"][part] = residual.square_().mul_(weights).sum(dim=1)
        score = state["loss" if self.schedule.finish == "none" else "error"]
        better = score < state["best_score"]
        state["best"][better], state["best_score"][better] = state["parameters"][better], score[better]

    def result(self) -> tuple[Networks, Networks]:
        """The best convex and concave networks, in the target's own units."""
        centre, radius = self.target.domain.mean(dim=2), self.target.domain.diff()[..., 0] / 2
        nets = [
            net.rescaled(1 / radius, -centre / radius, self.gain, self.offset * (number == 0))
            for number, net in enumerate(self.layout.signed_networks(self.state["best"]))
        ]
        by_sign = dict(zip(self.layout.signs, nets, strict=True))
        absent = nets[0].map(torch.zeros_like)
        return by_sign.get(1, absent), by_sign.get(-1, absent)


def _unit_neurons(net: Networks) -> Networks:
    """The same one-layer functions with input weights of length 1, and unused neurons at 0."""
    (weight, output), (bias, offset) = net.weights, net.biases
    length = weight.norm(dim=2)
    factor = (output[:, 0] > 0) / length
    return Networks((weight * factor[..., None], output * length[:, None]), (bias * factor, offset))
