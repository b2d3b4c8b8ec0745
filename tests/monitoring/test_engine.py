"""Short versions of the checks in tools/monitoring, in plain Python, which spares the compiling."""

import numpy as np
import pytest

import modiag
from modiag.monitoring.compressor_fouling import indicators
from modiag.monitoring.monitor import monitored, subject_of
from tools.monitoring import deviations, engine, sensor_steps

pytestmark = pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")


@pytest.fixture(scope="module")
def subject():
    return engine.observers(compiled=False)


def test_the_deviations_of_the_thesis_are_recovered_only_with_humidity(subject, tmp_path):
    corner, dry = [(16e6, 308.15, 0.8)], engine.observers(compiled=False, humidityCompensation=False)
    assert max(deviations.largest_errors(tmp_path, corner, 40, subject).values()) < 0.1
    assert max(deviations.largest_errors(tmp_path, corner, 40, dry).values()) > 0.3


def test_one_percent_on_t3_is_isolated_uniquely(subject, tmp_path):
    found = sensor_steps.case(tmp_path, subject, engine.truth_of(sensor_steps.scenario(400)), "T3", 1, seed=0)
    assert found.verdict == "alone" and found.delay < 30 and abs(found.onset) <= 5 and found.error < 0.3


def test_an_offset_a_stop_and_an_unannounced_wash(tmp_path):
    def fouled(depth):
        return {"points": [[9000, 0], [27000, depth], [27000, 0]]}

    courses = engine.DAILY | {"eta_C1": fouled(-0.015), "flow_C1": fouled(-0.025)}
    plan = {"duration": 34200, "courses": courses, "stops": [[26400, 27000]]}
    truth = engine.truth_of(plan)
    study = engine.study_in(tmp_path, "[monitor]\nbaseline = [0, 9000]")
    data = engine.write_data(tmp_path / "data.csv", truth, plan, {"p3": 1.2e5})
    result = monitored(subject_of(modiag.load(study)), [data], None)
    assert [(event["kind"], event["row"]) for event in result.events] == [("wash", 450)]
    assert abs(engine.errors(result, truth)["eta_C1"][510:]).max() < 0.3
    summary = result.to_dict()
    assert summary["sensors"]["p3"]["offset"] == pytest.approx(1.2e5, rel=0.02)
    assert {"p3", "T3", "nC1"} <= summary["blind_spots"].keys()
    assert list(summary["fouling"]) == ["bell_mouth", "pressure_ratio", "air_flow", "power"]


def test_the_fouling_indicators_see_through_the_weather():
    random = np.random.default_rng(0)
    theta, delta, speed = (random.uniform(0.9, 1.1, 400) for _ in range(3))
    is_clean = np.arange(400) < 300
    fouling = np.where(is_clean, 1.0, 0.97)
    signals = {
        "inlet_temperature": 288.15 * theta,
        "inlet_pressure": 101325 * delta,
        "ambient_pressure": 101325 * delta / (1 - 0.005 * speed**2 * fouling),
        "speed": 9000 * speed * theta**0.5,
        "discharge_pressure": 101325 * delta * 14 * speed**2 * fouling,
        "air_flow": 78 * speed * fouling * delta / theta**0.5,
        "fuel_flow": speed * delta * theta**0.5,
        "power": 2e7 * speed * fouling * delta * theta**0.5,
    }
    found = indicators(signals, is_clean)
    assert [np.nanmean(each.departure[300:]) for each in found] == pytest.approx([-3.0] * 4, abs=1e-3)
