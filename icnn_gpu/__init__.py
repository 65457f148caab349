"""Batched input-convex networks, their hyperplanes, and the gas cases that they serve."""

from typing import TYPE_CHECKING

from icnn_gpu.errors import BundleError, InputError
from icnn_gpu.lazy import lazy_exports

if TYPE_CHECKING:
    from icnn_gpu.bundle.data import Bundle, Surrogate
    from icnn_gpu.bundle.plots import plot_fits
    from icnn_gpu.bundle.storage import load_bundle, save_bundle, save_planes
    from icnn_gpu.evaluation import evaluate
    from icnn_gpu.fitting.api import fit_case, fit_functions, fit_samples
    from icnn_gpu.fitting.options import FitOptions
    from icnn_gpu.gas.building import make_gas, make_pipe
    from icnn_gpu.gas.case import Case
    from icnn_gpu.gas.components import (
        Compressor,
        ControlValve,
        FixedLoss,
        FlexibleDemand,
        Node,
        Pipe,
        ShortPipe,
        Size,
        Supply,
        Valve,
    )
    from icnn_gpu.gas.load import load_case
    from icnn_gpu.gas.physics import Gas
    from icnn_gpu.gas.save import save_case
    from icnn_gpu.sequential import from_sequential, to_sequential

__all__ = [
    "Bundle",
    "BundleError",
    "Case",
    "Compressor",
    "ControlValve",
    "FitOptions",
    "FixedLoss",
    "FlexibleDemand",
    "Gas",
    "InputError",
    "Node",
    "Pipe",
    "ShortPipe",
    "Size",
    "Supply",
    "Surrogate",
    "Valve",
    "evaluate",
    "fit_case",
    "fit_functions",
    "fit_samples",
    "from_sequential",
    "load_bundle",
    "load_case",
    "make_gas",
    "make_pipe",
    "plot_fits",
    "save_bundle",
    "save_case",
    "save_planes",
    "to_sequential",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Bundle": "bundle.data",
        "Case": "gas.case",
        "Compressor": "gas.components",
        "ControlValve": "gas.components",
        "FitOptions": "fitting.options",
        "FixedLoss": "gas.components",
        "FlexibleDemand": "gas.components",
        "Gas": "gas.physics",
        "Node": "gas.components",
        "Pipe": "gas.components",
        "ShortPipe": "gas.components",
        "Size": "gas.components",
        "Supply": "gas.components",
        "Surrogate": "bundle.data",
        "Valve": "gas.components",
        "evaluate": "evaluation",
        "fit_case": "fitting.api",
        "fit_functions": "fitting.api",
        "fit_samples": "fitting.api",
        "from_sequential": "sequential",
        "load_bundle": "bundle.storage",
        "load_case": "gas.load",
        "make_gas": "gas.building",
        "make_pipe": "gas.building",
        "plot_fits": "bundle.plots",
        "save_bundle": "bundle.storage",
        "save_case": "gas.save",
        "save_planes": "bundle.storage",
        "to_sequential": "sequential",
    },
)
