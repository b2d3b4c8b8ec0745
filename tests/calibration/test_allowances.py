"""What the monitor allows for: a baseline's errors, `drift` and `smallest`."""

import numpy as np
import pytest
import scipy.signal

import modiag
from modiag.calibration.noise import persistence
from modiag.calibration.thresholds import margin
from tests.calibration.plants import bent
from tests.monitoring.tanks import step, study_with, tanks


def named(result):
    return [(event["kind"], event["name"]) for event in result.events]


def test_a_baseline_learns_an_error_that_repeats_and_blames_nothing_inside(tmp_path):
    data = bent(2400, clog=step(2400, 2000, 0.02))
    data["h2"][600:640] += 0.05
    result = modiag.monitor(study_with(tmp_path, "[monitor]\nbaseline = [0, 12000]"), data)
    assert named(result) == [("health", "clog")]
    assert result.health == pytest.approx({"pump_wear": 0, "clog": 0.02}, abs=0.002)


@pytest.mark.parametrize(("entry", "events"), [("", 1), ('h2.smallest = "4%"', 0), ("h2.smallest = 0.01", 1)])
def test_a_step_below_smallest_is_no_event_and_spoils_no_estimate(entry, events, tmp_path):
    data = tanks(900)
    data["h2"] += step(900, 500, 0.018)
    result = modiag.monitor(study_with(tmp_path, "", "[sensors]", f"[sensors]\n{entry}"), data)
    assert named(result) == [("sensor", "h2")] * events
    assert result.health == pytest.approx({"pump_wear": 0, "clog": 0}, abs=0.001)


def test_a_drift_becomes_an_event_when_it_passes_smallest(tmp_path):
    data = tanks(3000)
    data["h2"] += np.maximum(np.arange(3000) - 500, 0) * 2e-5
    result = modiag.monitor(study_with(tmp_path, "", "[sensors]", "[sensors]\nh2.smallest = 0.03"), data)
    assert named(result) == [("sensor", "h2")]
    assert result.events[0]["detected_row"] == pytest.approx(2000, abs=150)


def test_an_input_that_drifts_counts_in_the_bands(tmp_path):
    data = tanks(1500)
    data["speed"] = data["speed"] + np.cumsum(np.random.default_rng(2).normal(0, 3e-4, 1500))
    study = study_with(tmp_path, "", "value = 1.0", "value = 1.0\ndrift = 3e-4")
    result = modiag.monitor(study, data)
    assert not result.events
    assert (abs(result.estimates["pump_wear"]) < 2 * result.estimates["pump_wear_sigma"]).mean() > 0.9


def test_the_share_and_lifetime_of_a_slow_error_are_those_of_the_process():
    random, kept = np.random.default_rng(0), np.exp(-1 / 40)
    slow = scipy.signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=40_000))
    assert persistence(slow + random.normal(size=40_000)) == pytest.approx((0.5, 40), rel=0.25)
    assert persistence(random.normal(size=40_000))[0] == 0


def test_thresholds_rise_only_for_scores_that_are_wider_than_they_should_be():
    scores = np.random.default_rng(0).normal(size=20_000)
    assert margin(scores - 0.5, 15.0) == 1
    assert 3 < margin(2 * scores - 0.5, 15.0) < 6  # the tail's scale is the variance, 4


@pytest.mark.parametrize(
    ("size", "second"), [(0.035, ("unexplained", "unexplained")), (0.15, ("sensor", "h2"))]
)
def test_a_modest_change_after_a_fault_is_not_blamed_if_the_model_wanders(size, second, tmp_path):
    data, random = tanks(2400), np.random.default_rng(3)
    data["h2"] += 0.003 * np.convolve(random.normal(size=2429), np.ones(30) / 30**0.5, "valid")
    data["q2"] += step(2400, 1600, 0.002)
    data["h2"] += step(2400, 2200, size)
    baseline = "[monitor]\nbaseline = [0, 15000]"
    study = study_with(tmp_path, baseline, "[sensors]", "[sensors]\nh2.smallest = 0.015")
    assert named(modiag.monitor(study, data)) == [("sensor", "q2"), second]


@pytest.mark.parametrize(("entry", "events"), [("", 1), ("h2.smallest = 0.05", 0)])
def test_a_burst_of_noise_below_smallest_is_no_event(entry, events, tmp_path):
    data = tanks(1200)
    data["h2"][600:660] += np.random.default_rng(1).normal(0, 0.015, 60)
    result = modiag.monitor(study_with(tmp_path, "", "[sensors]", f"[sensors]\n{entry}"), data)
    assert named(result) == [("sensor", "h2")] * events


@pytest.mark.parametrize("seed", range(3))
def test_a_right_model_gets_no_shape_that_could_mislead_beyond_the_baseline(seed, tmp_path):
    rows = np.arange(3000)
    speed = 1 + 0.01 * np.sin(rows / 40) + 0.4 * np.clip((rows - 1500) / 300, 0, 1)
    study = study_with(tmp_path, "[monitor]\nbaseline = [0, 15000]")
    result = modiag.monitor(study, tanks(3000, speed=speed, seed=seed))
    assert not result.events
    assert result.health == pytest.approx({"pump_wear": 0, "clog": 0}, abs=0.001)


def test_what_health_does_in_a_baseline_counts_in_the_bands(tmp_path):
    clog = 0.01 * np.minimum(np.arange(2400) / 1200, 1)
    study = study_with(tmp_path, "[monitor]\nbaseline = [0, 12000]", "clog.drift = 2e-5", "clog.drift = 3e-4")
    result = modiag.monitor(study, tanks(2400, clog=clog))
    assert abs(result.health["clog"] - 0.01) < 2 * result.to_dict()["health_sigma"]["clog"]
    assert any("inside the baseline" in doubt for doubt in result.to_dict()["doubts"])
