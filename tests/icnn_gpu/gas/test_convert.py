"""Cases written as folders and workbooks: they read back the same, and edits to them take effect."""

import math
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from icnn_gpu import InputError, load_case, save_case
from icnn_gpu.gas.components import Pipe
from tests.builders import FILES, two_towns
from tests.icnn_gpu.gas.typing_styles import read_folder, write_folder
from tests.random_networks import random_task

SOURCES = [FILES / "small.net", FILES / "small.m", "belgium-meshed"]


@pytest.mark.parametrize("target", ["native", "native.xlsx"])
@pytest.mark.parametrize("source", [*SOURCES, "belgium"])
def test_convert_writes_the_same_case(run, source, target):
    assert run("optimize", "convert", source, target).code == 0
    original, converted = load_case(source), load_case(target)
    assert replace(converted, name=original.name) == original
    assert (converted.warnings, converted.density) == (original.warnings, original.density)
    assert run("optimize", "convert", source, target).code == 2


@pytest.mark.parametrize(("suffix", "count"), [("", 30), (".xlsx", 8)])
def test_every_component_has_a_native_table(suffix, count):
    for seed in range(count):
        case = random_task(seed)[0]
        save_case(case, case.name + suffix)
        assert load_case(case.name + suffix) == case


def scaled(tables, name, column, factor):
    at = tables[name][0].index(column)
    for row in tables[name][1:]:
        row[at] = float(row[at]) * factor
    return tables


@pytest.mark.parametrize("source", SOURCES)
def test_longer_pipes_conduct_less(source):
    case = load_case(source)
    expected = pytest.approx([pipe.omega / 4 for pipe in case.pipes])
    save_case(case, "case")
    settings = "".join(file.read_text(encoding="utf-8") for file in Path("case").glob("case.yaml"))
    write_folder(scaled(read_folder("case"), "pipes", "length", 4), "case", settings)
    assert [pipe.omega for pipe in load_case("case").pipes] == expected

    save_case(case, "case.xlsx")
    book = openpyxl.load_workbook("case.xlsx")
    heading, *cells = book["pipes"]["D"]
    assert heading.value == "length [km]"
    for cell in cells:
        cell.value *= 4
    book.save("case.xlsx")
    assert [pipe.omega for pipe in load_case("case.xlsx").pipes] == expected


@pytest.mark.parametrize(
    ("source", "table", "column", "cell"),
    [
        ("belgium", "pipes", "roughness", "0.05"),
        (FILES / "small.m", "pipes", "friction_factor", "0.01"),
        (FILES / "small.net", "resistors", "drag", "50.0"),
        (FILES / "small.net", "nodes", "height", "200.0"),
    ],
)
def test_what_was_typed_is_what_is_written(source, table, column, cell):
    save_case(load_case(source), "case")
    tables = read_folder("case")
    header, *rows = tables[table]
    assert cell in [row[header.index(column)] for row in rows]
    assert not {"omega", "slope"} & set(tables["pipes"][0])


def test_omega_wins_over_an_edited_length_with_a_warning():
    save_case(load_case("belgium"), "case")
    tables, original = read_folder("case"), load_case("case")
    for row, cell in zip(tables["pipes"], ["omega", *(pipe.omega for pipe in original.pipes)], strict=True):
        row.append(cell)
    assert load_case(write_folder(tables, "case"), strict=True) == original
    edited = load_case(write_folder(scaled(tables, "pipes", "length", 1.01), "case"))
    assert [pipe.omega for pipe in edited.pipes] == [pipe.omega for pipe in original.pipes]
    (warning,) = edited.warnings
    assert "23 more of the rows. omega is used. Empty it to let length" in warning
    save_case(edited, "again")
    again = load_case("again", strict=True)
    assert math.isclose(again.pipes[0].omega, original.pipes[0].omega, rel_tol=1e-15)


def test_a_workbook_is_a_template_that_keeps_names_as_text():
    case = two_towns([Pipe("=1+1", "a", "b", 0.04), Pipe("007", "a", "b", 0.04)])
    save_case(case, "two towns.xlsx")
    assert load_case("two towns.xlsx", strict=True) == case
    book = openpyxl.load_workbook("two towns.xlsx")
    book["valves"].append(["v", "a", "b", 5])
    book["case"]["B3"] = 300
    book.save("edited.xlsx")
    edited = load_case("edited.xlsx", strict=True)
    assert (edited.valves[0].drop_max, edited.gas.temperature) == (5, 300)
    Path("case.yaml").write_text("T: 250")
    assert "case.yaml, since the sheet case is used" in load_case("edited.xlsx").warnings[0]
    with pytest.raises(InputError, match="control character"):
        save_case(two_towns([Pipe("a\x01", "a", "b", 0.04)]), "odd.xlsx")
    assert not Path("odd.xlsx").exists()


@pytest.mark.parametrize("target", ["warm", "warm.xlsx"])
def test_the_settings_are_kept(target):
    settings = "z: 0.9\nT: 290\ns: 0.6\nreference_temperature: 15\ncalorific_value: 40 MJ/m3"
    case = load_case(write_folder(read_folder(FILES / "small"), "case", settings))
    save_case(case, target)
    assert (load_case(target).gas, load_case(target).pipes) == (case.gas, case.pipes)
