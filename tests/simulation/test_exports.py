"""The plants that OpenModelica and Dymola exported, against equations derived by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ellipj, ellipk

import modiag
from tests.models import FIXTURES, FORMS, export

PLANTS = {"ThreeTanks": (28, 1, 600), "Drive": (24, 3, 2), "Pendulum": (6, 3, 3), "Line": (79, 1, 20)}


def step_response(a, b, x0, times):
    joint = np.block([[np.array(a), np.array(b)[:, None]], [np.zeros((1, len(b) + 1))]])
    return np.array([(expm(joint * t) @ [*x0, 1.0])[:-1] for t in times])


def assert_close(found, expected, tolerance=1e-6):
    assert abs(found - expected).max() <= tolerance * abs(expected).max() + 1e-12


@pytest.mark.parametrize("name", PLANTS)
def test_the_three_forms_agree(name):
    size, index, stop = PLANTS[name]
    analyses = [modiag.analyze(export(name, form)) for form in FORMS]
    runs = [modiag.simulate(export(name, form), stop=stop, interval=stop / 20) for form in FORMS]
    for analysis, run in zip(analyses, runs, strict=True):
        assert (analysis.equations, analysis.unknowns, analysis.index) == (size, size, index)
        for key in (
            "states",
            "unseen_states",
            "observable",
            "observable_numerically",
            "redundancy",
            "faults",
        ):
            assert getattr(analysis, key) == getattr(analyses[0], key)
        assert sorted(run.names) == sorted(runs[0].names)
        for variable in run.names:
            assert_close(run[variable], runs[0][variable])


def test_three_tanks():
    g1, g2, g3 = 1e-6, 0.5e-6, 1e-6
    a = np.array([[-g1, g1, 0], [g1, -g1 - g2, g2], [0, g2, -g2 - g3]]) / [[1e-4], [2e-4], [1e-4]]
    run = modiag.simulate(export("ThreeTanks"), stop=3000, interval=50)
    expected = step_response(a, [0.01 / 1e-4, 0, 0], [0, 0, 0], run.time)
    for k in range(3):
        assert_close(run[f"tank{k + 1}.p"], expected[:, k])
    assert_close(run["y_q2"], g2 * (expected[:, 1] - expected[:, 2]))


def test_drive():
    inertia, friction = 0.01 + 2 / 64, 0.001 + 0.5 / 64
    a = [[-1.2 / 0.005, -0.4 / 0.005, 0], [0.4 / inertia, -friction / inertia, 0], [0, 1, 0]]
    run = modiag.simulate(export("Drive"), stop=2, interval=0.01)
    current, speed, angle = step_response(a, [24 / 0.005, 0, 0], [0, 0, 0], run.time).T
    assert_close(run["y_i"], current)
    assert_close(run["y_w"], speed / 8)
    assert_close(run["driven.load.phi"], angle / 8)
    assert modiag.analyze(export("Drive")).unseen_states == ["rotor.phi"]


def test_the_pendulum_keeps_its_length_and_its_period():
    run = modiag.simulate(export("Pendulum"), stop=10, interval=0.05)
    assert abs(np.hypot(run["x"], run["y"]) - 1).max() < 1e-6
    k = np.sin(np.pi / 12)
    angle = 2 * np.arcsin(k * ellipj(ellipk(k**2) - np.sqrt(9.81) * run.time, k**2)[0])
    assert_close(run["x"], np.sin(angle), 1e-5)


def test_a_dymola_listing():
    def rates(t, temperatures):
        flows = [100, *(5 * -np.diff(temperatures)), (temperatures[2] - 293.15) * 10 / 7]
        return -np.diff(flows) / [500, 800, 1200]

    run = modiag.simulate(FIXTURES / "dymola/Heaters.mof", stop=5000, interval=100)
    expected = solve_ivp(rates, (0, 5000), [293.15] * 3, t_eval=run.time, rtol=1e-11, atol=1e-9).y
    assert_close(run["y"], expected[1])
    with_wall = modiag.load(FIXTURES / "dymola/Heaters.mof", parameters={"wall.m": 2})
    assert "wall.T" in modiag.analyze(with_wall).states
