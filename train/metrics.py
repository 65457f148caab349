"""The figures by which a trained bundle is judged."""

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.pipes import pressure_errors
from icnn_gpu.bundle.quality import error_over_limit, off_nameplate, relative_errors, relative_held_out_errors
from icnn_gpu.gas.case import Case

METRICS = (
    "relative_error",
    "pressure_error",
    "error_over_limit",
    "held_out_error",
    "held_out_bar",
    "planes",
    "neurons_used",
    "seconds",
)


def bundle_metrics(bundle: Bundle, case: Case | None, seconds: float) -> dict[str, float]:
    """Each error is that of the worst surrogate. Those that do not apply are left out."""
    errors = {
        "relative_error": relative_errors(bundle),
        "pressure_error": pressure_errors(case, bundle) if case else None,
        "error_over_limit": error_over_limit(bundle),
        "held_out_error": relative_held_out_errors(bundle),
        "held_out_bar": bundle.held_out_bar,
    }
    worst = {
        name: float(np.nanmax(values, initial=0)) for name, values in errors.items() if values is not None
    }
    sizes = {"planes": int(bundle.plane_counts.sum()), "neurons_used": int(bundle.neuron_counts.sum())}
    return {**worst, **sizes, "seconds": seconds}


def surrogate_table(bundle: Bundle) -> tuple[list[str], list[list[object]]]:
    """One row for each surrogate, the worst first."""
    relative = relative_errors(bundle)
    optional = {
        "error_over_limit": error_over_limit(bundle),
        "held_out_error": bundle.held_out_error,
        "held_out_bar": bundle.held_out_bar,
        "off_nameplate": off_nameplate(bundle),
    }
    columns = {
        "id": bundle.ids,
        "low": bundle.domain[:, 0, 0].tolist(),
        "high": bundle.domain[:, 0, 1].tolist(),
        "planes": bundle.plane_counts.tolist(),
        "error": bundle.largest_errors.tolist(),
        "relative_error": relative.tolist(),
        **{name: values.tolist() for name, values in optional.items() if values is not None},
    }
    return list(columns), [[column[row] for column in columns.values()] for row in np.argsort(-relative)]
