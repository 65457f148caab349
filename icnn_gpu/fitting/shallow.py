"""Parameters of one hidden layer, to and from the form that the training kernels take.

A descent does far better with a free affine term: which way a kink faces then no longer matters. Where
the architecture has none, one neuron, the carrier, stays on throughout the box and stands in for it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from icnn_gpu.fitting.layout import Layout
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import Networks


@dataclass(frozen=True)
class Shallow:
    rows: Tensor  # As in `Folded`. An idle neuron's is zero.
    slots: Tensor  # (networks, neurons): the sign that each neuron may take, or 0 if it must stay idle
    carrier: Tensor  # (networks, neurons): true for one neuron at most, whose slot is 0
    affine: Tensor  # (networks,)

    @property
    def folded(self) -> Folded:
        signs = self.slots * self.rows[:, :-1].any(dim=2)
        return Folded(self.rows, torch.nn.functional.pad(signs, (0, 1), value=1.0), self.affine)


def _signs(layout: Layout, like: Tensor) -> Tensor:
    return like.new_tensor(layout.signs).repeat_interleave(layout.width)


def _shallow(layout: Layout, counts: Tensor, rows: Tensor, candidates: Tensor) -> Shallow:
    """The first of the (networks, neurons) `candidates` becomes the carrier, if one is needed."""
    usable = (torch.arange(layout.width, device=rows.device) < counts[..., None]).flatten(1)
    candidates = candidates & usable & (not layout.affine)
    carrier = candidates & (candidates.cumsum(dim=1) == 1)
    slots = _signs(layout, rows) * (usable & ~carrier)
    return Shallow(rows, slots, carrier, carrier.any(dim=1) | layout.affine)


def idle(layout: Layout, counts: Tensor, with_carrier: bool) -> Shallow:
    """Networks that are zero. The one with more neurons spares the carrier."""
    rows = counts.new_zeros(len(counts), layout.width * len(layout.signs) + 1, layout.inputs + 1).double()
    larger = (counts == counts.amax(dim=1, keepdim=True)).repeat_interleave(layout.width, dim=1)
    return _shallow(layout, counts, rows, larger & with_carrier)


def fold(layout: Layout, counts: Tensor, parameters: Tensor) -> Shallow:
    """The same functions on the box. Neurons that are on throughout it go into the affine term."""
    nets = [net.with_skips() for net in layout.networks(parameters)]
    rows = torch.cat(
        [torch.cat([n.weights[0], n.biases[0][..., None]], dim=2) * n.weights[1].mT for n in nets], 1
    )
    linear = rows[..., -1] > rows[..., :-1].abs().sum(dim=2)
    affine = (_signs(layout, rows) * linear)[:, None] @ rows
    for sign, net in zip(layout.signs, nets, strict=True):
        affine += sign * torch.cat([net.skips[0], net.biases[1][..., None]], dim=2)
    return _shallow(layout, counts, torch.cat([rows * ~linear[..., None], affine], dim=1), linear)


def unfold(layout: Layout, shallow: Shallow) -> Tensor:
    """Each neuron's input and output weights get the same length, as the steps of a deep descent need."""
    rows, affine = shallow.rows[:, :-1], shallow.rows[:, -1]
    carried = shallow.carrier * _signs(layout, rows)
    lift = 2 * affine[:, :-1].abs().sum(dim=1) + 1  # This puts the carrier's kink well outside the box.
    carrier_row = torch.cat([carried.sum(dim=1, keepdim=True) * affine[:, :-1], lift[:, None]], dim=1)
    rows = torch.where(shallow.carrier[..., None], carrier_row[:, None], rows)
    offset = affine[:, -1:] - (carried.sum(dim=1) * lift)[:, None]
    output = rows.norm(dim=2).sqrt()
    rows = rows / output.clamp(min=1e-300)[..., None]
    networks = []
    for number, sign in enumerate(layout.signs):
        own, share = slice(number * layout.width, (number + 1) * layout.width), sign * (number == 0)
        skips = (share * affine[:, None, :-1],) if layout.affine else ()
        networks.append(
            Networks((rows[:, own, :-1], output[:, None, own]), (rows[:, own, -1], share * offset), skips)
        )
    return layout.flat(networks)
