"""What trained networks leave of a target that is known only by its samples."""

from collections.abc import Iterator

import torch
from torch import Tensor

from icnn_gpu.fitting.targets import Target, to_domain
from icnn_gpu.kernels.dispatch import evaluate_networks
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.nets.samples import Samples

NUMBERS_AT_ONCE = 2**19
KEPT_SAMPLES = 400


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
