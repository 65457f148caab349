"""Cases in every format, as people save them."""

import math
import re
import shutil
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from icnn_gpu import InputError, load_case
from icnn_gpu.gas.readers import text as text_reader
from tests.builders import FILES, planned


@pytest.fixture(autouse=True)
def own_files(in_a_scratch_folder):
    shutil.copytree(FILES, ".", dirs_exist_ok=True)


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


def test_omega_by_hand():
    # 4 km of 890 mm: 1/f = (2 log₁₀ 65,860)² = 92.876, D⁵ = 5.58406e14 and z T L s = 554.203.
    by_hand = 96.074830e-15 * 5.58406e14 * 92.876 / 554.203
    assert load_case("belgium").pipes[0].omega == pytest.approx(by_hand, rel=1e-5)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "headers": lambda text: (
        text.split("\n")[0].upper().replace(",", " , ") + text[text.index("\n") :]
    ).encode(),
    "title": lambda text: f"Network of 2030, draft\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "extra column": lambda text: text.replace("\n", ",remark\n").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_tables_as_people_save_them(form):
    clean = load_case("small")
    for table in Path("small").iterdir():
        table.write_bytes(SAVED_AS[form](table.read_text(encoding="utf-8")))
    assert replace(load_case(Path("small").rename("réseau été")), name="small") == clean
    assert [node.id for node in clean.nodes] == ["01", "1", "Liège"]


def test_a_workbook_and_a_zip():
    book = openpyxl.Workbook()
    for table in Path("small").iterdir():
        sheet = book.create_sheet(table.stem.title())
        for line in table.read_text(encoding="utf-8").splitlines():
            sheet.append(
                [float(cell) if re.fullmatch(r"[1-9][\d.]*", cell) else cell for cell in line.split(",")]
            )
    book.save("small.xlsx")
    assert (
        load_case("small.xlsx")
        == load_case(shutil.make_archive("small", "zip", "small"))
        == load_case("small")
    )


@pytest.mark.parametrize(
    ("table", "old", "new", "complaint"),
    [
        ("nodes", "p_max", "p_mx", r"nodes.csv, row 1: the column p_max is missing. Is it 'p_mx'"),
        ("nodes", "\n1,", "\n01,", r"nodes.csv, row 3 \(01\): id 01 is used twice"),
        ("nodes", "2.5", "NaN", r"nodes.csv, row 3 \(1\): demand is 'NaN'"),
        ("nodes", "2.5,30", "2.5,60", r"row 3 \(1\): p_min \(60\) is above p_max"),
        ("nodes", "2.5", '"2,500"', r"row 3 \(1\): demand .* could mean 2.5 or 2500"),
        ("nodes", "2.5", "2,5", r"row 3: 5 cells stand under 4 headings"),
        ("nodes", "7.25,30,50\n", "7.25,30,50\nTotal,9.75,1,2\n", r"row 5 \(Total\): demand is the sum"),
        ("pipes", "12.5", "0", r"pipes.csv, row 2 \(p1\): length is 0. A pipe needs"),
        ("pipes", "p2,1,", "p2,Gent,", r"row 3 \(p2\): from is 'Gent', which is not a node"),
        ("supplies", "2.75", "", r"supplies.csv, row 2 \(cheap\): co2 is missing, and --cap needs it"),
        ("supplies", None, None, r"supplies.csv is missing"),
    ],
)
def test_bad_tables_exit_2_with_the_place(run, table, old, new, complaint):
    edit(f"small/{table}.csv", old, new) if old else Path(f"small/{table}.csv").unlink()
    refused = run("optimize", "solve", "small", "--cap", 20, "--json")
    assert (refused.code, refused.out) == (2, "")
    assert re.search(complaint, refused.err)


def test_gaslib_pressure_drop_by_hand_in_si_units():
    squared_speed, mass_flow = 8.314462618 / 0.018 * 283.15 * 0.8, 90_000 / 3600 * 0.8
    friction, rise = (2 * math.log10(400 / 0.04) + 1.138) ** -2, 2 * 9.80665 * 200 / squared_speed
    loss = (
        16
        * friction
        * 20_000
        * squared_speed
        * mass_flow**2
        / (math.pi**2 * 0.4**5)
        * math.expm1(rise)
        / rise
    )
    result = planned(load_case("small.net"))
    pressure = {name: 1e5 * state["pressure"] for name, state in result.nodes.items()}
    assert pressure["hill"] == pytest.approx(math.sqrt((41.01325e5**2 - loss) / math.exp(rise)))
    filter_loss = 16 * 50 * squared_speed * mass_flow**2 / (math.pi**2 * 0.3**4)
    assert pressure["yard"] ** 2 - pressure["town"] ** 2 == pytest.approx(filter_loss, rel=1e-5)
    assert (result.status, result.objective) == ("optimal", 0)
    assert ["compressor maps" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("small.scn", 'unit="barg" value="40"', 'unit="bar" value="41.01325"'),
        ("small.net", 'unit="km" value="20"', 'value="20000" unit="m"'),
        ("small.net", 'unit="Celsius" value="10"', 'unit="K" value="283.15"'),
        ("small.scn", 'unit="1000m_cube_per_hour" value="90"', 'unit="m_cube_per_s" value="25"'),
    ],
)
def test_gaslib_units(file, old, new):
    before = load_case("small.net")
    edit(file, old, new)
    assert load_case("small.net") == before


def test_supplies_are_laid_over_a_case():
    Path("prices.csv").write_text("id,cost,co2\nwell,40,2\n")
    result = planned(load_case("small.net", supplies="prices.csv"), cap=9)
    assert (result.objective, result.emissions) == pytest.approx((40 * 2.16, 2 * 2.16))


@pytest.mark.parametrize("compressors", ["", "mgc.compressor = [\n];\n", "mgc.compressor = [];\n"])
def test_matgas_expansion_by_hand(compressors):
    # From 50 to 30 bar, the pipe carries 79 kg/s of the 100 needed; the candidates add 8 and 45.
    edit("small.m", "mgc.receipt", f"{compressors}mgc.receipt")
    result = planned(load_case("small.m"), "expansion")
    assert (result.status, result.built, result.objective) == ("optimal", ("12",), pytest.approx(7))
    flow = 100 / (1 + 0.8**2.5)
    loss = 0.01 * 40_000 * 350**2 * flow**2 / (0.5 * (math.pi * 0.25**2) ** 2)
    assert 1e5 * result.nodes["2"]["pressure"] == pytest.approx(math.sqrt(5e6**2 - loss))


@pytest.mark.parametrize(
    ("low", "high"), [("-Inf", "Inf"), ("-1e100", "1e100"), ("-Inf", "200"), ("0", "Inf")]
)
def test_matgas_limits_that_stand_for_none(low, high):
    edit("small.m", "1 1 0 200 0 1 1", f"1 1 {low} {high} 0 1 1")
    assert planned(load_case("small.m"), "expansion", time_limit=10).built == ("12",)


def test_per_unit_matgas_means_the_same_as_si():
    def text(pascals, metres, flow, bases=""):
        return f"""mgc.sound_speed = 400;\n{bases}
            % id p_min p_max p_nominal junction_type status elevation
            mgc.junction = [1 {-1e6 / pascals} {6e6 / pascals} 0 0 1 0
                2 0 {6e6 / pascals} 0 0 1 {500 / metres}];
            mgc.pipe = [1 1 2 0.5 {4e4 / metres} 0.01 -1 {6e6 / pascals} 1];
            mgc.receipt = [1 1 0 {100 / flow} 0 1 1];"""

    Path("si.m").write_text(text(1, 1, 1))
    bases = "mgc.is_per_unit = 1;\nmgc.base_pressure = 2e6;\nmgc.base_length = 5000;"
    Path("pu.m").write_text(text(2e6, 5000, 2e6 / 400, bases))
    for case in (load_case("si.m", strict=True), load_case("pu.m", strict=True)):
        assert case.pipes[0].slope == pytest.approx(2 * 9.80665 * 500 / 400**2)
        assert case.supplies[0].max * 1e6 / 86400 * case.density == pytest.approx(100)
        assert (case.nodes[0].p_min, case.nodes[0].p_max, case.pipes[0].p_min) == (0, pytest.approx(60), 0)


def test_a_matgas_result_leads_back_to_mass_flows():
    result = planned(load_case("small.m"), "expansion")
    assert result.supplies["1"]["flow"] * 1e6 / 86400 * result.density == pytest.approx(100)


@pytest.mark.parametrize("named", [False, True])
def test_a_ninth_regulator_column_counts_only_if_named(named):
    heading = (
        "% id fr_junction to_junction reduction_factor_min reduction_factor_max flow_min flow_max status"
    )
    table = f"{heading}{' is_bidirectional' * named}\nmgc.regulator = [5 1 2 0 1 -9 9 1 0];"
    edit("small.m", "\nend", f"\n{table}")
    case = load_case("small.m")
    assert (case.control_valves[0].flow_min == 0) == named
    assert any("unnamed column 9 of regulator" in warning for warning in case.warnings) != named


def test_matgas_without_a_sound_speed_warns():
    edit("small.m", "sound_speed = 350;", "temperature = 280;\nmgc.compressibility_factor = 0.8;")
    case = load_case("small.m")
    assert case.gas.squared_sound_speed == pytest.approx(0.8 * 8.314462618 * 280 / 0.018)
    assert "GasModels.jl leaves z out" in case.warnings[0]


def test_settings_overrule_a_foreign_file_except_for_what_a_volume_means():
    Path("case.yaml").write_text("z: 0.9\nT: 300\nreference_temperature: 15")
    for file in ("small.net", "small.m"):
        case = load_case(file)
        assert (case.gas.compressibility, case.gas.temperature) == (0.9, 300)
        assert "Not read: reference_temperature in case.yaml" in case.warnings[-1]


@pytest.mark.parametrize(
    ("receipt", "balanced"),
    [("0 200 99.952 0", True), ("0 200 100.048 0", True), ("0 200 99.9 0", False), ("0 99.96 0 1", False)],
)
def test_a_rounded_nomination_is_balanced_but_a_short_capacity_is_not(receipt, balanced):
    edit("small.m", "1 1 0 200 0 1 1", f"1 1 {receipt} 1")
    case = load_case("small.m")
    (supply,), demand = case.supplies, case.nodes[1].demand
    assert (supply.min - 1e-12 <= demand <= supply.max + 1e-12) == balanced
    assert any("rounding error" in warning for warning in case.warnings) == balanced


def test_a_scenario_is_found_by_its_path():
    for folder, flow in (("winter", "90"), ("mild winter", "45")):
        Path("net", folder).mkdir(parents=True)
        Path("net", folder, "day.scn").write_text(Path("small.scn").read_text().replace('"90"', f'"{flow}"'))
    shutil.copy("small.net", "net")
    archive = shutil.make_archive("net", "zip", ".", "net")
    for source, scenario, demand in [
        (archive, "winter/day.scn", 2.16),
        (archive, "net\\mild winter\\day", 1.08),
        ("net", "mild winter/day.scn", 1.08),
    ]:
        assert sum(node.demand for node in load_case(source, scenario=scenario).nodes) == demand
    for scenario, complaint in (("day.scn", "fits several files"), ("summer/day.scn", "was not found")):
        with pytest.raises(InputError, match=complaint):
            load_case(archive, scenario=scenario)


def test_a_short_matgas_row_is_refused_with_its_line():
    edit("small.m", "1 1 2 0.5 40000 0.01 0 6000000 1", "1 1 2 0.5 40000")
    with pytest.raises(InputError, match=r"small\.m, line 15"):
        load_case("small.m")


def test_matgas_code_is_never_run():
    edit("small.m", "350;", "system('touch ran');")
    with pytest.raises(InputError, match="line 3"):
        load_case("small.m")
    assert not Path("ran").exists()


def test_limits_on_entities_nesting_and_size(monkeypatch):
    edit("small.scn", "<boundaryValue", '<!DOCTYPE a [<!ENTITY b "c">]><boundaryValue')
    with pytest.raises(InputError, match="entities are not read"):
        load_case("small.net")
    Path("small.scn").write_text("<a>" * 1000)
    Path("small/case.yaml").write_text("z: " + "[" * 1000)
    for source in ("small.net", "small"):
        with pytest.raises(InputError, match="32 levels"):
            load_case(source)
    monkeypatch.setattr(text_reader, "MAX_UNZIPPED_BYTES", 1000)
    with zipfile.ZipFile("large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("nodes.csv", " " * 1001)
    with Path("large.m").open("wb") as file:
        file.truncate(text_reader.MAX_FILE_BYTES + 1)
    for source in ("large.zip", "large.m"):
        with pytest.raises(InputError, match="over the limit"):
            load_case(source)


def test_a_hundred_thousand_arcs_load():
    with Path("small/pipes.csv").open("a") as file:
        file.writelines(f"q{number},01,1,5,300\n" for number in range(100_000))
    assert len(load_case("small").pipes) == 100_002


@pytest.mark.parametrize(
    ("source", "file"),
    [
        ("small", "small/pipes.csv"),
        ("small", "small/nodes.csv"),
        ("small.net", "small.net"),
        ("small.net", "small.scn"),
        ("small.m", "small.m"),
        ("small.zip", "small.zip"),
    ],
)
def test_a_mutated_file_gives_a_case_or_an_input_error(source, file):
    shutil.make_archive("small", "zip", "small")
    original, generator, loaded = Path(file).read_bytes(), np.random.default_rng(0), 0
    scraps = [
        b"",
        b"0",
        b"-1",
        b"1e999",
        b"1e-320",
        b"nan",
        b'"',
        b"\n",
        b",",
        b";",
        b"]",
        b"<",
        b"\xff",
        b"\0",
        b"9" * 400,
    ]
    for _ in range(400):
        start = generator.integers(len(original))
        Path(file).write_bytes(
            original[:start]
            + scraps[generator.integers(len(scraps))]
            + original[start + generator.integers(6) :]
        )
        with suppress(InputError):
            loaded += bool(load_case(source))
    assert 0 < loaded < 400


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("350;", "350; mgc.standard_density = 0.7;", "line 3: 'mgc.standard_density = 0.7;' follows"),
        ("350;", "350,125;", "line 3: sound_speed is '350,125', which could mean"),
        ("350;", "350;\nmgc.sound_speed = 400;", "line 4: sound_speed has another value in small.m, line 3"),
        ("\nend", "\nmgc.valve = [7 1 2 1] * 2;", r"'\* 2;' follows"),
        ("\nend", "\nmgc.valve = [\n#7 1 2 1\n];", "Begin a comment with %"),
        ("350;", "350;\n%{", "line 4: this comment is never closed"),
    ],
)
def test_no_part_of_a_matgas_line_is_dropped(old, new, complaint):
    edit("small.m", old, new)
    with pytest.raises(InputError, match=complaint):
        load_case("small.m")


@pytest.mark.parametrize(
    ("file", "pattern", "new", "named"),
    [
        ("small.m", "350;", "350;\nmgc.temperature = 15;", "line 4: temperature is 15 K.*°C"),
        ("small.m", r"0\.018", "18", "gas_molar_mass is 18 kg/mol"),
        ("small.m", "350;", "0.35;", "sound_speed is 0.35 m/s"),
        ("small.m", r"\b(\d)000000\b", r"\g<1>0", "p_max is 0.000.*bar given as Pa"),
        ("small.net", "<gasTemperature[^>]*>", '<gasTemperature value="15" unit="K"/>', "is 15 K.*°C"),
        ("small.net", r'(<normDensity[^>]*value=")0\.', r"\g<1>", "normDensity is .* kg/m³"),
        ("small.net", "</network>", '<pipe id="late"/></network>', r"\(late\), a <pipe> outside"),
    ],
)
def test_a_slip_in_a_foreign_file_is_named(file, pattern, new, named):
    Path(file).write_text(re.sub(pattern, new, Path(file).read_text()))
    assert re.search(named, " ".join(load_case(file).warnings))


def test_a_misspelt_unit_attribute_does_not_pass_for_metres():
    text = re.sub("<height[^>]*>", '<height value="1" units="km"/>', Path("small.net").read_text())
    Path("small.net").write_text(text)
    with pytest.raises(InputError, match="the unit of height"):
        load_case("small.net")
