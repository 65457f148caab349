"""How good a bundle's fits are."""

import numpy as np

from icnn_gpu.bundle.cells import box_vertices
from icnn_gpu.bundle.data import WEYMOUTH, Bundle, weymouth


def error_over_limit(bundle: Bundle) -> np.ndarray | None:
    """Each largest error over W²/(8n²), the least that n pieces can leave on a parabola of width W.

    W is the wider one-signed part of the flow range, and n the neurons in use in the first layer.
    None where that limit does not apply.
    """
    if bundle.law != WEYMOUTH or len(bundle.inputs) != 1:
        return None
    flow = bundle.domain[:, 0]
    width = np.maximum(np.diff(flow.clip(min=0)), np.diff(flow.clip(max=0)))[:, 0]
    used = [part.weights[0].any(axis=2).sum(axis=1) for part in (bundle.convex, bundle.concave)]
    return bundle.largest_errors * 8 * np.maximum(*used).clip(min=1) ** 2 / width**2


def _peaks(bundle: Bundle) -> np.ndarray:
    """Each function's largest magnitude at the corners of its domain, and at the samples that are kept."""
    inputs = np.arange(len(bundle.inputs))
    corners = bundle.domain[:, inputs, box_vertices(np.tile([0, 1], (len(inputs), 1)))]
    if bundle.law == WEYMOUTH:
        values = weymouth(corners)
    else:
        values = np.array([surrogate(points) for surrogate, points in zip(bundle, corners, strict=True)])
    if bundle.samples is not None:
        values = np.hstack([values, bundle.samples[..., -1]])
    peak = np.abs(values).max(axis=1, initial=0)
    return np.where(peak > 0, peak, 1)


def relative_errors(bundle: Bundle) -> np.ndarray:
    return bundle.largest_errors / _peaks(bundle)


def relative_held_out_errors(bundle: Bundle) -> np.ndarray | None:
    """Over the largest magnitude of the samples alone, which is the same for every fit of them."""
    if bundle.held_out_error is None or bundle.samples is None:
        return None
    peak = np.abs(bundle.samples[:, 2:, -1]).max(axis=1)  # The first two depend on the fit.
    return bundle.held_out_error / np.where(peak > 0, peak, 1)


def off_nameplate(bundle: Bundle) -> np.ndarray | None:
    """A learned drop over the formula's, less 1: at the largest measured flow, or the domain's end."""
    if bundle.nameplate is None:
        return None
    top = bundle.domain[:, 0, 1]
    flows = (
        top
        if bundle.measured is None
        else np.nan_to_num(np.abs(bundle.measured).max(axis=1) / top, nan=1.0) * top
    )
    shares = []
    for surrogate, drops, flow in zip(bundle, bundle.nameplate, flows, strict=True):
        # The root of a drop is nearly straight in the flow, so a few points of it suffice.
        root = np.interp(
            flow, np.linspace(-1, 1, len(drops)) * surrogate.domain[0, 1], np.sqrt(np.abs(drops))
        )
        shares.append(surrogate(np.array([flow])) / root**2 - 1)
    return np.array(shares)
