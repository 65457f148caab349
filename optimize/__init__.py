"""Planning gas networks with a bundle's surrogates. `icnn-gpu --help` lists the commands."""

from typing import TYPE_CHECKING

from icnn_gpu.lazy import lazy_exports

if TYPE_CHECKING:
    from optimize.embedding.cvxpy_expression import cvxpy_expression
    from optimize.embedding.pyomo_block import Embedding, embed
    from optimize.result import Progress, Result, Status
    from optimize.settings import Settings
    from optimize.solving import solve
    from optimize.studies.frontier import frontier
    from optimize.studies.reliability import solve_reliably
    from optimize.studies.screening import Screening, screen
    from optimize.studies.simulation import Simulation, simulate

__all__ = [
    "Embedding",
    "Progress",
    "Result",
    "Screening",
    "Settings",
    "Simulation",
    "Status",
    "cvxpy_expression",
    "embed",
    "frontier",
    "screen",
    "simulate",
    "solve",
    "solve_reliably",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Embedding": "embedding.pyomo_block",
        "Progress": "result",
        "Result": "result",
        "Screening": "studies.screening",
        "Settings": "settings",
        "Simulation": "studies.simulation",
        "Status": "result",
        "cvxpy_expression": "embedding.cvxpy_expression",
        "embed": "embedding.pyomo_block",
        "frontier": "studies.frontier",
        "screen": "studies.screening",
        "simulate": "studies.simulation",
        "solve": "solving",
        "solve_reliably": "studies.reliability",
    },
)
