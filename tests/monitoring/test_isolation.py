import warnings

import numpy as np
import pytest

import modiag
from modiag.estimation.far_values import warn_of_far_values
from modiag.monitoring.monitor import subject_of
from tests.monitoring.tanks import NOMINAL, said, step, study_with, tanks

ROWS = 1600
ROW = np.arange(ROWS)
SQUARE = np.where(ROW // 150 % 2, 1.25, 0.75)


def only_event(result):
    (event,) = result.events
    return event


def largest_error(result, name, truth, start=200):
    return abs(result.estimates[name].to_numpy() - truth)[start:].max()


@pytest.mark.parametrize(
    "plant",
    [
        {},
        {"noise": 0.0},
        {"speed": SQUARE, "hold": "before"},
        {"speed": SQUARE, "hold": "after"},
        {"noise": 0.001, "hold": "before"},
        {"speed": 0.5},
        {"clog": 0.3, "pump_wear": 0.2},
        {"clog": 0.2 * ROW / ROWS, "pump_wear": 0.1 * ROW / ROWS},
    ],
)
def test_a_sound_plant_has_no_events_and_its_wear_is_found(watch, plant):
    result = watch(tanks(ROWS, **plant))
    assert result.events == []
    for name in ("clog", "pump_wear"):
        assert result.health[name] == pytest.approx(np.ravel(plant.get(name, 0.0))[-1], abs=0.0015)


@pytest.mark.parametrize("sensor", NOMINAL)
@pytest.mark.parametrize("size", [0.05, -0.01])
def test_a_step_is_dated_named_and_kept_out_of_health(watch, sensor, size):
    clog = 0.03 * ROW / ROWS
    data = tanks(ROWS, seed=1, clog=clog)
    data[sensor] += step(ROWS, 900, size * NOMINAL[sensor])
    result = watch(data)
    event = only_event(result)
    assert (event["kind"], event["name"], event["shape"], event["end_row"]) == (
        "sensor",
        sensor,
        "step",
        None,
    )
    assert abs(event["row"] - 900) <= 3 and event["row"] < event["detected_row"] < 930
    assert event["time"] == data["time"][event["row"]]
    assert event["size"][sensor] == pytest.approx(size * NOMINAL[sensor], rel=0.2)
    assert largest_error(result, "clog", clog, 900) < 0.003


def test_a_step_in_health_is_not_blamed_on_a_sensor(watch):
    result = watch(tanks(ROWS, clog=step(ROWS, 900, 0.02)))
    event = only_event(result)
    assert (event["kind"], event["name"]) == ("health", "clog") and abs(event["row"] - 900) <= 3
    assert result.health["clog"] == pytest.approx(0.02, abs=0.001)


def test_a_drifting_sensor_is_allowed_for_and_what_only_it_sees_is_held(watch):
    data = tanks(ROWS, clog=0.02)
    data["h1"] += 5e-5 * np.maximum(ROW - 800, 0)
    result = watch(data)
    event = only_event(result)
    assert (event["name"], event["shape"]) == ("h1", "drift") and abs(event["row"] - 800) < 80
    assert largest_error(result, "clog", 0.02) < 0.002
    sigma = result.estimates["clog_sigma"]
    assert sigma[-1] > 2 * sigma[700]
    assert list(result.to_dict()["blind_spots"]) == ["h1"] and "(clog) cannot be seen" in said(result)


@pytest.mark.parametrize(
    ("fault", "shape", "end"),
    [
        ((ROW >= 500) & (ROW < 800), "step", (800, 801)),
        ((ROW >= 500) & (ROW < 512), "erratic", (512, 514)),
        ((ROW >= 500) & (ROW < 900) & ((ROW - 500) // 40 % 2 == 0), "intermittent", (860, 1300)),
    ],
)
def test_a_sensor_that_recovers_is_one_event_and_is_taken_back(watch, fault, shape, end):
    data = tanks(ROWS)
    data["h2"] += 0.03 * fault
    result = watch(data)
    event = only_event(result)
    assert (event["name"], event["shape"]) == ("h2", shape) and abs(event["row"] - 500) <= 2
    assert end[0] <= event["end_row"] <= end[1]
    assert result.to_dict()["sensors"]["h2"]["in_use"] and result.to_dict()["status"] == "ok"


def test_a_step_back_ends_the_fault_though_a_trace_of_it_is_left(watch):
    data = tanks(ROWS)
    data["h2"] += step(ROWS, 500, 0.03) - step(ROWS, 800, 0.029)
    event = only_event(watch(data))
    assert (event["shape"], event["row"], event["end_row"]) == ("step", 500, 800)


def test_a_large_new_fault_does_not_hide_in_an_old_one(watch):
    data = tanks(3500)
    data["h2"] += step(3500, 300, 0.007) + step(3500, 3000, 0.05)
    assert [(e["name"], round(e["row"], -1)) for e in watch(data).events] == [("h2", 300), ("h2", 3000)]


def test_a_fault_of_a_sensor_that_is_seldom_read_is_no_spike(watch):
    data = tanks(ROWS)
    data["h2"] = np.where(ROW % 25 == 10, data["h2"] + step(ROWS, 900, 0.1), np.nan)
    event = only_event(watch(data))
    assert (event["name"], event["shape"]) == ("h2", "step") and abs(event["row"] - 900) < 25
    assert event["size"]["h2"] == pytest.approx(0.1, rel=0.05)


def test_a_sensor_in_a_wrong_unit_is_named_and_leaves_health_alone(watch):
    data = tanks(500, clog=0.02)
    data["h2"] *= 100
    with pytest.warns(modiag.ModiagWarning, match="h2 starts at about .* another unit"):
        result = watch(data)
    assert (only_event(result)["name"], only_event(result)["row"]) == ("h2", 0)
    assert "another unit" in result.to_dict()["verdict"][1]
    assert result.health["clog"] == pytest.approx(0.02, abs=0.002)


def test_a_sensor_that_reads_nonsense_does_no_harm(watch):
    data = tanks(ROWS, pump_wear=0.05)
    data["q0"][900:] = 1e6 * np.random.default_rng(0).random(ROWS - 900)
    result = watch(data)
    assert only_event(result)["name"] == "q0"
    assert largest_error(result, "pump_wear", 0.05) < 0.001


def test_two_faults_close_together_are_both_named(watch):
    data = tanks(ROWS)
    data["h2"] += step(ROWS, 900, 0.03)
    data["q0"] += step(ROWS, 950, 0.001)
    assert [(e["kind"], e["name"], e["row"]) for e in watch(data).events] == [
        ("sensor", "h2", 900),
        ("sensor", "q0", 950),
    ]


def test_a_leak_is_named_if_the_study_lists_it_and_never_pinned_on_a_sensor(watch, tmp_path):
    data = {name: x[:800] for name, x in tanks(ROWS, leak=step(ROWS, 500, 0.002)).items()}
    kinds = {event["kind"] for event in watch(data).events}
    assert kinds and "sensor" not in kinds
    event = only_event(watch(data, study_with(tmp_path, "[faults.leak]"), compiled=False))
    assert (event["kind"], event["name"]) == ("fault", "leak") and abs(event["row"] - 500) <= 3
    assert event["size"]["leak"] == pytest.approx(0.002, rel=0.05)


def test_a_wrong_meter_on_an_input_is_a_candidate(watch, tmp_path):
    study = study_with(tmp_path, "", "value = 1.0", "value = 1.0\nsigma = 0.002")
    data = tanks(ROWS)
    data["speed"] = data["speed"] + step(ROWS, 900, 0.04) + np.random.default_rng(5).normal(0, 0.002, ROWS)
    event = only_event(watch(data, study))
    assert (event["candidates"][0]["kind"], event["name"]) == ("input", "speed")
    assert event["size"]["speed"] == pytest.approx(0.04, rel=0.1)


def test_what_the_data_cannot_tell_apart_is_said_to_be_so(watch, write):
    write("m.mof", "model M input Real u(start = 1); parameter Real k = 2; output Real y = k * u; end M;")
    study = write("s.toml", 'model = "m.mof"\nsample_time = 1\n[health.k]')
    y = 2 + step(500, 250, 0.2) + np.random.default_rng(0).normal(0, 0.02, 500)
    result = watch({"u": np.ones(500), "y": y}, study, compiled=False)
    event = only_event(result)
    assert event["kind"] == "ambiguous" and "cannot tell" in said(result)
    assert {(c["kind"], c["name"]) for c in event["candidates"]} == {("sensor", "y"), ("health", "k")}
    # The band reaches to both answers.
    band = 2 * result.to_dict()["health_sigma"]["k"]
    assert abs(result.health["k"] - 2.0) < band + 0.01 and abs(result.health["k"] - 2.2) < band + 0.01


def test_understated_noise_is_one_event_that_blames_no_sensor(watch):
    result = watch(tanks(ROWS, noise=0.015))
    assert only_event(result)["kind"] == "unexplained"
    assert "Do not rely" in said(result) and result.to_dict()["status"] == "act"


def test_a_model_without_inputs_or_health_is_monitored(watch, write):
    write("m.mof", "model M Real x(start = 1); output Real y = x; equation der(x) = 1 - x; end M;")
    y = 1 + step(400, 250, 0.1) + np.random.default_rng(0).normal(0, 0.01, 400)
    result = watch({"y": y}, write("s.toml", 'model = "m.mof"\nsample_time = 0.1'), compiled=False)
    assert (only_event(result)["name"], only_event(result)["row"], result.health) == ("y", 250, {})


@pytest.mark.parametrize(("worn", "is_named"), [("pump_wear.drift = 2e-5", True), ("", False)])
def test_the_meter_of_an_input_that_acts_as_wear_does_is_named(watch, tmp_path, worn, is_named):
    # The flow is speed*(1 - pump_wear), so no sensor can tell the two apart. A clog is another matter.
    study = study_with(
        tmp_path, "", "value = 1.0", "value = 1.0\nsigma = 0.002", "pump_wear.drift = 2e-5", worn
    )
    result = watch(tanks(100), study, compiled=False)
    assert ("speed would pass for wear" in said(result)) == is_named


def test_a_plainly_wrong_unit_is_warned_of_before_the_run(write):
    model = 'model Room input Real outside(unit = "K", start = 283); output Real inside(unit = "K");'
    write("room.mo", f"{model} equation der(inside) = (outside + 7 - inside)/100; end Room;")
    subject = subject_of(modiag.load(write("room.toml", 'model = "room.mo"\nsensors.inside.sigma = 0.1')))
    with warnings.catch_warnings(action="error"):
        warn_of_far_values(subject, np.array([[0.0, 0.0], [0.0, 0.0], [240.0, np.nan]]))
    with pytest.warns(modiag.ModiagWarning, match="outside starts at about 12, and is 283 K .* Celsius"):
        warn_of_far_values(subject, np.array([[12.0, 292.0]]))


def test_a_meter_that_acts_as_health_does_stays_a_candidate(watch, tmp_path):
    study = study_with(tmp_path, "", "value = 1.0", "value = 1.0\nsigma = 0.002")
    data = tanks(1000)
    data["speed"] = np.where(ROW[:1000] < 400, 1, 0.85) * data["speed"] + np.random.default_rng(1).normal(
        0, 0.002, 1000
    )
    result = watch(data, study)
    event = only_event(result)
    assert event["kind"] == "ambiguous"
    assert {candidate["name"] for candidate in event["candidates"]} == {"pump_wear", "speed"}
    band_end = result.health["pump_wear"] + 2 * result.estimates["pump_wear_sigma"][-1]
    assert band_end == pytest.approx(0, abs=0.001)  # what the other candidate, the true one, gives


def test_a_sudden_step_long_after_a_small_gain_error_is_an_event_of_its_own(watch):
    data = tanks(4000)
    data["h2"] = data["h2"] * (1 + step(4000, 500, 0.015)) + step(4000, 3300, 0.06)
    events = watch(data).events
    assert [event["name"] for event in events] == ["h2", "h2"]
    assert [event["row"] for event in events] == pytest.approx([500, 3300], abs=10)


@pytest.mark.parametrize("loose", [None, 1700])
def test_a_stuck_pump_under_steps_in_its_command_is_one_event(watch, tmp_path, loose):
    command = np.repeat(np.random.default_rng(0).uniform(0.6, 1.4, 24), 100)
    speed = command.copy()
    speed[850:loose] = command[850]
    study = study_with(tmp_path, "[faults.slip]\nvariable = 'slip'")
    model = (tmp_path / "tanks.mof").read_text().replace("* speed *", "* (speed + slip) *")
    (tmp_path / "tanks.mof").write_text(model.replace("  Real h1", "  parameter Real slip = 0;\n  Real h1"))
    result = watch(tanks(2400, speed=speed) | {"speed": command}, study)
    (event,) = result.events
    assert (event["name"], event["shape"]) == ("slip", "varying") and abs(event["row"] - 875) <= 30
    assert (event["end_row"] is None) == (loose is None)
    assert result.health == pytest.approx({"pump_wear": 0, "clog": 0}, abs=0.002)


def test_health_beyond_the_max_of_its_parameter_is_a_misfit(watch, tmp_path):
    study = study_with(tmp_path)
    model = tmp_path / "tanks.mof"
    model.write_text(model.read_text().replace("Real clog =", "Real clog(max = 0.02) ="))
    result = watch(tanks(600, clog=0.03), study)
    assert [event["shape"] for event in result.events] == ["out of bounds"]
    assert not result.to_dict()["model_fits"]
