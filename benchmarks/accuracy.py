"""Errors and plane counts of trained bundles. Run: python -m benchmarks.accuracy"""

from benchmarks.common import shared_folder
from icnn_gpu import FitOptions, fit_case, load_case
from train.metrics import bundle_metrics


def main() -> None:
    design = bundle_metrics(fit_case(load_case("belgium-meshed"), "design"), None, 0)
    print(f"belgium-meshed, design: largest error {design['relative_error']:.3%} of the peak value")
    case = load_case(shared_folder() / "cases/gaslib-135")
    for init in ("random", "curvature"):
        uniform = bundle_metrics(fit_case(case, options=FitOptions(init=init)), case, 0)
        print(f"gaslib-135, {init} start: largest error {uniform['error_over_limit']:.3f} × the limit")
    sized = bundle_metrics(fit_case(case, tolerance=uniform["pressure_error"] * (1 + 1e-6)), case, 0)
    for name, metrics in (("15 neurons", uniform), ("--tolerance", sized)):
        print(f"gaslib-135, {name}: {metrics['planes']:,} planes at {metrics['pressure_error']:.4f} bar")


if __name__ == "__main__":
    main()
