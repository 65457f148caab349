"""Real gas, learned laws and the icnn method, each beside its peer. Run: python -m benchmarks.laws"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import machine, shared_folder
from icnn_gpu import Case, FitOptions, fit_case, load_case
from icnn_gpu.console import format_table
from optimize import Result, Settings, solve
from tests.icnn_gpu.readings.fouled import TRUE_OPTIMA, missed_pressure, rows_of, with_outliers, write_rows

REAL = (("belgium-meshed", None), ("belgium-meshed", 60), ("gaslib-40", 112), ("gaslib-135", 198))
OUTLIERS, NEURONS, REPEATS = 0.02, 127, 2


def fastest(*arguments: object, **options: object) -> Result:
    return min((solve(*arguments, **options) for _ in range(REPEATS)), key=lambda result: result.seconds)


def real_gas(shared: Path) -> str:
    rows = []
    for name, cap in REAL:
        real, twin = (fastest(load_case(shared / f"cases/{name}{end}"), cap=cap) for end in ("-real", ""))
        seconds = (f"{real.seconds:.2f}", f"{twin.seconds:.2f}", f"{real.seconds / twin.seconds:.1f}")
        rows.append((f"{name}-real", cap, real.objective, real.status, *seconds))
    return format_table(("case", "cap", "plan", "end", "s", "Weymouth twin's s", "ratio"), rows)


def with_fitted_efficiencies(case: Case, rows: list[list]) -> Case:
    """The plain peer: each pipe's omega by least squares."""

    def fitted_omega(name: str) -> float:
        flow, before, after = np.array([row[1:] for row in rows if row[0] == name], dtype=float).T
        return float((flow**4).sum() / (flow * np.abs(flow) * (before**2 - after**2)).sum())

    return replace(case, pipes=tuple(replace(pipe, omega=abs(fitted_omega(pipe.id))) for pipe in case.pipes))


def readings(shared: Path) -> str:
    case, clean = load_case("belgium-meshed"), rows_of(shared / "data/readings/belgium-meshed.csv")
    ways = {"the nameplate": (case, None)}
    with tempfile.TemporaryDirectory() as folder:
        for label, rows in (("", clean), (f", {OUTLIERS:.0%} outliers", with_outliers(clean, OUTLIERS))):
            ways[f"efficiencies{label}"] = with_fitted_efficiencies(case, rows), None
            ways[f"learned{label}"] = case, fit_case(case, readings=write_rows(Path(folder, "r.csv"), rows))
    table = []
    for way, planned_with in ways.items():
        table.append([way])
        for cap, optimum in TRUE_OPTIMA.items():
            result = solve(*planned_with, cap=cap)
            if result.status == "optimal":
                table[-1] += [
                    f"{result.objective / optimum - 1:+.3%}",
                    f"{missed_pressure(shared, case, result):.3f}",
                ]
            else:
                table[-1] += [result.status, "-"]
    return format_table(("plan made with", "no cap: cost", "miss (bar)", "cap 60: cost", "miss (bar)"), table)


def icnn(shared: Path) -> str:
    case, rows = load_case(shared / "cases/gaslib-135"), []
    bundle = fit_case(case, options=FitOptions(neurons=NEURONS))
    for cap in (None, 198):
        own, peer = (solve(case, bundle, cap=cap, settings=Settings(method=m)) for m in ("icnn", "certified"))
        seconds = (f"{own.seconds:.1f}", f"{peer.seconds:.1f}", f"{own.seconds / peer.seconds:.1f}")
        rows.append((cap, own.objective, own.bound, f"{own.gap:.3%}", *seconds))
    return format_table(("cap", "plan", "bound", "gap", "s", "certified's s", "ratio"), rows)


def main() -> None:
    shared = shared_folder()
    print(machine())
    solve(load_case("belgium"))  # Loads the solvers.
    for benchmark in (real_gas, readings, icnn):
        print(f"\n{benchmark(shared)}", flush=True)


if __name__ == "__main__":
    main()
