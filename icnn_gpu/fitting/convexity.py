"""How far samples are from lying on a convex function, beyond their noise."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

MAX_POINTS = 1500
NOISE_MULTIPLE = 10  # Pure noise reaches about six standard deviations above the lower hull.


def convexity_defect(points: np.ndarray, values: np.ndarray, noisy: bool) -> float:
    """The greatest height of a sample above the lower convex hull, or 0 if noise can explain it.

    `points` is (samples, inputs), scaled to about [−1, 1].
    """
    chosen = np.random.default_rng(0).permutation(len(points))[:MAX_POINTS]
    spread = np.ptp(values) or 1.0
    points, values = points[chosen], (values[chosen] - values.mean()) / spread
    try:
        facets = ConvexHull(np.column_stack([points, values])).equations
    except QhullError:  # All samples lie in one plane.
        return 0.0
    lower = facets[facets[:, -2] < -1e-7]
    hull = ((points @ lower[:, :-2].T + lower[:, -1]) / -lower[:, -2]).max(axis=1, initial=-np.inf)
    defect = float((values - hull).max())
    noise = _noise(points, values) if noisy else 0.0
    return defect * spread if NOISE_MULTIPLE * noise + 1e-5 < defect < np.inf else 0.0


def _noise(points: np.ndarray, values: np.ndarray) -> float:
    """The typical scatter around quadratics fitted to small neighbourhoods."""
    inputs = points.shape[1]
    terms = (inputs + 1) * (inputs + 2) // 2
    size = min(3 * terms, len(points))
    if size <= terms:
        return 0.0
    near = KDTree(points).query(points[:200], size)[1]
    local = np.concatenate([np.ones((*near.shape, 1)), points[near] - points[:200, None]], axis=2)
    left, right = np.triu_indices(inputs + 1)
    design, target = local[..., left] * local[..., right], values[near][..., None]
    residual = target - design @ (np.linalg.pinv(design) @ target)
    return float(np.sqrt(np.median((residual**2).sum(axis=(1, 2))) / (size - terms)))
