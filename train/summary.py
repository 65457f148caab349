"""What a training run prints at its end."""

import numpy as np

from icnn_gpu.bundle.data import CUSTOM, LEARNED, Bundle
from icnn_gpu.bundle.quality import off_nameplate
from icnn_gpu.console import format_table, printable
from icnn_gpu.readings.table import listed
from train.run import Trained

MOST_PIPES = 200  # In the table. wandb's has them all.


def _readings_table(bundle: Bundle) -> list[str]:
    shares = off_nameplate(bundle)
    if bundle.measured is None or bundle.held_out_bar is None or shares is None:
        return []
    has_readings = ~np.isnan(bundle.measured[:, 0])
    order = [index for index in np.argsort(-np.abs(shares), kind="stable").tolist() if has_readings[index]]
    rows = [
        (
            bundle.ids[index],
            "{:.4g} to {:.4g}".format(*bundle.measured[index]),
            None if np.isnan(bundle.held_out_bar[index]) else f"{bundle.held_out_bar[index]:.3g}",
            f"{shares[index]:+.1%}",
        )
        for index in order[:MOST_PIPES]
    ]
    lines = [format_table(("pipe", "measured flows", "held-out error (bar)", "drop over nameplate"), rows)]
    if len(order) > MOST_PIPES:
        lines.append(f"The other {len(order) - MOST_PIPES:,} pipes are nearer to their nameplates.")
    if unread := [name for name, has in zip(bundle.ids, has_readings, strict=True) if not has]:
        lines.append(f"With no usable readings, these keep their formula: {listed(unread)}.")
    return [*lines, bundle.config["left_out"]]


def summary_of(trained: Trained) -> str:
    metrics, bundle = trained.metrics, trained.bundle
    errors = [f"{bundle.largest_errors.max():.3g}"] if bundle.law == CUSTOM else []
    errors += [f"{metrics['relative_error']:.3%} of the peak value"]
    errors += [f"{metrics['pressure_error']:.3g} bar"] if "pressure_error" in metrics else []
    errors += (
        [f"{metrics['error_over_limit']:.3f} × the limit for its neurons"]
        if "error_over_limit" in metrics
        else []
    )
    kind = {CUSTOM: "on the samples; not certified", LEARNED: "from the learned curves"}.get(
        bundle.law, "exact"
    )
    size = (
        f"{metrics['planes']:,} hyperplanes" if bundle.has_planes else f"{metrics['neurons_used']:,} neurons"
    )
    lines = [
        *_readings_table(bundle),
        f"Wrote {trained.path}: {len(bundle):,} surrogates with {size}.",
        f"Largest error ({kind}): {', '.join(errors)}.",
    ]
    if bundle.held_out_error is not None:
        lines.append(
            f"Held-out error (root mean square, of the worst function): "
            f"{np.nanmax(bundle.held_out_error):.3g}, {metrics['held_out_error']:.3%} of the peak value."
        )
    if bundle.law == LEARNED:
        lines.append("Give it as --bundle to solve, simulate and screen. Its networks are then the flow law.")
    if bundle.law == CUSTOM and (
        few := len(bundle) if bundle.held_out_error is None else np.isnan(bundle.held_out_error).sum()
    ):
        lines.append(f"{few:,} of the functions have too few samples for a held-out error.")
    return printable("\n".join(lines))
