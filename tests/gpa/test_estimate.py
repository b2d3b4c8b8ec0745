import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import modiag
from tests.gpa.plants import PUMP, TANK, noisy, pump, pump_study, read_rows, write_rows

LINE = Path(__file__).parents[2] / "fixtures/openmodelica/classic/Line.mof"
SPEEDS = np.linspace(0.6, 2, 8)


def test_exact_rows_give_back_their_health(run, write, tmp_path):
    wear, friction = np.linspace(-0.1, 0.6, 8), np.linspace(9, 0.3, 8)
    data, out = write_rows(tmp_path / "d.csv", pump(SPEEDS, wear, friction)), tmp_path / "health.csv"
    assert run("gpa", "estimate", pump_study(write), data, "-o", out).code == 0
    rows = read_rows(out)
    assert [float(row["wear"]) for row in rows] == pytest.approx(wear, abs=1e-8)
    assert [float(row["pipe"]) for row in rows] == pytest.approx(friction, rel=1e-8)
    assert {(row["misfit"], row["status"], row["redundancy"]) for row in rows} == {("false", "ok", "1")}


def test_a_dynamic_model_gives_back_what_a_long_simulation_had(tmp_path):
    truth = {"orifice[1].fouling": 0.05, "orifice[4].fouling": -0.04}
    sensors = ["volume[1].p", "orifice[1].a.m"]
    plant = modiag.load(LINE, sensors=sensors, parameters=truth | {"T_ambient": 300})
    run = modiag.simulate(plant, stop=500, interval=500, variables=["T_ambient", *plant.sensors])
    data = write_rows(tmp_path / "d.csv", {name: run[name][-1] for name in run.names})
    found = modiag.gpa_estimate(modiag.load(LINE, sensors=sensors, health=list(truth)), data)
    assert {name: values[0] for name, values in found.health.items()} == pytest.approx(truth, abs=1e-6)


def test_the_study_need_not_have_a_usable_operating_point(write, tmp_path):
    inflow = np.array([3e-3, 1e-4, 9e-3])
    columns = {"inflow": inflow, "outflow": inflow - 2e-5, "level": ((inflow - 2e-5) / 1.8e-3) ** 2}
    plant = modiag.load(write("Tank.mo", TANK), health=["opening", "leak"])
    found = modiag.gpa_estimate(plant, write_rows(tmp_path / "d.csv", columns))
    assert found.health["opening"] == pytest.approx(1.8e-3, rel=1e-7)
    assert found.health["leak"] == pytest.approx(2e-5, rel=1e-6)


@pytest.mark.filterwarnings("error::modiag.ModiagWarning")
@pytest.mark.parametrize("start", ["", "(start = 0)"])
def test_a_model_that_cannot_start_at_its_own_inputs_starts_at_the_data(write, tmp_path, start):
    model = write("M.mo", f"model M input Real u{start}; parameter Real k = 1; output Real y = k/u; end M;")
    data = write_rows(tmp_path / "d.csv", {"u": [2, 4], "y": [0.6, 0.2]})
    assert modiag.gpa_estimate(modiag.load(model, health=["k"]), data).health["k"] == pytest.approx(
        [1.2, 0.8]
    )


def test_a_switch_among_the_inputs(write, tmp_path):
    text = """
        model M
          input Boolean open;
          parameter Real k = 1;
          output Real x(start = 1);
        equation
          der(x) = k - (if open then 4 else 1)*x^2;
        end M;
    """
    data = write_rows(tmp_path / "d.csv", {"open": [1, 0, 1], "x": [0.6, 1.2, 0.4]})
    found = modiag.gpa_estimate(modiag.load(write("M.mo", text), health=["k"]), data)
    assert found.health["k"] == pytest.approx([1.44, 1.44, 0.64])


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_readings_beyond_a_kink_fit_only_within_their_noise(write, tmp_path):
    model = write("M.mo", "model M parameter Real b = 0; output Real y = 1 - abs(b); end M;")
    data = write_rows(tmp_path / "d.csv", {"y": [1.01, 1.2]})
    found = modiag.gpa_estimate(modiag.load(model, health=["b"]), data)
    assert found.health["b"] == pytest.approx([0, np.nan], nan_ok=True)
    assert found.misfit.tolist() == [False, True]


def test_noisy_rows_agree_with_scipy(write, tmp_path):
    rows = noisy(pump(SPEEDS, 0.1, 2.5), np.random.default_rng(0))
    found = modiag.gpa_estimate(pump_study(write), write_rows(tmp_path / "d.csv", rows))
    for k, speed in enumerate(SPEEDS):
        sigmas = {"q": 0.01, "head": 0.005 * rows["head"][k], "power": 0.05}

        def residuals(health, k=k, speed=speed, sigmas=sigmas):
            return [(pump(speed, *health)[name] - rows[name][k]) / sigma for name, sigma in sigmas.items()]

        best = least_squares(residuals, [0, 2], xtol=1e-14, ftol=1e-14)
        errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
        assert [values[k] for values in found.health.values()] == pytest.approx(best.x, abs=1e-6)
        assert [values[k] for values in found.standard_errors.values()] == pytest.approx(errors, rel=1e-3)
        assert found.chi_square[k] == pytest.approx(2 * best.cost, abs=1e-4)


def test_errors_and_false_alarms_hold_with_a_noisy_input(write, tmp_path):
    random = np.random.default_rng(1)
    rows = noisy(pump(np.ones(800)), random) | {"speed": 1 + 0.004 * random.standard_normal(800)}
    study = pump_study(write, "[inputs]\nspeed.sigma = 0.004\n[gpa]\nfalse_alarm_probability = 0.02")
    found = modiag.gpa_estimate(study, write_rows(tmp_path / "d.csv", rows))
    predicted = modiag.gpa_uncertainty(study).estimates
    for name, values in found.health.items():
        assert values.std() == pytest.approx(np.median(found.standard_errors[name]), rel=0.08)
        assert values.std() == pytest.approx(predicted[name].standard_error, rel=0.08)
    assert 6 <= found.misfit.sum() <= 28


def test_the_linear_method_is_wrong_by_the_square_of_the_deviation(write, tmp_path):
    data = write_rows(tmp_path / "d.csv", pump(np.ones(2), np.array([0.01, 0.02])))
    errors = modiag.gpa_estimate(pump_study(write), data, linear=True).health["wear"] - [0.01, 0.02]
    assert errors[1] / errors[0] == pytest.approx(4, rel=0.05)
    assert abs(errors[0]) < 1e-4


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_bad_rows_are_flagged_and_spoil_no_others(write, tmp_path):
    rows = {name: np.full(7, value) for name, value in pump(1.0, 0.05).items()}
    rows["power"][1] += 2
    rows["speed"][2] = np.nan
    rows["power"][3] = np.nan
    rows["power"][4] = rows["head"][4] = np.nan
    rows["speed"][5] = 0.01
    study = pump_study(write, "[inputs]\nspeed.valid = [0.1, 3]")
    found = modiag.gpa_estimate(study, write_rows(tmp_path / "d.csv", rows))
    assert [status.partition(":")[0] for status in found.status] == [
        *("ok", "misfit", "skipped", "ok", "not determined", "skipped", "ok")
    ]
    assert found.misfit.tolist() == [False, True, True, False, True, True, False]
    assert found.health["wear"][[0, 3, 6]] == pytest.approx(0.05)
    assert np.isnan(found.health["wear"][[2, 4, 5]]).all()
    assert found.redundancy[[0, 3]].tolist() == [1, 0]


def test_a_misfit_names_its_sensor_and_warns(write, tmp_path):
    rows = pump(np.ones(3), 0.05)
    rows["q"][0] += 0.2
    rows["head"][1] -= 1
    plant = modiag.load(write("Pump.mo", PUMP), health=["wear"])
    with pytest.warns(modiag.ModiagWarning, match="does not fit 2 of 3"):
        assert modiag.gpa_estimate(plant, write_rows(tmp_path / "d.csv", rows)).suspect == ["q", "head", None]


def test_priors_give_the_posterior_of_a_linear_model(run, write, tmp_path):
    text = "model M parameter Real a = 1; parameter Real b = 0; output Real y = a + 2*b; end M;"
    write("M.mo", text)
    study = write(
        "m.toml", 'model = "M.mo"\nsensors.y.sigma = 0.1\nhealth.a = {}\nhealth.b = {}\ngpa.priors.b = 0.2'
    )
    data = write_rows(tmp_path / "d.csv", {"y": 1.5})
    found = json.loads(run("gpa", "estimate", study, data, "--prior", "0.3", "--json").out)
    prior, slopes = np.diag([0.3, 0.2]) ** 2, np.array([1, 2])
    gain = prior @ slopes / (slopes @ prior @ slopes + 0.01)
    assert [*found["health"]["a"], *found["health"]["b"]] == pytest.approx([1, 0] + gain * 0.5)
    assert [*found["standard_errors"]["a"], *found["standard_errors"]["b"]] == pytest.approx(
        np.sqrt(np.diag(prior - np.outer(gain, slopes) @ prior))
    )


def test_a_baseline_takes_out_gains_and_offsets(run, write, tmp_path):
    wear = np.array([0, 0, 0, 0.02, 0.04, 0.06, 0.08, 0.1])
    rows = pump(SPEEDS, wear)
    data = write_rows(tmp_path / "d.csv", rows | {"q": rows["q"] + 0.1, "head": 1.04 * rows["head"]})
    found = json.loads(run("gpa", "estimate", pump_study(write), data, "--baseline", "0:2", "--json").out)
    assert found["health"]["wear"] == pytest.approx(wear, abs=1e-8)
    assert found["baseline"]["head"] == pytest.approx({"gain": 1.04, "offset": 0})
    plain = modiag.gpa_estimate(pump_study(write), write_rows(tmp_path / "plain.csv", rows))
    assert found["standard_errors"]["wear"] == pytest.approx(plain.standard_errors["wear"] * (4 / 3) ** 0.5)


def test_columns_units_dates_and_clashing_names(write, tmp_path):
    write("Pump.mo", PUMP)
    study = write(
        "s.toml",
        """
        model = "Pump.mo"
        inputs.speed = { value = 1.5, constant = true }
        sensors.q = { column = "FT-1", unit = "m3/h" }
        health.misfit.variable = "wear"
        """,
    )
    flow = 3600 * pump(1.5, np.array([0.1, 0.2]))["q"]
    data = write_rows(tmp_path / "d.csv", {"time": ["2024-03-02 10:00", "2024-03-01 09:30"], "FT-1": flow})
    modiag.gpa_estimate(study, data, output=tmp_path / "out.csv")
    rows = read_rows(tmp_path / "out.csv")
    assert [row["time"] for row in rows] == ["2024-03-02T10:00:00", "2024-03-01T09:30:00"]
    assert [float(row["misfit"]) for row in rows] == pytest.approx([0.1, 0.2])
    assert rows[0]["misfit_"] == "false"


def test_what_no_steady_state_shows_is_refused(run, write, tmp_path):
    data = write_rows(tmp_path / "d.csv", {"inflow": 2e-3, "level": 1.0, "outflow": 2e-3})
    outcome = run("gpa", "estimate", write("Tank.mo", TANK), data, "--health", "area", "--health", "leak")
    assert outcome.code == 2
    assert "do not determine area" in outcome.err


def test_parameters_that_act_as_one_are_refused(run, write, tmp_path):
    text = "model M parameter Real a = 1, b = 4; output Real y = a*b, z = exp(a*b); end M;"
    data = write_rows(tmp_path / "d.csv", {"y": 4.2, "z": np.exp(4.2)})
    outcome = run("gpa", "estimate", write("M.mo", text), data, "--health", "a", "--health", "b")
    assert outcome.code == 2
    assert "no sensor responds to b +1, a -0.25" in outcome.err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--baseline 5:8", "Name rows from 0 to 7"),
        ("--baseline first", "FIRST:LAST"),
        ("--prior waer=1", "Did you mean wear?"),
        ("--prior 0", "positive"),
        ("--health density --health speed", "4 health parameters"),
        ("-o DATA", "would overwrite an input"),
    ],
)
def test_refusals(run, write, tmp_path, options, said):
    data = write_rows(tmp_path / "d.csv", pump(SPEEDS))
    outcome = run(
        "gpa", "estimate", pump_study(write), data, *(data if o == "DATA" else o for o in options.split())
    )
    assert outcome.code == 2
    assert said in outcome.err
