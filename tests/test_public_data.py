"""The public GasLib and matgas files, which are not part of the project."""

import re
from dataclasses import replace

import pytest

from icnn_gpu import load_case, save_case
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
        save_case(case, case.name)
        assert replace(load_case(case.name), name=case.name) == case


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
