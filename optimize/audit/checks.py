"""Whether a bundle's weights, hyperplanes and error bounds agree with each other and with the law."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from cvxpy import SolverError
from torch import Tensor

from icnn_gpu.bundle.cells import box_vertices, cells_of, cells_of_maximum
from icnn_gpu.bundle.corners import graph_of, misshape
from icnn_gpu.bundle.data import LEARNED, WEYMOUTH, Bundle, Part, heights, weymouth
from icnn_gpu.evaluation import networks_of
from icnn_gpu.nets.networks import Networks, chunks
from icnn_gpu.planes.bounds import weymouth_error_bounds
from optimize.audit.layers import hyperplane_lp, network_lp

TOLERANCE = 1e-7  # With inputs scaled to [−1, 1], and values to the surrogate's peak.
SMOOTH_POINTS, KINK_POINTS = 2, 2  # For each network.
EDGE_POINTS, RANDOM_POINTS = 33, 64
HOPELESS = 1e300  # JSON has no infinity.
NETWORKS_AT_ONCE = 64
Deviations = Iterator[tuple[str, np.ndarray]]  # A check's name, and one number for each surrogate.


@dataclass(frozen=True)
class Check:
    name: str
    verdict: str  # pass, fail or skipped
    worst: float | None = None
    surrogate: str | None = None


def check_bundle(bundle: Bundle) -> list[Check]:
    worst: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(bundle)))
    deviations = _with_planes if bundle.has_planes else _without_planes
    for rows in chunks(len(bundle), NETWORKS_AT_ONCE):
        for sign, part in ((1, bundle.convex), (-1, bundle.concave)):
            try:
                for name, values in deviations(bundle, part, sign, rows):
                    finite = np.nan_to_num(values, nan=HOPELESS, posinf=HOPELESS)
                    worst[name][rows] = np.maximum(worst[name][rows], finite)
            except SolverError:
                worst["the LPs can be solved"][rows] = HOPELESS
    if bundle.law == LEARNED:
        worst["the networks are a flow law"] = np.array(
            [misshape(graph_of(surrogate)) for surrogate in bundle]
        )
    if bundle.law == WEYMOUTH and len(bundle):
        worst["error bounds hold"] = _error_excess(bundle)
    if bundle.samples is not None:
        worst["error bounds cover the kept samples"] = _sample_excess(bundle, bundle.samples)
    checks = []
    for name, values in worst.items():
        passed = values.max() <= (0 if name == "weight signs" else TOLERANCE)
        place = bundle.ids[values.argmax()] if values.any() else None
        checks.append(Check(name, "pass" if passed else "fail", float(values.max()), place))
    # Other formulas are not in the bundle. A solve holds their bounds against the case.
    return checks if bundle.law == WEYMOUTH else [*checks, Check("error bounds hold", "skipped")]


def _weight_signs(networks: Networks) -> tuple[str, np.ndarray]:
    negative = [(-weight).flatten(1).amax(dim=1) for weight in networks.weights[1:]]
    return "weight signs", torch.stack(negative).amax(dim=0).numpy()


def _without_planes(bundle: Bundle, part: Part, sign: int, rows: slice) -> Deviations:
    """The network's LP against its forward pass, at the random points that are furthest from any kink."""
    domain = torch.tensor(bundle.domain[rows])
    ones, shape = torch.ones(len(domain)).double(), (len(domain), RANDOM_POINTS, len(bundle.inputs))
    points = torch.tensor(np.random.default_rng(0).uniform(-1, 1, shape))
    box = domain.diff()[..., 0] / 2, domain.mean(dim=2)
    peak = networks_of(part)[rows].rescaled(*box, ones, 0 * ones)(points).abs().amax(dim=1)
    networks = _with_unit_neurons(
        networks_of(part)[rows].rescaled(*box, sign / peak.where(peak > 0, 1), 0 * ones)
    )
    yield _weight_signs(networks)
    whole, hidden = networks.with_skips(), networks.activations(points)
    entering = [hidden[0] @ whole.weights[0].mT + whole.biases[0][:, None]]
    for layer in range(1, whole.depth):
        direct = points @ whole.skips[layer - 1].mT + whole.biases[layer][:, None]
        entering.append(hidden[layer] @ whole.weights[layer].mT + direct)
    clearest = torch.cat(entering, dim=2).abs().amin(dim=2).topk(SMOOTH_POINTS).indices
    flat = points.take_along_dim(clearest[..., None], dim=1).flatten(0, 1).requires_grad_()
    repeated = networks[torch.arange(len(domain)).repeat_interleave(SMOOTH_POINTS)]
    forward, solved = repeated(flat[:, None])[:, 0], network_lp(repeated, flat, 0.1)[0]
    expected, found = (torch.autograd.grad(value.sum(), flat)[0] for value in (forward, solved))
    for name, deviation in (
        ("value", network_lp(repeated, flat.detach())[0] - forward),
        ("gradient", found - expected),
    ):
        yield f"network LP {name}", deviation.detach().abs().reshape(len(domain), -1).amax(dim=1).numpy()


def _with_planes(bundle: Bundle, part: Part, sign: int, rows: slice) -> Deviations:
    return _Side(bundle, part, sign, rows).deviations()


class _Side:
    """Some convex networks, or negated concave ones, and their planes, all scaled to the unit box."""

    def __init__(self, bundle: Bundle, part: Part, sign: int, rows: slice) -> None:
        domain = bundle.domain[rows]
        centre, radius = domain.mean(axis=2), np.diff(domain)[..., 0] / 2
        self.corners = box_vertices(np.tile([-1.0, 1.0], (len(bundle.inputs), 1)))

        def scaled(planes: np.ndarray) -> np.ndarray:
            intercepts = planes[..., -1:] + planes[..., :-1] @ centre[..., None]
            return np.concatenate([planes[..., :-1] * radius[:, None], intercepts], axis=2)

        both = [scaled(each.padded_planes[rows]) for each in (bundle.convex, bundle.concave)]
        peak = np.abs(np.hstack(both)).sum(axis=2).max(axis=1)
        gain = sign / np.where(peak > 0, peak, 1)
        self.planes = both[sign < 0] * gain[:, None, None]
        self.networks = networks_of(part)[rows].rescaled(*map(torch.tensor, (radius, centre, gain, 0 * gain)))
        self.networks = _with_unit_neurons(self.networks)
        self.cells = [
            cells_of_maximum(planes[:count], self.corners)
            for planes, count in zip(self.planes, part.counts[rows], strict=True)
        ]

    def _forward(self, index: int, points: np.ndarray) -> np.ndarray:
        return self.networks[index : index + 1](torch.tensor(points)[None])[0].numpy()

    def deviations(self) -> Deviations:
        yield _weight_signs(self.networks)
        yield from zip(
            ("every plane is supporting", "planes equal the network"), self._plane_deviations().T, strict=True
        )
        yield from self._layer_deviations()

    def _plane_deviations(self) -> np.ndarray:
        """A convex function that meets a plane at a cell's vertices and inside it is that plane there."""
        found = []
        for index, cells in enumerate(self.cells):
            points = np.vstack([*cells.values(), *(cell.mean(axis=0) for cell in cells.values())])
            above = heights(self.planes[index], points) - self._forward(index, points)[:, None]
            found.append((np.abs(above.max(axis=0)).max(), np.abs(above.max(axis=1)).max()))
        return np.array(found)

    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Centres of cells, far from any kink, and then vertices; and the plane's slope at each centre."""
        generator, points, slopes = np.random.default_rng(0), [], []
        for index, (planes, cells) in enumerate(zip(self.planes, self.cells, strict=True)):
            centres = np.array([cell.mean(axis=0) for cell in cells.values()])
            entering = (
                self.networks.weights[0][index].numpy() @ centres.T
                + self.networks.biases[0][index, :, None].numpy()
            )
            # Deeper layers have kinks too: a centre close to one has a rival plane nearly as high.
            ranked = np.sort(heights(planes[list(cells)], centres), axis=1)
            lead = ranked[:, -1] - ranked[:, -2] if len(cells) > 1 else 1.0
            clearance = (np.abs(entering).min(axis=0).clip(min=1e-9) * np.maximum(lead, 1e-12)) ** 4
            picks = generator.choice(len(cells), SMOOTH_POINTS, p=clearance / clearance.sum())
            kinks = generator.choice(np.vstack(list(cells.values())), KINK_POINTS)
            points.append(np.vstack([centres[picks], kinks]))
            slopes.append(planes[list(cells)][picks, :-1])
        return np.array(points), np.array(slopes)

    def _layer_deviations(self) -> Deviations:
        points, slopes = self._probes()

        def batch(probes: np.ndarray) -> tuple[Networks, Tensor, Tensor]:
            owner = torch.arange(len(probes)).repeat_interleave(probes.shape[1])
            return self.networks[owner], torch.tensor(self.planes)[owner], torch.tensor(probes).flatten(0, 1)

        networks, planes, flat = batch(points)
        forward = networks(flat[:, None]).numpy().reshape(points.shape[:2])
        solved = network_lp(networks, flat), hyperplane_lp(planes, flat)

        # A solution has no derivative at a kink, so only the centres are differentiated.
        networks, planes, flat = batch(points[:, :SMOOTH_POINTS])
        flat.requires_grad_()
        autograd, *gradients = (
            torch.autograd.grad(value.sum(), flat)[0].numpy().reshape(slopes.shape)
            for value in (
                networks(flat[:, None]),
                network_lp(networks, flat, 0.1)[0],
                hyperplane_lp(planes, flat)[0],
            )
        )
        for name, (value, subgradient), gradient in zip(
            ("network LP", "hyperplane LP"), solved, gradients, strict=True
        ):
            yield f"{name} value", np.abs(value.numpy().reshape(forward.shape) - forward).max(axis=1)
            yield f"{name} gradient", np.abs(gradient - np.array([autograd, slopes])).max(axis=(0, 2, 3))
            yield (
                f"{name} subgradient at kinks",
                self._above_network(points, forward, subgradient.numpy().reshape(points.shape)),
            )

    def _above_network(self, points: np.ndarray, values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """At a kink, any subgradient is right: its tangent must stay under the network at every vertex."""
        excess = []
        for index, cells in enumerate(self.cells):
            vertices = np.vstack(list(cells.values()))
            tangents = values[index] + ((vertices[:, None] - points[index]) * gradients[index]).sum(axis=2)
            excess.append((tangents - self._forward(index, vertices)[:, None]).max())
        return np.array(excess)


def _with_unit_neurons(networks: Networks) -> Networks:
    """The same functions with every hidden value near 1, and unused neurons clearly off."""
    weights, biases = list(networks.weights), list(networks.biases)
    skips = list(networks.skips)
    for layer in range(networks.depth):
        passes = layer > 0 and bool(skips)
        reach = weights[layer].abs().sum(dim=2) + biases[layer].abs()
        reach = reach + skips[layer - 1].abs().sum(dim=2) if passes else reach
        size = torch.where(reach > 0, reach, 1)
        weights[layer], biases[layer] = (
            weights[layer] / size[..., None],
            torch.where(reach > 0, biases[layer] / size, -1),
        )
        weights[layer + 1] = weights[layer + 1] * size[:, None]
        if passes:
            skips[layer - 1] = skips[layer - 1] / size[..., None]
    return Networks(tuple(weights), tuple(biases), tuple(skips))


def _error_excess(bundle: Bundle) -> np.ndarray:
    """How far law − surrogate leaves its bounds: exactly from the weights, and sampled from the planes."""
    extremes = weymouth_error_bounds(
        networks_of(bundle.convex) + networks_of(bundle.concave), torch.tensor(bundle.domain)
    ).numpy()
    share, excess = np.linspace(0, 1, EDGE_POINTS)[:, None, None], []
    for surrogate, exact in zip(bundle, extremes, strict=True):
        edges = [
            cell.vertices + share * (np.roll(cell.vertices, 1, axis=0) - cell.vertices)
            for cell in cells_of(surrogate)
        ]
        points = np.hstack(edges).reshape(-1, len(bundle.inputs))
        errors = np.append(weymouth(points) - surrogate(points), exact)
        outside = max(surrogate.error[0] - errors.min(), errors.max() - surrogate.error[1], 0)
        excess.append(outside / np.abs(weymouth(points)).max())
    return np.array(excess)


def _sample_excess(bundle: Bundle, samples: np.ndarray) -> np.ndarray:
    residuals = samples[..., -1] - [
        surrogate(own[:, :-1]) for surrogate, own in zip(bundle, samples, strict=True)
    ]
    outside = np.maximum(bundle.error[:, :1] - residuals, residuals - bundle.error[:, 1:]).max(axis=1)
    peak = np.abs(samples[..., -1]).max(axis=1)
    return outside.clip(min=0) / np.where(peak > 0, peak, 1)
