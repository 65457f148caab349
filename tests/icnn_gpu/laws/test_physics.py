"""The formulas beside published values, and beside an integration of the flow equation."""

import csv
import math
import shutil

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from icnn_gpu import InputError, load_case, make_gas, save_case
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.intervals import ROUNDING
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.choice import law_of
from icnn_gpu.laws.darcy import TURBULENCE
from tests.builders import ROOT
from tests.planted.law import darcy_factor

# Molar mass and density at 0 °C, as published.
GASES = {"methane": (16.0425e-3, 0.717444), "hydrogen": (2.01588e-3, 0.0898834)}


def one_pipe(folder, settings, pipe="length,diameter,roughness\n80,600,0.02", height=0):
    folder.mkdir(exist_ok=True)
    header, row = pipe.split("\n")
    (folder / "nodes.csv").write_text(f"id,demand,p_min,p_max,height\na,0,50,70,0\nb,1,50,70,{height}\n")
    (folder / "supplies.csv").write_text("id,node,min,max,cost\ns,a,0,99,1\n")
    (folder / "pipes.csv").write_text(f"id,from,to,{header}\np,a,b,{row}\n")
    (folder / "case.yaml").write_text(settings, encoding="utf-8")
    return load_case(folder)


def outlet(case, inlet, flow):
    potential, drop = potential_of(case.gas), law_of(case).drop(np.array([flow]))[0]
    return potential.pressure((potential.at(inlet) - drop) / case.pipes[0].outlet_weight)


def integrated_outlet(case, gas, friction, flow, drag, height):
    """dp/dx = −(f/D + ζ/L) ρv²/2 − ρ g h/L"""
    (molar_mass, normal_density), z = GASES[gas], compressibility_of(case.gas)
    flux = flow * 1e6 / 86400 * normal_density / (math.pi * 0.3**2)
    loss = darcy_factor(friction, flux * 0.6 / 10e-6, 0.02 / 600) / 0.6 + drag / 80e3

    def gradient(_, pressure):
        density = pressure[0] * molar_mass / (z(pressure[0] / 1e5) * 8.314462618 * 283.15)
        return [-loss * flux**2 / (2 * density) - density * 9.80665 * height / 80e3]

    return solve_ivp(gradient, (0, 80e3), [70e5], rtol=1e-13, atol=1e-9).y[0, -1] / 1e5


@pytest.mark.parametrize("friction", ["rough", *TURBULENCE])
@pytest.mark.parametrize("gas", GASES)
def test_single_pipes_agree_with_an_integration(tmp_path, gas, friction):
    settings = f"gas: {gas}\nfriction: {friction}\nT: 283.15\nviscosity: 10"
    full = 11.0 if gas == "methane" else 28.0
    for drag, height, flows, tolerance in (
        (0, 0, (2e-4, 0.5, full), 1e-4),
        (200, 0, (full / 2,), 1e-4),
        (0, 400, (full,), 3e-3),
    ):
        case = one_pipe(tmp_path, settings, f"length,diameter,roughness,drag\n80,600,0.02,{drag}", height)
        for flow in flows:
            expected = 70 - integrated_outlet(case, gas, friction, flow, drag, height)
            assert 70 - outlet(case, 70.0, flow) == pytest.approx(expected, rel=tolerance, abs=2e-13)


def published(shared, name):
    with open(shared / "data/properties" / name) as file:
        return list(csv.DictReader(file))


def test_friction_factors_are_the_published_ones(shared):
    table = published(shared, "friction.csv")
    reynolds, roughness = (np.array([float(row[name]) for row in table]) for name in ("Re", "k_over_D"))
    for name, column, tolerance in (
        ("colebrook", "colebrook_3.7_fluids", 1e-10),
        ("swamee-jain", "swamee_jain_fluids", 1e-5),  # The library writes 5.74 as 6.97^0.9.
        ("nikuradse", "nikuradse_1.138", 1e-3),
    ):
        factor = TURBULENCE[name](reynolds, roughness)[0] ** -2
        np.testing.assert_allclose(factor, [float(row[column]) for row in table], rtol=tolerance)


def test_gases_are_the_published_ones(shared, tmp_path):
    for row in published(shared, "gases.csv"):
        shares = ", ".join(pair.replace(":", ": ") for pair in row["mole_fractions"].split())
        gas, papay = (
            one_pipe(tmp_path, f"T: 283.15\ngas: {{{shares}}}\n{more}").gas for more in ("", "z: papay")
        )
        assert gas.reference_density == pytest.approx(float(row["density_normal_kg_m3"]), rel=3e-4)
        states = [state for state in published(shared, "states.csv") if state["gas"] == row["gas"]]
        assert gas.viscosity == pytest.approx(float(states[0]["viscosity_coolprop_uPa_s"]), rel=0.05)
        assert gas.kappa == pytest.approx(float(states[0]["isentropic_exponent_gerg2008"]), abs=1e-3)
        for state in states:
            pressure, z = float(state["p_bar_abs"]), float(state["z_gerg2008"])
            assert potential_of(gas).z(pressure) == pytest.approx(z, abs=1e-5)
            assert potential_of(papay).z(pressure) == pytest.approx(z, rel=0.05 if z > 1 else 0.015)


def test_a_linear_z_has_a_potential_in_closed_form(tmp_path):
    potential, c = potential_of(one_pipe(tmp_path, "z: [1, -0.0022]").gas), -0.0022
    pressure = np.array([0.02, 1.03, 47.77, 150.0])
    exact = 2 * (pressure / c - np.log1p(c * pressure) / c**2)
    np.testing.assert_allclose(potential.at(pressure), exact, rtol=1e-7)
    far = np.append(pressure, [0, 9999, 1e9, np.inf])
    np.testing.assert_allclose(potential.pressure(potential.at(far)), far, rtol=1e-13)


def test_a_power_law_by_hand(tmp_path):
    settings = "friction: power\nflow_exponent: 1.85\ndiameter_exponent: 4.9\ncoefficient: 2e12\n"
    drop = 2e12 * 80 * 9**1.85 / 600**4.9
    assert outlet(one_pipe(tmp_path, settings), 70.0, 9.0) == pytest.approx(math.sqrt(4900 - drop))
    real = one_pipe(tmp_path, settings + "z: papay")
    assert 4900 - outlet(real, 70.0, 9.0) ** 2 == pytest.approx(drop, rel=0.03)


def test_a_pipe_with_its_own_omega_or_factor_stays_a_parabola(tmp_path):
    case = one_pipe(tmp_path, "friction: colebrook", "omega\n0.1")
    assert outlet(case, 70.0, 9.0) == pytest.approx(math.sqrt(4900 - 810))
    assert "has no effect" in case.warnings[0]
    real = one_pipe(tmp_path, "gas: hydrogen", "omega\n0.1")
    assert 4900 - outlet(real, 70.0, 9.0) ** 2 == pytest.approx(810, rel=0.01)
    own = one_pipe(tmp_path, "friction: colebrook", "length,diameter,friction_factor\n80,600,0.01")
    assert np.isfinite(law_of(own).resistance).all()


SETTINGS = [
    "friction: Colebrook-White\nz: [1, -0.0022]\nviscosity: 0.012 cP",
    "friction: swamee-jain\ngas:\n  CH4: 80\n  H2: 20\nT: 15 °C",
    "friction: nikuradse\ngas: hydrogen\nz: papay\nkappa: 1.4\nreference_temperature: 15",
    "friction: power\nflow_exponent: 1.85\ndiameter_exponent: 4.9\ncoefficient: 2e12\nz: papay",
    "gas: methane",
    "z: 0.9",
]
PIPES = [
    "length,diameter,drag\n80,600,3",
    "length,diameter,friction_factor,drag\n80,600,0.01,3",
    "omega\n0.1",
]


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize("settings", SETTINGS)
def test_a_saved_case_keeps_its_law(tmp_path, settings, name):
    for number, pipe in enumerate(PIPES):
        case = one_pipe(tmp_path / "given", settings, pipe, height=300)
        save_case(case, tmp_path / f"{number}{name}")
        again = load_case(tmp_path / f"{number}{name}")
        assert again.gas == case.gas
        for flow in (0.01, 9.0):
            assert outlet(again, 70.0, flow) == pytest.approx(outlet(case, 70.0, flow), rel=1e-12)


@pytest.mark.parametrize("file", ["small.net", "small.m"])
def test_foreign_formats_take_the_same_settings(tmp_path, file):
    shutil.copytree(ROOT / "tests/files", tmp_path / "files")
    plain = load_case(tmp_path / "files" / file)
    (tmp_path / "files/case.yaml").write_text("friction: colebrook\ngas: hydrogen")
    case = load_case(tmp_path / "files" / file)
    assert case.gas.specific_gravity == pytest.approx(0.0696, abs=1e-4)
    assert case.gas.temperature == plain.gas.temperature
    assert np.isfinite(law_of(case).resistance).all() == (file == "small.m")
    save_case(case, tmp_path / "native")
    flows = np.full(len(case.conduits), 3.0)
    np.testing.assert_allclose(law_of(load_case(tmp_path / "native")).drop(flows), law_of(case).drop(flows))


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ("friction: moody", "Use one of: rough"),
        ("friction: power\nflow_exponent: 1.8", "needs diameter_exponent, coefficient"),
        ("friction: power\nflow_exponent: 0.54\ndiameter_exponent: 5\ncoefficient: 1", "Give 1 to 3"),
        ("z: gerg", "needs the composition"),
        ("z: aga8", "papay, gerg"),
        ("z: [1, -0,0022]", "decimal points"),
        ("z: [1, -0.22]", "per bar"),
        ("z: papay\ns: 0.07", "no natural gas"),
        ("gas: methan", "Did you mean methane"),
        ("gas: {methane: 0.8, hydrogen: 0.1}", "add up to 0.9"),
        ("gas: {methane: 0.8, CH4: 0.2}", "twice"),
        ("gas: decane", "no gas at"),
        ("kappa: 0.3", "above 1"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, complaint):
    with pytest.raises(InputError, match=f"case.yaml: .*{complaint}"):
        one_pipe(tmp_path, settings)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ("gas: hydrogen\ns: 0.616", "s is 0.616, but gas has"),
        ("gas: hydrogen\nz: 0.8", "z is 0.8, but gas has"),
        ("gas: propane", "condenses"),
        ("viscosity: 1.1e-5", "Is it in Pa s"),
        ("flow_exponent: 1.8", "since friction is not power"),
    ],
)
def test_doubtful_settings_are_named(tmp_path, settings, warning):
    assert warning in " ".join(one_pipe(tmp_path, settings).warnings)


@pytest.mark.parametrize("z", ["papay", (1, -0.0022)])
def test_the_potential_is_finer_than_the_rounding_that_proofs_allow_for(z):
    gas = make_gas(z=z)
    exact = compressibility_of(gas)
    for pressure in (1.03, 20.0, 64.44, 99.95):
        integral = quad(lambda p: 2 * p / exact(p), 0, pressure, epsabs=0, epsrel=1e-13)[0]
        assert potential_of(gas).at(pressure) == pytest.approx(integral, rel=ROUNDING / 10, abs=0)
