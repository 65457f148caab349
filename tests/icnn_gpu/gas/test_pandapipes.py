"""pandapipes' networks, against pandapipes' own results."""

import csv
import json
from math import exp, log10, pi
from pathlib import Path

import pytest

from icnn_gpu import InputError, load_case, save_case
from optimize import simulate

TOLERANCES = {
    **dict.fromkeys(("pipe_2_N", "parallel_N", "square_PC", "two_valves_N", "H_net_PC"), 1e-3),
    **dict.fromkeys(("example_0.8.0_gas", "example_0.16.0_gas"), 1e-3),
    **dict.fromkeys(("pipe_1_PC", "built_gaslib135_hgas", "built_gaslib135_hydrogen"), 0.03),
    "built_gaslib40_lgas_hills": 0.15,
    "gas_net_schutterwald_1bar": 1e-5,
}
TABLES = {"pipe": "pipes", "valve": "valves", "compressor": "compressors", "ext_grid": "supplies"}


@pytest.mark.parametrize("name", TOLERANCES)
def test_references(run, shared, name):
    path = shared / "data" / "pandapipes" / f"{name}.json"
    rows = list(csv.DictReader(path.with_suffix(".reference.csv").read_text().splitlines()))
    state = run("optimize", "simulate", path, "--friction", rows[0]["friction_model"], "--json").json()
    assert state["verdict"] == "passed"
    pressures = {row["index"]: float(row["pandapipes"]) for row in rows if row["table"] == "junction"}
    assert {key: row["pressure"] for key, row in state["nodes"].items()} == pytest.approx(
        pressures, abs=TOLERANCES[name], rel=0
    )
    if name == "square_PC":
        return  # Its flow is laminar, for which the Colebrook of pandapipes has no branch.
    flows = [row for row in rows if row["quantity"] == "mdot_kg_per_s" and row["table"] in TABLES]
    expected = [float(row["pandapipes"] or 0) * (-1 if row["table"] == "ext_grid" else 1) for row in flows]
    found = [state[TABLES[row["table"]]][row["index"]]["flow"] * state["density"] / 0.0864 for row in flows]
    assert found == pytest.approx(expected, abs=0.01 * max(map(abs, expected)))


@pytest.mark.parametrize(
    ("name", "target"), [("example_0.16.0_gas", "x.xlsx"), ("built_gaslib40_lgas_hills", "folder")]
)
def test_a_converted_network_is_the_same(shared, name, target):
    case = load_case(shared / "data" / "pandapipes" / f"{name}.json")
    save_case(case, target)
    assert simulate(load_case(target)).pressure == pytest.approx(simulate(case).pressure, rel=1e-12)
    assert not [warning for warning in load_case(target).warnings if "slope is" in warning]


def wrapped(kind, value):
    return {"_module": "no.such.module", "_class": kind, "_object": json.dumps(value)}


def written(is_gas=True, **changes):
    """Two junctions and a pipe. Each table is given by index, and then by column."""
    pipe = {"from_junction": 0, "to_junction": 5.0, "length_km": 2, "diameter_m": 0.1, "k_mm": 0.1}
    tables = {
        "junction": {key: {"tfluid_k": 283.15, "pn_bar": 1, "in_service": True} for key in (0, 5, 7)},
        "pipe": {3: pipe | {"loss_coefficient": 2, "sections": 3}},
        "ext_grid": {
            0: {"junction": 0, "p_bar": 4, "type": "pt"},
            1: {"junction": 0, "p_bar": 6, "type": "p"},
        },
        "sink": {0: {"junction": 5, "mdot_kg_per_s": 0.1, "scaling": 2}},
    } | changes
    frames = {
        name: wrapped(
            "DataFrame",
            {
                "columns": [*next(iter(rows.values()))],
                "index": [*rows],
                "data": [[*row.values()] for row in rows.values()],
            },
        )
        for name, rows in tables.items()
    }
    values = {"density": 0.8, "viscosity": 1e-5, "compressibility": 0.9}
    properties = {name: wrapped("FluidPropertyConstant", {"value": value}) for name, value in values.items()}
    fluid = wrapped("Fluid", {"name": "some", "is_gas": is_gas, "all_properties": properties})
    Path("net.json").write_text(json.dumps({"_class": "pandapipesNet", "_object": frames | {"fluid": fluid}}))
    return "net.json"


def by_hand(drag):
    friction = (2 * log10(1000) + 1.14) ** -2 + 64 / (4 * 0.2 / (pi * 0.1 * 1e-5))
    drop = (friction * 2e4 + drag) * 16 * 101325 / (0.8 * 273.15) * 283.15 * 0.9 * 0.2**2 / (pi**2 * 0.1**4)
    return (6.01325**2 - drop / 1e10) ** 0.5


def test_a_pipe_by_hand_and_a_valve_at_its_end(run):
    nodes = run("optimize", "simulate", written(), "--json", "--strict").json()["nodes"]
    assert [row["pressure"] for row in nodes.values()] == pytest.approx([6.01325, by_hand(6), None], abs=1e-5)
    valve = {
        "junction": 5,
        "element": 3,
        "et": "pi",
        "inner_diameter_mm": 100,
        "opened": True,
        "loss_coefficient": 9,
    }
    assert simulate(load_case(written(valve={0: valve}))).pressure[0, 1] == pytest.approx(
        by_hand(15), abs=1e-5
    )
    assert simulate(load_case(written(valve={0: valve | {"opened": False}}))).verdict == ["failed"]


def test_a_compressor_between_two_heights_lifts_the_gas():
    junctions = {key: {"tfluid_k": 283.15, "height_m": height} for key, height in ((0, 0), (5, 200))}
    compressor = {0: {"from_junction": 0, "to_junction": 5, "pressure_ratio": 1.5}}
    idle_pipe = {0: {"in_service": False}}
    case = load_case(written(junction=junctions, compressor=compressor, pipe=idle_pipe))
    density_per_pascal = 0.8 * 273.15 / (101325 * 283.15 * 0.9)
    top = 1.5 * 6.01325 * exp(-density_per_pascal * 9.81 * 200)
    assert simulate(case).pressure[0, 1] == pytest.approx(top, abs=1e-4)


def test_what_is_left_out_is_named():
    junctions = {key: {"tfluid_k": 283.15, "in_service": key != 5} for key in (0, 5)}
    idle_pump = {0: {"from_junction": 0, "to_junction": 5, "in_service": False}}
    warnings = load_case(written(junction=junctions, pump=idle_pump, controller={0: {"order": 1}})).warnings
    assert len(warnings) == 2
    assert "table controller is not read" in warnings[0]
    assert "net.json, sink 0; net.json, pipe 3" in warnings[1]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"is_gas": False}, "some is no gas"),
        ({"pump": {4: {"from_junction": 0, "to_junction": 5}}}, "pump 4: a pump is not modelled"),
        ({"sink": {2: {"junction": 9, "mdot_kg_per_s": 1}}}, "sink 2: junction is 9, which is no index"),
        ({"sink": {2: {"junction": 5, "mdot_kg_per_s": "much"}}}, "mdot_kg_per_s is 'much'"),
        ({"sink": {2: {"junction": 5}}}, "mdot_kg_per_s is missing"),
        ({"pipe": {0: {"from_junction": 0, "to_junction": 5, "length_km": -1}}}, "length_km is -1"),
    ],
)
def test_errors(change, complaint):
    with pytest.raises(InputError, match=complaint):
        load_case(written(**change))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("{", "not valid JSON"), ("[" * 10**5, "too deeply"), ("[1]", "no pandapipes network")],
    ids=range(3),
)
def test_other_json(text, complaint):
    Path("net.json").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_case("net.json")
