"""Where bundles are kept when the user names no file."""

import os
import re
from pathlib import Path

from icnn_gpu.bundle.data import LEARNED
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import case_for
from icnn_gpu.ranges.domains import fingerprint

CHECKPOINTS = Path("checkpoints")
CACHE_VARIABLE = "ICNN_GPU_CACHE"


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("icnn-gpu", appauthor=False))


def bundle_name(case: Case, problem: str, learned: bool = False) -> str:
    name = re.sub(r"[^\w.-]", "_", case.name)[:80]
    kind = LEARNED if learned else "design" if problem == "design" else "operation"
    return f"{name}-{kind}-{fingerprint(case_for(case, problem), problem)[:8]}.safetensors"


def default_bundle_path(case: Case, problem: str, learned: bool = False) -> Path:
    """Where training puts a case's bundle.

    A solve finds that of a formula by itself, so it goes to the cache unless the user keeps a `checkpoints`
    folder. A learned one must be named to be used, and cannot be made again without its readings.
    """
    folder = CHECKPOINTS if learned or CHECKPOINTS.is_dir() else cache_folder()
    return folder / bundle_name(case, problem, learned)
