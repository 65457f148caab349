"""Evaluating a whole bundle on NumPy arrays or torch tensors."""

from typing import Any, Literal, NamedTuple

import numpy as np
import torch

from icnn_gpu.bundle.data import Bundle, Part
from icnn_gpu.errors import InputError
from icnn_gpu.kernels.dispatch import evaluate_networks, evaluate_planes
from icnn_gpu.nets.networks import Networks

OUTSIDE = ("raise", "extrapolate", "nan")


class Values(NamedTuple):
    """Arrays if the points were an array, and tensors on their device if they were a tensor."""

    value: Any  # (surrogates, points)
    gradient: Any = None  # (surrogates, points, inputs)
    active: Any = None  # (surrogates, points, 2): the row of the convex and of the concave plane


def networks_of(part: Part) -> Networks:
    return Networks(*(tuple(map(torch.tensor, arrays)) for arrays in (part.weights, part.biases, part.skips)))


def _as_tensor(points: np.ndarray | torch.Tensor) -> torch.Tensor:
    remedy = "Give an array of real numbers."
    if not isinstance(points, torch.Tensor):
        try:
            array = np.asarray(points)
            kind = {"f4": "f4", "c8": "c16", "c16": "c16"}.get(array.dtype.str[1:], "f8")
            points = torch.from_numpy(np.require(array, kind, ["C", "W"]))
        except (TypeError, ValueError) as error:
            raise InputError(f"points cannot be read ({error}). {remedy}") from None
    if points.is_complex():
        raise InputError(f"points is complex. {remedy}")
    return points if points.dtype == torch.float32 else points.double()


def evaluate(
    bundle: Bundle,
    points: np.ndarray | torch.Tensor,
    *,
    gradient: bool = False,
    active: bool = False,
    outside: Literal["raise", "extrapolate", "nan"] = "raise",
) -> Values:
    """Every surrogate at its (surrogates, points, inputs) or at shared (points, inputs) points.

    The work is in float32 for float32 points, else in float64, and autograd can pass through it.
    The error bounds hold only within the domains. For a point `outside`, the call can raise an
    InputError, extrapolate along the outermost planes, or give nan.
    """
    if outside not in OUTSIDE:
        raise InputError(f"outside is {outside!r}. Use one of: {', '.join(OUTSIDE)}.")
    if not isinstance(bundle, Bundle):
        raise InputError(
            f"bundle is a {type(bundle).__name__}. Give a Bundle, or call a single surrogate on its points."
        )
    is_tensor, tensor = isinstance(points, torch.Tensor), _as_tensor(points)
    if bundle.has_planes:
        upper = evaluate_planes(torch.from_numpy(bundle.convex.padded_planes), tensor, gradient, active)
        lower = evaluate_planes(torch.from_numpy(-bundle.concave.padded_planes), tensor, gradient, active)
    elif active:
        raise InputError(
            "A bundle of more than two inputs holds no planes, so none is active. Leave that out."
        )
    else:
        upper = evaluate_networks(networks_of(bundle.convex), tensor, gradient)
        lower = evaluate_networks(-networks_of(bundle.concave), tensor, gradient)
    value = upper.value - lower.value if tensor.requires_grad else upper.value.sub_(lower.value)
    slope = None if upper.gradient is None or lower.gradient is None else upper.gradient - lower.gradient
    rows = (
        None if upper.active is None or lower.active is None else torch.stack([upper.active, lower.active], 2)
    )

    strays = None if outside == "extrapolate" else _strays(bundle, tensor.detach())
    if strays is not None and outside == "raise":
        row, column = strays.nonzero()[0].tolist()
        raise InputError(
            f"Point {column} lies outside the domain {bundle.domain[row].tolist()} of {bundle.ids[row]}, "
            'where no error bound holds. Move it, or pass outside="extrapolate" or "nan".'
        )
    if strays is not None:
        value = value.masked_fill(strays, torch.nan)
        slope = None if slope is None else slope.masked_fill(strays[..., None], torch.nan)
    return Values(*(each if is_tensor or each is None else each.numpy() for each in (value, slope, rows)))


def _strays(bundle: Bundle, points: torch.Tensor) -> torch.Tensor | None:
    """A (surrogates, points) mask of the points outside their domain by more than rounding, if any are."""
    domain = torch.from_numpy(bundle.domain).to(points)[:, None]
    room = 4 * torch.finfo(points.dtype).eps * domain.abs().amax(dim=3)
    low, high = domain[..., 0] - room, domain[..., 1] + room
    if not points.numel():
        return None
    if (points.amin(dim=-2, keepdim=True) >= low).all() and (points.amax(dim=-2, keepdim=True) <= high).all():
        return None
    return ~((points >= low) & (points <= high)).all(dim=2)
