"""The figures by which a trained bundle is judged."""

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.quality import error_over_limit, relative_errors, relative_held_out_errors
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.domains import pressure_error_of

METRICS = (
    "relative_error",
    "pressure_error",
    "error_over_limit",
    "held_out_error",
    "planes",
    "neurons_used",
    "seconds",
)


def bundle_metrics(bundle: Bundle, case: Case | None, seconds: float) -> dict[str, float]:
    """Each error is that of the worst surrogate. Those that do not apply are left out."""
    errors = {
        "relative_error": relative_errors(bundle),
        "pressure_error": pressure_error_of(case, bundle.largest_errors, len(bundle.inputs) == 2)
        if case
        else None,
        "error_over_limit": error_over_limit(bundle),
        "held_out_error": relative_held_out_errors(bundle),
    }
    worst = {
        name: float(np.nanmax(values, initial=0)) for name, values in errors.items() if values is not None
    }
    sizes = {"planes": int(bundle.plane_counts.sum()), "neurons_used": int(bundle.neuron_counts.sum())}
    return {**worst, **sizes, "seconds": seconds}


def surrogate_table(bundle: Bundle) -> tuple[list[str], list[list[object]]]:
    """One row for each surrogate, the worst first."""
    relative, over_limit = relative_errors(bundle), error_over_limit(bundle)
    columns = {
        "id": bundle.ids,
        "low": bundle.domain[:, 0, 0].tolist(),
        "high": bundle.domain[:, 0, 1].tolist(),
        "planes": bundle.plane_counts.tolist(),
        "error": bundle.largest_errors.tolist(),
        "relative_error": relative.tolist(),
        **({} if over_limit is None else {"error_over_limit": over_limit.tolist()}),
        **({} if bundle.held_out_error is None else {"held_out_error": bundle.held_out_error.tolist()}),
    }
    return list(columns), [[column[row] for column in columns.values()] for row in np.argsort(-relative)]
