"""Each solver on a problem whose answer is known."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.doctor.findings import SKIPPED, Finding, tried
from optimize.doctor.versions import version_of

PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "ipopt": "casadi"}
OPTIONAL = ("gurobi",)
TIME_LIMIT = 30.0


def _require(found: float, expected: float) -> None:
    if not math.isclose(found, expected, rel_tol=1e-5):
        raise ArithmeticError(f"it answers {found:g} in place of {expected:g}")


def _solve_knapsack(solver: str) -> None:
    """max 3x + 2y with 2x + 2y ≤ 3: 3 in binaries, and 4 without them."""
    from optimize.solvers.milp import solve_milp
    from optimize.solvers.program import Program

    columns = np.array([-3.0, -2.0]), np.zeros(2), np.ones(2), np.ones(2, bool)
    program = Program(*columns, sparse.csr_array([[2.0, 2.0]]), np.array([-np.inf]), np.array([3.0]))
    _require(solve_milp(program, solver, Clock(TIME_LIMIT), 1e-7).bound, -3)


def _solve_root() -> None:
    """The least positive x with x² ≥ 2."""
    import casadi

    x = casadi.SX.sym("x")
    silent = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solver = casadi.nlpsol("root", "ipopt", {"x": x, "f": x, "g": x**2}, silent)
    _require(float(solver(x0=3, lbx=0, lbg=2)["f"]), math.sqrt(2))


def check_solvers() -> list[Finding]:
    def finding(name: str, version: str | None) -> Finding:
        if version is None and name in OPTIONAL:
            return {"verdict": SKIPPED, "message": f"optional: pip install {PACKAGES[name]}"}
        return tried(_solve_root if name == "ipopt" else partial(_solve_knapsack, name))

    return [
        {
            "name": name,
            "package": package,
            "version": version_of(package),
            **finding(name, version_of(package)),
        }
        for name, package in PACKAGES.items()
    ]
