"""A case that is built from the exported classes is the one that its tables give."""

from dataclasses import replace
from pathlib import Path

import pytest

from icnn_gpu import (
    Case,
    Compressor,
    InputError,
    Node,
    Pipe,
    Size,
    Supply,
    load_case,
    make_gas,
    make_pipe,
    save_case,
)
from optimize import screen, solve

TABLES = {
    "nodes.csv": "id,demand,p_min,p_max\na,0,40,55\nb,0,40,70\nc,12,45,70\n",
    "supplies.csv": "id,node,min,max,cost,co2\nwell,a,0,30,40,2\nlng,c,0,30,90,1\n",
    "compressors.csv": "id,from,to,ratio_min,ratio_max\nk,a,b,1,2\n",
    "pipes.csv": "id,from,to,length,diameter,drag,sizing\nmain,b,c,120,400,3,\nloop,b,c,120,,,optional\n",
    "sizes.csv": "id,diameter,cost\nDN500,500,0.2\n",
}
GASES = [
    ({}, ""),
    ({"friction": "colebrook", "z": (1, -0.0022), "T": 288}, "friction: colebrook\nz: [1, -0.0022]\nT: 288"),
    ({"gas": {"methane": 0.8, "hydrogen": 0.2}}, "gas: {methane: 0.8, hydrogen: 0.2}"),
]


def in_code(gas):
    """With lists and whole numbers, as people write them."""
    return Case(
        "town",
        nodes=[Node("a", 0, 40, 55), Node("b", 0, 40, 70), Node("c", 12, 45, 70)],
        supplies=[Supply("well", "a", 0, 30, 40, 2), Supply("lng", "c", 0, 30, 90, 1)],
        pipes=[
            make_pipe("main", "b", "c", 120, 400, drag=3, gas=gas),
            Pipe("loop", "b", "c", length=120, sizing="optional"),
        ],
        compressors=[Compressor("k", "a", "b", 1, 2)],
        sizes=[Size("DN500", 500, 0.2)],
        gas=gas,
    )


@pytest.mark.parametrize(("settings", "yaml"), GASES)
def test_code_and_tables_agree(settings, yaml):
    if "gas" in settings:
        pytest.importorskip("pyaga8")
    Path("town").mkdir()
    for name, text in (TABLES | {"case.yaml": yaml}).items():
        Path("town", name).write_text(text)
    built, read = in_code(make_gas(**settings)), load_case("town")
    assert (built, built.gas) == (read, read.gas)
    for problem in ("operation", "sizing"):
        mine, theirs = (solve(case, problem=problem) for case in (built, read))
        assert (mine.status, mine.objective) == ("optimal", pytest.approx(theirs.objective, rel=1e-6))
    assert screen(built, mine, samples=50).passed == screen(read, theirs, samples=50).passed
    save_case(built, "saved.xlsx")
    assert replace(load_case("saved.xlsx"), name="town") == built


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Pipe("p", "a", "b", length=10, diameter=500), "Pipe p: .*make_pipe"),
        (lambda: make_pipe("p", "a", "b", 0, 500), "Pipe p: .*length"),
        (lambda: make_pipe("p", "a", "b", 10, float("nan")), "Pipe p: diameter is nan"),
        (lambda: make_pipe("p", "a", "b", 10, 0.04), "both in mm"),
        (lambda: replace(in_code(make_gas()), gas=make_gas(T=300)), "Pipe main: .*another gas"),
        (lambda: replace(in_code(make_gas(s=0.1)), gas=make_gas()), "Pipe main: .*another gas"),
        (lambda: Node("b", "5", 40, 70), "Node b: demand is the text '5'"),
        (lambda: Supply("s", "b", 0, 1, 2, co2="2"), "Supply s: co2 is the text"),
        (lambda: replace(in_code(make_gas()), pipes=[Compressor("k", "a", "b", 1, 2)]), "holds a Compressor"),
        (lambda: solve("belgium"), "load_case"),
        (lambda: make_gas(friction="smooth"), "friction is 'smooth'. Use one of"),
        (lambda: make_gas(viscosty=11), "Did you mean viscosity"),
    ],
)
def test_mistakes_are_named(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()
