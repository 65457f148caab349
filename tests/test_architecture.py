"""Which package may import which."""

import ast

import pytest

from tests.builders import ROOT

SOLVERS = {"pyomo", "highspy", "casadi", "pyscipopt", "gurobipy", "cvxpy", "cvxpylayers"}
ROOMS = ("solvers", "model", "relaxation", "search", "sizing", "reduction", "methods")
DOCTOR = [f"optimize/doctor/{name}.py" for name in ("benchmark", "devices", "hardware", "kernels")]
USES_TORCH = {
    "torch",
    *(f"icnn_gpu.{name}" for name in ("nets", "planes", "kernels", "fitting", "evaluation")),
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("files", "forbidden", "excepted"),
    [
        ("icnn_gpu/**/*.py", {"lightning", "wandb", "optuna", "train", "optimize", *SOLVERS}, set()),
        ("icnn_gpu/gas/**/*.py", {"icnn_gpu.bundle", *USES_TORCH}, set()),
        ("icnn_gpu/gas/**/*.py", {"icnn_gpu.laws", "icnn_gpu.ranges"}, set()),
        ("icnn_gpu/laws/*.py", {"icnn_gpu.ranges", "icnn_gpu.bundle", *USES_TORCH}, set()),
        ("icnn_gpu/ranges/*.py", {"icnn_gpu.bundle", *USES_TORCH}, set()),
        ("icnn_gpu/bundle/*.py", USES_TORCH, set()),
        ("icnn_gpu/readings/*.py", USES_TORCH, set()),
        *(
            (f"optimize/{room}/*.py", {f"optimize.{later}" for later in ROOMS[at + 1 :]}, set())
            for at, room in enumerate(ROOMS)
        ),
        (
            "optimize/verify*.py",
            {"icnn_gpu.laws", "icnn_gpu.gas.potential", "icnn_gpu.gas.compression"},
            set(),
        ),
        ("icnn_gpu/nets/*.py", {"icnn_gpu.planes", "icnn_gpu.kernels", "icnn_gpu.fitting"}, set()),
        ("icnn_gpu/planes/*.py", {"icnn_gpu.kernels", "icnn_gpu.fitting"}, set()),
        ("icnn_gpu/kernels/*.py", {"icnn_gpu.fitting"}, set()),
        (
            "icnn_gpu/simulation/**/*.py",
            {"torch", "icnn_gpu.kernels.cuda", "icnn_gpu.kernels.devices", "icnn_gpu.bundle"},
            {"icnn_gpu/simulation/kernel/cuda.py", "icnn_gpu/simulation/kernel/selection.py"},
        ),
        ("train/*.py", {"optimize", *SOLVERS}, set()),
        (
            "optimize/**/*.py",
            {"lightning", "wandb", "train"},
            {"optimize/launcher.py"},
        ),
        (
            "optimize/**/*.py",
            USES_TORCH,
            {"optimize/audit/checks.py", "optimize/audit/layers.py", "optimize/commands/bundles.py", *DOCTOR},
        ),
        (
            "optimize/verify.py",
            {"optimize.model", "optimize.methods", "icnn_gpu.gas.modes", "numpy", *SOLVERS},
            set(),
        ),
    ],
)
def test_import_directions(files, forbidden, excepted):
    paths = list(ROOT.glob(files))
    crossing = {
        path.relative_to(ROOT).as_posix()
        for path in paths
        if any(f"{name}.".startswith(f"{prefix}.") for name in imports_of(path) for prefix in forbidden)
    }
    assert paths
    assert crossing == excepted
