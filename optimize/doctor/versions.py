"""What is installed. Nothing is imported to find that out."""

import platform
from importlib import metadata

# Those that decide a result or its speed, and the optional ones.
PACKAGES = (
    "torch", "lightning", "wandb", "numpy", "scipy", "numba", "cuda-core", "cuda-bindings", "pyomo",
    "highspy", "pyscipopt", "gurobipy", "casadi", "cvxpy", "cvxpylayers", "pyaga8", "distributed",
)  # fmt: skip


def version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    return {
        "icnn-gpu": version_of("icnn-gpu"),
        "python": platform.python_version(),
        **{package: version_of(package) for package in PACKAGES},
    }


def versions_text(found: dict[str, str | None]) -> str:
    return "\n".join(f"{name} {version or '(not installed)'}" for name, version in found.items())
