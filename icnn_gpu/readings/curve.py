"""A pipe's law from its readings: its formula, bent as far as the readings prove.

The formula's curvature is split into bands of flow. Each gets a weight, and so does a term that is linear
in the flow. With positive weights, the sum is a flow law. The weights have a Gaussian prior around the
formula, under which the bands move mostly together, as they do when a pipe is fouled. That also carries
the formula on beyond the measured flows.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import nnls

from icnn_gpu.laws.law import Law

BANDS = 4  # Within the measured flows. One more lies beyond them.
FORMULA = np.array([1.0] * (BANDS + 1) + [0.0])  # The weights of the formula itself.
LEAST_WEIGHT = 0.01  # Of a band, so that the law keeps rising.
# The prior's standard deviations. Where there are two, the readings choose between them by their evidence.
FOULING = 0.5  # Of all bands together.
BENDING = (0.01, 0.3)  # Of each band alone.
LINEARITY = (0.003, 0.5)  # Of the linear term, as a share of the formula's drop at the largest flow.
OFFSET = (1e-6, 0.1)  # bar, between the two pressure meters.

ROUNDS = 4
OUTLYING = 4.5  # Standard deviations.
ALWAYS_FITTING = 0.01  # Of the drop: so small a misfit is the curve's fault, and makes no outlier.
FINEST = 1e-7  # bar. No meter is taken to be better.
SPIKE = 2.0  # A flow beyond this multiple of the usual peak is kept only if its drop confirms it.
CONFIRMING = 10  # Standard deviations of the pressures.
INDEPENDENT = 500  # More readings count as this many, since rounding and drift do not average out.
STEADY = 0.25  # Flows that span less than this share of the largest may vary by the meter's noise alone.
FOLLOWING = 0.995  # A correlation of flow and drop above this shows that they do not.
NEAR_IDLE = 0.1  # Of the largest flow. Only such flows, or both directions, tell an offset from friction.
HELD_OUT_SHARE, LEAST_TO_HOLD_OUT = 0.2, 25
MAD_TO_DEVIATION = 1.4826


def terms(formula: Law, reach: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """(BANDS + 2, points, pipes), from (points, pipes) flows. `reach` is each pipe's largest usual flow."""
    size = np.abs(flows)
    whole, edges = formula.drop(size), reach * np.arange(1, BANDS + 1)[:, None, None] / BANDS
    beyond = np.where(size > edges, whole - formula.tangent(edges).at(size), 0.0)
    bands = -np.diff(np.concatenate([whole[None], beyond]), axis=0, append=0.0)
    return np.sign(flows) * np.concatenate([bands, (size * formula.drop(reach) / reach)[None]])


@dataclass(frozen=True, eq=False)
class Curve:
    weights: np.ndarray
    reach: float
    offset: float  # bar
    kept: np.ndarray  # Which readings are no outliers.
    held_out: float  # bar: the root mean square at readings that were left out of a trial fit. NaN if few.
    level: float  # The fitted drops over the formula's.
    size: float  # bar: the root mean square of the fitted drops
    scatter: float  # bar: that of the kept readings around them


def _priors() -> np.ndarray:
    """(choices, unknowns, unknowns) covariances. The last unknown is the offset."""
    together = FOULING**2 * np.outer(shared := np.append(FORMULA, 0.0), shared)
    return np.array(
        [
            together + np.diag(np.square([bending] * (BANDS + 1) + [linearity, offset]))
            for bending, linearity, offset in product(BENDING, LINEARITY, OFFSET)
        ]
    )


_ROOTS = np.linalg.cholesky(_priors())
_CENTRE = np.append(FORMULA, 0.0)


def _triangle(rows: np.ndarray) -> np.ndarray:
    """R of QR: a few rows with the same sums of squares."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _solve(design: np.ndarray, drop: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The most probable weights, and then the offset, under the prior with the most evidence."""
    whitened = np.column_stack([design, drop - design @ _CENTRE]) / noise[:, None]
    reduced = _triangle(whitened)
    unknowns, identity = len(_CENTRE), np.eye(len(_CENTRE), len(_CENTRE) + 1)
    # In the prior's own coordinates, its rows are those of the identity.
    systems = [
        np.vstack([np.column_stack([reduced[:, :-1] @ root, reduced[:, -1]]), identity]) for root in _ROOTS
    ]
    diagonals = np.abs(_triangle(np.array(systems)).diagonal(axis1=1, axis2=2))
    best = (np.log(diagonals[:, :unknowns]).sum(axis=1) + diagonals[:, -1] ** 2 / 2).argmin()

    rows = np.vstack([reduced[:, :-1], np.linalg.inv(_ROOTS[best])])
    floor = np.array([LEAST_WEIGHT] * (BANDS + 1) + [0.0, -100 * OFFSET[-1]])
    wanted = np.append(reduced[:, -1], np.zeros(unknowns)) + rows @ (_CENTRE - floor)
    size = np.linalg.norm(rows, axis=0)
    return floor + nnls(rows / size, wanted, maxiter=200)[0] / size


def _fit(flow: np.ndarray, design: np.ndarray, drop: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A steady flow gives one point of the curve. Taken singly, its noisy readings would flatten it."""
    noise = noise * max(len(flow) / INDEPENDENT, 1) ** 0.5
    low, high = np.quantile(flow, [0.05, 0.95])
    moved, followed = flow - flow.mean(), drop - drop.mean()
    follows = moved @ followed > FOLLOWING * np.linalg.norm(moved) * np.linalg.norm(followed)
    if follows or high - low >= STEADY * max(-low, high):
        return _solve(design, drop, noise)
    weights = noise**-2 / (noise**-2).sum()
    return _solve((weights @ design)[None], (weights @ drop)[None], (noise**-2).sum(keepdims=True) ** -0.5)


def _noise(residual: np.ndarray, drop: np.ndarray) -> tuple[np.ndarray, float]:
    """Each reading's standard deviation, and its least. A flow meter's error grows with the drop.

    Readings without a flow have no say, since a meter that is out may read 0.
    """
    residual, squares = residual[drop != 0], drop[drop != 0] ** 2
    is_large = squares > np.median(squares)
    halves = (~is_large, is_large) if is_large.sum() >= LEAST_TO_HOLD_OUT / 2 else (is_large | True,) * 2
    (low, high), (small, large) = (
        [float(np.median(values[half])) for half in halves]
        for values in ((MAD_TO_DEVIATION * residual) ** 2, squares)
    )
    growth = max(high - low, 0.0) / (large - small) if large > small else 0.0
    least = max(low - growth * small, low / 10, FINEST**2)
    return np.sqrt(least + growth * drop**2), least**0.5


def usual_factor(expected: np.ndarray, drop: np.ndarray) -> float:
    """The median of drop / expected, in which large flows count more, up to a point."""
    weights = np.abs(expected).clip(max=np.quantile(np.abs(expected[expected != 0]), 0.8))
    ratios, weights = drop[weights > 0] / expected[weights > 0], weights[weights > 0]
    return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def fit_curve(formula: Law, flow: np.ndarray, drop: np.ndarray, per_bar: np.ndarray) -> Curve:
    """For one pipe. `drop` is that of the potential on level ground, and `per_bar` of it make one bar."""
    size = np.abs(flow)
    curve = _curve(formula, flow, drop, per_bar, size[size > 0])
    sound = size[curve.kept & (size > 0)]
    if len(sound) and SPIKE * sound.max() < curve.reach:  # So many flows are wild that they set the bands.
        return _curve(formula, flow, drop, per_bar, sound)
    return curve


def _curve(formula: Law, flow: np.ndarray, drop: np.ndarray, per_bar: np.ndarray, sound: np.ndarray) -> Curve:
    size = np.abs(flow)
    is_usual = size <= SPIKE * np.quantile(sound, 0.95)
    reach, drop = size[is_usual].max(keepdims=True), drop / per_bar
    design = np.column_stack(
        [terms(formula, reach, flow[:, None])[..., 0].T / per_bar[:, None], np.ones(len(flow))]
    )
    fitted = design @ _CENTRE
    fitted *= max(usual_factor(fitted, drop), LEAST_WEIGHT)
    offset = float(np.median((drop - fitted)[size > 0]))
    for _ in range(ROUNDS):
        residual = drop - fitted - offset
        noise, least = _noise(residual, fitted)
        kept = np.abs(residual) <= OUTLYING * noise + ALWAYS_FITTING * np.abs(fitted)
        kept &= is_usual | (np.abs(fitted) > CONFIRMING * least)
        solution = _fit(flow[kept], design[kept], drop[kept], noise[kept])
        fitted, offset = design[:, :-1] @ solution[:-1], float(solution[-1])

    held_out = np.nan
    if kept.sum() >= LEAST_TO_HOLD_OUT:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(kept))
        judged, others = np.split(rows, [round(HELD_OUT_SHARE * len(rows))])
        trial = _fit(flow[others], design[others], drop[others], noise[others])
        if max(flow[kept].min(), -flow[kept].max()) > NEAR_IDLE * reach[0]:
            trial[-1] = 0.0  # It may be friction that the law lacks, so it counts as an error.
        held_out = _root_mean_square(drop[judged] - design[judged] @ trial)
    own, stated, scatter = (
        _root_mean_square(values[kept]) for values in (fitted, design @ _CENTRE, drop - fitted - offset)
    )
    level = own / stated if stated else 1.0
    return Curve(solution[:-1], float(reach[0]), offset, kept, held_out, level, own, scatter)
