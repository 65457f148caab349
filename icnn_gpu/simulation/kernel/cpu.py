"""The CPU's two back ends: the kernel compiled by Numba, and the same source run by NumPy."""

import logging
import zlib
from importlib.resources import files
from typing import Any

import numba
import numpy as np

from icnn_gpu.kernels.memory import aligned_zeros
from icnn_gpu.kernels.simd import kernel
from icnn_gpu.simulation.kernel.lanes import WIDTH
from icnn_gpu.simulation.kernel.newton import Work, solve_scenarios
from icnn_gpu.simulation.kernel.system import Answer, System, empty_answer, work_rows

logger = logging.getLogger(__name__)
_SOURCES = ("lanes.py", "newton.py", "system.py")


def _compile_lazily() -> Any:
    """Numba's cache watches only this file and the function's closure, so that holds a digest of the rest."""
    digest = zlib.crc32(b"".join(files(__package__).joinpath(name).read_bytes() for name in _SOURCES))

    def solve(system: System, withdrawal: np.ndarray, answer: Answer, work: Work) -> int:
        solve_scenarios(system, withdrawal, answer, work)
        return digest

    return kernel(solve)


_compiled = _compile_lazily()


def _work(system: System, width: int) -> Work:
    return Work(*(aligned_zeros((rows, width)) for rows in work_rows(system)))


def solve_compiled(system: System, withdrawal: np.ndarray) -> Answer:
    """On one core, without the GIL."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    answer = empty_answer(system, len(withdrawal))
    arguments = (system, withdrawal, answer, _work(system, WIDTH))
    try:
        _compiled(*arguments)
    except Exception as error:  # A damaged cache file raises whatever its unpickling runs into.
        logger.warning("Numba's cached kernel is unusable (%r), so it is compiled afresh.", error)
        _compiled.recompile()  # This empties the cache's index.
        _compiled(*arguments)
    return answer


def solve_uncompiled(system: System, withdrawal: np.ndarray) -> Answer:
    """Far slower. All scenarios are the lanes of one block."""
    answer = empty_answer(system, len(withdrawal))
    elimination = system.elimination._replace(pivots=system.elimination.pivots.view(np.recarray))
    system = system._replace(arcs=system.arcs.view(np.recarray), elimination=elimination)
    with np.errstate(all="ignore"):
        solve_scenarios(system, withdrawal, answer, _work(system, max(len(withdrawal), 1)))
    return answer
