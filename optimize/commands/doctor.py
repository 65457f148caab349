"""`doctor`: what is installed, and whether it works here."""

import platform
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from icnn_gpu.bundle.places import cache_folder
from icnn_gpu.console import Exit, format_table
from icnn_gpu.process import heavy_imports
from optimize.commands.common import show
from optimize.doctor.findings import FAIL, Finding, first_line
from optimize.doctor.solvers import check_solvers
from optimize.doctor.versions import versions, versions_text
from optimize.result import FORMAT_VERSION


def _hardware() -> dict[str, Any]:
    try:
        with heavy_imports():
            from optimize.doctor.hardware import check_hardware
    except Exception as error:  # A broken torch is what a doctor is called for.
        failure = {"name": "torch", "device": "cpu", "verdict": FAIL, "message": first_line(error)}
        return {"devices": [], "no_gpu": "torch does not load", "kernels": [failure], "benchmark": None}
    return check_hardware()


def _table(title: str, rows: Sequence[Finding]) -> str:
    """Of the columns that hold anything."""
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    cells = [[f"{row[key]:.3g}" if isinstance(row[key], float) else row[key] for key in keys] for row in rows]
    return f"{title}\n{format_table([key.replace('_', ' ') for key in keys], cells)}"


def _summary(report: dict[str, Any]) -> str:
    parts = [
        f"{versions_text(report['versions'])}\nOn {report['platform']}, with the cache in {report['cache']}"
    ]
    parts += [
        _table(key.title(), report[key])
        for key in ("devices", "kernels", "solvers", "benchmark")
        if report[key]
    ]
    lines = [f"No GPU is used, since {report['no_gpu']}."] if report["no_gpu"] else []
    lines.append(
        "All checks passed."
        if report["passed"]
        else "A check failed. Slower code takes over from a failed kernel. Reinstall a package that fails."
    )
    return "\n\n".join([*parts, "\n".join(lines)])


def run(arguments: Namespace) -> int:
    found = {**_hardware(), "solvers": check_solvers()}
    checks = [*found["kernels"], *found["solvers"], *(found["benchmark"] or ())]
    report = {
        "format_version": FORMAT_VERSION,
        "passed": all(check["verdict"] != FAIL for check in checks),
        "versions": versions(),
        "platform": platform.platform(),
        "cache": str(cache_folder()),
        **found,
    }
    show(arguments, report, _summary(report))
    return Exit.SUCCESS if report["passed"] else Exit.CHECK_FAILED
