"""Importing a command, and little else."""

import sys
from argparse import Namespace
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

from icnn_gpu.process import heavy_imports

PLANNING_COMMANDS = ("solve", "compare", "frontier")


def _import_pyomo_and_bare_scipy() -> None:
    """Pyomo answers `import scipy` by loading scipy.stats too, which takes longer than a small solve.

    Python's own finder gives SciPy alone. Pyomo still loads the rest by itself, should it ever use it.
    """
    if "scipy" in sys.modules:
        return
    import_module("pyomo.common.dependencies")
    spec = PathFinder.find_spec("scipy")
    if "scipy" not in sys.modules and spec and spec.loader:
        sys.modules["scipy"] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules["scipy"])


def load_command(name: str) -> Callable[[Namespace], int]:
    with heavy_imports():
        if name in PLANNING_COMMANDS:
            _import_pyomo_and_bare_scipy()
        return import_module(f"optimize.commands.{name}").run
