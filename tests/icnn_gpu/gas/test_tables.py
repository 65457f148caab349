"""Native tables as planners type them: nothing is misread, and nothing is passed over in silence."""

import copy
import math
import random
import re
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font

from icnn_gpu import InputError, load_case
from icnn_gpu.gas.case import TABLES
from icnn_gpu.gas.readers import schema, tables
from icnn_gpu.gas.readers.columns import Vocabulary
from tests.builders import FILES, ROOT, planned
from tests.icnn_gpu.gas.typing_styles import (
    DENSITY,
    KWH,
    STYLES,
    read_folder,
    retyped,
    write_folder,
    write_workbook,
)

MESHED = read_folder(ROOT / "icnn_gpu/gas/cases/belgium-meshed")


def table(text):
    return [line.split(",") for line in text.split()]


TOWNS = {
    "nodes": table("id,demand,p_min,p_max A,0,40,70 B,0,40,70 City,8.5,45,70 Town,2.5,45,70"),
    "supplies": table("id,node,min,max,cost,co2 LNG,A,0,20,30.5,2.5 Bio,Town,0,12,60,0.5"),
    "pipes": table(
        "id,from,to,length,diameter,roughness p1,A,B,80.5,600,0.012 p2,B,City,60,500,0.012 "
        "p3,City,Town,20,400,0.012"
    ),
}


def towns(name="pipes", heading=None, cells=(), instead_of=None):
    """The tables, with one column added or replaced."""
    changed = copy.deepcopy(TOWNS)
    if heading is not None:
        rows = changed[name]
        at = rows[0].index(instead_of) if instead_of else len(rows[0])
        for row, cell in zip(rows, [heading, *cells], strict=False):
            row[at : at + 1] = [cell]
    return changed


def loaded(given, settings="", **options):
    return load_case(write_folder(given, "case", settings), **options)


def values(case):
    parts = (part for name in TABLES for part in getattr(case, name))
    return [value for part in parts for value in vars(part).values() if isinstance(value, float)]


@pytest.mark.parametrize("mix", range(len(STYLES)))
def test_the_meshed_case_in_other_units(meshed, mix):
    typed = retyped(MESHED, mix)
    settings = [["setting", "value"], ["calorific_value", KWH], ["reference_temperature", 0]]
    folder = write_folder(typed, "folder", "\n".join(f"{key}: {value}" for key, value in settings[1:]))
    for source in (folder, write_workbook(typed | {"case": settings}, "book.xlsx")):
        case = load_case(source, strict=True)
        assert values(case) == pytest.approx(values(meshed), rel=1e-8)
        assert [(arc.id, arc.source) for arc in case.arcs] == [(arc.id, arc.source) for arc in meshed.arcs]
    if mix < 2:
        assert planned(case, cap=100).objective == pytest.approx(2044.251, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "heading", "instead_of", "complaint"),
    [
        ("pipes", "Length (furlongs)", "length", "'furlongs' is no known unit of length"),
        ("pipes", "length_bar", "length", "'bar' is no known unit of length"),
        ("pipes", "flow_max (m3)", None, "'m3' is no known unit of flow"),
        ("pipes", "flow_max barrels/d", None, "'barrels/d' is no known unit of flow"),
        ("pipes", "slope (%)", None, "'%' is no known unit"),
        ("pipes", "build_cost (M€)", None, "'M€' is no known unit of daily cost"),
        ("nodes", "demand (mscm/d)", "demand", "'mscm/d' could mean a thousand or a million"),
        ("nodes", "demand (tons/h)", "demand", "'tons/h' could mean"),
        ("nodes", "demand (MW)", "demand", "'MW' counts gas by its energy.*calorific_value"),
        ("supplies", "cost (EUR)", "cost", "'EUR' is no known unit of price"),
        ("supplies", "cost [$/1000 m3]", "cost", r"'\$/1000 m3' is no known unit of price"),
    ],
)
def test_an_unknown_or_ambiguous_unit_is_refused_by_name(name, heading, instead_of, complaint):
    with pytest.raises(InputError, match=rf"{name}.csv, row 1, column {re.escape(heading)}: {complaint}"):
        loaded(towns(name, heading, instead_of=instead_of))


def test_units_that_contradict_each_other_are_refused():
    given = towns("pipes", "length (m)", instead_of="length")
    given["pipes"].insert(1, ["", "", "", "km", "mm", "mm"])
    with pytest.raises(InputError, match=r"row 2, column length \(m\): the unit is given as m and as km"):
        loaded(given)
    with pytest.raises(
        InputError, match=r"row 2 \(p1\), column length \(m\): the unit is given as m and as km"
    ):
        loaded(towns("pipes", "length (m)", ["80 km"], "length"))
    given = towns("pipes", "length (m)", instead_of="length")
    given["pipes"][0][-1] = "length (km)"
    with pytest.raises(InputError, match="length heads two columns"):
        loaded(given)


def test_a_row_of_data_never_passes_for_units():
    with pytest.raises(InputError, match=r"row 2 \(v\): drop_max is 'bar'"):
        loaded(TOWNS | {"valves": table("id,from,to,drop_max v,A,B,bar")})


def test_a_pressure_difference_has_no_gauge_offset():
    case = loaded(TOWNS | {"valves": table("id,from,to,drop_max(barg) v,A,B,5")})
    assert case.valves[0].drop_max == 5


def test_volumes_at_15_degrees_describe_the_same_gas():
    warm = 288.15 / 273.15
    cold = loaded(TOWNS)
    given = towns("nodes", "demand (Nm3/h)", [0, 0, 8.5e6 / 24, 2.5e6 / 24], "demand")
    for setting in ("15", "288.15 K", "59 °F"):
        case = loaded(given, f"reference_temperature: {setting}", strict=True)
        assert case.nodes[2].demand == pytest.approx(8.5 * warm)
        assert case.pipes[0].omega == pytest.approx(cold.pipes[0].omega * warm**2)
    case = loaded(towns("nodes", "demand (kg/s)", instead_of="demand"), "reference_temperature: 15")
    assert (case.density, cold.density) == (pytest.approx(DENSITY / warm), None)
    assert case.nodes[2].demand == pytest.approx(8.5 * 0.0864 * warm / DENSITY)
    (warning,) = loaded(towns("nodes", "demand (MSm3/d)", instead_of="demand")).warnings
    assert "Sm³ is read as m³ at 15 °C" in warning
    with pytest.raises(InputError, match="reference_temperature is 60"):
        loaded(TOWNS, "reference_temperature: 60")


@pytest.mark.parametrize("setting", ["T: 15 °C", "T (degC): 15", "temperature: 59 F", "t_celsius: 15"])
def test_settings_take_units(setting):
    assert loaded(TOWNS, setting, strict=True).gas.temperature == pytest.approx(288.15)


def test_a_friction_factor_by_hand_in_si_units():
    given = towns("pipes", "friction_factor", [0.01] * 3, "roughness")
    squared_speed, mass_flow = 8.314462618 / (0.616 * 0.0289647) * 281.15 * 0.8, DENSITY * 1e6 / 86400
    loss = 16 * 0.01 * 80_500 * squared_speed * mass_flow**2 / (math.pi**2 * 0.6**5)
    assert loaded(given, strict=True).pipes[0].omega == pytest.approx(1e10 / loss, rel=1e-9)


def test_every_name_leads_to_its_own_column():
    for described in schema.TABLES.values():
        vocabulary = Vocabulary(described.columns)
        for column in described.columns:
            for heading in (column.name, column.heading, *column.synonyms):
                assert vocabulary.recognise(heading).column == column, heading
        fields = {schema.FIELD_OF_COLUMN.get(column.name, column.name) for column in described.columns}
        is_conduit = described in (schema.TABLES["pipes"], schema.TABLES["resistors"])
        internal = {"origin", "made_for"} if is_conduit else {"origin"}
        assert described.kind.__dataclass_fields__.keys() - fields == internal | (
            {"roughness", "friction_factor", "sizing"} if described is schema.TABLES["resistors"] else set()
        )


def test_usual_synonyms_and_an_empty_demand():
    given = towns("nodes", "Elevation", [0, 900, 900, 900])
    given["nodes"][1][1] = ""
    given["pipes"][0][1:3] = ["source", "target"]
    given["pipes"][0].append("max_flow")
    given["pipes"][1].append("5")
    given["pipelines"] = given.pop("pipes")
    case = loaded(given, strict=True)
    assert (case.nodes[0].demand, case.pipes[0].source, case.pipes[0].flow_max) == (0, "A", 5)
    assert case.pipes[0].slope == pytest.approx(2 * 9.80665 * 900 / (466.0 * 281.15 * 0.8), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "heading", "cells"),
    [("pipes", "source", ["map"] * 3), ("pipes", "Status", ["planned"] * 3), ("nodes", "name", "wxyz")],
)
def test_a_synonym_that_means_something_else_is_named_and_left(name, heading, cells):
    case = loaded(towns(name, heading, cells))
    assert f"column '{heading}'" in case.warnings[0]
    assert case == loaded(TOWNS)


def test_what_is_out_of_service_is_left_out():
    case = loaded(towns("pipes", "in_service", ["no", "", "1.0"]), strict=True)
    assert [pipe.id for pipe in case.pipes] == ["p2", "p3"]
    case = loaded(towns("nodes", "In service", [1, 1, 1, "FALSE"]))
    assert (len(case.nodes), len(case.pipes), len(case.supplies)) == (3, 2, 1)
    assert re.search(r"the demand of Town.*\(Bio\).*\(p3\)", case.warnings[0])
    with pytest.raises(InputError, match="in_service is 'soon'"):
        loaded(towns("pipes", "in_service", ["soon", 1, 1]))


def test_ids_that_became_decimals():
    def numbered(nodes, ends):
        return {
            "nodes": table("id,demand,p_min,p_max " + " ".join(f"{node},0,1,9" for node in nodes)),
            "supplies": table(f"id,node,min,max,cost 7,{ends[0]},0,1,1"),
            "pipes": table(f"id,from,to,omega p,{ends[0]},{ends[1]},1"),
        }

    whole, decimal = ("1", "2"), ("1.0", "2.00")
    assert (
        loaded(numbered(whole, decimal)) == loaded(numbered(decimal, whole)) == loaded(numbered(whole, whole))
    )
    assert loaded(numbered(("1", "1.0"), ("1.0", "1"))).pipes[0].source == "1.0"
    with pytest.raises(InputError, match=r"to is '1\.10', which is not a node"):
        loaded(numbered(("1", "1.1"), ("1", "1.10")))
    Path("prices.csv").write_text("id,price (EUR/m3)\n7.0,0.5\n")
    assert loaded(numbered(whole, whole), supplies="prices.csv").supplies[0].cost == 500


def test_all_that_is_not_read_is_named_in_one_warning(run):
    given = towns("pipes", "roughnes", instead_of="roughness") | {"compresors": table("id c")}
    given["nodes"][0] += ["hieght (m)", ""]
    given["nodes"][1] += ["5", "note"]
    write_folder(given, "case")
    for name in ("valves.xlsx", "case.yaml.txt", "README.md"):
        Path("case", name).touch()
    Path("case/prices.csv").write_text("id,cost,c02\nLNG,9,1\n")
    (warning,) = load_case("case", supplies="case/prices.csv").warnings
    named = {
        "pipes.csv, column 'roughnes'": "roughness",
        "nodes.csv, column 'hieght (m)'": "height",
        "prices.csv, column 'c02'": "co2",
        "compresors.csv": "compressors",
        "valves.xlsx": "valves.csv",
        "case.yaml.txt": "case.yaml",
    }
    assert all(f"{what} (nearest known name: {nearest})" in warning for what, nearest in named.items())
    assert "nodes.csv, column 6, which has no heading" in warning
    assert warning.count(";") == len(named)
    (warning,) = load_case(write_workbook(given, "book.xlsx")).warnings
    assert re.search(r"sheet Compresors \(nearest known name: compressors\).*column 6.*'roughnes'", warning)
    refused = run("optimize", "solve", "book.xlsx", "--strict")
    assert (refused.code, warning in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (["Lengths in miles"], "the title mentions miles"),
        (["p0", "A", "B", 1, 500], "row 1, which stands above"),
    ],
)
def test_what_stands_above_the_header_is_named_if_it_matters(line, named):
    assert named in loaded(TOWNS | {"pipes": [line, *TOWNS["pipes"]]}).warnings[0]
    assert not loaded(TOWNS | {"pipes": [["Pipes in 2030 (km, mm)"], *TOWNS["pipes"]]}).warnings


def test_a_guessed_code_page_is_an_error_when_strict():
    shutil.copytree(FILES / "small", "small")
    Path("small/nodes.csv").write_bytes(Path("small/nodes.csv").read_text(encoding="utf-8").encode("cp1252"))
    with pytest.raises(InputError, match=r"nodes\.csv is not UTF-8"):
        load_case("small", strict=True)


@pytest.mark.parametrize(
    ("name", "column", "cells", "likely"),
    [
        ("nodes", "p_max", [7e6] * 4, "Pa"),
        ("nodes", "p_max", [1e7] * 4, "Pa"),
        ("nodes", "p_max", [7000], "kPa"),
        ("nodes", "p_max", [1015], "psi"),
        ("nodes", "demand", [350_000], "m³/h"),
        ("supplies", "max", [830_000], "m³/h"),
        ("supplies", "co2", [2500], "g/m³"),
        ("pipes", "diameter", [0.6, 0.5, 0.4], "m"),
        ("pipes", "diameter", [24, 20, 16], "inches"),
        ("pipes", "length", [80_500], "m"),
        ("pipes", "roughness", [1.2e-5], "m"),
        ("pipes", "roughness", [12], "µm"),
    ],
)
def test_an_implausible_value_is_named_with_its_likely_unit(name, column, cells, likely):
    case = loaded(towns(name, column, cells, column))
    (doubt,) = case.doubts
    assert case.warnings == case.doubts
    assert re.match(rf"{name}.csv, row 2 \(\w+\): {column} is {cells[0]:.10g} ", doubt)
    assert likely in re.search(r"Is it in (.*)\?", doubt)[1].split(" or ")


@pytest.mark.parametrize(
    ("setting", "named"),
    [("T: 15", "T is 15 K.*°C"), ("s: 17.8", "molar mass"), ("density: 0.08", "s = 0.616")],
)
def test_an_implausible_gas_is_named(setting, named):
    assert re.search(named, loaded(TOWNS, setting).doubts[0])


def test_limits_that_stand_for_none_raise_no_doubt():
    given = towns("nodes", "p_max", [9999, 1e6], "p_max")
    given["supplies"][1][3] = 1e12
    assert loaded(given).warnings == load_case("belgium").warnings == ()


@pytest.mark.parametrize(("diameters", "unit"), [([24, 20, 16], "inches"), ([0.6, 0.5, 0.4], "m")])
def test_an_infeasible_verdict_repeats_the_doubts(diameters, unit):
    result = planned(loaded(towns("pipes", "diameter", diameters, "diameter")))
    assert result.status == "infeasible"
    assert f"Is it in {unit}" in result.message


# Every column of every table has a value here, and some stand beside another that overrules them.
STATION = "ratio_min,ratio_max,reverse,inlet_p_min,inlet_p_max,outlet_p_min,outlet_p_max,drop_min,drop_max"
FULL = {
    "nodes": "id,demand,p_min,p_max,x,y,height,in_service,owner a,1,40,70,1,2,10,1,us b,2,41,71,3,4,50,1,us "
    "c,3,42,72,5,6,90,1,us",
    "supplies": "id,node,min,max,cost,co2,in_service s,a,1,20,30,2,1",
    "demands": "id,node,min,max,in_service d,b,1,2,1",
    "pipes": "id,from,to,length,diameter,roughness,friction_factor,omega,slope,d_min,d_max,expansion_cost,"
    "p_min,p_max,flow_min,flow_max,build_cost,in_service p,a,b,80,600,0.012,,,,300,900,1,30,80,-9,9,5,1 "
    "q,b,c,60,500,,0.01,,0.01,,,,,,,,,1 r,a,c,60,500,0.02,0.01,,,,,,,,,,,1 t,a,c,60,500,0.02,,0.5,,,,,,,,,,1",
    "resistors": "id,from,to,drag,diameter,omega r,a,b,5,300, u,a,b,5,300,7",
    "compressors": f"id,from,to,{STATION},can_bypass,can_close c,a,b,1,2,none,9,60,20,70,-30,1,1,0",
    "control_valves": f"id,from,to,{STATION},can_bypass,can_close c,a,b,0.2,0.9,none,9,60,20,70,1,30,0,1",
    "valves": "id,from,to,drop_max v,a,b,10",
    "short_pipes": "id,from,to,flow_max s,a,b,3",
    "fixed_losses": "id,from,to,drop f,a,b,1",
}


def test_a_change_of_any_cell_changes_the_case_or_is_named():
    full, draw = {name: table(text) for name, text in FULL.items()}, random.Random(0)
    words = {"a": "c", "b": "c", "c": "b", "none": "bypass"}
    before, outcomes = loaded(full), []
    for name, (header, *rows) in full.items():
        for row, (at, column) in ((row, pair) for row in rows for pair in enumerate(header)):
            if not (old := row[at]):
                continue
            if column.startswith(("can_", "in_service")):
                row[at] = 1 - int(old)
            elif old.isalpha():
                row[at] = f"{old}2" if column == "id" else words.get(old, "them")
            else:
                row[at] = float(old) * draw.choice((draw.uniform(0.6, 0.9), draw.uniform(1.1, 1.4)))
            try:
                after = loaded({name: full[name]})
                outcomes.append("changed" if after != before else "named")
                assert after != before or any(
                    f"{name}.csv" in warning and column in warning for warning in after.warnings
                ), (name, column)
            except InputError as error:
                outcomes.append("refused")
                assert column in str(error) or f"'{old}', which is not a node" in str(error)  # noqa: PT017
            row[at] = old
        write_folder({name: full[name]}, "case")
    assert set(outcomes) == {"changed", "named", "refused"}


def test_a_macro_workbook_with_formats_and_formulas():
    book = openpyxl.load_workbook(write_workbook(TOWNS, "book.xlsx"))
    book["Pipes"]["D2"] = 80_500
    book["Pipes"]["D2"].number_format = '#,##0 "m"'
    book["Nodes"]["XFD1048576"].number_format = "0.0"
    book.save("case.xlsm")
    assert load_case("case.xlsm", strict=True) == loaded(TOWNS)
    book["Nodes"]["B2"] = "=1+1"
    book.save("case.xlsx")
    with pytest.raises(InputError, match=r"demand is '=1\+1', a formula with no saved value"):
        load_case("case.xlsx")
    with zipfile.ZipFile("case.xlsx") as source, zipfile.ZipFile("calculated.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>2</v>", source.read(name)))
    assert load_case("calculated.xlsx").nodes[0].demand == 2


def test_a_cell_far_to_the_right_and_a_twin_sheet_are_not_lost():
    book = openpyxl.load_workbook(write_workbook(TOWNS, "case.xlsx"))
    book["Pipes"].cell(1, 300, "flow_max")
    book["Pipes"].cell(2, 300, 5)
    book.save("case.xlsx")
    assert load_case("case.xlsx").pipes[0].flow_max == 5
    book.create_sheet("pipes ")
    book.save("case.xlsx")
    with pytest.raises(InputError, match="are the same table"):
        load_case("case.xlsx")


@pytest.mark.parametrize(
    ("file", "row", "limit"),
    [
        ("case/pipes.csv", "," * 8_000_000, "1,048,576 characters"),
        ("case/pipes.csv", ('"\n"' + "," * 9_000) * 900, "limit of"),
        ("case/pipes.csv", "," * 20_000, "16,384 columns"),
        ("case.m", "mgc.junction = [" + "1 " * 4_000_000, "1,048,576 characters"),
    ],
    ids=["commas", "quoted line breaks", "columns", "matgas"],
)
def test_a_wide_row_is_refused_before_it_is_split(file, row, limit):
    write_folder(TOWNS, "case")
    with Path(file).open("a") as text:
        text.write(row)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=limit):
            load_case(file.split("/")[0])
        assert (
            tracemalloc.get_traced_memory()[1] < 4 * len(row) + 2**23
        )  # Its cells alone would take 8 times.
    finally:
        tracemalloc.stop()


def test_too_many_cells_are_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        loaded(TOWNS)


def test_tables_from_two_folders_of_a_zip_are_named():
    write_folder(TOWNS | {"valves": table("id,from,to v,A,B")}, "case")
    with zipfile.ZipFile("case.zip", "w") as archive:
        for name in (*TOWNS, "valves"):
            archive.write(f"case/{name}.csv", f"{'old' if name == 'valves' else 'new'}/{name}.csv")
    case = load_case("case.zip")
    assert case == load_case("case")
    assert "old/valves.csv" in case.warnings[0]


def edited(given, change):
    book = openpyxl.load_workbook(write_workbook(given, "book.xlsx"))
    change(book)
    book.save("book.xlsx")
    return load_case("book.xlsx")


def merged(given, sheet, *spans):
    return edited(given, lambda book: [book[sheet].merge_cells(span) for span in spans])


def test_a_merged_value_holds_in_each_of_its_cells():
    case = merged(towns("pipes", "roughness", [0.5, "", ""], "roughness"), "Pipes", "F2:F4")
    assert (case.pipes, case.warnings) == (
        loaded(towns("pipes", "roughness", [0.5] * 3, "roughness")).pipes,
        (),
    )
    case = merged(towns("pipes", "in_service", ["no"]), "Pipes", "G2:G3")
    assert [pipe.id for pipe in case.pipes] == ["p3"]


def test_a_merged_unit_holds_for_each_of_its_columns():
    header, *rows = TOWNS["nodes"]
    given = TOWNS | {"nodes": [[2030], header, ["", "", "barg"], *rows]}
    case = merged(given, "Nodes", "A1:D1", "B2:B3", "C3:D3")
    assert (case.nodes[0].p_min, case.nodes[0].p_max, case.warnings) == (41.01325, 71.01325, ())


def test_a_merged_amount_may_be_a_sum():
    (doubt,) = merged(TOWNS, "Nodes", "B2:B3", "B4:B5").doubts
    assert re.search(
        r"row 4 \(City\): demand is merged over several rows, and counts in full for each. Unm", doubt
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), r"\(p2\): this row is hidden"),
        (lambda sheet: setattr(sheet["A4"], "font", Font(strike=True)), r"\(p3\): this row is struck"),
        (lambda sheet: setattr(sheet, "sheet_state", "hidden"), "on a hidden sheet.*2 more"),
        (lambda sheet: sheet.cell(3, 1, "#p2"), r"\(#p2\): this row begins with #"),
    ],
)
def test_a_row_that_looks_left_out_is_read_and_named(change, named):
    case = edited(TOWNS, lambda book: change(book["Pipes"]))
    assert len(case.pipes) == 3
    assert re.search(named, case.warnings[0])


def formatted(sheet, cell, value, pattern):
    def change(book):
        book[sheet][cell] = value
        book[sheet][cell].number_format = pattern

    return edited(towns("pipes", "build_cost", [1]), change)


def test_a_number_format_counts_as_it_shows():
    assert formatted("Pipes", "D2", 80_500, '0.0, "km"').pipes[0].length == 80.5
    assert formatted("Pipes", "G2", 0.73, '0.00 "M€/a"').pipes[0].build_cost == pytest.approx(2)
    assert formatted("Supplies", "E2", 0.25, '0.00\\ [$€-407]"/m³"').supplies[0].cost == 250
    assert formatted("Supplies", "E2", 250, '_-* #,##0.00\\ "€"_-').supplies[0].cost == 250


@pytest.mark.parametrize(
    ("sheet", "cell", "pattern", "unit"),
    [
        ("Supplies", "E2", '0 "$/MMBtu"', "$/MMBtu"),
        ("Supplies", "E2", "[$£-809]0", "£"),
        ("Nodes", "B4", '0 "mscm/d"', "mscm/d"),
        ("Pipes", "G2", '0 "€"', "€"),
    ],
)
def test_an_unknown_unit_in_a_number_format_is_refused(sheet, cell, pattern, unit):
    with pytest.raises(InputError, match=f"number format.*'{re.escape(unit)}'"):
        formatted(sheet, cell, 5, pattern)


def test_a_stored_number_neither_needs_nor_shows_the_mark_of_typed_ones():
    def lengths(*cells):
        given = towns("pipes", "roughness", [""] * 3, "roughness")
        for row, cell in zip(given["pipes"][1:], cells, strict=True):
            row[3] = cell
        return [pipe.length for pipe in load_case(write_workbook(given, "book.xlsx")).pipes]

    assert lengths("80,5", 60.125, 20) == [80.5, 60.125, 20]
    with pytest.raises(InputError, match=r"'1\.200', which could mean"):
        lengths(80.5, "1.200", 20)


def test_tabs_imply_no_decimal_mark():
    given = TOWNS | {"pipes": table("id,from,to,length(m),diameter p,A,B,80.500,600")}
    with pytest.raises(InputError, match=r"could mean 80\.5 or 80500"):
        load_case(write_folder(given, "case", delimiter="\t"))
    (row,) = tables.csv_sheet(b"x\tvalue\n1.500\t2", "samples", ("value",)).rows(("x", "value"))
    assert row.number("x") == 1.5


def test_a_stray_quote_swallows_no_rows_in_silence():
    pipes = Path(write_folder(TOWNS, "case"), "pipes.csv")
    text = 'id,from,to,omega,notes\np1,A,B,1,"old\np2,B,City,1,{}\np3,City,Town,1,\n'
    pipes.write_text(text.format(""))
    with pytest.raises(InputError, match="row 2: a quote is never closed"):
        load_case("case")
    pipes.write_text(text.format('"'))
    assert "stray quote" in load_case("case").doubts[0]
    pipes.write_text('id,from,to,omega,notes\np1,A,B,1,"old, long,\nwide, deep, cold"')
    assert not load_case("case").doubts


def test_an_unknown_unit_above_the_header_is_refused():
    with pytest.raises(InputError, match="row 1, column demand: 'mscm/d' could mean"):
        loaded(TOWNS | {"nodes": [["", "mscm/d"], *TOWNS["nodes"]]})


@pytest.mark.parametrize(
    ("name", "title", "named"),
    [
        ("nodes", ["Pressures in bar (g)"], "as in 'p_min (bar g)'"),
        ("nodes", ["All pressures are gauge."], "as in 'p_min (bar gauge)'"),
        ("nodes", ["Demand in thousand m3 per hour"], "as in 'demand (thousand m3 per hour)'"),
        ("supplies", ["Prices in $/MMBtu"], "mentions $/MMBtu"),
        ("nodes", ["Demand in million m³/d, pressure in bar"], None),
        ("nodes", ["", "Winter 2030/31"], None),
        ("pipes", ["Drawn by M. Smith, for 20 mcm/d"], None),
    ],
)
def test_a_title_is_named_if_it_states_another_unit(name, title, named):
    warnings = loaded(TOWNS | {name: [title, *TOWNS[name]]}).warnings
    assert named in warnings[0] if named else not warnings


def test_a_unit_on_one_limit_alone_is_named():
    (doubt,) = loaded(towns("nodes", "p_min (barg)", instead_of="p_min")).doubts
    assert "p_max names no unit and is read in bar" in doubt
    assert not loaded(towns("supplies", "max (kcm/h)", instead_of="max")).doubts  # Every min is 0.


def test_words_and_dashes_in_flags():
    case = loaded(towns("pipes", "Status", ["Active", "out of service", "inactive"]), strict=True)
    assert [pipe.id for pipe in case.pipes] == ["p1"]
    assert len(loaded(towns("pipes", "in_service", ["no", "–", "-"])).pipes) == 2
    with pytest.raises(InputError, match=r"\(p2\): in_service is '-'"):
        loaded(towns("pipes", "in_service", ["yes", "-", "yes"]))


def test_an_inner_diameter_is_no_id():
    given = towns("pipes", "ID (mm)", [580, 480, 380])
    given["pipes"][0][0] = "Pipe"
    case = loaded(given)
    assert (case.pipes[0].id, "'ID (mm)'" in case.warnings[0]) == ("p1", True)


@pytest.mark.parametrize(
    ("unit", "size"), [("Tsd. m³/h", 0.024), ("Mio m3/Tag", 1), ("bcma", 1000 / 365), ("MWth", 0.0024)]
)
def test_more_spellings_of_a_flow(unit, size):
    case = loaded(towns("nodes", f"demand ({unit})", instead_of="demand"), "calorific_value: 10")
    assert case.nodes[2].demand == pytest.approx(8.5 * size)


def test_a_total_in_another_language_is_refused():
    with pytest.raises(InputError, match="sum of the rows above"):
        loaded(TOWNS | {"nodes": [*TOWNS["nodes"], ["Summe", 11, 170, 280]]})


def test_a_capacity_holds_in_both_directions():
    pipe = loaded(towns("pipes", "Capacity (mcm/d)", [5, 6, 7])).pipes[0]
    assert (pipe.flow_min, pipe.flow_max) == (-5, 5)
    assert loaded(towns("pipes", "flow_max", [5, 6, 7])).pipes[0].flow_min < -1e9


def test_a_gap_among_the_heights_is_named():
    (doubt,) = loaded(towns("nodes", "height", [300, "", 310])).doubts
    assert "row 3" in doubt


def test_a_refusal_names_what_was_passed_over():
    with pytest.raises(InputError, match=r"diameter is missing.*\nAlso: Not read: pipes.csv, column 'DN'"):
        loaded(towns("pipes", "DN", instead_of="diameter"))


def test_a_sheet_of_settings_by_either_name():
    rows = [["setting", "value"], ["T", 300]]
    assert load_case(write_workbook(TOWNS | {"Settings": rows}, "named.xlsx")).gas.temperature == 300
    assert (
        "lacks the header" in load_case(write_workbook(TOWNS | {"case": rows[1:]}, "bare.xlsx")).warnings[0]
    )
