import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import modiag
from tests.gpa.plants import PUMP, noisy, pump, pump_study, write_rows

SPEEDS = np.linspace(0.6, 2, 6)


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
@pytest.mark.parametrize("method", ["ekf", "least-squares"])
def test_it_finds_the_least_weighted_error_within_the_bounds(write, tmp_path, method):
    rows = noisy(pump(SPEEDS, 0.2, 2.6), np.random.default_rng(0))
    study = pump_study(write, "[gpa]\nbounds = { wear = [0, 0.15], pipe = [1, 4] }\nweights.power = 3")
    result = modiag.gpa_tune(study, write_rows(tmp_path / "d.csv", rows), method=method)

    def errors(values):
        weights, model = {"q": 1, "head": 1, "power": 3}, pump(SPEEDS, *values)
        floors = {k: 0.1 * np.sqrt(np.mean(rows[k] ** 2)) for k in weights}
        return np.concatenate(
            [w * (rows[k] - model[k]) / np.maximum(rows[k], floors[k]) for k, w in weights.items()]
        )

    best = least_squares(errors, [0.1, 2], bounds=([0, 1], [0.15, 4]), xtol=1e-14, ftol=1e-14)
    values = [entry.value for entry in result.parameters.values()]
    assert values == pytest.approx(best.x, rel=5e-2 if method == "ekf" else 1e-3)
    assert values[0] <= 0.15
    assert result.errors[method] == pytest.approx(np.mean(errors(values) ** 2))
    assert result.errors[method] == pytest.approx(np.mean(best.fun**2), rel=1e-2)
    assert result.parameters["wear"].at_bound
    assert result.misfit


def test_the_written_study_reproduces_the_data(run, write, tmp_path):
    study = pump_study(write, "# kept\n[parameters]\npipe = 2.1\nspeed = 1.2")
    data = write_rows(tmp_path / "d.csv", pump(SPEEDS, 0.1, 3.0))
    held_out = write_rows(tmp_path / "h.csv", pump([0.3, 2.8], 0.1, 3.0))
    copy = tmp_path / "elsewhere" / "tuned.toml"
    found = json.loads(run("gpa", "tune", study, data, "--held-out", held_out, "--study", copy, "--json").out)
    assert found["held_out_errors"]["ekf"] < 1e-14 < found["held_out_errors"]["before"]
    assert not found["undetermined"]
    assert not found["misfit"]
    assert modiag.gpa_steady(copy)["power"] == pytest.approx([pump(1.2, 0.1, 3.0)["power"]], rel=1e-7)
    assert "# kept" in copy.read_text(encoding="utf-8")


def test_a_bare_model_gets_a_study_with_what_was_added(write, tmp_path):
    plant = modiag.load(write("Pump.mo", PUMP), health=["wear"], sensors=["q*head"])
    rows = pump(SPEEDS, density=1.3)
    data = write_rows(tmp_path / "d.csv", rows | {"q*head": rows["q"] * rows["head"]})
    modiag.gpa_tune(plant, data, parameters=["density"], study=tmp_path / "tuned.toml")
    tuned = modiag.load(tmp_path / "tuned.toml")
    assert (tuned.sensors, tuned.health) == (plant.sensors, ["wear"])
    assert modiag.gpa_steady(tuned)["power"] == pytest.approx([pump(density=1.3)["power"]])


def test_it_says_which_combination_stays_open(write, tmp_path):
    text = """
        model M
          input Real u(start = 1);
          parameter Real a = 1, b = 1, c = 1;
          output Real y = (a + 2*b)*u + c;
        end M;
    """
    plant = modiag.load(write("M.mo", text), health=["a", "b", "c"])
    u = np.linspace(0, 5, 30)
    result = modiag.gpa_tune(plant, write_rows(tmp_path / "d.csv", {"u": u, "y": 3.25 * u + 1.1}))
    a, b, c = (entry.value for entry in result.parameters.values())
    assert (a + 2 * b, c) == pytest.approx((3.25, 1.1))
    assert (a, b) == pytest.approx((1.05, 1.1), abs=0.01)  # the nearest of those that fit
    assert result.undetermined == [pytest.approx({"a": 1, "b": -0.5})]
    assert [entry.determined for entry in result.parameters.values()] == pytest.approx(
        [0.2, 0.8, 1], abs=0.02
    )


def test_a_strongly_non_linear_model_is_tuned_on_one_point(write, tmp_path):
    text = """
        model M
          parameter Real E = 17, k = 1e8;
          output Real c = 1/(1 + k*exp(-E)), d = k*c;
        end M;
    """
    c = 1 / (1 + 2e8 * np.exp(-19))
    plant = modiag.load(write("M.mo", text), health=["E", "k"])
    result = modiag.gpa_tune(plant, write_rows(tmp_path / "d.csv", {"c": c, "d": 2e8 * c}))
    assert [entry.value for entry in result.parameters.values()] == pytest.approx([19, 2e8])


def test_a_goal_ends_the_search_early(write, tmp_path):
    data = write_rows(tmp_path / "d.csv", pump(SPEEDS, 0.3, 3.0))
    errors = modiag.gpa_tune(pump_study(write), data, goal=1e-5).errors
    assert 1e-16 < errors["least-squares"] <= 1e-5
    assert errors["ekf"] <= 1e-5


@pytest.mark.parametrize(
    ("options", "keys", "said"),
    [
        ("--parameter speed", "", "is an input"),
        ("--goal -1", "", "0 or more"),
        ("", "[gpa.bounds]\nwear = [1, 0]", "[lowest, highest]"),
        ("", "[gpa.bounds]\nwaer = [0, 1]", "Did you mean wear?"),
        ("", "[gpa.weights]\nq = 0\nhead = 0\npower = 0", "no reading has any weight"),
    ],
)
def test_refusals(run, write, tmp_path, options, keys, said):
    data = write_rows(tmp_path / "d.csv", pump(SPEEDS))
    outcome = run("gpa", "tune", pump_study(write, keys), data, *options.split())
    assert outcome.code == 2
    assert said in outcome.err


def test_a_row_beyond_the_model_is_named(run, write, tmp_path):
    outcome = run("gpa", "tune", pump_study(write), write_rows(tmp_path / "d.csv", pump([1, 2, 3.5])))
    assert outcome.code == 2
    assert "in row 2, an assertion fails: the pump is too fast" in outcome.err
