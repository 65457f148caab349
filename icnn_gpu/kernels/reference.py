"""The torch back end: any device and depth, differentiable, and the yardstick for the others."""

from dataclasses import replace

import torch
from torch import Tensor

from icnn_gpu.kernels import reference_descent
from icnn_gpu.kernels.interface import Descent, Evaluation
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.nets.samples import Samples
from icnn_gpu.planes.polytopes import box_vertices, signs_reached, values_at, with_clipped, zero_band
from icnn_gpu.planes.regions import affine_maps

CHUNK_NUMBERS = 2**22
SCREENED_AT_ONCE = 2**16


def decode(codes: Tensor, neurons: int) -> tuple[Tensor, Tensor]:
    """The network of each code, and its pattern as (codes, neurons) booleans."""
    return codes >> neurons, (codes[:, None] >> torch.arange(neurons, device=codes.device)) & 1 == 1


def _joined(parts: list[Evaluation]) -> Evaluation:
    return Evaluation(*(None if each[0] is None else torch.cat(each) for each in zip(*parts, strict=True)))  # type: ignore[arg-type]


def _parts(points: Tensor, width: int) -> list[slice]:
    return chunks(len(points), CHUNK_NUMBERS // max(points.shape[1] * width, 1)) or [slice(0)]


class TorchBackend:
    def evaluate_networks(self, networks: Networks, points: Tensor, gradient: bool) -> Evaluation:
        results = []
        for part in _parts(points, networks.hidden_neurons):
            batch = networks[part]
            values = batch.activations(points[part])
            slope = None
            if gradient:
                slope, direct = batch.weights[-1], batch.skips[-1] if batch.skips else 0
                for layer in reversed(range(batch.depth)):
                    slope = slope * (values[layer + 1] > 0)
                    if layer and batch.skips:
                        direct = direct + slope @ batch.skips[layer - 1]
                    slope = slope @ batch.weights[layer]
                slope = slope + direct
            results.append(Evaluation(values[-1][..., 0], slope))
        return _joined(results)

    def evaluate_planes(self, planes: Tensor, points: Tensor, gradient: bool, active: bool) -> Evaluation:
        results = []
        for part in _parts(points, planes.shape[1]):
            slopes = planes[part, :, :-1]
            value, index = torch.baddbmm(planes[part, None, :, -1], points[part], slopes.mT).max(dim=2)
            slope = slopes.gather(1, index[..., None].expand(-1, -1, slopes.shape[2])) if gradient else None
            results.append(Evaluation(value, slope, index.int() if active else None))
        return _joined(results)

    def descend(self, networks: Folded, samples: Samples, steps: int, power: int) -> Descent:
        unknowns = networks.rows.shape[1:].numel()
        numbers = unknowns * (samples.values.shape[1] + 3 * unknowns)  # The Jacobian and the normal matrices.
        parts = [
            reference_descent.descend(networks[part], samples[part], steps, power)
            for part in chunks(len(networks.rows), CHUNK_NUMBERS // numbers) or [slice(0)]
        ]
        trained, *reports = zip(*parts, strict=True)
        rows = torch.cat([each.rows for each in trained])
        return Descent(replace(networks, rows=rows), *map(torch.cat, reports))

    def screen(self, networks: Networks, domain: Tensor, first: int, count: int) -> Tensor:
        occurs = torch.zeros(count, dtype=torch.bool, device=domain.device)
        for part in chunks(count, SCREENED_AT_ONCE):
            codes = torch.arange(first + part.start, first + part.stop, device=domain.device)
            occurs[self._occurring(networks, domain, codes) - first] = True
        return occurs

    def _occurring(self, networks: Networks, domain: Tensor, codes: Tensor) -> Tensor:
        vertices = box_vertices(domain)[codes >> networks.hidden_neurons]
        neuron = 0
        for layer in range(networks.depth):
            owner, pattern = decode(codes, networks.hidden_neurons)
            maps = affine_maps(networks, owner, pattern, layer)
            bands = zero_band(maps, domain[owner])
            alive = torch.arange(len(codes), device=codes.device)
            for affine, band in zip(maps.unbind(dim=1), bands.unbind(dim=1), strict=True):
                on, values = pattern[alive, neuron], values_at(vertices, affine[alive])
                positive, negative = signs_reached(values, band[alive])
                split = (positive & negative).nonzero()[:, 0]
                if len(split):
                    vertices = with_clipped(vertices, split, torch.where(on[:, None], values, -values)[split])
                possible = torch.where(on, positive, negative | ~positive)
                alive, vertices = alive[possible], vertices[possible]
                neuron += 1
            codes = codes[alive]
        return codes
