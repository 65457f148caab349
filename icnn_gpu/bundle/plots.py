"""Pictures of a bundle's fits and errors."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from icnn_gpu.bundle.data import WEYMOUTH, Bundle, Surrogate, weymouth
from icnn_gpu.bundle.quality import off_nameplate, relative_errors
from icnn_gpu.console import printable
from icnn_gpu.errors import InputError
from icnn_gpu.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def require_picture_name(path: str | Path) -> None:
    if Path(path).suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: not a picture's name. End it in {', '.join(PICTURE_SUFFIXES)}.")


def plot_fits(bundle: Bundle, path: str | Path, count: int = 4) -> None:
    """Draw the `count` surrogates with the largest relative error, each above its error.

    Of a bundle that was learned from readings, draw the measured pipes furthest from their nameplates.
    """
    from matplotlib.figure import Figure

    require_picture_name(path)
    shares = None if bundle.readings is None else off_nameplate(bundle)
    order = np.argsort(-(relative_errors(bundle) if shares is None else np.abs(shares)), kind="stable")
    if bundle.readings is not None and (is_read := np.isfinite(bundle.readings).any(axis=(1, 2))).any():
        order = order[is_read[order]]
    worst = order[:count]
    columns = max(len(worst), 1)
    figure = Figure(figsize=(3.6 * columns, 6.4), layout="constrained")
    axes = figure.subplots(2, columns, sharex="col", squeeze=False)
    for column, index in enumerate(worst):
        (_draw if shares is None else _draw_readings)(bundle, int(index), axes[0, column], axes[1, column])
        _add_legend(axes[0, column])
        # Errors fill their panel, so their legend goes below it.
        _add_legend(axes[1, column], loc="upper center", bbox_to_anchor=(0.5, -0.25))
    labels = "surrogate", "law − surrogate" if bundle.certified else "value − surrogate"
    for row, label in enumerate(labels if shares is None else ("drop (bar²)", "reading − fit")):
        axes[row, 0].set_ylabel(label)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw(bundle: Bundle, index: int, fit: "Axes", error: "Axes") -> None:
    surrogate = bundle[index]
    if bundle.has_planes or bundle.samples is None:
        _draw_slices(bundle, surrogate, fit, error)
    if bundle.samples is not None:
        points, values = bundle.samples[index, :, :-1], bundle.samples[index, :, -1]
        dots: dict[str, Any] = {"marker": ".", "markersize": 3, "linestyle": "", "color": "0.3", "zorder": 1}
        # Along any one of many inputs, a function is only a cloud.
        along, fitted = points[:, 0] if bundle.has_planes else values, surrogate(points)
        if len(bundle.inputs) == 1:
            fit.plot(along, values, label="samples", **dots)
        elif not bundle.has_planes:
            fit.plot(along, fitted, label="samples", **dots)
            fit.axline((values[0], values[0]), slope=1, linewidth=1, label="a perfect fit")
        error.plot(along, values - fitted, label="samples", **dots)
    error.axhspan(*surrogate.error, color="0.92", zorder=0, label="error bounds")
    size = (
        f"{bundle.plane_counts[index]} planes"
        if bundle.has_planes
        else f"{bundle.neuron_counts[index]} neurons"
    )
    fit.set_title(printable(f"{surrogate.id[:24]}: {size}"), parse_math=False)
    error.set_xlabel(
        printable(bundle.inputs[0]) if bundle.has_planes or bundle.samples is None else "value",
        parse_math=False,
    )


def _add_legend(axes: "Axes", **place: Any) -> None:
    for text in axes.legend(fontsize="small", framealpha=0.8, **place).get_texts():
        text.set_parse_math(False)


def _draw_readings(bundle: Bundle, index: int, fit: "Axes", error: "Axes") -> None:
    assert bundle.readings is not None
    assert bundle.nameplate is not None
    surrogate, (flows, drops), nameplate = bundle[index], bundle.readings[index].T, bundle.nameplate[index]
    top = surrogate.domain[0, 1]
    low, high = np.nan_to_num(1.15 * np.array([np.fmin.reduce(flows), np.fmax.reduce(flows)]), nan=top)
    grid = np.linspace(max(min(low, 0), -top), min(max(high, 0), top), 301)
    signed_roots = np.sign(nameplate) * np.abs(nameplate) ** 0.5
    roots = np.interp(grid, np.linspace(-top, top, len(nameplate)), signed_roots)
    fit.plot(flows, drops, ".", markersize=3, color="0.3", label="readings")
    fit.plot(grid, surrogate(grid[:, None]), label="fit")
    fit.plot(grid, roots * np.abs(roots), "--", linewidth=1, label="nameplate")
    fit.set_title(printable(surrogate.id[:24]), parse_math=False)
    error.plot(flows, drops - surrogate(flows[:, None]), ".", markersize=3, color="0.3", label="readings")
    error.axhline(0, linewidth=1, label="fit")
    error.set_xlabel("flow (million m³ a day)")


def _draw_slices(bundle: Bundle, surrogate: Surrogate, fit: "Axes", error: "Axes") -> None:
    first = np.linspace(surrogate.domain[0, 0], surrogate.domain[0, 1], 1201)
    slices = [*surrogate.domain[1], surrogate.domain[1].mean()] if len(bundle.inputs) > 1 else [None]
    for second in slices:
        points = np.tile(
            surrogate.domain.mean(axis=1), (len(first), 1)
        )  # Further inputs stay at their middle.
        points[:, 0], points[:, 1:2] = first, second or 0.0
        label = "surrogate" if second is None else printable(f"at {bundle.inputs[1]} = {second:.4g}")
        fit.plot(first, surrogate(points), label=label)
        if bundle.law == WEYMOUTH:
            fit.plot(
                first,
                weymouth(points),
                ":",
                color="black",
                linewidth=1,
                label="law" if second == slices[-1] else "",
            )
            error.plot(first, weymouth(points) - surrogate(points), linewidth=0.9, label=label)
