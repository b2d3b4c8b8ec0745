import json

import numpy as np
import pytest
from scipy.stats import norm

import modiag
from tests.gpa.plants import PUMP, pump, pump_study, read_rows, write_rows

SENSORS = ("q", "head", "power")
SIGMAS = np.array([0.01, 0.04, 0.05])


def slopes(name, value):
    high, low = (pump(**{name: value + step}) for step in (1e-6, -1e-6))
    return np.array([(high[k] - low[k]) / 2e-6 for k in SENSORS])


def test_influence_similarity_and_the_smallest_fault(write):
    faults = modiag.gpa_signatures(pump_study(write)).faults
    wear, pipe = slopes("wear", 0) / SIGMAS, slopes("friction", 2) / SIGMAS
    cosine = abs(wear @ pipe) / np.linalg.norm(wear) / np.linalg.norm(pipe)
    assert list(faults["wear"].effect.values()) == pytest.approx(wear * SIGMAS)
    assert faults["wear"].similarity["pipe"] == pytest.approx(cosine)
    shift = faults["wear"].smallest_detectable * np.linalg.norm(wear)
    assert norm.sf(norm.isf(0.0005) - shift) == pytest.approx(0.9)
    assert faults["wear"].smallest_amid_health == pytest.approx(
        faults["wear"].smallest_detectable / np.sqrt(1 - cosine**2)
    )
    assert faults["q"].smallest_detectable == pytest.approx(0.01 * shift)
    assert faults["q"].detectable


def test_named_faults_are_non_linear_and_may_leave_the_model(run, write, tmp_path):
    study = pump_study(write, "[gpa.faults]\nruin = { wear = 0.5, density = 0.2 }\nrace.speed = 5")
    outcome = run("gpa", "signatures", study, "--json", "-o", tmp_path / "s.csv")
    faults, ruined = json.loads(outcome.out)["faults"], pump(wear=0.5, density=1.2)
    assert faults["ruin"]["effect"] == pytest.approx({k: ruined[k] - pump()[k] for k in SENSORS})
    assert faults["race"]["effect"] is None
    assert "too fast" in faults["race"]["remark"]
    rows = {row["fault"]: row for row in read_rows(tmp_path / "s.csv")}
    assert float(rows["ruin"]["q"]) == pytest.approx(2**0.5 - 2)


def test_signatures_under_a_hold_show_what_is_freed(write):
    wear = modiag.gpa_signatures(pump_study(write), hold={"q": 2}, free=["speed"]).faults["wear"]
    assert wear.effect == pytest.approx({"q": 0, "head": 0, "power": 4.5, "speed": 0.5})


def test_a_fault_that_structure_detects_may_hide_in_a_steady_state(write):
    text = "model M parameter Real c = 2; output Real x; equation c*der(x) = 1 - x; end M;"
    result = modiag.gpa_signatures(modiag.load(write("M.mo", text), health=["c"]))
    assert result.faults["c"].detectable
    assert result.faults["c"].smallest_detectable == np.inf
    assert "no sensor responds to c" in str(result)


def test_weights_and_fixed_errors_are_what_estimate_does(write, tmp_path):
    study = pump_study(write, "[inputs]\nspeed.sigma = 0.002\n[gpa.fixed]\ndensity = 1e-4")
    clean = pump()
    rows = [clean | {name: clean[name] * (1 + 1e-4)} for name in clean] + [pump(density=1 + 1e-4)]
    data = write_rows(tmp_path / "d.csv", {name: [row[name] for row in rows] for name in clean})
    found, budgets = modiag.gpa_estimate(study, data), modiag.gpa_uncertainty(study).estimates
    for name, budget in budgets.items():
        shifts = found.health[name] - found.nominal[name]
        assert [budget.weights[k] for k in clean] == pytest.approx(shifts[:4] / 1e-4, rel=2e-3)
        assert budget.from_fixed["density"] == pytest.approx(shifts[4], rel=2e-3)
        assert budget.standard_error == pytest.approx(found.standard_errors[name][0], rel=1e-3)


def test_rankings_on_a_model_whose_answer_is_plain(run, write):
    text = "model M parameter Real a = 1, b = 1, c = 1; output Real y = a + 0.1*b, z = c; end M;"
    write("M.mo", text)
    keys = (
        'model = "M.mo"\nsensors = { y.sigma = 0.001, z.sigma = 0.004 }\nhealth = { a = {}, b = {}, c = {} }'
    )
    study = write("m.toml", keys)
    open_case = modiag.gpa_uncertainty(study)
    assert not open_case.estimates
    assert open_case.undetermined == [pytest.approx({"b": 1, "a": -0.1})]
    assert [list(choice.fix) for choice in open_case.choices] == [["b"], ["a"]]
    found = json.loads(run("gpa", "uncertainty", study, "--fix", "b=0.05", "--json").out)
    assert found["estimates"]["a"]["from_fixed"] == pytest.approx({"b": 0.005})
    assert list(found["measurements"]) == ["z", "y"]
    assert found["measurements"]["z"]["gain"] == pytest.approx(1 - (5 / 17) ** 0.5)


def test_doing_without_a_sensor_is_like_never_having_it(write, tmp_path):
    result = modiag.gpa_uncertainty(pump_study(write), without=["power"], output=tmp_path / "u.csv")
    matrix = np.column_stack([slopes("wear", 0), slopes("friction", 2)])[:2] / SIGMAS[:2, None]
    errors = np.linalg.norm(np.linalg.inv(matrix), axis=1)
    assert [budget.standard_error for budget in result.estimates.values()] == pytest.approx(errors)
    rows = [row for row in read_rows(tmp_path / "u.csv") if row["kind"] == "standard_error"]
    assert [float(row["error"]) for row in rows] == pytest.approx(errors)


@pytest.mark.parametrize(
    ("arguments", "keys", "said"),
    [
        (
            "signatures",
            "[gpa.faults]\nold.frction = 1",
            "pump.toml:10:1: the model has no input or parameter",
        ),
        ("signatures", "[gpa.faults]\nwear.density = 1", "already"),
        ("signatures --set speed=4", "", "too fast"),
        ("uncertainty", "[gpa.fixed]\nhead = 1", "the model determines it"),
        ("uncertainty", "[gpa.priors]\nwear = -1", "greater than 0"),
        ("uncertainty --without flow", "", "flow is no sensor"),
        ("uncertainty --fix wear --fix pipe", "", "no health parameter is left"),
        ("uncertainty --fix wear=0", "", "positive"),
    ],
)
def test_refusals(run, write, arguments, keys, said):
    command, *options = arguments.split()
    outcome = run("gpa", command, pump_study(write, keys), *options)
    assert outcome.code == 2
    assert said in outcome.err


def test_uncertainty_needs_health_parameters(run, write):
    outcome = run("gpa", "uncertainty", write("Pump.mo", PUMP))
    assert outcome.code == 2
    assert "--health" in outcome.err
