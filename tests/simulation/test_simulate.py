import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import modiag
from tests.models import flat

INTEGRATOR = "input Real u(start = 1); Real x(start = 0, fixed = true); equation der(x) = u;"


@pytest.fixture
def simulated(tmp_path):
    return lambda body, functions="", **options: modiag.simulate(flat(tmp_path, body, functions), **options)


def test_rows_are_at_multiples_of_the_interval(tmp_path, run):
    outcome = run(
        "simulate", flat(tmp_path, INTEGRATOR), "--stop=0.75", "--interval=0.1", "-o", tmp_path / "r.csv"
    )
    header, *rows = csv.reader((tmp_path / "r.csv").read_text().splitlines())
    assert (outcome.code, header) == (0, ["time", "x"])
    assert [row[0] for row in rows] == ["0.0", "0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.7"]
    assert [float(row[1]) for row in rows] == pytest.approx(np.arange(8) / 10)


def test_inputs_are_straight_lines_and_a_repeated_time_is_a_step(simulated, write):
    data = write("u.csv", "time;u\n0;0\n1;2,0\n1;-1\n3;-1\n")
    assert simulated(INTEGRATOR, inputs=data, interval=0.5)["x"] == pytest.approx(
        [0, 0.25, 1, 0.5, 0, -0.5, -1], abs=1e-9
    )


def test_an_input_without_a_value_is_zero_with_a_warning(simulated):
    with pytest.warns(modiag.ModiagWarning, match="input u, so 0 is taken"):
        assert simulated("input Real u; Real y = 1 + u;")["y"][0] == 1


def test_a_file_without_any_input_is_refused(simulated, write):
    with pytest.raises(modiag.ModiagError, match="no column is an input"):
        simulated(INTEGRATOR, inputs=write("u.csv", "time,v\n0,1\n1,2\n"))


def test_inputs_that_end_early_are_held_with_a_warning(simulated, write):
    with pytest.warns(modiag.ModiagWarning, match="end values are held"):
        result = simulated(INTEGRATOR, inputs=write("u.csv", "time,u\n0,0\n1,2\n"), stop=2)
    assert result["x"][-1] == pytest.approx(3)


@pytest.mark.parametrize(
    "pulse",
    [
        "if time >= 731.3 and time < 731.301 then 1000 else 0",
        "if noEvent(abs(time - 500.7) < 0.0005) then 1000 else 0",
        "if mod(time, 100) > 99.9999 then 1000 else 0",
        "max(0, 1000 - 1e6 * abs(time - 313.13))",
    ],
)
def test_a_short_pulse_is_not_stepped_over(simulated, pulse):
    result = simulated(
        f"Real x(start = 0, fixed = true); Real u = {pulse}; equation der(x) = u;", stop=1000, interval=500
    )
    assert result["x"][-1] == pytest.approx(1, rel=1e-5)


def test_a_short_pulse_in_a_state_is_not_stepped_over(simulated):
    body = """Real s(start = 0, fixed = true); Real x(start = 0, fixed = true);
    equation der(s) = 2; der(x) = if s > 731.3 and s < 731.302 then 1000 else 0;"""
    assert simulated(body, stop=1000, interval=500)["x"][-1] == pytest.approx(1, rel=1e-4)


def test_a_branch_not_taken_is_not_evaluated(simulated):
    result = simulated("Real x = time - 1; Real y = if x > 0 then log(x) else 0;", stop=3, interval=1)
    assert result["y"] == pytest.approx([0, 0, 0, np.log(2)])


def test_a_tiny_state_without_a_nominal_value_is_accurate(simulated):
    result = simulated("Real q(start = 0, fixed = true); equation der(q) = 1e-11 * cos(1000 * time);")
    assert 1e14 * result["q"] == pytest.approx(np.sin(1000 * result.time), abs=1e-4)


def test_leaving_the_declared_range_warns(simulated):
    with pytest.warns(modiag.ModiagWarning, match=r"level \(from time 0.502"):
        simulated("Real level(min = 0) = 1 - 2 * time;")


def test_an_implicit_equation(simulated):
    result = simulated("Real w(start = 1); equation w * exp(w) = 1 + 10 * time;")
    assert result["w"] == pytest.approx(lambertw(1 + 10 * result.time).real, rel=1e-9)


def test_the_root_near_the_start_value_is_followed(simulated):
    result = simulated("Real y(start = -3); equation y ^ 2 = 4 + time;")
    assert result["y"] == pytest.approx(-np.sqrt(4 + result.time))


def test_a_loop_with_bad_scaling(simulated):
    body = """Real p(start = 1e5, nominal = 1e7); Real q(start = 1e-5, nominal = 1e-6);
    equation 2e7 - p = 3e18 * q * abs(q); p = 1e18 * q * abs(q) * (1 + time);"""
    result = simulated(body)
    assert result["q"] == pytest.approx(np.sqrt(2e7 / (4e18 + 1e18 * result.time)), rel=1e-8)


def test_steady_initial_equations_and_a_free_parameter(simulated):
    body = """parameter Real k(fixed = false, start = 1); Real x(start = 1);
    initial equation der(x) = 0; x = 3; equation der(x) = 18 - k * x ^ 2 + (if time > 0.5 then 14 else 0);"""
    assert simulated(body, stop=10, interval=0.5)["x"][[0, 1, -1]] == pytest.approx([3, 3, 4])


def test_homotopy_leads_to_the_meant_root(simulated):
    body = "Real x(start = 0.1); equation 0 = homotopy(x ^ 3 - 4 * x, x - 3);"
    assert simulated(body)["x"] == pytest.approx(2)


def test_a_pendulum_that_loops_changes_its_states(simulated):
    body = """Real x(start = 0, fixed = true); Real y(start = -1);
    Real u(start = 8, fixed = true); Real v; Real F;
    equation der(x) = u; der(y) = v; der(u) = -F * x; der(v) = -F * y - 9.81; x ^ 2 + y ^ 2 = 1;"""
    result = simulated(body, stop=3)
    swing = solve_ivp(
        lambda t, z: [z[1], -9.81 * np.sin(z[0])], (0, 3), [0, 8], t_eval=result.time, rtol=1e-11, atol=1e-11
    )
    assert result["x"] == pytest.approx(np.sin(swing.y[0]), abs=1e-4)
    assert result["y"] == pytest.approx(-np.cos(swing.y[0]), abs=1e-4)


def test_a_constraint_is_differentiated_through_a_loop(simulated):
    root = """function root input Real a; output Real r;
    algorithm r := a; while abs(r * r - a) > 1e-13 loop r := (r + a / r) / 2; end while; end root;"""
    result = simulated("Real x; Real v; equation x = root(2 + time); v = der(x);", root)
    assert result["v"] == pytest.approx(0.5 / np.sqrt(2 + result.time), rel=1e-7)


def test_a_relay_has_no_false_root_at_its_kink(simulated):
    body = """Real x(start = 0, fixed = true); Real i(start = 1e-3); Real y; Real e; equation der(x) = -y;
    e = x - 1000 * i; 1500 * i = e - y; y = max(-15, min(15, 15000 * e));"""
    assert abs(simulated(body, stop=4, interval=1e-4)["x"]).max() == pytest.approx(9.9983, abs=0.001)


def test_a_relay_keeps_its_side_until_it_must_leave(simulated):
    """With positive feedback the equations have three solutions, and the one in force stays."""
    body = """Real x(start = 0, fixed = true); Real y(start = 1); Real e;
    equation der(x) = y; e = 0.25 * y - x; y = max(-1, min(1, 1e5 * e));"""
    result = simulated(body, stop=5, interval=0.125)
    assert result["x"] == pytest.approx(abs((result.time - 0.25) % 1 - 0.5) - 0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('Real x = time;\nequation\nassert(x < 0.5, "too far");', ":4:.*too far"),
        ("Real x = 0.5 - time;\nReal y = sqrt(x);", ":3:.*outside its domain"),
        ("Real x(start = 1, fixed = true);\nequation der(x) = 5 * x ^ 2;", "cannot get past time 0.2"),
        ("Real x;\nequation x ^ 2 = -1;", ":3:.*no solution"),
        ("Real x; Real y;\nequation x + y = 1; 2 * x + 2 * y = 2 + time;", "singular|no solution|divides"),
        ("Real x(start = 1, fixed = true);\ninitial equation x = 2;\nequation der(x) = 1;", "contradict"),
        ("Real x; Real y;\nequation x = 1;", "too few to determine these variables:\n  line 2: y"),
        ("parameter Real k;\nReal x = k * time;", "no value: k"),
    ],
)
def test_what_has_no_solution_is_refused(simulated, body, words):
    with pytest.raises(modiag.ModiagError, match=words):
        simulated(body)


def test_foreign_code_is_refused_only_where_it_matters(simulated):
    outside = 'function outside input Real a; output Real b; external "C" b = f(a); end outside;'
    body = "Real x(start = 0, fixed = true); Real z;\nequation der(x) = 1;\nz = outside(x);"
    with pytest.raises(modiag.ModiagError, match="external") as refusal:
        simulated(body, outside)
    assert refusal.value.remedy
    assert refusal.value.place.line in (1, 5)
    assert simulated(body, outside, variables=["x"])["x"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "options", [{"stop": -1}, {"interval": 0}, {"stop": float("nan")}, {"interval": 1e-12}]
)
def test_bad_times_are_refused(simulated, options):
    with pytest.raises(modiag.ModiagError, match=r"--stop|--interval"):
        simulated(INTEGRATOR, **options)
