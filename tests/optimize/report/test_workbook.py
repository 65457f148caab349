"""plan.xlsx."""

import errno
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from openpyxl.writer.excel import ExcelWriter

from icnn_gpu import load_case, save_case
from icnn_gpu.errors import InputError
from icnn_gpu.gas.components import Pipe, Size
from optimize.report.listing import Column
from tests.builders import two_towns
from tests.optimize.report.cases import AS_SHOWN, AWKWARD_NAMES, chain, throttled, without_costs, written

FLOW = "[million m³ a day]"


def sheets(folder):
    return openpyxl.load_workbook(folder / "plan.xlsx")


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def summary(book):
    return {label: (value, unit) for label, value, unit in book["summary"].values}


def test_units_ends_limits_and_rounding():
    book = sheets(written(two_towns([Pipe("p", "a", "b", 0.04, flow_max=20 / 3)]), tax=1.0))
    assert book.sheetnames == ["summary", "nodes", "supplies", "pipes"]
    (pipe,), (a, b) = records(book["pipes"]), records(book["nodes"])
    assert (pipe["from"], pipe["to"], pipe["note"]) == ("a", "b", "at flow_max")
    assert pipe[f"flow {FLOW}"] == pipe[f"flow_max {FLOW}"] == 6.667
    assert (pipe["p_from [bar]"], pipe["p_to [bar]"]) == (a["pressure [bar]"], b["pressure [bar]"])
    assert a["pressure [bar]"] ** 2 - b["pressure [bar]"] ** 2 == pytest.approx((20 / 3) ** 2 / 0.04, abs=0.1)
    assert (b["p_min [bar]"], b["p_max [bar]"], b["gas price [€/1,000 m³]"]) == (30, 50, 31)
    assert summary(book)["Cost"] == (pytest.approx(190), "k€ a day")
    assert summary(book)["Tax"] == (1, "€/t")
    assert (book["nodes"]["B2"].number_format, book["nodes"].freeze_panes) == ("#,##0.000", "B2")


def test_a_station_has_its_own_limits():
    case = load_case("belgium")
    first = records(sheets(written(case))["compressors"])[0]
    assert (
        first["ratio_max"] == round(case.compressors[0].ratio_max, 3) >= first["ratio"] >= first["ratio_min"]
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.56789, "1,234.568"), (-1e-9, "0.000"), (0.000234, "0.00023"), (0.000999, "0.001")],
)
def test_a_small_flow_never_passes_for_zero_and_noise_does(value, text):
    assert Column("flow", "flow", "million m³ a day", 3).text(value) == text


def test_a_pipe_that_is_not_laid_has_no_diameter_and_no_drop():
    loop = Pipe("loop", "a", "b", length=10.0, sizing="optional")
    case = two_towns([*two_towns().pipes, loop], sizes=(Size("dear", 500.0, 100.0),))
    row = records(sheets(written(case, problem="sizing"))["pipes"])[1]
    assert (row["mode"], row["drop [bar]"], row["length [km]"]) == ("unbuilt", None, 10)
    assert not any("diameter" in title for title in row)


def test_a_laid_pipe_has_its_cost():
    loop = Pipe("loop", "a", "b", length=10.0, sizing="optional")
    case = two_towns([*two_towns().pipes, loop], sizes=(Size("cheap", 500.0, 0.25),))
    rows = records(sheets(written(case, problem="sizing"))["pipes"])
    assert [row["cost [k€ a day]"] for row in rows] == [None, 2.5]


def test_a_small_grid_counts_in_cubic_metres_and_has_no_vast_limits():
    book = sheets(written(chain(["a", "b"], demand=7.4e-6)))
    assert records(book["nodes"])[1]["demand [m³ a day]"] == 7.4
    assert not any("max" in title for title in records(book["supplies"])[0])


def test_the_reader_of_cases_knows_the_workbooks_units():
    for unit, factor in (("million m³ a day", 1), ("m³ a day", 1e-6), ("m³ an hour", 24e-6)):
        save_case(two_towns(), "case")
        Path("case/nodes.csv").write_text(f"id,demand [{unit}],p_min,p_max\na,0,30,50\nb,5,30,50\n")
        assert load_case("case").nodes[1].demand == pytest.approx(5 * factor)
        shutil.rmtree("case")


def test_names_stay_text():
    folder = written(chain([*AWKWARD_NAMES, "a\uffff", "_x0041_"]))
    book, shown = sheets(folder), [*AS_SHOWN, r"a\uffff"]
    for cells, names in (
        (book["nodes"]["A"][1:-1], shown),
        (book["pipes"]["A"][1:-1], shown[1:]),
        (book["pipes"]["B"][1:], shown),
        (book["supplies"]["A"][1:], shown[:1]),
        ([book["summary"]["B1"]], shown[1:2]),
    ):
        assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    with zipfile.ZipFile(folder / "plan.xlsx") as archive:
        xml = b"".join(map(archive.read, archive.namelist()))
    assert not re.search(rb"<f[ >]", xml)
    assert b">_x005F_x0041_<" in xml


def test_a_nomination_has_no_costs():
    book = sheets(written(without_costs(two_towns())))
    assert not any("€" in str(cell) for sheet in book for row in sheet.values for cell in row)
    assert summary(book)["Gas supplied"] == (10, "million m³ a day")


def test_an_infeasible_case_has_its_bottleneck():
    book = sheets(written(throttled()))
    rows = [(row["id"], row[f"to shed {FLOW}"], row["note"]) for row in records(book["bottleneck"])]
    assert rows == [("b", 2, "at p_min 30"), ("a", None, "at p_max 50")]
    assert summary(book)["Status"][0] == "infeasible"


def test_only_a_plans_own_workbook_is_overwritten(run):
    save_case(two_towns(), "plan.xlsx")
    own = Path("plan.xlsx").read_bytes()
    ended = run("optimize", "solve", "plan.xlsx", "--out", ".")
    assert (ended.code, "plan.xlsx is not from an earlier plan" in ended.err) == (2, True)
    assert Path("plan.xlsx").read_bytes() == own
    assert [run("optimize", "solve", "plan.xlsx", "--out", "out").code for _ in range(2)] == [0, 0]
    edited = sheets(Path("out"))
    edited.create_sheet("my notes")
    edited.save("out/plan.xlsx")
    assert run("optimize", "solve", "plan.xlsx", "--out", "out").code == 2
    assert "my notes" in sheets(Path("out"))
    Path("out/plan.xlsx").write_text("notes")
    assert run("optimize", "solve", "plan.xlsx", "--out", "out").code == 2


@pytest.mark.parametrize(
    ("owner", "step"), [(ExcelWriter, "save"), (Path, "open"), (Path, "unlink"), (Path, "replace")]
)
def test_a_failed_workbook_leaves_the_old_result_whole_or_no_plan(monkeypatch, owner, step):
    def contents():
        return {path.name: path.read_bytes() for path in Path("plan").glob("[!.]*")}

    def failing(subject, *arguments, **options):
        if getattr(subject, "suffix", ".xlsx") == ".xlsx":
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(subject, *arguments, **options)

    written(two_towns())
    before, original = contents(), getattr(owner, step)
    with monkeypatch.context() as patch:
        patch.setattr(owner, step, failing)
        with pytest.raises(InputError, match=r"plan\.xlsx: cannot write"):
            written(replace(two_towns(), name="new"), cap=20.0)
    assert contents() == before if step in ("save", "open") else "plan.json" not in contents()


def test_nothing_heavy_is_imported_until_something_is_written():
    heavy = {"matplotlib", "jinja2", "networkx", "openpyxl", "pyomo", "tqdm", "scipy"}
    program = f"import sys, optimize.report.text, optimize.report.folder; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
