"""Answers that must not depend on units, on a value being zero, or on where a Newton step lands."""

import math

import numpy as np
import pytest

import modiag
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import operating_point
from modiag.simulation.pace import Pace
from modiag.study.plant import problem_of
from tests.models import flat

pytestmark = pytest.mark.filterwarnings("error::modiag.ModiagWarning")
UNITS = [1e-9, 1.0, 1e9]


@pytest.fixture
def simulated(tmp_path):
    return lambda body, **options: modiag.simulate(flat(tmp_path, body), interval=0.25, **options)


@pytest.fixture
def point(tmp_path):
    return lambda body: operating_point(dynamics_of(problem_of(modiag.load(flat(tmp_path, body)))))


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("tiny", [6e-17, 1e-12])
@pytest.mark.parametrize("law", ["b", "b ^ 3 / 100"])
def test_a_tiny_coefficient_is_no_pivot(simulated, unit, tiny, law):
    equations = f"k = {unit} * (2 + sin(time)); {tiny * unit} * a + k * {law} = 10 * k; k * (a - b) = 7 * k;"
    assert simulated(f"Real a; Real b; Real k; equation {equations}")["a"] == pytest.approx(
        [17] * 5, rel=1e-9
    )


@pytest.mark.parametrize("unit", UNITS)
def test_a_ladder_keeps_its_digits(simulated, unit):
    count = 30
    body = "".join(f"Real v{k};" for k in range(count))
    nodes = ["(1 + time)", *(f"{unit if k % 2 else 1} * v{k}" for k in range(count)), "0"]
    body += "equation " + "".join(f"{nodes[k]} + {nodes[k + 2]} = 6 * {nodes[k + 1]};" for k in range(count))
    expected = np.linalg.solve(6 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1), np.eye(count)[0])
    assert simulated(body).values[0] * np.resize([1, unit], count) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("unit", UNITS)
def test_newton_keeps_its_digits_without_a_nominal_value(simulated, unit):
    a, b, c = (f"({name} / {unit})" for name in "abc")
    equations = (
        f"{a} ^ 3 + {a} = 10 * time; {b} + {b} ^ 3 + sinh({c} - 1) = 10 * time; {c} ^ 3 + {c} = {b} ^ 3 - 6;"
    )
    result = simulated(f"Real a; Real b; Real c; equation {equations}")
    assert [result[name][-1] / unit for name in "abc"] == pytest.approx([2, 2, 1], rel=1e-9)


@pytest.mark.parametrize(
    "body",
    [
        "Real H(start = 1e-7, min = 0); equation H + Na = 1e-14 / H;",
        "Real H(start = 1e-7); equation H + Na = 1e-14 / H;",
        "Real H(start = 1e-7, min = 0); equation H * (H + Na) = 1e-14 * (1 + H);",
        "Real H(min = 0); Real OH(start = 1e-7, min = 0); equation H * OH = 1e-14; H + Na = OH;",
        "Real H(start = 1e-7, min = 0); Real OH(start = 1e-7); equation H * OH = 1e-14; H + Na = OH;",
        "Real H(start = 1e-7), G(start = 1e-7); equation sinh(H) + Na = 1e-14 / G; G + G ^ 2 = H + H ^ 2;",
    ],
)
def test_newton_stays_on_its_side_of_a_pole_or_bound(simulated, body):
    result = simulated(f"Real Na(start = 0, fixed = true); {body} der(Na) = 0.02;")
    assert result["H"][1:] == pytest.approx(1e-14 / result["Na"][1:], rel=1e-3, abs=0)


@pytest.mark.parametrize("unit", UNITS)
def test_the_root_within_the_bounds_is_found_at_any_scale(simulated, unit):
    result = simulated(f"Real a(min = 0); equation (a / {unit} - 3) * (a / {unit} + 1) = 0;")
    assert result["a"] / unit == pytest.approx([3] * 5)


def test_a_root_that_truly_leaves_its_bounds_is_followed(simulated):
    with pytest.warns(modiag.ModiagWarning, match="outside `min`"):
        result = simulated("Real a(start = 1, min = 0); equation a ^ 3 + a = 2 - 4 * time;")
    assert result["a"][[0, 2, 4]] == pytest.approx([1, 0, -1])


@pytest.mark.parametrize(
    "upstream",
    [
        "equation w = homotopy(0.5, 10 * s);",
        "Real v; equation v = homotopy(0.25, 5 * s); w = 2 * v;",
        "Real v; equation v = homotopy(0.625, 1010 * s); w ^ 3 + w = v;",
    ],
)
@pytest.mark.parametrize("side", [1, -1])
def test_homotopy_upstream_chooses_the_root(simulated, upstream, side):
    result = simulated(f"parameter Real s = {side}; Real x; Real w; {upstream} x ^ 3 - 3 * x = w;")
    assert result["x"][0] == pytest.approx(side * max(side * np.roots([1, 0, -3, -0.5])))


@pytest.mark.parametrize("size", [1e-12, 1.0, 2.5e7, 1e15])
def test_a_steady_state_of_any_size_is_found_from_zero(point, size):
    found = point(f"Real p; equation der(p) = {size} * (2 - sqrt(3 * abs(p) / {size} + 1));")
    assert found.is_steady
    assert [found.x[0] / size, found.linear.A[0, 0]] == pytest.approx([1, -0.75])


@pytest.mark.parametrize("unit", UNITS)
def test_a_plant_that_drifts_has_no_steady_state(point, unit):
    assert not point(f"Real a; Real b; equation der(a) = {unit} + b - a; der(b) = a - b;").is_steady


@pytest.mark.parametrize(
    ("law", "slope"),
    [
        ("sign(w) * (0.5 * abs(w) + 0.1 * w ^ 2)", 0.5),
        ("sign(w) * speed", 1),
        ("max(w, 0) + min(w, 0)", 1),
        ("max(0, w) - max(0, -w)", 1),
        ("if w > 0 then 2 * w elseif w < 0 then 2 * w else 0", 2),
        ("sign(w + 300 - level) * abs(w + 300 - level)", 1),
        ("w + w * sqrt(abs(w))", 1),
        ("w * sqrt(abs(w))", 0),
        ("w * abs(w)", 0),
        ("w + sign(u) ^ 2 * w", 1),
        ("max(w, 0)", 1),
    ],
)
def test_the_slope_at_a_tie_is_the_limit_from_both_sides(point, law, slope):
    declared = "input Real u = 0; input Real level = 300; Real w; Real speed = abs(w);"
    found = point(f"{declared} equation der(w) = u - ({law});")
    assert found.linear.A[0, 0] == pytest.approx(-slope, rel=1e-6, abs=0)


@pytest.mark.parametrize("level", [0, math.pi])
def test_a_leak_is_hidden_where_nothing_drives_it(write, level):
    equations = f"der(a) = k * (b - a); der(b) = a - b + 0.7 * ({level} - b);"
    write("M.mo", f"model M parameter Real k = 0.3; Real a(start = 1); Real b; equation {equations} end M;")
    report = modiag.analyze(write("s.toml", 'model = "M.mo"\n[sensors.a]\n[sensors.b]\n[health.k]\n'))
    assert report.observable_numerically is False


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("Real a; equation time * a = 1;", "singular"),
        ("Real a, b; equation a + b = 1; a + (1 + time) * b = 3;", "singular"),
        ("Real a; equation a = 1 / time;", "divides by zero"),
    ],
)
def test_a_singular_system_is_called_so(simulated, body, says):
    with pytest.raises(modiag.ModiagError, match=says):
        simulated(body, stop=1)


def test_a_state_below_the_rounding_noise_of_its_rate_does_not_stall_the_run(simulated):
    body = """Real x(start = 0, fixed = true), y(start = 0, fixed = true), p;
    equation der(y) = 1; p = 1e6 + x + y; der(x) = -1e9 * (p - 1e6 - y) + 1e-3 * sin(y);"""
    with pytest.warns(modiag.ModiagWarning, match="too small to be accurate"):
        result = simulated(body, stop=10)
    assert result["y"] == pytest.approx(result.time) and abs(result["x"]).max() < 1e-8


def test_a_lightly_damped_mode_does_not_hold_the_steps_short(simulated, monkeypatch):
    """At order 5 this takes about 300,000 steps."""
    steps, count = [], Pace.count_step
    monkeypatch.setattr(Pace, "count_step", lambda pace, t: steps.append(t) or count(pace, t))
    body = """Real x(start = 1.0001, fixed = true), v(start = 0, fixed = true);
    equation der(x) = 300 * v; der(v) = -300 * (x - cos(time / 100)) - 4 * v;"""
    result = simulated(body, stop=600)
    assert result["x"][-1] == pytest.approx(math.cos(6), abs=1e-5)
    assert len(steps) < 30_000
