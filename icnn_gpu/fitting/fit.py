"""A fit of many targets, advanced one round at a time, in chunks that bound the memory."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.batch import Batch
from icnn_gpu.fitting.exchange import hinge_fit
from icnn_gpu.fitting.growth import first_kinks, restarted, trained
from icnn_gpu.fitting.layout import Layout
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.plain import LayeredModel, adam_step
from icnn_gpu.fitting.schedule import Kind, Round, schedule_for
from icnn_gpu.fitting.shallow import fold, unfold
from icnn_gpu.fitting.starts import layered, random_start
from icnn_gpu.fitting.targets import Target
from icnn_gpu.kernels.dispatch import evaluate_networks
from icnn_gpu.kernels.selection import REFERENCE, is_out_of_memory
from icnn_gpu.nets.marquardt import marquardt
from icnn_gpu.nets.networks import Networks, deepened
from icnn_gpu.nets.samples import Samples

# Numbers in a chunk's tensors: near the cache's size on a CPU, and enough to fill a GPU.
CHUNK_NUMBERS = {"cpu": 2**21, "cuda": 2**27}
KEPT_NUMBERS = 2**24  # A round that takes no more in all leaves its samples to the next.
FEW_EVALUATIONS = 2**19  # Neurons × points. Torch takes a tenth of the time that Numba needs to load.
State = dict[str, Tensor]


class Fitted(NamedTuple):
    """The best networks, in the target's own units."""

    convex: Networks
    concave: Networks
    held_out_error: Tensor  # Root mean squares, from before the refit. NaN where no sample was held out.


def layout_for(
    target: Target, options: FitOptions, counts: Tensor | None, width: int | None = None
) -> Layout:
    width = width or (options.neurons if counts is None else max(int(counts.max()), 1))
    sizes = (target.inputs, *[width] * options.layers, 1)
    return Layout(sizes, target.signs, options.affine or options.passthrough, options.passthrough)


class Fit:
    """Fits the `rows` of `target`, each independently of which others are fitted with it.

    All that changes from round to round is in `state`, one row per target, so a fit can be saved, resumed
    and sharded. Its errors are in units of half of each target's range.
    """

    def __init__(
        self,
        target: Target,
        options: FitOptions,
        device: torch.device,
        counts: Tensor | None = None,
        rows: slice = slice(None),
        width: int | None = None,
    ) -> None:
        self.options, self.layout = options, layout_for(target, options, counts, width)
        self.schedule = schedule_for(target, options, self.layout)
        self.chunk_numbers = CHUNK_NUMBERS.get(device.type, CHUNK_NUMBERS["cpu"])
        self._backend = REFERENCE if self._is_light(target) else None
        own = target[rows].map(lambda tensor: tensor.to(device))
        size, parameters = len(own), self.layout.parameter_count
        self.batch = Batch(
            self.layout,
            own,
            own.domain.new_empty(size, len(own.signs)).long(),
            *own.domain.new_empty(2, size),
        )
        shapes = dict.fromkeys(("best_score", "best_loss", "loss", "error"), ()) | {
            "parameters": (parameters,),
            "best": (parameters,),
            **({"moments": (2, parameters)} if options.optimizer == "adam" else {}),
        }
        self.state = {name: own.domain.new_zeros(size, *shape) for name, shape in shapes.items()}
        self._kept: dict[tuple[int, int], Samples] = {}  # By the chunk's start and stop.
        self._kept_points = 0
        self._given_counts = None if counts is None else counts[rows].to(device)
        self._in_chunks(self._numbers(self.schedule.judging_points), self._begin)

    def _is_light(self, whole: Target) -> bool:
        """Judged on the whole job, so that every shard rounds alike."""
        only_exchanges = len(self.schedule.of_kind(Kind.EXCHANGE)) == len(self.schedule)
        evaluations = len(whole) * self.layout.width * self.schedule.judging_points
        return only_exchanges and not whole.noisy and evaluations <= FEW_EVALUATIONS

    def _numbers(self, points: int, kind: Kind = Kind.EXCHANGE) -> int:
        """About how many numbers one target takes while it is worked on."""
        layout, points = self.layout, self.batch.target[:1].samples(points).values.shape[1]
        if kind == Kind.ADAM:
            return 3 * points * len(layout.signs) * sum(layout.sizes)
        if kind != Kind.EXCHANGE and layout.depth > 1:  # The Jacobian and three normal matrices.
            return layout.parameter_count * (points + 3 * layout.parameter_count)
        own_points = layout.inputs + layout.width if self.batch.target.noisy else 0
        return points * (3 + own_points) + 4 * layout.parameter_count

    def _in_chunks(self, numbers: int, work: Callable[[slice], State]) -> None:
        """`work` only returns its changes to the state, so a chunk that runs out of memory can be redone."""
        start = 0
        while start < len(self.batch):
            part = slice(start, min(start + max(self.chunk_numbers // numbers, 1), len(self.batch)))
            try:
                changes = work(part)
            except (MemoryError, RuntimeError) as error:
                if not is_out_of_memory(error):
                    raise
                if part.stop - start == 1:
                    raise InputError(
                        "The memory does not suffice for even one surrogate. Use fewer neurons, layers or "
                        "samples, or another device."
                    ) from error
                self.chunk_numbers, self._kept = (part.stop - start) // 2 * numbers, {}
                continue
            for name, tensor in changes.items():
                self.state[name][part] = tensor
            start = part.stop

    def _generator(self, number: int) -> torch.Generator:
        """The same in every chunk and shard, and after a resume."""
        return torch.Generator().manual_seed(
            int(np.random.SeedSequence([self.options.seed, number]).generate_state(1)[0])
        )

    def _begin(self, part: slice) -> State:
        batch, layout, generator = self.batch[part], self.layout, self._generator(0)
        given = self._given_counts
        batch.counts[:] = batch.target.neuron_counts(layout.width) if given is None else given[part]
        low, high = batch.target.value_range()
        batch.offset[:], batch.gain[:] = (high + low) / 2, torch.where(high > low, (high - low) / 2, 1)
        if self.schedule.from_curves:
            best = parameters = hinge_fit(batch)
        elif self.options.optimizer == "adam":
            starts = [
                random_start(1, layout.inputs, layout.width, layout.depth, generator) for _ in layout.signs
            ]
            best = parameters = layout.flat(starts).to(batch.gain).expand(len(batch), -1)
        elif layout.depth > 1:
            shallow = self._shallow_fit(batch)
            best = layout.flat([deepened(net, layout.depth) for net in shallow])
            parameters = layout.flat([layered(net, layout.depth, generator) for net in shallow])
        else:
            samples = batch.samples(
                min([self.schedule.judging_points, *(r.points for r in self.schedule.rounds)])
            )
            best = parameters = unfold(
                layout, first_kinks(layout, batch.counts, samples, self.schedule.first_share, generator)
            )
            if self.schedule.rounds:  # A few kinks are not worth judging.
                return {"parameters": parameters, "best": best, "best_score": torch.full_like(low, torch.inf)}
        trainable = layout.trainable(parameters, batch.counts)
        return self._judged_afresh(batch, best * trainable) | {"parameters": parameters * trainable}

    def _shallow_fit(self, batch: Batch) -> list[Networks]:
        """The kernels fit one layer in less time than torch takes for one step of several."""
        finish = "reweight" if self.schedule.minimax else "none"
        options = replace(self.options, layers=1, steps=None, finish=finish, finish_steps=None)
        fit = Fit(batch.target, options, batch.gain.device, batch.counts, width=self.layout.width)
        for number, each in enumerate(fit.schedule.rounds):
            if each.kind != Kind.REFIT:
                fit.step(number)
        return fit.layout.networks(fit.state["best"])

    def step(self, number: int) -> None:
        """Take round `number` of the schedule, counted from 0."""
        each = self.schedule.rounds[number]
        numbers = self._numbers(each.points, each.kind)
        if each.points != self._kept_points:
            self._kept, self._kept_points = (
                {},
                each.points if numbers * len(self.batch) <= KEPT_NUMBERS else 0,
            )
        self._in_chunks(numbers, lambda part: self._advanced(part, number, each))

    def _samples(self, part: slice, points: int) -> Samples:
        """Successive rounds mostly train on the same ones, so they must not be changed."""
        if points != self._kept_points:
            return self.batch[part].samples(points)
        if (ends := (part.start, part.stop)) not in self._kept:
            self._kept[ends] = self.batch[part].samples(points)
        return self._kept[ends]

    def run(self) -> "Fit":
        for number in range(len(self.schedule)):
            self.step(number)
        return self

    def _advanced(self, part: slice, number: int, each: Round) -> State:
        batch, state = self.batch[part], {name: tensor[part] for name, tensor in self.state.items()}
        generator = self._generator(number + 1)
        if each.kind == Kind.REFIT:
            return {"best": self._refitted(batch, state["best"], each, generator)}
        if each.kind == Kind.EXCHANGE:
            changes = {"parameters": hinge_fit(batch, state["parameters"], each.steps)}
        elif each.kind == Kind.RESTART:
            plan = self.schedule.of_kind(Kind.GROW), self.schedule.first_share, self.options.restarts
            found = restarted(batch, self._samples(part, each.points), state["parameters"], *plan, generator)
            changes = dict(zip(("parameters", "loss", "error"), found, strict=True))
        elif each.kind == Kind.ADAM:
            decay = (1 + math.cos(math.pi * number / len(self.schedule.of_kind(Kind.ADAM)))) / 2
            model = self._model(batch, self._samples(part, each.points))
            stepped = adam_step(
                model, state["parameters"], state["moments"], number, self.options.learning_rate * decay
            )
            changes = dict(zip(("parameters", "moments"), stepped, strict=True))
        else:
            samples = self._samples(part, each.points)
            changes = self._descended(batch, state["parameters"], samples, each, generator)

        # The kernels report the errors on their own points. Only those that judge can make a fit the best.
        if batch.target.noisy or "loss" not in changes:
            changes |= self._errors(batch, changes["parameters"])
        elif each.points != self.schedule.judging_points:
            if number + 1 < len(self.schedule):
                return changes
            changes |= self._errors(batch, changes["parameters"])
        return changes | self._better(state, changes)

    def _model(self, batch: Batch, samples: Samples) -> LayeredModel:
        shape = batch.gain.new_empty(len(batch), self.layout.parameter_count)
        return LayeredModel(self.layout, samples, self.layout.trainable(shape, batch.counts))

    def _descended(
        self, batch: Batch, parameters: Tensor, samples: Samples, each: Round, generator: torch.Generator
    ) -> State:
        if self.layout.depth > 1:
            return {
                "parameters": marquardt(
                    self._model(batch, samples), parameters, samples.weights, each.steps, each.power
                )
            }
        shallow, seen = trained(fold(self.layout, batch.counts, parameters), samples, [each], generator)
        return {"parameters": unfold(self.layout, shallow), "loss": seen.loss, "error": seen.error}

    def _refitted(self, batch: Batch, best: Tensor, each: Round, generator: torch.Generator) -> Tensor:
        samples = batch.scaled(batch.target.all_samples())
        if self.schedule.of_kind(Kind.GROW, Kind.DESCEND):
            return self._descended(batch, best, samples, each, generator)["parameters"]
        model, moments = self._model(batch, samples), best.new_zeros(len(best), 2, best.shape[1])
        for step in range(each.steps):
            best, moments = adam_step(model, best, moments, step, self.options.learning_rate / 100)
        return best

    def _errors(self, batch: Batch, parameters: Tensor) -> State:
        samples = batch.scaled(batch.target.judging_samples(self.schedule.judging_points))
        for net in self.layout.signed_networks(parameters):
            samples.values.sub_(evaluate_networks(net, samples.each_points, backend=self._backend).value)
        return dict(zip(("loss", "error"), samples.errors(samples.values), strict=True))

    def _as_best(self, found: State) -> State:
        score = found["error" if self.schedule.minimax else "loss"]
        return {"best": found["parameters"], "best_score": score, "best_loss": found["loss"]}

    def _better(self, state: State, found: State) -> State:
        rival = self._as_best(found)
        wins = rival["best_score"] < state["best_score"]
        return {
            name: tensor.where(wins[:, None] if tensor.ndim > 1 else wins, state[name])
            for name, tensor in rival.items()
        }

    def _judged_afresh(self, batch: Batch, best: Tensor) -> State:
        errors = self._errors(batch, best)
        return errors | self._as_best(errors | {"parameters": best})

    def resume(self, saved: State) -> None:
        """Take over a saved state. If it lacks the scores, its best networks are judged afresh."""
        for name in self.state.keys() & saved.keys():
            self.state[name].copy_(saved[name])
        if not self.state.keys() <= saved.keys():
            numbers = self._numbers(self.schedule.judging_points)
            self._in_chunks(
                numbers, lambda part: self._judged_afresh(self.batch[part], self.state["best"][part])
            )

    def result(self) -> Fitted:
        batch = self.batch
        nets = [
            net.rescaled(
                1 / batch.radius, -batch.centre / batch.radius, batch.gain, batch.offset * (number == 0)
            )
            for number, net in enumerate(self.layout.signed_networks(self.state["best"]))
        ]
        by_sign = dict(zip(self.layout.signs, nets, strict=True))
        absent = nets[0].map(torch.zeros_like)
        held_out = (self.state["best_loss"].sqrt() * batch.gain).where(batch.target.holds_out(), torch.nan)
        return Fitted(by_sign.get(1, absent), by_sign.get(-1, absent), held_out)
