"""Residual generators far from the design point, on simulated plants that are written once more here."""

import math
import runpy
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import modiag

ONE = "sensors.y.sigma = 0.01"
TWO = ONE + "\nsensors.z.sigma = 0.01"
ONSET, ROWS = 130, 190


@dataclass
class Plant:
    """The fault is the parameter f. Inputs are held over each second."""

    body: str
    keys: str
    inputs: object
    readings: object
    rates: object = None
    start: tuple = ()
    fault: float = 0.3


def wave(k):
    return [math.cos(0.05 * k)]


PLANTS = {
    "a linear state far from its design value": Plant(
        "input Real u = 0; Real a, b, y; equation 6 * der(a) = u - a + f; 3 * der(b) = a - b; y = b;",
        ONE,
        lambda k: [3e4],
        lambda x, u, f: [x[1]],
        lambda x, u, f: [(u[0] - x[0] + f) / 6, (x[0] - x[1]) / 3],
        (3e4, 3e4),
    ),
    "a hidden non-linear state far from its design value": Plant(
        "input Real u = 1; Real a(start = 1), y(start = 1);"
        "equation 9 * der(a) = u - sqrt(a) + f; 3 * der(y) = sqrt(a) - sqrt(y);",
        ONE,
        lambda k: [3],
        lambda x, u, f: [x[1]],
        lambda x, u, f: [(u[0] - x[0] ** 0.5 + f) / 9, (x[0] ** 0.5 - x[1] ** 0.5) / 3],
        (20, 0.3),
    ),
    "an unknown that changes its sign behind abs": Plant(
        "input Real u = 1; Real i, y, z; equation i = u + f; y = abs(i); z = sin(i);",
        TWO,
        wave,
        lambda x, u, f: [abs(u[0] + f), math.sin(u[0] + f)],
    ),
    "a state whose sign shows only late": Plant(
        "input Real u = 0; Real x(start = 1), y; equation 20 * der(x) = u + f; y = x ^ 2;",
        ONE,
        lambda k: [0.3 * (k > 60)],
        lambda x, u, f: [x[0] ** 2],
        lambda x, u, f: [(u[0] + f) / 20],
        (-3,),
    ),
    "a controller that saturates": Plant(
        "input Real u = 0; Real x, y; equation 10 * der(x) = u - x + f; y = max(-1, min(1, 3 * u + x));",
        ONE,
        lambda k: [0.5 * math.cos(0.1 * k)],
        lambda x, u, f: [np.clip(3 * u[0] + x[0], -1, 1)],
        lambda x, u, f: (u[0] - x + f) / 10,
        (0.5,),
        fault=1.0,
    ),
    "a relay on a noisy input": Plant(
        "input Real u = 1; Real y; equation y = (if u > 0 then 1 else 0) + f;",
        ONE + "\ninputs.u.sigma = 0.02",
        lambda k: [0.1 * wave(k)[0]],
        lambda x, u, f: [(u[0] > 0) + f],
    ),
    "a root at the edge of its domain": Plant(
        "input Real u = 1; Real y, z; equation y = u + f; z = sqrt(y);",
        TWO,
        lambda k: [max(wave(k)[0], 0)],
        lambda x, u, f: [u[0] + f, math.sqrt(u[0] + f)],
    ),
    "Boolean and Integer inputs": Plant(
        "input Boolean on = false; input Integer gear = 1; Real y;"
        "equation 5 * der(y) = (if not on then 0 elseif gear == 3 then 3 else 1) - y + f;",
        ONE,
        lambda k: [k // 17 % 2, 1 + k // 29 % 3],
        lambda x, u, f: x,
        lambda x, u, f: (u[0] * (3 if u[1] == 3 else 1) - x + f) / 5,
        (0,),
    ),
    "a held input that keeps moving": Plant(
        "input Real u = 1; Real y; equation 20 * der(y) = u - y + f;",
        ONE,
        wave,
        lambda x, u, f: x,
        lambda x, u, f: (u[0] - x + f) / 20,
        (0,),
    ),
}


@pytest.fixture
def study(write):
    def study(body, keys):
        write("m.mo", f"model M parameter Real f = 0; {body} end M;")
        return write("s.toml", f'model = "m.mo"\nsample_time = 1\n{keys}\n[faults.f]\n')

    return study


def exported(path, **options):
    design = modiag.residuals(path, path.with_name("tests.py"), **options)
    return design, SimpleNamespace(**runpy.run_path(str(path.with_name("tests.py"))))


@pytest.mark.parametrize("name", PLANTS)
def test_only_the_fault_raises_an_alarm(name, study):
    plant, random = PLANTS[name], np.random.default_rng(0)
    _, module = exported(study(plant.body, plant.keys))
    bank, x = module.Residuals(), np.array(plant.start, float)
    for k in range(ROWS):
        u, f = plant.inputs(k), plant.fault * (k >= ONSET)
        if plant.rates:
            x = solve_ivp(lambda t, x, u, f: plant.rates(x, u, f), (0, 1), x, args=(u, f), rtol=1e-9).y[:, -1]
        row = np.array([*u, *plant.readings(x, u, f)], float)
        row += np.where(module.NOISE > 1e-5, module.NOISE, 0)[: len(row)] * random.normal(size=len(row))
        assert np.isfinite(bank.step(1, row[: len(u)], row[len(u) :])).all()
        assert k >= ONSET or not bank.alarms
    assert bank.alarms and all("f" in module.TESTS[test] for test in bank.alarms)


def test_a_test_without_a_solution_says_so(study):
    _, module = exported(study("input Real u = 1; Real y; equation y = log(u) + f;", ONE))
    bank = module.Residuals()
    with pytest.warns(RuntimeWarning, match="r1 cannot alarm") as caught:
        assert np.isnan([bank.step(1, [-1], [0]) for _ in range(3)]).all()
    assert bank.unsolved == ["r1"] and len(caught) == 1
    assert bank.step(1, [1], [0]) == pytest.approx([0], abs=1e-3) and not bank.unsolved
    assert np.isnan(bank.step(1, [1], [math.nan])).all() and not bank.unsolved


@pytest.mark.parametrize("allow_wear", [False, True])
def test_slow_wear_can_be_allowed_for(study, allow_wear):
    body = "parameter Real k = 1; input Real u = 1; Real y; equation y = k * u + f;"
    design, module = exported(study(body, ONE + "\nhealth.k.drift = 1e-3"), allow_wear=allow_wear)
    bank, random = module.Residuals(), np.random.default_rng(0)
    for row in range(400):
        bank.step(1, [1], [0.9 - 3e-4 * row + 0.01 * random.normal()])
    assert bool(bank.alarms) != allow_wear
    assert design.wear_allowed == ["k"] * allow_wear and ("wear in k" in str(design)) == allow_wear
    for _ in range(10):
        bank.step(1, [1], [0.9])
    assert bank.alarms


def test_wear_needs_a_health_parameter(run, study):
    refused = run("residuals", study("input Real u = 1; Real y; equation y = u + f;", ONE), "--allow-wear")
    assert refused.code == 2 and "[health]" in refused.err


@pytest.mark.parametrize("command", [modiag.residuals, modiag.sensors])
def test_a_fault_behind_a_shut_valve_is_undetectable_only_there(study, command):
    body = "input Real u; Real y; equation der(y) = (1 + f) * u - y;"
    found = command(study(body, ONE + "\ninputs.u = { value = 0, valid = [0, 4] }"))
    there = command(study(body, ONE + "\ninputs.u.value = 4"))
    size = (
        there.smallest_faults["f"].detected
        if command is modiag.sensors
        else there.tests[0].smallest_faults["f"]
    )
    assert found.to_dict()["shows_elsewhere"] == {
        "f": {"point": "the steady state for u = 4", "size": pytest.approx(size, rel=0.02)}
    }
    for text in (" ".join(str(found).split()), found._repr_html_()):
        assert "holds at the design point: the steady state, with u = 0" in text and "u = 4" in text
    assert not there.shows_elsewhere and "cannot be detected" not in str(there)


@pytest.mark.parametrize("command", [modiag.residuals, modiag.sensors])
def test_a_change_of_inertia_shows_only_in_passing(study, command):
    found = command(study("input Real u = 1; Real y; equation (1 + f) * der(y) = u - y;", ONE))
    assert found.shows_elsewhere["f"].size is None and "while the plant moves" in " ".join(str(found).split())


def test_a_set_that_is_singular_at_the_design_point_is_made_elsewhere(study):
    body = "input Real u = 0; input Real v = 1; Real p, y, z; equation p = v + f; y = u * p; z = 2 * u * p;"
    design, module = exported(study(body, TWO))
    assert all(test.generator for test in design.tests)
    bank = module.Residuals()
    for u in [0] * 10 + [1] * 10:
        bank.step(1, [u, 1], [1.5 * u, 3 * u])
    assert module.diagnoses(bank.alarms, most=1) == [("f",)]
