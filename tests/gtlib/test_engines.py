from functools import cache

import pytest

import modiag
from modiag.codegen.solving import Iteration
from modiag.study.plant import problem_of
from tools.gtlib import figures, sizing
from tools.gtlib.balances import steady_errors, transient_errors
from tools.gtlib.engines import STUDIES, driven, engine, load_step, study

WEAR = {"eta_C1": -0.034, "flow_C1": -0.025, "eta_T1": 0.024, "flow_T1": 0.046, "eta_T0": -0.012}


@cache
def stepped(name):
    return load_step(name, *figures.STEPS[name])


@pytest.mark.parametrize("name", figures.PUBLISHED)
def test_the_design_point_is_the_published_one(name):
    at, published = engine(name).steady(), figures.PUBLISHED[name]
    assert {figure: at[figure] for figure in published} == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("name", sizing.DESIGNS)
def test_every_station_agrees_with_a_cycle_calculated_in_cantera(name):
    at, stations = engine(name).steady(), sizing.DESIGNS[name]()
    stations.pop("CC.G", None)
    assert {station: at[station] for station in stations} == pytest.approx(stations, rel=0.002)


@pytest.mark.parametrize("name", STUDIES)
def test_mass_and_energy_balance_in_the_steady_state(name):
    mass, energy = steady_errors(engine(name).steady(T_amb=303.15, RH=0.8, eta_C1=-0.01))
    assert abs(mass) < 1e-9
    assert abs(energy) < 1e-3


def test_mass_and_energy_balance_with_the_bleeds_and_the_bypass_open():
    at = engine("TwoShaftPlant").steady(load=2e6)
    assert min(at["BV1.m_flow"], at["BV2.m_flow"], at["BPV.m_flow"]) > 0.5
    assert steady_errors(at) == pytest.approx((0, 0), abs=1e-3)


def test_the_plant_runs_well_inside_its_map_over_its_range():
    points = list(figures.envelope())
    assert len(points) == 18
    for at in points:
        assert 0.5 < at["C1.beta"] < 0.7
        assert 0.29 < at["efficiency"] < 0.36
        assert at["BV1.m_flow"] == at["BV2.m_flow"] == at["BPV.m_flow"] == 0


def test_load_heat_and_fouling_have_their_known_effects():
    steady = engine("TwoShaftPlant").steady
    design = steady()
    part, hot, fouled = steady(load=16e6), steady(T_amb=308.15), steady(eta_C1=-0.02, flow_C1=-0.03)
    assert all(part[name] < design[name] for name in ("efficiency", "C1.PR", "nC1", "T75", "m_exhaust"))
    for worse in (hot, fouled):
        assert all(worse[name] > design[name] for name in ("m_fuel", "T_firing", "T75"))
        assert worse["m_exhaust"] < design["m_exhaust"]


@pytest.mark.parametrize("name", figures.STEPS)
def test_the_governor_rides_a_load_step(name):
    run, after = stepped(name), figures.STEPS[name][1]
    dip = 1 - run["nT0"] / run["nT0"][0]
    assert abs(dip[run.time <= 1]).max() < 1e-8
    assert 0.01 < dip.max() < 0.05
    assert abs(dip[run.time > 15]).max() < 1e-3
    assert run["C1.beta"].max() < 0.75
    assert run["m_fuel"][-1] == pytest.approx(engine(name).steady(load=after)["m_fuel"], rel=0.005)


@pytest.mark.parametrize("name", figures.STEPS)
def test_what_enters_in_a_load_step_is_stored(name):
    assert transient_errors(engine(name).plant, stepped(name), since=1) == pytest.approx((0, 0), abs=0.005)


@pytest.mark.parametrize(("load", "celsius"), [(16e6, 0), (26e6, 35)])
def test_the_diagnosis_model_starts_where_the_worn_plant_settles(load, celsius):
    weather = {"p_amb": 99e3, "T_amb": 273.15 + celsius, "RH": 0.8}
    at = engine("TwoShaftPlant").steady(load=load, **weather, **WEAR)
    model = modiag.load(study("TwoShaftDiagnosis"), parameters=WEAR)
    run = driven(model, {"time": [0, 1]} | {name: [at[name]] * 2 for name in model.inputs}, 1, model.sensors)
    assert {name: run[name][0] for name in run.names} == pytest.approx(
        {n: at[n] for n in run.names}, rel=1e-6
    )


@pytest.mark.parametrize("name", STUDIES)
def test_no_equation_needs_iteration(name):
    assert not any(isinstance(step, Iteration) for step in engine(name).dynamics.ode.steps)


@pytest.mark.parametrize("name", STUDIES)
def test_every_variable_has_a_description_and_a_unit(name):
    unknowns = problem_of(engine(name).plant).model.unknowns
    assert [v.name for v in unknowns if not v.description] == []
    assert {v.name.split(".")[-1] for v in unknowns if v.type == "Real" and not v.unit} <= {"u", "y"}


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("T_amb=15", "in kelvin"), ("RH=60", "not a percentage"), ("C1.d_eta=-2", "not percentages")],
)
def test_a_value_in_the_wrong_unit_is_refused_with_the_right_one(run, tmp_path, setting, cause):
    outcome = run("simulate", study("TwoShaftDiagnosis"), "--set", setting, "-o", tmp_path / "run.csv")
    assert outcome.code == 2
    assert cause in outcome.err


def test_the_plant_sheds_nearly_all_its_load_through_the_bleeds():
    run = load_step("TwoShaftPlant", 24.77e6, 2e6)
    assert run["BV1.opening"].max() == 1
    assert run["nT0"].max() < 1.15 * 7700
    assert run["nT0"][-1] == pytest.approx(7700, rel=1e-3)
