"""Events in `simulate`, against closed forms."""

import math
import warnings

import numpy as np
import pytest

import modiag
from tests.models import flat
from tests.simulation.event_plants import PLANTS, exact

CLOCK = "Real x(start = 0, fixed = true);"


@pytest.fixture
def simulated(tmp_path):
    return lambda body, **options: modiag.simulate(flat(tmp_path, body), **options)


@pytest.mark.parametrize("rows", [3, 211])
@pytest.mark.parametrize("name", PLANTS)
def test_closed_forms(simulated, name, rows):
    body, _, stop = PLANTS[name]
    result = simulated(body, stop=stop, interval=stop / rows)
    assert result["x"] == pytest.approx(exact(name, result.time), abs=2e-5)


def test_a_time_event_is_hit_exactly(simulated):
    body = "discrete Real at(start = 0, fixed = true); equation when time >= 1 / 3 then at = time; end when;"
    assert simulated(body)["at"][-1] == 1 / 3


def test_a_window_far_shorter_than_a_step_is_found(simulated):
    body = f"{CLOCK} Real y(start = 0, fixed = true); equation der(x) = 1;"
    result = simulated(body + "der(y) = if abs(x - 37.3) < 0.001 then 500 else 0;", stop=100)
    assert result["y"][-1] == pytest.approx(1, rel=1e-6)


def test_roundings_make_events(simulated):
    body = f"{CLOCK} Real y(start = 0, fixed = true); equation der(x) = 1; der(y) = floor(x) + mod(x, 0.5);"
    assert simulated(body, stop=4)["y"][-1] == pytest.approx(6 + 1, rel=1e-7)


def test_one_event_sets_off_the_next(simulated):
    body = """Boolean a(start = false, fixed = true), b(start = false, fixed = true);
    Integer edges(start = 0, fixed = true), changes(start = 0, fixed = true);
    equation a = sin(6 * time) < -0.5; b = pre(a);
    when edge(b) then edges = pre(edges) + 1; end when;
    algorithm when change(b) then changes := changes + 1; end when;"""
    result = simulated(body, stop=3.13)
    assert (result["edges"][-1], result["changes"][-1]) == (3, 6)


def test_initial_and_terminal(simulated):
    body = """discrete Real first, last(start = 0, fixed = true);
    equation when initial() then first = 2 + time; end when; when terminal() then last = time; end when;"""
    result = simulated(body, start=1, stop=3, interval=1)
    assert (list(result["first"]), list(result["last"])) == ([3, 3, 3], [0, 0, 3])


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_terminate_ends_the_rows(simulated):
    result = simulated(f'{CLOCK} equation der(x) = 1; when x > 0.45 then terminate("full"); end when;')
    assert result.time[-1] == pytest.approx(0.45)


def test_an_ideal_diode_charges_to_the_peak(simulated):
    body = """Real v(start = 0, fixed = true), s, i, drop; Boolean off(start = true);
    equation off = s < 0; drop = if off then s else 1e-3 * s; i = if off then 1e-12 * s else s;
    10 * sin(314.159 * time) = drop + v; 1e-3 * der(v) = i;"""
    assert simulated(body, stop=1)["v"][-1] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f"{CLOCK} equation der(x) = if x > 0.5 then -1 else 1;", r"time 0\.5.*x\s*>\s*0\.5"),
        (PLANTS["ball"][0], r"time 4\.06.*x\s*<\s*0"),
        (
            f"{CLOCK} Real v; equation der(x) = 1 - v; if time < 0.5 then v = 0; else x = 0; end if;",
            r"time 0\.5.*index",
        ),
        ("Boolean b(start = false, fixed = true); equation b = time > 1 and not pre(b);", "time 1,.*settle"),
        ("Real x(start = 1, fixed = true); equation der(x) = x * x;", r"time (1|0\.9999).*der\(x\)"),
    ],
    ids=["sliding", "Zeno", "index", "no fixed point", "escape"],
)
def test_what_cannot_go_on_ends_with_the_time_and_the_equation(simulated, body, words):
    with pytest.raises(modiag.ModiagError, match=words) as refusal:
        simulated(body, stop=6)
    assert refusal.value.place.line


def test_synthesized_data_follow_the_events(tmp_path, write):
    flat(tmp_path, PLANTS["thermostat"][0])
    study = write("study.toml", "model = 'model.mof'\nsample_time = 0.7\n[sensors]\nx.sigma = 1e-9")
    frame = modiag.synthesize(study, write("scenario.toml", "duration = 14"))
    assert frame["x"].to_numpy() == pytest.approx(exact("thermostat", frame["time"]), abs=1e-3)


def test_a_stop_that_is_quicker_than_the_last_digit_of_the_clock(simulated, capfd):
    body = """Real s(start = -5, fixed = true); Real v(start = 1, fixed = true);
    equation der(s) = v; der(v) = if s > 0 then -1e14 * v else 0;"""
    result = simulated(body, stop=10, interval=1)
    assert result["s"] == pytest.approx(np.minimum(result.time - 5, 0), abs=1e-9)
    assert capfd.readouterr() == ("", "")


def test_an_arc_burns_until_its_current_is_gone(simulated):
    body = """Real i(start = 10, fixed = true); Real v; Boolean off = time > 1;
    Boolean quenched(start = true, fixed = true);
    equation der(i) = -v; quenched = off and (abs(i) <= 1e-5 * abs(v) or pre(quenched));
    v = if not off then 0 elseif quenched then 1e5 * i else 5;"""
    result = simulated(body, stop=4, interval=0.5)
    assert result["i"] == pytest.approx(np.clip(15 - 5 * result.time, 0, 10), abs=1e-4)


def test_a_trip_that_removes_its_own_cause_latches(simulated):
    body = """Real q(start = 0, fixed = true); Real v; Boolean tripped(start = false, fixed = true);
    equation der(q) = if tripped then 0 else 1; v = q + der(q); tripped = v > 3 or pre(tripped);"""
    result = simulated(body, stop=4, interval=0.8)
    assert result["q"] == pytest.approx(np.minimum(result.time, 2), abs=1e-5)


def test_a_bound_free_parameter_is_a_guess_where_the_conditions_are_too_many(simulated):
    body = """parameter Real k(fixed = false) = 1; Real y(start = 6, fixed = true);
    equation y = 2 * k + time;"""
    with pytest.warns(modiag.ModiagWarning, match="taken as a guess"):
        assert simulated(body, stop=1, interval=1)["y"] == pytest.approx([6, 7])


def test_past_a_fold_the_run_jumps_to_the_other_solution(simulated):
    body = """Real q(start = 2); Real p(start = 2); Real x(start = 0, fixed = true);
    equation q ^ 3 - 2 * q - p = -time; p ^ 3 + p = q ^ 3 + q; der(x) = q;"""
    with warnings.catch_warnings(action="ignore", category=modiag.ModiagWarning):
        result = simulated(body, stop=4, interval=0.3)
    q = result["q"]
    assert q**3 - 3 * q == pytest.approx(-result.time, abs=1e-6)
    assert ((q > 1) == (result.time < 2)).all()


def test_a_trigger_jumps_from_one_limit_to_the_other(simulated):
    body = """Real x(start = 0, fixed = true); Real y(start = -1); Real e;
    equation der(x) = -y; e = 1e4 * (x + y);
    y = homotopy(if e > 1 then 1 elseif e < -1 then -1 else e, -1);"""
    result, peak = simulated(body, stop=20, interval=0.25), 1 - 1e-4
    triangle = abs((result.time - peak) % (4 * peak) - 2 * peak) - peak
    assert result["x"] == pytest.approx(triangle, abs=3e-6)


def test_an_amplifier_stays_in_its_narrow_linear_range(simulated):
    body = """Real u = sin(20 * time); Real a; Real b; Real y; Real x(start = 0, fixed = true);
    equation a + 1e-9 * a ^ 3 = 300 * u + b; b + 1e-9 * b ^ 3 = y - 299 * u;
    y = noEvent(if -1e6 * a > 400 then 400 elseif -1e6 * a < -400 then -400 else -1e6 * a); der(x) = y;"""
    result = simulated(body, stop=1, interval=0.05)
    b = -300 * result["u"]
    assert result["y"] == pytest.approx(b + 1e-9 * b**3 + 299 * result["u"], abs=1e-5)


def test_pre_sees_a_reinit_of_the_same_instant(simulated):
    """Three balls in a row: the first hands its speed on through the second."""
    body = """Real a(start = 1, fixed = true), b(start = 0, fixed = true), c(start = 0, fixed = true);
    equation der(a) = 0; der(b) = 0; der(c) = 0;
    when time > 0.5 then reinit(a, pre(b)); reinit(b, pre(a));
    elsewhen b > 0.5 then reinit(b, pre(c)); reinit(c, pre(b)); end when;"""
    result = simulated(body)
    assert [result[name][-1] for name in "abc"] == [0, 0, 1]


def test_a_jump_stays_sharp_through_two_delays(simulated):
    pulse = "if time > 0.2 and time < 0.21 then 100 else 0"
    result = simulated(f"{CLOCK} equation der(x) = delay(delay({pulse}, 0.3), 0.4);", stop=2, interval=0.25)
    assert result["x"] == pytest.approx(1.0 * (result.time > 0.91), abs=1e-6)


def test_a_step_in_the_data_has_a_value_before_it(simulated):
    body = f"""{CLOCK} input Real u; discrete Real before(start = 0, fixed = true);
    equation der(x) = delay(u, 1); when u > 1 then before = pre(u); end when;"""
    result = simulated(body, inputs={"time": [0, 1, 1, 4], "u": [0.5, 0.5, 2, 2]}, interval=1)
    assert result["x"] == pytest.approx([0, 0.5, 1, 3, 5], abs=1e-6)
    assert result["before"][-1] == 0.5


def test_a_sample_needs_an_interval(simulated):
    with pytest.raises(modiag.ModiagError, match="interval of `sample` cannot be 0"):
        simulated(f"{CLOCK} equation der(x) = 1; when sample(0, 0) then reinit(x, 0); end when;")


def test_time_events_that_change_no_rate_leave_the_solution_as_it_is(simulated):
    body = """Real x(start = 1, fixed = true); Integer ticks(start = 0, fixed = true);
    equation der(x) = if ticks > 100 then x else -x;
    when sample(0, 0.01) then ticks = pre(ticks) + 1; end when;"""
    result = simulated(body, stop=2, interval=0.25)
    assert result["x"] == pytest.approx(np.exp(abs(result.time - 1) - 1), rel=1e-5)


def test_a_relation_on_a_clamped_signal_goes_on_switching(simulated):
    body = f"""{CLOCK} Real sun = max(0, 800 * sin(time / 12 * {math.pi}));
    equation der(x) = if sun > 0 then 1 else 0;"""
    assert simulated(body, stop=24 * 60)["x"][-1] == pytest.approx(12 * 60)
    body = """Integer n(start = 0, fixed = true);
    equation when min(1, 2 * sin(time)) >= 1 then n = pre(n) + 1; end when;"""
    assert simulated(body, stop=300)["n"][-1] == 48


def test_a_daily_window_without_events_is_not_stepped_over(simulated):
    body = f"""{CLOCK} Real s = noEvent(mod(time, 1000));
    equation der(x) = noEvent(if s > 500 and s < 510 then 1 else 0);"""
    assert simulated(body, stop=30_000)["x"][-1] == pytest.approx(300, rel=1e-5)


def test_the_first_row_comes_before_a_transient_that_is_nothing_beside_the_run(simulated):
    result = simulated(f"{CLOCK} equation 1e-6 * der(x) = 1 - x;", stop=3e6)
    assert result["x"][:2] == pytest.approx([0, 1])


def test_a_quantiser_is_no_ball(simulated):
    body = f"""{CLOCK} Integer k = integer(x / 0.1);
    equation der(x) = 10; when time > 5 then reinit(x, 0); end when;"""
    result = simulated(body, stop=2, interval=0.0613)
    assert list(result["k"]) == list(np.floor(100 * result.time))


def test_a_row_right_on_a_threshold_has_the_value_of_its_relation(simulated):
    body = "Real u = smooth(0, if time < 0 then 0 else time) - 10; Boolean over = u > 4, reached = u >= 4;"
    result = simulated(body.replace(", reached = u >= 4", ""), stop=20, interval=1)
    assert list(result["over"][13:16]) == [0, 0, 1]
    result = simulated(body.replace("over = u > 4, ", ""), stop=20, interval=1)
    assert list(result["reached"][13:16]) == [0, 1, 1]
