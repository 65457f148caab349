"""Pictures of a bundle's fits and errors."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from icnn_gpu.bundle.data import Bundle, Surrogate, weymouth
from icnn_gpu.bundle.quality import relative_errors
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
    """Draw the `count` surrogates with the largest relative error, each above its error."""
    from matplotlib.figure import Figure

    require_picture_name(path)
    worst = np.argsort(-relative_errors(bundle), kind="stable")[:count]
    columns = max(len(worst), 1)
    figure = Figure(figsize=(3.6 * columns, 5.6), layout="constrained")
    axes = figure.subplots(2, columns, sharex="col", squeeze=False)
    for column, index in enumerate(worst):
        _draw(bundle, int(index), axes[0, column], axes[1, column])
    axes[0, 0].set_ylabel("surrogate")
    axes[1, 0].set_ylabel("law − surrogate" if bundle.certified else "value − surrogate")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw(bundle: Bundle, index: int, fit: "Axes", error: "Axes") -> None:
    surrogate = bundle[index]
    if bundle.has_planes:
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
    error.set_xlabel(printable(bundle.inputs[0]) if bundle.has_planes else "value", parse_math=False)
    for axes in (fit, error):
        if axes.get_legend_handles_labels()[0]:
            for text in axes.legend(fontsize="small", framealpha=0.8).get_texts():
                text.set_parse_math(False)


def _draw_slices(bundle: Bundle, surrogate: Surrogate, fit: "Axes", error: "Axes") -> None:
    first = np.linspace(surrogate.domain[0, 0], surrogate.domain[0, 1], 1201)
    slices = [*surrogate.domain[1], surrogate.domain[1].mean()] if len(bundle.inputs) == 2 else [None]
    for second in slices:
        points = first[:, None] if second is None else np.stack([first, np.full_like(first, second)], axis=1)
        label = "surrogate" if second is None else printable(f"{bundle.inputs[-1]} = {second:.4g}")
        fit.plot(first, surrogate(points), label=label)
        if bundle.certified:
            fit.plot(
                first,
                weymouth(points),
                ":",
                color="black",
                linewidth=1,
                label="law" if second == slices[-1] else "",
            )
            error.plot(first, weymouth(points) - surrogate(points), linewidth=0.9)
