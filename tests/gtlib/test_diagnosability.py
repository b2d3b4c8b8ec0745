import json

import pytest

from tools.gtlib.engines import study
from tools.gtlib.sensor_sets import HEALTH, SENSORS, WITH_SIXTH, analysis, groups


def test_the_bundled_study_has_index_two_unseen_angles_and_observable_health(run):
    outcome = run("analyze", study("TwoShaftDiagnosis"), "--json")
    found = json.loads(outcome.out)
    assert found["equations"] == found["unknowns"]
    assert found["index"] == 2
    assert sorted(found["unseen_states"]) == ["shaft0.phi", "shaft1.phi"]
    assert {"eta_C1", "flow_C1", "eta_T1", "flow_T1", "eta_T0"} <= set(found["states"])
    assert found["observable"] is found["observable_numerically"] is True
    assert all(fault == {"detectable": True, "not_isolable_from": []} for fault in found["faults"].values())


@pytest.mark.parametrize(
    ("sensors", "health"),
    [
        (SENSORS, (*WITH_SIXTH, "CC.d_eta", "CC.d_loss", "cooling1.d_flow")),
        (("p3", "T3", "T75", "nC1"), HEALTH),
    ],
)
def test_more_health_parameters_than_sensors_are_unobservable(sensors, health):
    found = analysis(sensors, health)
    assert found.observable is found.observable_numerically is False


@pytest.mark.parametrize(
    ("sensors", "together"),
    [(("p3",), WITH_SIXTH), (("p3", "T3"), ("T0.d_eta", "T0.d_flow")), (("p3", "T75"), ()), (SENSORS, ())],
)
def test_sensor_sets_isolate_what_the_thesis_says(sensors, together):
    expected = {frozenset(together if name in together else [name]) for name in WITH_SIXTH}
    assert groups(analysis(sensors, WITH_SIXTH)) == expected


def test_a_sixth_parameter_needs_the_pressure_between_the_turbines():
    assert analysis(SENSORS, WITH_SIXTH).observable_numerically is False
    assert analysis((*SENSORS, "V5.p"), WITH_SIXTH).observable_numerically is True
