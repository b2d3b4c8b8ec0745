"""A room with a thermostat, simulated with SciPy's events."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import modiag

pytestmark = pytest.mark.filterwarnings("ignore:.*feeds a controller:modiag.ModiagWarning")
ROWS, DT = 2700, 20.0  # enough for some rows to become final
ROOM = """
model Room
  parameter Real loss = 0;
  input Real outside(start = 0);
  output Real T(start = 20, fixed = true);
  Real radiator(start = 30, fixed = true);
  Boolean on(start = false, fixed = true);
equation
  when T < 19 then on = true; elsewhen T > 21 then on = false; end when;
  200 * der(radiator) = (if on then 60 else 0) - (radiator - T);
  2000 * der(T) = radiator - T - (1 + loss) * (T - outside);
end Room;
"""
STUDY = 'model = "room.mo"\nsample_time = 20\nsensors.T.sigma = 0.03\nhealth.loss.drift = 1e-4\n'


@functools.cache
def room(is_on=True, forced_off=np.inf):
    """The loss is a tenth. At the row `forced_off`, somebody switches the heater off."""
    time, x, rows = DT * np.arange(ROWS), [20.0, 60.0 if is_on else 25.0], []
    outside = 2 + 4 * np.sin(time / 4000)

    def rates(t, x):
        lost = 1.1 * (x[0] - np.interp(t, time, outside))
        return (x[1] - x[0] - lost) / 2000, (60 * is_on - (x[1] - x[0])) / 200

    def switch(t, x):
        return 21 - x[0] if is_on else x[0] - 19

    switch.terminal, switch.direction = True, -1
    for row, t in enumerate(time):
        is_on, end = is_on and row != forced_off, t + DT
        rows.append((x[0], is_on))
        while t < end:
            run = solve_ivp(rates, (t, end), x, events=switch, rtol=1e-8, first_step=end - t)
            t, x, is_on = run.t[-1], run.y[:, -1], is_on != (run.status == 1)
    T, on = np.array(rows).T
    return {
        "time": time,
        "outside": outside,
        "on": on,
        "T": T + np.random.default_rng(0).normal(0, 0.03, ROWS),
    }


@pytest.fixture
def study(write):
    write("room.mo", ROOM)
    return write("room.toml", STUDY)


@pytest.mark.parametrize("is_on", [True, False])
def test_the_position_of_the_switch_is_found_at_the_start(study, is_on):
    result = modiag.monitor(study, room(is_on))
    assert result.events == []
    assert abs(result.estimates["loss"] - 0.1)[300:].max() < 0.01


def test_a_switch_that_the_model_does_not_make_is_followed_and_blames_nothing(study):
    on = room()["on"]
    row = 600 + int(np.flatnonzero(np.diff(on[600:]) > 0)[0]) + 10
    result = modiag.monitor(study, room(True, row))
    ((kind, shape, onset),) = [(e["kind"], e["shape"], e["row"]) for e in result.events]
    assert on[row] and (kind, shape) == ("restart", "switch") and abs(onset - row) < 10
    assert result.health["loss"] == pytest.approx(0.1, abs=0.005)


def test_the_saved_state_keeps_the_switch(study, tmp_path):
    whole = modiag.monitor(study, room())
    for part in (slice(2600), slice(2600, None)):
        result = modiag.monitor(study, {name: x[part] for name, x in room().items()}, output=tmp_path / "out")
    assert result.estimates.equals(whole.estimates)


def test_a_sensor_that_feeds_the_thermostat_is_said_to_and_the_cut_is_named(study, write):
    data = {name: x[:300] for name, x in room().items()}
    with pytest.warns(modiag.ModiagWarning, match="T feeds a controller.*logs on.*cut = true"):
        assert modiag.monitor(study, data).to_dict()["loops"] == {"T": ["on"]}
    cut = modiag.monitor(write("cut.toml", STUDY + "inputs.on = { cut = true, value = true }"), room())
    assert (cut.to_dict()["loops"], cut.events) == ({}, [])
    assert cut.health["loss"] == pytest.approx(0.1, abs=0.02)


def test_a_state_that_jumps_and_a_clock_that_starts_late(write):
    """A bucket tips when it is full, and is fed in the first half of each 100 s."""
    write(
        "bucket.mo",
        """
        model Bucket
          parameter Real clog = 0;
          output Real level(start = 0.5, fixed = true);
          Boolean is_open(start = true, fixed = true);
        equation
          when sample(0, 100) then is_open = true; elsewhen sample(50, 100) then is_open = false; end when;
          der(level) = if is_open then 0.03 * (1 - clog) else 0;
          when level > 1 then reinit(level, 0); end when;
        end Bucket;
        """,
    )
    study = write(
        "s.toml", 'model = "bucket.mo"\nsample_time = 2\nsensors.level.sigma = 0.01\nhealth.clog.drift = 5e-4'
    )
    time = 1_700_000_020.0 + 2 * np.arange(1200)
    fed = 50 * (time // 100 - time[0] // 100) + np.minimum(time % 100, 50)
    # No feed ends just at the brim, where noise could not tell whether the bucket has tipped.
    level = (0.14 + 0.03 * 0.93 * fed) % 1 + np.random.default_rng(0).normal(0, 0.01, len(time))
    result = modiag.monitor(study, {"time": time, "level": level})
    assert result.events == [] and result.health["clog"] == pytest.approx(0.07, abs=0.003)
