"""What trained networks leave of a target that is known only by its samples."""

import logging
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from icnn_gpu.fitting.targets import Target, to_domain
from icnn_gpu.kernels.dispatch import evaluate_networks
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.nets.samples import Samples

logger = logging.getLogger(__name__)
NUMBERS_AT_ONCE = 2**19
KEPT_SAMPLES = 400
THIN = 0.01  # Of the box. Samples within so thin a slab only differ from a plane by their rounding.
NOTABLE = 1e-3  # Of a function's range.


def residuals(convex: Networks, concave: Networks, target: Target) -> Iterator[tuple[slice, Samples, Tensor]]:
    """Chunk by chunk: the targets, all their samples, and value − surrogate at these."""
    centre, radius = target.domain.mean(dim=2), target.domain.diff()[..., 0] / 2
    ones = torch.ones_like(centre[:, 0])
    parts = [
        net.rescaled(radius, centre, ones, 0 * ones)
        for sign, net in ((1, convex), (-1, concave))
        if sign in target.signs
    ]
    for rows in chunks(len(target), NUMBERS_AT_ONCE // target[:1].all_samples().values.shape[1]):
        samples = target[rows].all_samples()
        residual = samples.values
        for networks in parts:
            residual = residual - evaluate_networks(networks[rows], samples.each_points).value
        yield rows, samples, residual


def sampled_errors(convex: Networks, concave: Networks, target: Target) -> tuple[Tensor, Tensor]:
    """The (targets, 2) least and greatest residuals, and some samples, as (targets, samples, inputs + 1).

    The samples are kept for plots and checks. The two with those residuals come first.
    """
    bounds, kept = [], []
    for rows, samples, residual in residuals(convex, concave, target):
        (least, lowest), (greatest, highest) = residual.min(dim=1), residual.max(dim=1)
        count, real = min(KEPT_SAMPLES - 2, residual.shape[1]), (samples.weights > 0).sum(dim=1, keepdim=True)
        spaced = (torch.arange(count, device=real.device) * real // count).expand(len(residual), -1)
        chosen = torch.cat([lowest[:, None], highest[:, None], spaced], dim=1)
        points = to_domain(samples.each_points.take_along_dim(chosen[..., None], dim=1), target.domain[rows])
        bounds.append(torch.stack([least, greatest], dim=1))
        kept.append(torch.cat([points, samples.values.gather(1, chosen)[..., None]], dim=2))
    return torch.cat(bounds), torch.cat(kept)


def warn_if_unresolved(name: str, ids: Sequence[str], target: Target, bounds: Tensor) -> None:
    """Name the first function whose error between its samples can be far beyond the bounds."""
    if not (target.inputs > 1 if target.noisy else target.inputs == 1):
        return
    for rows in chunks(len(target), NUMBERS_AT_ONCE // target[:1].all_samples().values.shape[1]):
        found = _flat_samples(target[rows]) if target.noisy else _sharp_bends(target[rows], bounds[rows])
        for row, complaint in found:
            logger.warning("%s: function %s %s", name, ids[rows.start + row], complaint)
            return


def _flat_samples(target: Target) -> Iterator[tuple[int, str]]:
    points = target.all_samples().each_points
    points = points - points.mean(dim=1, keepdim=True)
    across = (points @ torch.linalg.eigh(points.mT @ points).eigenvectors[..., :1])[..., 0]
    for row in (across.amax(dim=1) - across.amin(dim=1) < 2 * THIN).nonzero()[:, 0].tolist():
        complaint = (
            "has samples in which one input follows linearly from the others, so the fit is arbitrary in "
            "the rest of its domain. Leave that input out, or add samples in which it varies on its own."
        )
        yield row, complaint


def _sharp_bends(target: Target, bounds: Tensor) -> Iterator[tuple[int, str]]:
    """A kink between two points of the table lies a quarter of its second difference from their chord."""
    samples, (low, high) = target.all_samples(), target.value_range()
    hidden, place = (samples.values.diff(n=2).abs() / 4).max(dim=1)
    sharp = (hidden > bounds.abs().amax(dim=1)) & (hidden > NOTABLE * (high - low)) & (high > low)
    for row in sharp.nonzero()[:, 0].tolist():
        at = float(to_domain(samples.points[:, place[row] + 1], target.domain[row, None]))
        complaint = (
            f"bends too sharply near {at:.3g} for the points at which it was evaluated. The error there "
            f"may be about {float(hidden[row]):.2g}, beyond the stated bounds. Narrow or split its domain."
        )
        yield row, complaint
