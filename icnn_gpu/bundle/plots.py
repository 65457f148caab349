"""Pictures of a bundle's fits and errors."""

from pathlib import Path
from typing import TYPE_CHECKING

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
        _draw(bundle, bundle[int(index)], axes[0, column], axes[1, column])
    axes[0, 0].set_ylabel("surrogate")
    axes[1, 0].set_ylabel("law − surrogate" if bundle.certified else "error range on the samples")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw(bundle: Bundle, surrogate: Surrogate, fit: "Axes", error: "Axes") -> None:
    first = np.linspace(surrogate.domain[0, 0], surrogate.domain[0, 1], 1201)
    slices = [*surrogate.domain[1], surrogate.domain[1].mean()] if len(bundle.inputs) == 2 else [None]
    for second in slices:
        points = first[:, None] if second is None else np.stack([first, np.full_like(first, second)], axis=1)
        fit.plot(first, surrogate(points), label=f"{bundle.inputs[-1]} = {second or 0:.4g}")
        if bundle.certified:
            fit.plot(first, weymouth(points), ":", color="black", linewidth=1)
            error.plot(first, weymouth(points) - surrogate(points), linewidth=0.9)
    error.axhspan(*surrogate.error, color="0.92", zorder=0)
    planes = bundle.plane_counts[bundle.ids.index(surrogate.id)]
    fit.set_title(printable(f"{surrogate.id[:24]}: {planes} planes"), parse_math=False)
    error.set_xlabel(printable(bundle.inputs[0]), parse_math=False)
    if len(slices) > 1:
        for text in fit.legend(frameon=False, fontsize="small").get_texts():
            text.set_parse_math(False)
