import math

import pytest

import modiag
from modiag.simulation.dynamics import dynamics_of
from modiag.study.plant import problem_of
from tests.models import flat

pytestmark = pytest.mark.filterwarnings("error::modiag.ModiagWarning")

TWO_ROOTS = "(a - 3) * (a + 1) = 0;"


@pytest.mark.parametrize(
    ("declared", "link", "root"),
    [
        ("Real b(min = 0);", "a = b;", 3),
        ("Real b(max = 0);", "a = -b;", 3),
        ("Real b(max = -5);", "b = 1 - 4 * a;", 3),
        ("Real b(start = 276);", "b = a + 273;", 3),
        ("Real b; Real c(min = 0);", "b = 2 * a; c = b;", 3),
        ("Real b(max = 0, start = 9);", "a = b;", -1),
    ],
)
def test_the_bounds_and_start_value_of_a_copy_choose_the_root(tmp_path, declared, link, root):
    path = flat(tmp_path, f"Real a; {declared} equation {link} {TWO_ROOTS}")
    assert modiag.simulate(path, interval=1)["a"] == pytest.approx([root, root])


@pytest.mark.parametrize(
    ("declared", "link", "start"),
    [
        ("Real y(start = 20);", "x = y + 273;", 293),
        ("Real y(start = 0);", "x = y + 273;", 273),
        ("Real y(start = 6);", "y / 3 + x = 0;", -2),
        ("Real y(start = 50); Real z; Real w;", "y = 1.8 * z + 32; z = w; w = x - 273;", 283),
        ("Real y(start = 8); Real z;", "y = x ^ 3 + 0 * z; der(y) = z;", 2),
    ],
)
def test_a_state_begins_at_the_only_start_value(tmp_path, declared, link, start):
    path = flat(tmp_path, f"Real x; {declared} equation der(x) = -x; {link}")
    assert modiag.simulate(path)["x"][[0, -1]] == pytest.approx([start, start / math.e])


@pytest.mark.parametrize(("gain", "start"), [(4, 2), (0, 0)])
def test_a_health_parameter_may_scale_the_copy(write, gain, start):
    equations = "equation der(x) = 1 - x; y = k * x;"
    write("m.mo", f"model M parameter Real k = {gain}; Real y(start = 8); Real x; {equations} end M;")
    study = write("s.toml", 'model = "m.mo"\n[sensors.x]\n[sensors.y]\nsigma = 1\n[health.k]\n')
    assert dynamics_of(problem_of(modiag.load(study))).x0.tolist() == [start, gain]


def bodies(write, first, second):
    parts = "type Temp = Real(start = 288); model A Temp T; Real Q; equation der(T) = Q; end A;"
    return write(
        "M.mo", f"model M {parts} A a{first}; A b{second}; equation a.T = b.T; a.Q + b.Q = 0; end M;"
    )


@pytest.mark.parametrize("start", [350, 0])
def test_the_start_value_set_nearest_the_top_wins(write, start):
    for modifiers in [("", f"(T(start = {start}))"), (f"(T(start = {start}))", "")]:
        assert modiag.simulate(bodies(write, *modifiers))["b.T"][0] == start


def test_rival_start_values_give_a_warning(write):
    with pytest.warns(modiag.ModiagWarning, match="b.T begins at 300, not at its start value 350"):
        modiag.simulate(bodies(write, "(T(start = 300))", "(T(start = 350))"))
