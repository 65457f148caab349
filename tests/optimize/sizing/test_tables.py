"""The catalogue and the column `sizing`, as people type them."""

import shutil
from pathlib import Path

import pytest

from icnn_gpu import load_case, save_case
from icnn_gpu.gas.catalogue import with_options
from icnn_gpu.gas.physics import friction_omega, weymouth_omega
from tests.builders import ROOT

PIPES = "id,from,to,length,diameter,sizing,d_min,omega,build_cost,friction_factor,roughness\n"


def case_with(pipe="p,a,b,10,,new,,,,,", sizes="id,diameter,cost\nS,300,0.1\nM,500,0.2\n"):
    Path("case").mkdir(exist_ok=True)
    Path("case/nodes.csv").write_text("id,demand,p_min,p_max\na,0,30,50\nb,1,30,50\n")
    Path("case/supplies.csv").write_text("id,node,min,max,cost\ns,a,0,9,10\n")
    Path("case/pipes.csv").write_text(PIPES + pipe + "\n")
    if sizes:
        Path("case/sizes.csv").write_text(sizes, encoding="utf-8")
    return "case"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sizes": "id,diameter,cost\nS,300,1\nS,500,2\n"}, ["sizes.csv, row 3", "used twice", "own id"]),
        ({"sizes": "id,diameter,cost\nS,300,-1\n"}, ["sizes.csv, row 2", "cost is -1", "zero or more"]),
        ({"sizes": "id,diameter,cost\nS,0,1\n"}, ["sizes.csv, row 2", "diameter is 0"]),
        ({"sizes": "id,diameter,cost (M€/km)\nS,300,1\n"}, ["sizes.csv", "annuity"]),
        ({"sizes": None}, ["sizes.csv is missing", "id, diameter and cost"]),
        ({"pipe": "p,a,b,,,new,,,,,"}, ["pipes.csv, row 2", "length is missing", "needs one"]),
        ({"pipe": "p,a,b,,,replace,,0.1,,,"}, ["pipes.csv, row 2", "length is missing"]),
        ({"pipe": "p,a,b,10,,replace,,,,,"}, ["pipes.csv, row 2", "diameter is missing"]),
        (
            {"pipe": "p,a,b,10,,new,600,,,,"},
            ["pipes.csv, row 2", "no size lies", "300, 500 mm", "add a size"],
        ),
        ({"pipe": "p,a,b,10,,loop,,,,,"}, ["pipes.csv, row 2", "new, optional or replace"]),
        ({"pipe": "p,a,b,10,,new,,0.1,,,"}, ["pipes.csv, row 2", "has an omega"]),
        ({"pipe": "p,a,b,10,,new,,,5,,"}, ["pipes.csv, row 2", "Make it optional"]),
        ({"pipe": "p,a,b,10,400,,,,,,"}, ["pipes.csv", "no pipe is to be sized"]),
    ],
)
def test_mistakes_are_named(run, tables, words):
    ended = run("optimize", "solve", case_with(**tables), "--problem", "sizing")
    assert ended.code == 2
    assert [word for word in words if word not in ended.err] == [], ended.err


def test_units_and_spellings():
    sizes = "Size;Diameter (m);Cost (€/a/m);Roughness (µm);in_service\nS;0,3;73;20;yes\nM;0,5;146;;no\n"
    case = load_case(case_with("p,a,b,10,,New ,,,,,", sizes), strict=True)
    assert [(s.id, s.diameter, s.cost, s.roughness) for s in case.sizes] == [
        ("S", 300, pytest.approx(0.2), 0.02)
    ]
    assert case.pipes[0].sizing == "new"
    assert "Is it in m" in load_case(case_with(sizes="id,diameter,cost\nS,0.3,1\n")).warnings[0]


@pytest.mark.parametrize("cost", [1200, 800_000])
def test_a_cost_that_is_no_daily_annuity_is_doubted(cost):
    (warning,) = load_case(case_with(sizes=f"id,diameter,cost\nS,300,{cost}\n")).warnings
    assert "sizes.csv, row 2" in warning
    assert "annuity" in warning


def test_the_wall_is_the_sizes_or_else_the_pipes():
    sizes = "id,diameter,cost,roughness\nS,300,1,0.01\nM,500,2,\n"
    for cells, wall in (("0.02,", friction_omega), (",0.3", weymouth_omega)):
        case = load_case(case_with(f"p,a,b,10,,new,,,,{cells}", sizes))
        omegas = [option.pipe.omega for option in with_options(case).pipes[0].options]
        assert omegas == [
            weymouth_omega(10, 300, 0.01, case.gas),
            wall(10, 500, float(cells.strip(",")), case.gas),
        ]


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_case_with_sizes_is_written_back_whole(target):
    shutil.copytree(ROOT / "icnn_gpu/gas/cases/belgium-meshed-loops", "loops")
    pipes = "p,a,b,10,,new,400,,,0.02,\nq,a,b,9,400,replace,,,,0.01,\n"
    pipes += "r,a,b,9,400,replace,,,,,0.2\ns,a,b,8,,optional,,,3,,"
    for source in ("loops", case_with(pipes)):
        case, path = load_case(source), f"{source}-{target}"
        save_case(case, path)
        again = load_case(path, strict=True)
        assert (again.sizes, with_options(again).pipes) == (case.sizes, with_options(case).pipes)
