"""How good a bundle's fits are."""

import numpy as np

from icnn_gpu.bundle.data import Bundle, weymouth


def error_over_limit(bundle: Bundle) -> np.ndarray | None:
    """Each largest error over W²/(8n²), the least that n pieces can leave on a parabola of width W.

    W is the wider one-signed part of the flow range, and n the neurons in use in the first layer.
    None where that limit does not apply.
    """
    if not bundle.certified or len(bundle.inputs) != 1:
        return None
    flow = bundle.domain[:, 0]
    width = np.maximum(np.diff(flow.clip(min=0)), np.diff(flow.clip(max=0)))[:, 0]
    used = [part.weights[0].any(axis=2).sum(axis=1) for part in (bundle.convex, bundle.concave)]
    return bundle.largest_errors * 8 * np.maximum(*used).clip(min=1) ** 2 / width**2


def relative_errors(bundle: Bundle) -> np.ndarray:
    """Each largest error over the function's largest magnitude at the corners of its domain."""
    picks = np.array([[0], [1]] if len(bundle.inputs) == 1 else [[0, 0], [0, 1], [1, 0], [1, 1]])
    corners = bundle.domain[:, np.arange(len(bundle.inputs)), picks]
    if bundle.certified:
        values = weymouth(corners)
    else:
        values = np.array([surrogate(points) for surrogate, points in zip(bundle, corners, strict=True)])
    peak = np.abs(values).max(axis=1, initial=0)
    return bundle.largest_errors / np.where(peak > 0, peak, 1)
