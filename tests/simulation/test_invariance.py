"""Changes that must not change an answer."""

from dataclasses import dataclass

import numpy as np
import pytest

import modiag
from modiag.observers.design import modes_hidden_at
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import operating_point
from modiag.study.plant import problem_of
from tests.models import imported
from tests.simulation.random_plants import Spelling, random_plant

CHANGES = [("order", "names", "alias"), ("units",), ("units", "nominal", "order", "alias")]


@dataclass
class Design:
    """In the plant's own names and units. `slopes` is [[A, B], [C, D]]."""

    states: list
    is_steady: bool
    readings: np.ndarray
    slopes: np.ndarray
    hidden: list

    def response(self, s):
        """From the input to the sensors. It is the same under every choice of states."""
        n = len(self.states)
        (a, b), (c, d) = (np.hsplit(part, [n]) for part in np.vsplit(self.slopes, [n]))
        return c @ np.linalg.solve(s * np.eye(n) - a, b) + d


def design(spelling, folder):
    dynamics = dynamics_of(problem_of(modiag.load(spelling.write(folder))))
    point = operating_point(dynamics)
    own = {text: name for name, text in spelling.names.items()}
    states = [own[name.removeprefix("minus_")] for name in dynamics.state_names]
    signs = [-1 if name.startswith("minus_") else 1 for name in dynamics.state_names]
    sizes = [sign * spelling.units[name] for sign, name in zip(signs, states, strict=True)]
    sensors = [spelling.units[name] for name in spelling.plant.sensors]
    slopes = np.block([[point.linear.A, point.linear.B], [point.linear.C, point.linear.D]])
    slopes *= np.array([*sizes, *sensors])[:, None] / np.array([*sizes, spelling.units["u0"]])
    rows, columns = ([*np.argsort(states), *range(len(states), count)] for count in slopes.shape)
    hidden = sorted(mode.decays for mode in modes_hidden_at(dynamics, point))
    return Design(sorted(states), point.is_steady, point.y * sensors, slopes[np.ix_(rows, columns)], hidden)


def trajectories(spelling, folder):
    result = modiag.simulate(spelling.write(folder), stop=2, interval=0.5)
    return np.array([result[spelling.names[name]] * spelling.units[name] for name in spelling.plant.starts])


@pytest.mark.parametrize("seed", range(12))
def test_the_linearisation_and_its_hidden_modes(tmp_path, seed):
    plant = random_plant(seed)
    expected = design(Spelling(plant), tmp_path / "plain")
    for k, changes in enumerate(CHANGES):
        found = design(Spelling(plant, seed, changes), tmp_path / str(k))
        assert (found.is_steady, found.hidden) == (expected.is_steady, expected.hidden), changes
        assert found.readings == pytest.approx(expected.readings, rel=1e-7, abs=1e-8), changes
        assert found.response(1j) == pytest.approx(expected.response(1j), rel=1e-6, abs=1e-8), changes
        if found.states == expected.states:
            assert found.slopes == pytest.approx(expected.slopes, rel=1e-6, abs=1e-8), changes


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_trajectories(tmp_path, seed):
    plant = random_plant(seed)
    expected = trajectories(Spelling(plant), tmp_path / "plain")
    for k, changes in enumerate(CHANGES):
        found = trajectories(Spelling(plant, seed, changes), tmp_path / str(k))
        assert found == pytest.approx(expected, abs=1e-4), changes


def test_plain_python_and_numba_agree(tmp_path):
    """On a random plant, and on what overflows, has no value, or has a root across a pole."""
    pytest.importorskip("numba")
    plant = random_plant(5)
    plant.starts |= {"h0": 1e-7, "h1": 1e-7, "h2": 1e-7, "e0": None, "e1": None}
    plant.values["u0"] = 0.0
    plant.equations += [
        ("h0 + abs(u0)", "1e-14 / h0"),
        ("sinh(h1) + abs(u0)", "1e-14 / h2"),
        ("h1 + h1 ^ 2", "h2 + h2 ^ 2"),
        ("e0", "1 / (1 + exp(1000 * u0)) + max((-1e200 * abs(u0)) ^ 3, -1) + min(1, cosh(900 * u0))"),
        ("e1", "if u0 > 4 then max(0, exp(200 * u0) / exp(199 * u0)) else (u0 + 3) ^ 0.5 / (u0 + 2) ^ (-1)"),
    ]
    plant.sensors += ["h0", "h1", "e0", "e1"]
    plant.health = []
    modiag.convert(Spelling(plant).write(tmp_path), tmp_path / "m.py")
    plain, compiled = (imported(tmp_path / "m.py", numba=numba) for numba in (False, True))
    assert compiled.NUMBA and not plain.NUMBA
    generator = np.random.default_rng(0)
    for u in (0.1, 1.0, -1.0):
        x = generator.uniform(-1, 1, len(plain.X0))
        assert compiled.f(0, x, [u]) == pytest.approx(plain.f(0, x, [u]), rel=1e-10)
        assert compiled.h(0, x, [u]) == pytest.approx(plain.h(0, x, [u]), rel=1e-10, abs=0)
        assert compiled.h(0, x, [u])[-4:-2] == pytest.approx([1e-14 / abs(u)] * 2, rel=1e-3, abs=0)
    for module in (plain, compiled):
        for u in (5.0, -4.0, -2.0):
            with pytest.warns(Warning):
                assert np.isnan(module.h(0, plain.X0, [u])).all()
