"""Washes, limits, the baseline, and rows that cannot be used."""

import numpy as np
import pytest

import modiag
from tests.monitoring.tanks import said, step, study_with, tanks

ROWS = 2000
ROW = np.arange(ROWS)
WASHABLE = ("clog.drift = 2e-5", "clog = { drift = 5e-5, washable = true, limit = 0.03 }")


@pytest.mark.parametrize(
    ("washes", "shape"), [("[]", "step"), ("[12000]", "announced"), ("[11000]", "announced")]
)
def test_a_limit_raises_an_alarm_that_the_wash_ends(watch, tmp_path, washes, shape):
    clog = 0.04 * (ROW % 1200) / 1200
    result = watch(tanks(ROWS, clog=clog), study_with(tmp_path, f"[monitor]\nwashes = {washes}", *WASHABLE))
    limit, wash = result.events
    assert (limit["kind"], limit["name"]) == ("limit", "clog") and abs(limit["row"] - 900) < 60
    assert abs(limit["end_row"] - 1200) < 30
    assert (wash["kind"], wash["shape"]) == ("wash", shape) and abs(wash["row"] - 1200) <= 3
    assert abs(result.estimates["clog"].to_numpy() - clog)[1240:].max() < 0.003
    (forecast,) = result.to_dict()["forecasts"]
    assert forecast["earliest"] < 21000 < forecast["latest"]
    assert forecast["time"] == pytest.approx(21000, abs=500) and "Plan a wash" in said(result)


def test_a_plant_beyond_its_limit_is_to_be_washed_and_a_steady_one_has_no_forecast(watch, tmp_path):
    study = study_with(tmp_path, "", *WASHABLE)
    assert watch(tanks(600, clog=0.04), study).to_dict()["advice"] == "Wash now."
    steady = watch(tanks(ROWS, clog=0.01), study).to_dict()
    assert (steady["status"], steady["forecasts"], steady["events"]) == ("ok", [], [])


def test_a_baseline_gives_bias_and_noise(watch, tmp_path):
    data = tanks(ROWS, noise=0.012, clog=step(ROWS, 1400, 0.03))
    data["h1"] += 0.1
    data["q2"] *= 1.1
    result = watch(data, study_with(tmp_path, "[monitor]\nbaseline = [0, 10000]"))
    assert [(event["kind"], event["name"]) for event in result.events] == [("health", "clog")]
    assert result.health == pytest.approx({"pump_wear": 0.0, "clog": 0.03}, abs=0.002)
    sensors = result.to_dict()["sensors"]
    assert (sensors["h1"]["offset"], sensors["h1"]["gain"]) == pytest.approx((0.1, 1), abs=0.002)
    assert (sensors["q2"]["offset"], sensors["q2"]["gain"]) == pytest.approx((0, 1.1), abs=0.002)
    assert sensors["h1"]["sigma"] == pytest.approx(0.012, rel=0.1)


def test_a_baseline_keeps_wandering_errors_quiet_and_a_fault_is_still_found(watch, tmp_path):
    data, random = tanks(5000), np.random.default_rng(3)
    data["h2"] += 0.003 * np.convolve(random.normal(size=5029), np.ones(30) / 30**0.5, "valid")
    data["h2"] += step(5000, 4400, 0.03)
    assert watch(data).events[0]["row"] < 4000
    (event,) = watch(data, study_with(tmp_path, "[monitor]\nbaseline = [0, 25000]")).events
    assert event["name"] == "h2" and abs(event["row"] - 4400) <= 2


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_dirty_rows_are_counted_and_change_nothing(watch, tmp_path):
    data = tanks(ROWS, clog=0.05)
    data["h1"][[300, 700]] += 3.0
    data["h2"][400:450] = np.nan
    data["speed"][500:503] = np.nan
    for name in ("speed", "h1", "h2", "q0", "q2"):
        data[name][900:1000] = 0.0  # a stop
    data["speed"][1100:1110] = 9.0
    data = {name: np.delete(values, slice(1500, 1600)) for name, values in data.items()}
    result = watch(data, study_with(tmp_path, "", "value = 1.0", "valid = [-1, 2]"))
    counts = result.to_dict()["data"]
    keys = (
        "rows",
        "spikes",
        "without_inputs",
        "outside_model",
        "stalled",
        "outside_valid_range",
        "gaps",
        "used",
    )
    assert [counts[key] for key in keys] == [1900, 2, 3, 2, 98, 10, 1, 1787]
    assert counts["missing"] == {"h1": 0, "h2": 50, "q0": 0, "q2": 0}
    assert result.events == [] and abs(result.estimates["clog"][200:] - 0.05).max() < 0.002
    assert (
        result.estimates["used"][900:1000].sum() == 0 and result.estimates["clog"][899:1000].n_unique() == 1
    )


def test_a_frozen_sensor_is_an_event_but_a_stalled_historian_or_a_coarse_sensor_is_not(watch):
    data = tanks(ROWS)
    data["h2"][600:900] = data["h2"][599]
    data["h1"] = np.round(data["h1"] / 0.004) * 0.004
    for name in ("speed", "h1", "h2", "q0", "q2"):
        data[name][1400:1500] = data[name][1399]
    (event,) = watch(data).events
    assert (event["name"], event["shape"], event["row"], event["end_row"]) == ("h2", "frozen", 600, 900)


def test_most_sensors_freezing_while_one_moves_are_each_an_event(watch):
    data = tanks(ROWS)
    for name in ("h1", "h2", "q0"):
        data[name][600:900] = data[name][599]
    assert [(e["name"], e["shape"]) for e in watch(data).events] == [
        (n, "frozen") for n in ("h1", "h2", "q0")
    ]


def test_an_observer_that_leaves_the_models_domain_starts_again_and_says_so(watch, write):
    write(
        "m.mof", "model M parameter Real k = 1; output Real y = sqrt(k); output Real z = 2 * sqrt(k); end M;"
    )
    study = write("s.toml", 'model = "m.mof"\nsample_time = 1\n[health.k]\ndrift = 0.3')
    level = np.where(np.arange(120) == 60, 0.2, 1.0)
    result = watch({"y": level, "z": 2 * level}, study, compiled=False)
    assert [(event["kind"], event["row"]) for event in result.events] == [("restart", 61)]
    assert result.health["k"] == pytest.approx(1, abs=0.01) and "started again" in said(result)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[monitor]\nbaseline = [0, 500]", "fewer than 100 usable readings"),
        ("[monitor]\nbaseline = [0, 1e6]", "the data end before the baseline"),
        ("[monitor]\nbaseline = [9, 1]", "does not end after it begins"),
        ("[monitor]\nwashes = [2024-01-01]", "the data's times are seconds"),
        ('[monitor]\nwashes = ["soon"]', "is no date"),
        ("[monitor]\noperating_points = [{ sped = 1 }]", "Did you mean speed"),
        ('[fouling]\ninlet_temperature = "h3"\ninlet_pressure = "h1"', "h3 is no input or sensor"),
        ('[health.used]\nvariable = "leak"', "another column"),
    ],
)
def test_a_study_that_cannot_work_is_refused_at_its_line(watch, tmp_path, extra, message):
    with pytest.raises(modiag.ModiagError, match=rf"(?s)study.toml:\d+.*{message}"):
        watch(tanks(200), study_with(tmp_path, extra), compiled=False)


def test_data_with_no_usable_row_are_refused(watch):
    with pytest.raises(modiag.ModiagError, match="no solution, or fails an assertion"):
        watch(tanks(50) | {"speed": np.zeros(50)})


def test_a_wash_without_a_zone_is_in_the_studys_local_time(watch, tmp_path):
    data = tanks(12) | {
        "time": [f"2024-07-01T11:{54 + k}" if k < 6 else f"2024-07-01T12:0{k - 6}" for k in range(12)]
    }
    extra = '[data]\ntime_zone = "Europe/Berlin"\n[monitor]\nwashes = [2024-07-01T12:00:00]'
    with pytest.warns(modiag.ModiagWarning, match="60 s apart"):
        result = watch(data, study_with(tmp_path, extra), compiled=False)
    assert [e["time"] for e in result.events if e["kind"] == "wash"] == ["2024-07-01T10:00:00Z"]
