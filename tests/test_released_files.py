"""The files that released versions wrote still open, and give the values that they gave."""

import json
import shutil

import numpy as np
import pytest

from icnn_gpu import evaluate, load_bundle, load_case, save_planes
from optimize import Settings, solve
from optimize.task import Task
from optimize.verify import verify_plan
from tests.builders import FILES

RELEASED = FILES / "released/05caf11"


def test_every_released_file_is_here(shared):
    def contents(folder):
        return {p.relative_to(folder): p.read_bytes() for p in folder.glob("*/**/*") if p.is_file()}

    assert contents(shared / "released") == contents(RELEASED.parent)


@pytest.mark.parametrize(
    ("problem", "method", "cost", "tolerance"),
    [
        ("operation", "certified", 2044.251, 1e-6),
        ("operation", "icnn", 2044.251, 1e-6),
        ("design", "certified", 2310.211, Settings.gap),
    ],
)
def test_a_case_and_its_bundles(problem, method, cost, tolerance):
    case, bundle = load_case(RELEASED / "case"), load_bundle(RELEASED / f"{problem}.safetensors")
    result = solve(case, bundle, problem=problem, cap=100, settings=Settings(method=method))
    assert result.objective == pytest.approx(cost, rel=tolerance)
    assert result.status == "optimal"


def test_a_converted_nomination():
    result = solve(load_case(RELEASED / "gaslib-24"), settings=Settings(method="global"))
    assert "nomination is valid" in result.message


def test_planes(tmp_path):
    save_planes(load_bundle(RELEASED / "operation.safetensors"), tmp_path / "planes.json")
    old, new = (json.loads((folder / "planes.json").read_text()) for folder in (RELEASED, tmp_path))
    for before, after in zip(old.pop("surrogates"), new.pop("surrogates"), strict=True):
        assert before == {key: after[key] for key in before}
    assert old == {key: new[key] for key in old}


def test_a_deep_network():
    value, *_ = evaluate(load_bundle(RELEASED / "deep.safetensors"), np.array([[[0.3, 1.2]]]))
    assert float(np.asarray(value).item()) == pytest.approx(1.5237386116507576, rel=1e-12)


def test_a_plan_passes_the_check():
    plan = json.loads((RELEASED / "plan.json").read_text())
    verdict = verify_plan(Task(load_case(RELEASED / "case"), cap=plan["cap"]), plan)
    assert verdict.faults == []
    assert sum(verdict.costs.values()) == pytest.approx(2044.251, rel=1e-6)


def test_a_stopped_training_goes_on(run):
    shutil.copy(RELEASED / "stopped.safetensors.resume", ".")
    flags = "--case belgium --init random --steps 200 --optimizer adam --wandb off --out stopped.safetensors"
    assert "Resuming after step" in run("train", *flags.split(), "--resume").err
    assert len(load_bundle("stopped.safetensors")) == 24
