"""What a result says about the law that it was planned under."""

from typing import Any

import numpy as np

from icnn_gpu.bundle.data import LEARNED, Bundle
from icnn_gpu.bundle.pipes import pressure_errors
from icnn_gpu.gas.case import PIPE_TABLES, Case
from optimize.reasons.reason import listed

MEASURING_ROOM = 1e-3  # Of the largest measured flow.


def law_findings(case: Case, bundle: Bundle | None, findings: dict[str, Any]) -> dict[str, Any]:
    """The findings with the law's own added. `bundle` is the one whose networks were used, if any."""
    if bundle is None:
        return findings | {"law": case.gas.friction}
    rows, errors = bundle.rows_of(case.surrogate_ids), pressure_errors(case, bundle)
    if bundle.held_out_bar is not None:
        errors = np.fmax(errors, bundle.held_out_bar[rows])
    law = LEARNED if bundle.law == LEARNED else case.gas.friction
    findings = findings | {"law": law, "law_error": float(errors.max(initial=0))}
    if bundle.measured is None or findings.get("pipes") is None:
        return findings

    states = [findings[table][pipe.id] for table in PIPE_TABLES for pipe in getattr(case, table)]
    beyond = {
        name: f"{name} ({state['flow']:.4g}, measured {low:.4g} to {high:.4g})"
        for name, state, (low, high) in zip(
            case.surrogate_ids, states, bundle.measured[rows].tolist(), strict=True
        )
        if state.get("built", True)
        and max(low - state["flow"], state["flow"] - high) > MEASURING_ROOM * max(-low, high)
    }
    message = findings["message"]
    if beyond:
        pipes = listed(list(beyond.values()))
        message += f" The plan leaves the measured range of {pipes}, where the law is extrapolated."
    return findings | {"message": message, "beyond_readings": tuple(beyond)}
