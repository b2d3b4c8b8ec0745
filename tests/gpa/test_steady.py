import json

import numpy as np
import pytest
from scipy.optimize import brentq

import modiag
from tests.gpa.plants import TANK, pump, pump_study, read_rows


def test_a_grid_agrees_with_the_closed_form(write):
    points = modiag.gpa_steady(pump_study(write), sweep={"speed": [2.5, 0.1, 1], "pipe": [0.5, 40]})
    assert points["speed"].tolist() == [2.5, 0.1, 1] * 2
    for name, expected in pump(points["speed"], friction=points["pipe"]).items():
        assert points[name] == pytest.approx(expected, rel=1e-9)


def test_holding_frees_an_input_and_a_parameter(write):
    wanted = pump(1.7, friction=5.0)
    hold = {"q": float(wanted["q"]), "head": float(wanted["head"])}
    point = modiag.gpa_steady(pump_study(write), hold=hold, free=["speed", "friction"])
    assert (point["speed"][0], point["pipe"][0]) == pytest.approx((1.7, 5.0), rel=1e-9)


def test_a_sweep_marks_its_failures_and_goes_on(run, write, tmp_path):
    out = tmp_path / "points.csv"
    outcome = run(
        "gpa", "steady", pump_study(write), "--sweep", "head=8,200,-1,32", "--free", "speed", "-o", out
    )
    rows = read_rows(out)
    assert outcome.code == 0
    assert [row["status"] for row in rows] == ["ok", "beyond the model", "no solution", "ok"]
    assert rows[1]["reason"] == "the pump is too fast"
    assert (rows[1]["head"], rows[1]["speed"], rows[1]["q"]) == ("200.0", "", "")
    assert float(rows[3]["speed"]) == pytest.approx(2)


def test_it_leaves_a_singular_start_and_goes_far(write):
    flows = np.array([1e-5, 2e-3, 0.5])
    points = modiag.gpa_steady(write("Tank.mo", TANK), sweep={"inflow": flows})
    assert points["level"] == pytest.approx((flows / 2e-3) ** 2, rel=1e-7)
    assert points.stable == [True] * 3


def test_continuation_keeps_its_branch_and_a_hold_finds_the_unstable_one(write):
    text = "model M input Real u(start = 0); output Real x(start = 1); equation der(x) = u + x - x^3; end M;"
    model = write("M.mo", text)
    points = modiag.gpa_steady(model, sweep={"u": [-0.38, 0.3, -1]})
    roots = [
        brentq(lambda x, u=u: u + x - x**3, *span)
        for u, span in [(-0.38, (0.58, 2)), (0.3, (1, 2)), (-1, (-2, -1))]
    ]
    assert points["x"] == pytest.approx(roots, rel=1e-9)
    held = modiag.gpa_steady(model, sweep={"x": [0.9, 0.2]}, free=["u"])
    assert held["u"] == pytest.approx([0.9**3 - 0.9, 0.2**3 - 0.2])
    assert held.stable == [True, False]
    assert "unstable" in str(held)


def test_a_long_step_does_not_land_on_the_other_root(write):
    model = write(
        "M.mo",
        "model M input Real k(start = 1); output Real x(start = 1); equation der(x) = 1 - k*x^2; end M;",
    )
    for k in (4, 4.3, 7, 1e4):  # the tangent at k = 1 points at the negative root for k = 4
        assert modiag.gpa_steady(model, sweep={"k": [k]})["x"] == pytest.approx([k**-0.5])


def test_a_closed_circuit_keeps_its_content_and_says_so(write):
    text = """
        model M
          input Real lift(start = 0);
          output Real a(start = 4, fixed = true);
          output Real b(start = 1, fixed = true);
        equation
          der(a) = b - a - lift;
          2*der(b) = a - b + lift;
        end M;
    """
    with pytest.warns(modiag.ModiagWarning, match="not unique"):
        points = modiag.gpa_steady(write("M.mo", text), sweep={"lift": [0, 1.5]})
    assert points["a"] == pytest.approx([2, 1])
    assert points["b"] == pytest.approx([2, 2.5])


def test_an_integrator_is_steady_only_when_held(run, write):
    model = write(
        "M.mo", "model M input Real u(start = 1); output Real h; equation der(h) = u - 0.25; end M;"
    )
    refusal = run("gpa", "steady", model)
    assert refusal.code == 2
    assert "do not settle (h)" in refusal.err
    assert modiag.gpa_steady(model, hold={"h": 3}, free=["u"])["u"] == pytest.approx([0.25])


def test_without_sensors_every_unknown_that_settles_is_given(write):
    model = write("Tank.mo", TANK.replace("output ", ""))
    point = modiag.gpa_steady(modiag.load(model, parameters={"inflow": 4e-3}))
    assert {name: values[0] for name, values in point.values.items()} == pytest.approx(
        {"inflow": 4e-3, "level": 4, "outflow": 4e-3}
    )


def test_a_model_that_depends_on_time_is_warned_of(write):
    model = write("M.mo", "model M output Real x; equation der(x) = 2 + sin(time) - x; end M;")
    with pytest.warns(modiag.ModiagWarning, match="depends on time"):
        assert modiag.gpa_steady(model)["x"] == pytest.approx([2])


def test_json_has_null_for_what_is_not_solved(run, write):
    found = json.loads(run("gpa", "steady", pump_study(write), "--sweep", "speed=1:4:2", "--json").out)
    assert found["values"]["q"] == [pytest.approx(2), None]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--hold q=1", "Free one input or parameter"),
        ("--free speed", "Free one input or parameter"),
        ("--hold q=1 --free density", "does not determine density"),
        ("--hold speed=1 --free wear", "--set speed=VALUE"),
        ("--hold q=1 --free head", "the model determines it"),
        ("--hold q=much --free speed", "Give a finite number"),
        ("--hold q=1 --free sped", "Did you mean speed?"),
        ("--sweep speed=1:2", "FIRST:LAST:COUNT"),
        ("--sweep speed=1,nan", "Give a finite number"),
        ("--sweep speed=1,2 --sweep speed=3", "twice"),
        ("--sweep speed=1,2 --hold q=1 --free speed", "Sweep it or free it"),
        ("--sweep speed=0:1:1000 --sweep wear=0:1:1000", "over the limit"),
        ("--set speed=4", "the pump is too fast"),
    ],
)
def test_refusals(run, write, options, said):
    outcome = run("gpa", "steady", pump_study(write), *options.split())
    assert outcome.code == 2
    assert said in outcome.err
