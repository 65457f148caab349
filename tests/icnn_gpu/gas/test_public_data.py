"""The public GasLib and matgas files, which are not part of the project."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from icnn_gpu import InputError, load_case, save_case
from tests.builders import planned


def test_every_gaslib_file_loads_with_the_counts_that_it_holds(shared):
    scenarios = sorted(shared.glob("data/gaslib/*/*.scn"))
    assert scenarios
    for scenario in scenarios:
        (network,) = scenario.parent.glob("*.net")
        case, text = load_case(network, scenario=scenario), network.read_text()
        parts = {
            "source|sink|innode": case.nodes,
            "pipe": case.pipes,
            "compressorStation": case.compressors,
            "valve": case.valves,
            "controlValve": case.control_valves,
            "shortPipe|resistor": case.short_pipes + case.resistors + case.fixed_losses,
        }
        assert {tags: len(re.findall(rf"<({tags})\s", text)) for tags in parts} == {
            k: len(v) for k, v in parts.items()
        }
    assert load_case(shared / "data/gaslib/GasLib-40.zip") == load_case(shared / "data/gaslib/GasLib-40")


def test_every_matgas_file_loads_with_the_counts_that_it_holds(shared):
    files = sorted(shared.glob("data/matgas/*.m"))
    assert files
    for file in files:
        case = load_case(file)
        tables = dict(re.findall(r"mgc\.(\w+)\s*=\s*\[(.*?)\]", file.read_text(), re.S))
        rows = {name: len(re.findall(r"(?m)^\s*\d", body)) for name, body in tables.items()}
        arcs = (
            "pipe",
            "ne_pipe",
            "compressor",
            "ne_compressor",
            "short_pipe",
            "resistor",
            "loss_resistor",
            "regulator",
            "valve",
        )
        assert (len(case.nodes), len(case.arcs)) == (
            rows["junction"],
            sum(rows.get(name, 0) for name in arcs),
        )


def test_every_file_of_up_to_135_nodes_converts_to_the_same_case(shared):
    sources = [*shared.glob("data/matgas/*.m"), *shared.glob("data/gaslib/*/*.scn")]
    cases = [
        load_case(file)
        for file in sources
        if not re.search("582|2607|4197", str(file.parent.name + file.name))
    ]
    assert len(cases) > 20
    for number, case in enumerate(cases):
        for target in (f"{number}", f"{number}.xlsx"):
            save_case(case, target)
            assert replace(load_case(target), name=case.name) == case
        assert "omega" not in Path(f"{number}/pipes.csv").read_text()


@pytest.mark.parametrize(
    ("name", "cost", "named"),
    [
        ("clean", 407.28, None),
        ("unit-in-flow-max", 512.50, None),
        ("unit-in-height", 440.18, None),
        ("units-row", 407.28, None),
        ("synonyms", 407.28, None),
        ("formatted-last-row.xlsx", 407.28, None),
        ("out-of-service", None, None),
        ("misspelt-column", 437.31, "'roughnes' (nearest known name: roughness)"),
        ("celsius", 335.5, "T is 15 K, which is implausible. Is it in °C?"),
        ("pascals", 335.5, "p_min is 4000000 bar, which is implausible."),
    ],
)
def test_tables_that_were_once_misread(shared, name, cost, named):
    result = planned(load_case(shared / "faults/files" / name))
    assert result.status == ("optimal" if cost else "infeasible")
    assert result.objective == (cost and pytest.approx(cost, abs=0.005))
    assert named in result.warnings[0] if named else not result.warnings


def test_other_files_that_were_once_misread(shared):
    files = shared / "faults/files"
    with pytest.raises(InputError, match="'EUR' is no known unit of price"):
        load_case(files / "clean", supplies=files / "overlay-with-unit.csv")
    assert load_case(files / "two-folders.zip", scenario="Nominations-134-v2/2013-02-11.scn").supplies
    case = load_case(shared / "data/gaslib/GasLib-134", scenario=files / "rounded-nomination/2014-11-14.scn")
    assert (planned(case).status, "rounding error" in case.warnings[0]) == ("optimal", True)


@pytest.mark.parametrize("name", ["GasLib-11", "GasLib-24", "GasLib-40", "GasLib-134/2011-11-01.scn"])
def test_nominations_agree_with_scip(shared, name):
    case = load_case(shared / "data/gaslib" / name)
    assert planned(case).status == planned(case, method="global").status != "unknown"


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("A1", 144.45),
        ("A2", 1687.46),
        ("case-6-ne", 1476),
        ("gaslib-40-E-5", 11.92),
        ("gaslib-40-E-100", 551.64),
        ("gaslib-40-E-150", None),
    ],
)
def test_published_expansion_costs(shared, name, published):
    result = planned(load_case(shared / f"data/matgas/{name}.m"), "expansion", time_limit=300)
    assert result.status == ("optimal" if published else "infeasible")
    assert result.objective == (published and pytest.approx(published, abs=0.005))
