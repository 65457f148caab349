"""The bundle's file, and `optimize check`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors

from icnn_gpu import (
    BundleError,
    FitOptions,
    InputError,
    evaluate,
    fit_case,
    fit_samples,
    load_bundle,
    plot_fits,
    save_bundle,
    save_planes,
)
from icnn_gpu.bundle import storage
from icnn_gpu.gas.components import Pipe
from tests.builders import ROOT, two_towns


def small_bundle(problem="operation", **options):
    pipes = [
        Pipe(name, "a", "b", omega, 100.0, d_min=50.0, d_max=200.0, expansion_cost=1.0)
        for name, omega in (("p", 0.04), ("q", 1.0))
    ]
    case = two_towns(pipes, nodes=tuple(replace(node, demand=5.0) for node in two_towns().nodes))
    return fit_case(case, problem, options=FitOptions(**{"neurons": 5} | options))


def test_a_bundle_survives_its_file(bundle_file):
    save_bundle(load_bundle(bundle_file), "again")
    assert Path("again").read_bytes() == bundle_file.read_bytes()


def test_any_damage_to_the_file_is_refused():
    save_bundle(small_bundle(), "good")
    data, generator = Path("good").read_bytes(), np.random.default_rng(0)
    for place in generator.integers(len(data), size=150):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x15]) + data[place + 1 :]):
            Path("bad").write_bytes(damaged)
            with pytest.raises(BundleError, match="bad"):
                load_bundle("bad")


def test_a_newer_format_is_refused(monkeypatch, run):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 3)
        save_bundle(small_bundle(affine=True), "new")
    refused = run("optimize", "solve", "belgium", "--bundle", "new")
    assert (refused.code, "Upgrade" in refused.err) == (2, True)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_bundle_whole(bundle_file, monkeypatch, fault):
    before, write = bundle_file.read_bytes(), Path.write_bytes

    def half(path, content):
        write(path, content[: len(content) // 2])
        raise fault

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises((KeyboardInterrupt, InputError)):
        save_bundle(small_bundle(), bundle_file)
    assert (list(Path().iterdir()), bundle_file.read_bytes()) == ([bundle_file], before)


@pytest.mark.parametrize("problem", ["operation", "design"])
def test_planes_json_stands_alone(problem):
    save_planes(small_bundle(problem), "planes.json")
    document = json.loads(Path("planes.json").read_text())
    for surrogate in document["surrogates"]:
        for point in np.random.default_rng(0).uniform(
            *np.transpose(surrogate["domain"]), (200, len(document["inputs"]))
        ):
            upper, lower = (
                [np.dot(row, [*point, 1]) for row in surrogate[part]] for part in ("convex", "concave")
            )
            value = max(upper, default=0) + min(lower, default=0)
            law = point[0] * abs(point[0]) / (point[1] if problem == "design" else 1)
            assert surrogate["error"][0] <= law - value <= surrogate["error"][1]


@pytest.mark.parametrize("problem", ["operation", "design"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"layers": 2, "init": "random", "steps": 5, "finish_steps": 2},
        {"init": "random", "affine": True, "finish": "reweight"},
        {"layers": 2, "init": "random", "steps": 5, "finish_steps": 2, "passthrough": True},
    ],
    ids=str,
)
def test_check_passes_a_trained_bundle(run, problem, options):
    save_bundle(small_bundle(problem, **options), "good")
    checked = run("optimize", "check", "good", "--json")
    assert checked.code == 0
    assert [check["worst"] <= 1e-7 for check in checked.json()["checks"]] == [True] * 10


def flip_a_weight(bundle):
    bundle.convex.weights[1][0, 0, 2] *= -1


def drop_a_plane(bundle):
    bundle.convex.counts[0] -= 1
    return replace(bundle, convex=replace(bundle.convex, planes=np.delete(bundle.convex.planes, 2, axis=0)))


def lower_a_plane(bundle):
    bundle.concave.planes[2, -1] -= 1e-4


def understate_an_error(bundle):
    bundle.error[0, 1] *= 0.999


@pytest.mark.parametrize("problem", ["operation", "design"])
@pytest.mark.parametrize(
    ("spoil", "failing"),
    [
        (flip_a_weight, {"weight signs", "network LP value"}),
        (drop_a_plane, {"planes equal the network"}),
        (lower_a_plane, {"every plane is supporting"}),
        (understate_an_error, {"error bounds hold"}),
    ],
)
def test_check_fails_a_spoilt_bundle(run, problem, spoil, failing):
    bundle = small_bundle(problem)
    save_bundle(spoil(bundle) or bundle, "spoilt")
    checked = run("optimize", "check", "spoilt", "--json")
    assert checked.code == 1
    assert failing <= {check["name"] for check in checked.json()["checks"] if check["verdict"] == "fail"}


def sampled_bundle(inputs, **options):
    points = np.random.default_rng(0).uniform(1, 3, (2, 120, inputs))
    values = (points**2).sum(axis=2) - 2 * points[..., -1] ** 3
    options = FitOptions(neurons=4, steps=20, **options)
    return fit_samples(points, values, shape="convex+concave", options=options)


def version_of(bundle):
    save_bundle(bundle, "saved")
    with safetensors.safe_open("saved", "numpy") as file:
        return json.loads(file.metadata()["icnn_gpu"])["format_version"]


def test_only_what_format_1_cannot_hold_is_written_as_format_2():
    bundles = small_bundle(), small_bundle(affine=True), sampled_bundle(1)
    assert list(map(version_of, bundles)) == [1, 2, 2]


def test_the_stored_bundle_of_format_2_opens():
    bundle = load_bundle(ROOT / "checkpoints/format-2.safetensors")
    assert (bundle.ids, bundle.inputs, len(bundle.convex.skips)) == (("bowl",), ("x1", "x2", "x3"), 2)
    assert bundle[0](np.array([0.5, -0.25, 0.75])) == pytest.approx(0.875, abs=bundle.largest_errors[0])
    assert 0 < bundle.held_out_error[0] < bundle.largest_errors[0] < 0.5


@pytest.mark.parametrize("options", [{}, {"affine": True}, {"layers": 3, "passthrough": True}], ids=str)
@pytest.mark.parametrize("inputs", [2, 3, 8])
def test_several_inputs_survive_the_file_and_pass_the_check(run, inputs, options):
    fitted = sampled_bundle(inputs, **options)
    save_bundle(fitted, "good")
    bundle = load_bundle("good")
    np.testing.assert_array_equal(bundle.held_out_error, fitted.held_out_error)
    points = bundle.samples[:, 2:20, :-1]
    values = evaluate(bundle, points, gradient=True)
    np.testing.assert_allclose(values.value, [s(x) for s, x in zip(fitted, points, strict=True)], atol=1e-9)
    step = 1e-7 * np.eye(inputs)
    slopes = (bundle[1](points[1, :, None] + step) - bundle[1](points[1, :, None] - step)) / 2e-7
    np.testing.assert_allclose(values.gradient[1], slopes, atol=1e-4)
    checked = run("optimize", "check", "good", "--json", "--plot", "fits.png")
    assert checked.code == 0, checked.out
    assert {"network LP gradient", "error bounds cover the kept samples"} <= {
        c["name"] for c in checked.json()["checks"]
    }


def test_check_fails_a_spoilt_bundle_without_planes(run):
    bundle = sampled_bundle(4)
    bundle.convex.weights[1][0, 0, bundle.convex.weights[1][0, 0].argmax()] *= -1
    bundle.concave.weights[1][0, 0, bundle.concave.weights[1][0, 0].argmin()] *= -1
    save_bundle(bundle, "spoilt")
    checks = run("optimize", "check", "spoilt", "--json").json()["checks"]
    failed = {check["name"] for check in checks if check["verdict"] == "fail"}
    assert {"weight signs", "network LP value", "error bounds cover the kept samples"} <= failed


def test_json_holds_the_networks_where_there_are_no_planes():
    bundle, point = sampled_bundle(3, layers=2, passthrough=True), np.array([1.5, 2.0, 2.5])
    save_planes(bundle, "layers.json")
    document, total = json.loads(Path("layers.json").read_text()), 0
    for part in ("convex_layers", "concave_layers"):
        hidden = point
        for layer in document["surrogates"][1][part]:
            entering = layer["weight"] @ hidden + layer["skip"] @ point + layer["bias"]
            hidden = entering.clip(min=0)
        total += entering[0]
    assert (document["format_version"], total) == (2, pytest.approx(bundle[1](point)))
    with pytest.raises(InputError, match="holds no planes"):
        evaluate(bundle, point[None], active=True)


def test_a_plot_shows_the_samples_real_residuals(monkeypatch):
    drawn, x = [], np.linspace(0, 1, 50)
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, path, **_: (drawn.append(figure), path.touch())
    )
    bundle = fit_samples([x[:, None]], [x**2], options=FitOptions(neurons=2))
    plot_fits(bundle, "fits.png")
    along, residuals = drawn[0].axes[1].lines[0].get_data()
    np.testing.assert_allclose(residuals, along**2 - bundle[0](along[:, None]), atol=1e-12)
    assert (len(set(along)), residuals.min(), residuals.max()) == pytest.approx((50, *bundle[0].error))
