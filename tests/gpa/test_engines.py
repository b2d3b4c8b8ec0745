"""Short versions of the checks in tools/gpa, on simulated engines."""

import numpy as np
import pytest

import modiag
from modiag import bundled
from tools.gpa import firing_sweep, recovery, tuning, uncertainty_cases

DIAGNOSIS = bundled.studies_folder() / "two_shaft_diagnosis.toml"


def test_a_firing_sweep_agrees_with_a_simulation_and_marks_the_end_of_the_map(tmp_path):
    plant = modiag.load(DIAGNOSIS)
    controls = firing_sweep.CONTROLS["two_shaft_diagnosis"]
    points = modiag.gpa_steady(plant, sweep={"T_firing": [1100, 1275, 1450, 1900]}, **controls)
    assert points.status[:3] == ["ok"] * 3
    assert "off the map" in points.reason[3]
    assert firing_sweep.difference(plant, tmp_path, points, 0) < 1e-6


def test_sizing_scales_the_maps_to_other_design_figures():
    hold = {"C1.PR": 16.0, "T3": 690.0, "C1.m_flow": 75.0, "C1.beta": 0.6, "nC1": 9705.0}
    free = ["C1.PR_design", "C1.eta_design", "C1.m_flow_design", "T1.m_flow_design", "T0.m_flow_design"]
    sized = modiag.gpa_steady(DIAGNOSIS, hold=hold, free=free)
    assert sized["C1.PR_design"] == pytest.approx([16], rel=1e-3)
    engine = modiag.load(DIAGNOSIS, parameters={name: sized[name][0] for name in free})
    run = modiag.simulate(engine, stop=300, interval=300, variables=list(hold))
    assert {name: run[name][-1] for name in hold} == pytest.approx(hold, rel=1e-5)


def test_injected_deviations_come_back(tmp_path):
    non_linear, linear = recovery.worst_recovery(DIAGNOSIS, tmp_path, cases=2)
    assert non_linear < 1e-6 < linear


def test_fouling_costs_about_what_was_measured_on_a_large_engine():
    result = modiag.gpa_signatures(
        DIAGNOSIS, hold={"T_firing": 1433.6, "nT0": 7700}, free=["m_fuel", "torque"], variables=["heat_rate"]
    )
    effect = result.faults["fouling"].effect
    assert effect["torque"] / result.outputs["torque"] == pytest.approx(-0.07, abs=0.01)
    assert effect["heat_rate"] / result.outputs["heat_rate"] == pytest.approx(0.025, abs=0.01)
    assert all(result.faults[name].effect for name in ("tip_clearance", "turbine_erosion", "corrosion"))


def test_the_published_conclusions_on_uncertainty():
    cases = uncertainty_cases.cases()
    largest = {
        k: max(budget.standard_error for budget in case.estimates.values()) for k, case in cases.items()
    }
    assert largest["1"] == pytest.approx(0.03, abs=0.005)
    assert largest["1"] < largest["2b"] < largest["2a"]
    assert {next(iter(case.measurements)) for case in cases.values()} == {"m_fuel"}


def test_eleven_parameters_on_three_outputs(tmp_path):
    result = tuning.tuned(tmp_path, goal=1e-8)
    assert result.errors["before"] > 1e4 * result.errors["ekf"]
    assert result.held_out_errors["before"] > 1e4 * result.held_out_errors["ekf"]
    values = np.array([entry.value for entry in result.parameters.values()])
    assert (abs(values) <= 0.05).all()
    assert result.parameters["eta_CC"].value <= 0
    assert result.undetermined
