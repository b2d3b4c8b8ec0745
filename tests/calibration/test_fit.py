"""`fit`, against plants from an integrator of our own and against closed forms."""

import json
import tomllib

import numpy as np
import pytest

import modiag
from tests.calibration.plants import LISTED, TRUTH, bent, lever, lever_in, study_in
from tests.monitoring.tanks import saved, step, study_with, tanks


@pytest.fixture(scope="module")
def chosen(tmp_path_factory):
    """Two records that both start at zero, one far from the model's start, with spikes and an offset."""
    folder = tmp_path_factory.mktemp("chosen")
    first, second = tanks(500), tanks(800, seed=1)
    second = {name: values[300:] - 3000 * (name == "time") for name, values in second.items()}
    first["h1"][[50, 200, 201]] += 2.0
    for data in (first, second):
        data["h2"] = data["h2"] + 0.008
    shares = []
    result = modiag.fit(
        study_in(folder),
        [first, second],
        output=folder / "elsewhere" / "fitted.toml",
        report=folder / "fit.html",
        progress=shares.append,
    )
    return folder, result.to_dict(), shares


def test_the_parameters_that_the_data_identify_are_found(chosen):
    _, result, shares = chosen
    found = result["parameters"]
    (one,), (other,) = {"pump", "twin"} & set(found), {"pump", "twin"} - set(found)
    for name, truth in (TRUTH | {"twin": 0.02 / 0.0208}).items():
        if name != other and (name != "twin" or one == "twin"):
            assert abs(found[name]["value"] - truth) < 3 * found[name]["sigma"] < 0.06 * truth, name
    assert result["left_alone"][other]["reason"] == "alike" and one in result["left_alone"][other]["like"]
    reasons = [result["left_alone"][name]["reason"] for name in ("h_start", "bias", "clog")]
    assert reasons == ["no effect", "zero", "health"]
    level = result["sensors"]["h2"]
    assert abs(level["offset"] - 0.008) < 3 * level["offset_sigma"]
    assert level["rms_after"] == pytest.approx(0.0032, rel=0.1) and level["rms_before"] > 0.005
    assert result["model_fits"] and result["rows"]["used"] == 1000 and result["rows"]["spikes"] == 3
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] < 1


@pytest.mark.parametrize(
    "command", ["analyze", "simulate --stop 10 -o s.csv", "convert -o o.py", "gpa steady", "residuals"]
)
def test_every_command_takes_the_fitted_study(chosen, command, run, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODIAG_NUMBA", "0")
    study = chosen[0] / "elsewhere" / "fitted.toml"
    assert "# a comment" in study.read_text("utf-8")
    outcome = run(*command.split(), study)
    assert outcome.code == 0, outcome.err


def test_the_page_draws_each_sensor(chosen, open_page):
    page = open_page(chosen[0] / "fit.html")
    assert page.locator(".plot .scatterlayer").count() >= 4
    assert "Use the fitted study" in page.inner_text("#opening")


def test_an_error_that_repeats_is_named_and_allowed_for_and_a_fault_is_still_found(tmp_path):
    result = modiag.fit(study_in(tmp_path, LISTED), bent(1200), output=tmp_path / "fitted.toml")
    meter = result.to_dict()["sensors"]["q0"]
    assert meter["corrected"] and meter["worst"]["input"] == "speed" and meter["worst"]["lowest"] > 1.1
    assert meter["rms_after"] < 1.15e-4 < 1.5e-4 < meter["rms_model"]
    clog = np.linspace(0, 0.01, 2000)
    data = bent(2000, seed=5, clog=clog)
    data["h2"] += step(2000, 1600, 0.02)
    seen = modiag.monitor(tmp_path / "fitted.toml", data)
    assert [(event["name"], event["row"]) for event in seen.events] == [("h2", pytest.approx(1600, abs=3))]
    assert (
        abs(seen.estimates["clog"].to_numpy() - clog) < 2 * seen.estimates["clog_sigma"].to_numpy()
    ).mean() > 0.9


def test_steady_points_give_the_values_and_uncertainty_of_linear_regression(tmp_path):
    data = lever(np.random.default_rng(1).uniform(0.5, 2, 60))
    result = modiag.fit(lever_in(tmp_path, '[fit]\nparameters = ["a", "b"]'), data).to_dict()
    design = np.column_stack([data["u"], np.ones(60)])
    covariance = np.linalg.inv(design.T @ design / 0.01**2 + np.diag([0.2**-2, 0.03**-2]))
    expected = covariance @ (design.T @ data["y"] / 0.01**2 + [2 / 0.2**2, 0])
    sigma, found = np.sqrt(covariance[0, 0]), result["parameters"]["a"]
    assert result["steady"] and found["value"] == pytest.approx(expected[0], abs=sigma / 2)
    assert 0.8 * sigma < found["sigma"] < 3 * sigma  # a learnt slope may stand in for some of it


def test_bounds_hold_and_a_model_that_cannot_fit_is_said_to(tmp_path, run):
    data = lever(np.linspace(0.5, 2, 80))
    data["z"] += 3 * np.maximum(data["u"] - 1.7, 0)
    study = lever_in(tmp_path, '[fit]\nparameters = ["a", "b"]\nbounds.a = [1, 2.19]')
    outcome = run("fit", study, saved(tmp_path / "d.csv", data), "-o", tmp_path / "f.toml", "--json")
    result = json.loads(outcome.out)
    assert result["parameters"]["a"]["at_bound"] and result["parameters"]["a"]["value"] <= 2.19
    assert not result["model_fits"] and result["sensors"]["y"]["fits"]
    assert result["sensors"]["z"]["worst"]["lowest"] > 1.7
    assert "The model does not fit z." in result["verdict"]


def test_bands_widen_outside_the_range_and_the_verdict_says_so(tmp_path):
    def record(u, seed):
        data = lever(u, seed) | {"time": np.arange(len(u))}
        return data | {"y": data["y"] + 0.05 * np.sin(4 * u)}

    wave = np.sin(np.arange(600) / 20)
    modiag.fit(lever_in(tmp_path), record(1 + 0.4 * wave, 0), output=tmp_path / "f.toml")
    inside, outside = (modiag.monitor(tmp_path / "f.toml", record(u + 0.1 * wave, 1)) for u in (1, 2))
    sigmas = [each.to_dict()["health_sigma"]["wear"] for each in (inside, outside)]
    assert sigmas[1] > 3 * sigmas[0] and abs(outside.health["wear"]) < 2 * sigmas[1]
    assert not outside.events
    assert "outside the range" in str(outside) and "outside the range" not in str(inside)


def test_each_unit_of_a_fleet_has_its_own_fit(tmp_path):
    study, u, units = lever_in(tmp_path), 1 + 0.4 * np.sin(np.arange(300) / 20), ""
    for name, a in {"one": 1.8, "two": 2.3}.items():
        modiag.fit(study, lever(u, a=a) | {"time": np.arange(300)}, output=tmp_path / f"{name}.toml")
        saved(tmp_path / f"{name}.csv", lever(u, 1, 0.98 * a) | {"time": np.arange(300)})
        units += f'units.{name} = {{ study = "{name}.toml", data = "{name}.csv" }}\n'
    (tmp_path / "fleet.toml").write_text(units, encoding="utf-8")
    modiag.fleet(tmp_path / "fleet.toml", output=tmp_path / "out", jobs=1)
    found = [json.loads(path.read_text("utf-8")) for path in (tmp_path / "out").glob("**/*/summary.json")]
    assert [each["health"]["wear"] for each in found] == pytest.approx([0.02, 0.02], abs=0.004)


def test_a_fit_can_be_fitted_again_but_not_edited(tmp_path):
    data, fitted = lever(np.linspace(0.5, 2, 40)), tmp_path / "f.toml"
    modiag.fit(lever_in(tmp_path), data, output=fitted)
    again = modiag.fit(fitted, data, output=tmp_path / "g.toml")
    assert again.parameters == pytest.approx({"a": 2.2, "b": 0.9}, abs=0.02)
    assert tomllib.loads((tmp_path / "g.toml").read_text("utf-8"))["fitted"]["rows"] == 40
    fitted.write_text(fitted.read_text("utf-8").replace("z.sigma", "#z.sigma"), encoding="utf-8")
    with pytest.raises(modiag.ModiagError, match="not those that it was fitted with"):
        modiag.monitor(fitted, data)


@pytest.mark.parametrize(
    ("extra", "rows", "output", "words"),
    [
        ('[fit]\nparameters = ["aa"]', 9, "f.toml", "no parameter aa"),
        ('[fit]\nparameters = ["wear"]', 9, "f.toml", "stays nominal"),
        ('[fit]\nparameters = ["y"]', 9, "f.toml", "no Real parameter"),
        ("[fit]\nbounds.a = [3, 1]", 9, "f.toml", "[lowest, highest]"),
        ("", 2, "f.toml", "fewer than 3 usable readings"),
        ("", 9, "f.csv", "End its name in .toml"),
        ("", 9, "study.toml", "study.toml"),
    ],
)
def test_refusals(extra, rows, output, words, tmp_path, run):
    study, data = lever_in(tmp_path, extra), saved(tmp_path / "d.csv", lever(np.linspace(1, 2, rows)))
    before = study.read_text("utf-8")
    outcome = run("fit", study, data, "-o", tmp_path / output)
    assert outcome.code == 2 and words in outcome.err
    assert study.read_text("utf-8") == before and not (tmp_path / "f.toml").exists()


def test_a_fit_does_not_absorb_a_wrong_unit_and_the_monitor_repeats_its_doubt(tmp_path):
    data = tanks(600)
    data["h2"] /= 1000
    result = modiag.fit(study_with(tmp_path), data, output=tmp_path / "f.toml")
    assert not result.model_fits and "another unit" in result.to_dict()["sensors"]["h2"]["unit_hint"]
    doubts = modiag.monitor(tmp_path / "f.toml", data).to_dict()["doubts"]
    assert any("fit was doubtful" in doubt for doubt in doubts)


def test_a_fit_keeps_to_the_max_of_a_parameter(tmp_path):
    study, model = study_with(tmp_path), tmp_path / "tanks.mof"
    text = model.read_text().replace("0.025 *", "outlet *")
    model.write_text(text.replace("  Real h1", "  parameter Real outlet(max = 0.024) = 0.023;\n  Real h1"))
    assert 0.023 < modiag.fit(study, tanks(600)).parameters["outlet"] <= 0.024
