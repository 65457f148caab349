"""What keeps a descent of one hidden layer from getting stuck: its start, revival, and restarts.

A descent moves kinks only a little way, and never parts two that have met. So a fit starts with a few
kinks, and grows by splitting the sharpest. All networks draw the same random numbers, so that none
depends on which others are fitted with it.
"""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Generator, Tensor

from icnn_gpu.fitting.batch import Batch
from icnn_gpu.fitting.layout import Layout
from icnn_gpu.fitting.schedule import Round
from icnn_gpu.fitting.shallow import Shallow, fold, idle, unfold
from icnn_gpu.kernels.dispatch import descend
from icnn_gpu.kernels.interface import Descent
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.marquardt import RIDGE
from icnn_gpu.nets.samples import Samples

WEAK = 0.2  # A kink that does less than this share of what the average one does is put to better use.
PARTING, TURNING = (
    0.5,
    0.03,
)  # How far the halves of a kink part, as a share of its room, and turn, in radians.
UNEVEN = 3.0  # Largest error over root mean square. A good least-squares fit of a curve has 2.2.
SAME_LOSS = 1.1  # A second start that ends within this factor suggests that no third would do better.
FEW_NEURONS = 4  # So few may do better with no carrier, which most restarts then try.


def _has_few_neurons(layout: Layout) -> bool:
    return layout.width * len(layout.signs) <= FEW_NEURONS


def _normal(generator: Generator, like: Tensor, *shape: int) -> Tensor:
    return torch.randn(shape, dtype=torch.float64, generator=generator).to(like)


def _random_kinks(count: int, inputs: int, generator: Generator, like: Tensor) -> Tensor:
    """(count, inputs + 1) rows, whose kinks lie at jittered, even distances across the box."""
    facing = torch.nn.functional.normalize(_normal(generator, like, count, inputs))
    jitter = _normal(generator, like, count).tanh() / 3
    place = 2 * (torch.arange(count).to(like) + 0.5 + jitter) / count - 1
    return torch.cat([facing, ((1 if inputs == 1 else 0.8) * place * facing[:, 0].sign())[:, None]], dim=1)


def _upright_kinks(count: int, inputs: int, like: Tensor) -> Tensor:
    """Kinks across each axis in turn. They suit inputs that act apart, which random kinks seldom find out."""
    each = -(-count // inputs)
    places = (2 * torch.arange(1, each + 1).to(like) / (each + 1) - 1).repeat_interleave(inputs)
    return torch.cat([torch.eye(inputs).to(like).repeat(each, 1), places[:, None]], dim=1)


def _at_quantiles(kinks: Tensor, samples: Samples) -> Tensor:
    """(networks, count, 2): kinks of one input, as evenly among the samples as they were in the box."""
    facing = kinks[:, 0].expand(len(samples.values), -1)
    places = samples.quantiles((1 - kinks[:, 1] * facing) / 2)
    return torch.stack([facing, -facing * places], dim=2)


def first_kinks(
    layout: Layout, counts: Tensor, samples: Samples, share: float, generator: Generator, attempt: int = 0
) -> Shallow:
    """A few kinks with least-squares sizes. The sign of its size sends each to the convex or concave side."""
    inputs = layout.inputs
    carrier = attempt < 2 or not _has_few_neurons(layout)
    shallow, count = (
        idle(layout, counts, carrier),
        max(round(share * layout.width * len(layout.signs)), inputs),
    )
    if attempt == 1 and inputs > 1:
        kinks = _upright_kinks(count, inputs, samples.values)
    else:
        kinks = _random_kinks(count, inputs, generator, samples.values)
    count, kinks = len(kinks), _at_quantiles(kinks, samples) if samples.may_crowd else kinks
    terms = torch.nn.functional.pad(samples.points, (0, 1), value=1.0)
    free = terms if carrier or layout.affine else terms[..., -1:]
    design = torch.cat([(terms @ kinks.mT).relu(), free], dim=2)
    weighted = design * samples.weights[..., None]
    normal = weighted.mT @ design + RIDGE * torch.eye(design.shape[2]).to(design)
    sizes = (samples.values[:, None] @ torch.linalg.solve(normal, weighted.mT).mT)[:, 0]
    shallow.rows[:, -1, -free.shape[2] :] = sizes[:, count:]
    kinks = kinks.expand(len(sizes), -1, -1)
    for sign in layout.signs:
        ranked, order = (sign * sizes[:, :count]).relu().sort(dim=1, descending=True, stable=True)
        net, slot, rank = _ranked(shallow.slots == sign, count)
        shallow.rows[net, slot] = ranked[net, rank, None] * kinks[net, order[net, rank]]
    return shallow


def _ranked(chosen: Tensor, most: int | Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The network, the slot and the rank among its own of each network's first `most` chosen slots."""
    rank = chosen.cumsum(dim=1) - 1
    net, slot = (chosen & (rank < most)).nonzero().unbind(dim=1)
    return net, slot, rank[net, slot]


def _stretch(rows: Tensor, samples: Samples, room: Tensor) -> Tensor:
    """(networks, neurons): the share of the box that each kink's `room`, a share of the samples, takes.

    It is relative to even samples. Measurements often crowd where a function is steep, as on a log scale.
    """
    if not samples.may_crowd:
        return torch.ones_like(room)
    below = samples.shares_below((-rows[:, :-1, 1] / rows[:, :-1, 0]).nan_to_num())
    low, high = (below - room).clamp(min=0), (below + room).clamp(max=1)
    return (samples.quantiles(high) - samples.quantiles(low)) / (2 * (high - low))


def _merged(shallow: Shallow, seen: Descent, stretch: Tensor) -> Tensor:
    """The rows, with each weak neuron handed over to its partner, which leaves it idle."""
    rows, signs, neurons = shallow.rows.clone(), seen.networks.signs, shallow.slots.shape[1]
    size, alive = rows[..., :-1].norm(dim=2), signs[:, :-1] != 0
    size[:, -1] = torch.inf
    # A kink's effect is its size, times the room between it and the next kink or the boundary.
    own, partners = size[:, :-1], size.gather(1, seen.partner)
    effect = own * (1 - seen.agreement.abs()) * stretch
    average = effect.sum(dim=1, keepdim=True) / alive.sum(dim=1, keepdim=True)
    junior = (own < partners) | (
        (own == partners) & (torch.arange(neurons, device=rows.device) > seen.partner)
    )
    net, slot = (alive & junior & (effect <= WEAK * average)).nonzero().unbind(dim=1)
    partner, opposed = seen.partner[net, slot], seen.agreement[net, slot] < 0
    given = signs[net, slot, None] * rows[net, slot]
    # relu(z) = relu(−z) + z. For a neuron that is nearly always off, the two terms cancel.
    rows.index_put_(
        (net, partner), (signs[net, partner] * (1 - 2 * opposed))[:, None] * given, accumulate=True
    )
    rows[:, -1].index_put_((net,), opposed[:, None] * given, accumulate=True)
    rows[net, slot] = 0
    rows[:, -1, :-1] *= shallow.affine[:, None]
    return rows


def _wanted_kinks(networks: Folded, samples: Samples, sign: int, candidates: Tensor) -> Tensor:
    """For each network, the candidate that best matches what is left to fit, at its least-squares size."""
    entering = torch.nn.functional.pad(samples.points, (0, 1), value=1.0) @ candidates.T
    weights, missing = samples.weights[:, None], samples.values - networks(samples.each_points)
    match = ((sign * missing[:, None] * weights) @ entering.relu())[:, 0]
    # The affine term can take over either side of a kink, so only the lesser side is new.
    novelty = torch.minimum(*(weights @ side.relu().square() for side in (entering, -entering)))[:, 0] + RIDGE
    best = (match / novelty.sqrt()).argmax(dim=1, keepdim=True)
    return candidates[best[:, 0]] * (match / novelty).gather(1, best).relu()


def revived(shallow: Shallow, samples: Samples, seen: Descent, generator: Generator) -> Shallow:
    """Nearly the same functions, in which idle and weak neurons have become halves of the sharpest kinks."""
    neurons, terms = shallow.rows[0, :-1].shape
    room = ((1 - seen.agreement.abs()) / 2).clamp(min=0.5 / neurons)
    stretch = _stretch(shallow.rows, samples, room)
    rows, room = _merged(shallow, seen, stretch), room * stretch
    size = rows[:, :-1, :-1].norm(dim=2)
    turns = TURNING * _normal(generator, rows, neurons, terms - 1) * (terms > 2) / (terms - 1) ** 0.5
    candidates = _random_kinks(2 * neurons, terms - 1, generator, rows)
    for sign in (1, -1):
        own = shallow.slots == sign
        alive = (own & (size > 0)).sum(dim=1, keepdim=True)
        net, slot, rank = _ranked(own & (size == 0), alive)
        sharpness = (size * stretch).where(own & (size > 0), -1)
        sharpest = sharpness.argsort(dim=1, descending=True, stable=True)[net, rank]
        half = rows[net, sharpest] / 2
        apart = (
            torch.cat([turns[rank], PARTING * room[net, sharpest, None]], dim=1)
            * size[net, sharpest, None]
            / 2
        )
        rows[net, sharpest], rows[net, slot] = half + apart, half - apart
        net, slot, _ = _ranked(own & (alive == 0), 1)
        if len(net):  # This side has nothing to split.
            rows[net, slot] = _wanted_kinks(seen.networks[net], samples[net], sign, candidates)
    return replace(shallow, rows=rows)


def trained(
    shallow: Shallow, samples: Samples, rounds: Sequence[Round], generator: Generator
) -> tuple[Shallow, Descent]:
    seen = descend(shallow.folded, samples, 0) if rounds[0].revives else None
    for each in rounds:
        if each.revives and seen is not None:
            shallow = revived(shallow, samples, seen, generator)
        seen = descend(shallow.folded, samples, each.steps, each.power)
        shallow = replace(shallow, rows=seen.networks.rows)
    assert seen is not None
    return shallow, seen


def restarted(
    batch: Batch,
    samples: Samples,
    parameters: Tensor,
    growing: Sequence[Round],
    share: float,
    restarts: int,
    generator: Generator,
) -> tuple[Tensor, Tensor, Tensor]:
    """Grow afresh those networks that may be stuck, and keep the better. Also gives both errors.

    With one input, an uneven error betrays them. With several, only a second start can tell.
    """
    parameters = parameters.clone()
    _, loss, error, *_ = descend(fold(batch.layout, batch.counts, parameters).folded, samples, 0)
    has_few = _has_few_neurons(batch.layout)
    doubtful = torch.ones_like(loss, dtype=torch.bool)
    for attempt in range(1, restarts + 1):
        uneven = (error > UNEVEN * loss.sqrt()) | (batch.target.inputs > 1)
        rows = (has_few | (doubtful & uneven)).nonzero()[:, 0]
        if not len(rows):
            break
        start = first_kinks(batch.layout, batch.counts[rows], samples[rows], share, generator, attempt)
        shallow, seen = trained(start, samples[rows], growing, generator)
        ratio = seen.loss / loss[rows]
        doubtful[rows] = (ratio > SAME_LOSS) | (ratio < 1 / SAME_LOSS)
        better = ratio < 1
        parameters[rows[better]] = unfold(batch.layout, shallow)[better]
        loss[rows[better]], error[rows[better]] = seen.loss[better], seen.error[better]
    return parameters, loss, error
