"""Which columns of a CSV are fitted, and sweeps over samples."""

import csv
from pathlib import Path

import numpy as np
import pytest

from icnn_gpu import InputError
from train.samples import read_samples


@pytest.fixture
def read(tmp_path):
    def read(text, inputs=None, value=None):
        (path := tmp_path / "s.csv").write_text(text.replace("|", "\n"))
        return read_samples(path, inputs, value, "convex", None)

    return read


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,z,y|1,2,|2,1,", "the column y holds no numbers"),
        ("x,z,|1,2,5|2,1,6", "column 3 has no heading"),
        ("plant,x,z|a,1,2|b,2,1", "name it id"),
        ("time,x,z|10:00,1,2|11:00,2,1", "the column time holds no numbers"),
    ],
)
def test_a_column_that_is_left_out_warns_unless_all_are_named(read, capsys, text, warning):
    assert read(text).inputs == ("x",)
    assert warning in capsys.readouterr().err
    read(text, "x", "z")
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "text", ["# id,x,y|7,1,1|7,2,4", "Run,2024|id,x,y|7,1,1|7,2,4", ",id,x,y|0,7,1,1|1,7,2,4"]
)
def test_headers_as_programs_write_them(read, capsys, text):
    job = read(text)
    assert (job.ids, job.inputs, job.target.values.tolist()) == (("7",), ("x",), [[1, 4]])
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("x,z,y|1,2,1 kg|2,1,4 kg", "row 2: y is '1 kg'"),
        ("x,z,y|1,5%,1|2,7%,4", "row 2: z is '5%'"),
        ("p,P,y|1,2,1|2,1,4", "two columns are named p"),
        ("x y|1 1|2 4", "commas, semicolons or tabs"),
    ],
)
def test_columns_that_cannot_be_read_are_refused(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_sweep_over_a_few_samples_of_many_inputs(run):
    points = np.random.default_rng(0).uniform(-2, 2, (20, 3))
    table = np.column_stack([points, (points**2).sum(axis=1)])
    np.savetxt("samples.csv", table, delimiter=",", header="a,b,c,y")
    fixed = "command: [python, -m, train, --samples, samples.csv, --wandb=off]"
    Path("s.yaml").write_text(f"{fixed}\nmethod: grid\nparameters:\n  neurons: {{values: [6, 2]}}\n")
    swept = run("train", "sweep", "s.yaml", "--out", "swept")
    assert "too few for a held-out error" in swept.err
    rows = list(csv.DictReader(Path("swept/trials.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["neurons"] for row in rows] == ["2", "6"]
    assert "neurons_used" in rows[0]
    assert "planes" not in rows[0]
