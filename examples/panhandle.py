"""Surrogates of the Panhandle law φ|φ|^0.854 on three flow ranges."""

from icnn_gpu import fit_functions, save_bundle

RANGES = {"one-way": (0.0, 30.0), "mostly-forward": (-8.0, 25.0), "either-way": (-12.0, 12.0)}


def panhandle(points):
    flow = points[..., 0]
    return flow * flow.abs() ** 0.854


bundle = fit_functions(
    panhandle,
    [[limits] for limits in RANGES.values()],
    shape="convex+concave",
    ids=list(RANGES),
    inputs=["flow"],
)
save_bundle(bundle, "checkpoints/panhandle.safetensors")
for surrogate in bundle:
    print(f"{surrogate.id}: error from {surrogate.error[0]:.4f} to {surrogate.error[1]:.4f}")
