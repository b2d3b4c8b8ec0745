import numpy as np
import pytest
import sympy

from modiag.observers.hidden_modes import hidden_modes

BLOCKS = [[[0]], [[-1]], [[-3]], [[2]], [[-3, 1], [0, -3]], [[0, 1], [0, 0]], [[0, 2], [-2, 0]]]
BLOCKS += [[[-1, 2], [-2, -1]], [[-2, 1, 0], [0, -2, 1], [0, 0, -2]]]


def modes_of(a, c, slow=0):
    a, c = np.array(a, float), np.array(c, float)
    return hidden_modes(a, c, np.ones(len(a)), [f"x{k}" for k in range(len(a))], slow)


def whole_plant(generator):
    """Jordan blocks in mixed coordinates, in whole numbers so that ranks can be found exactly."""
    a = sympy.diag(*(sympy.Matrix(BLOCKS[k]) for k in generator.integers(len(BLOCKS), size=3)))
    c = sympy.Matrix(generator.choice([0, 1, -1, 2], (generator.integers(1, 3), a.rows)))
    for _ in range(a.rows):
        i, j = map(int, generator.choice(a.rows, 2, replace=False))
        shear = sympy.eye(a.rows)
        shear[i, j] = int(generator.choice([-1, 1]))
        a, c = shear.inv() * a * shear, c * shear
    return a, c


@pytest.mark.parametrize("seed", range(40))
def test_hidden_poles_are_those_of_exact_arithmetic_in_any_units(seed):
    generator = np.random.default_rng(seed)
    a, c = whole_plant(generator)
    expected = []
    for pole in (0, -1, -2, -3, 2, 2 * sympy.I, 2 * sympy.I - 1):
        pencil = (a - pole * sympy.eye(a.rows)).col_join(c).to_DM().to_field()
        expected += [complex(pole)] * (a.rows - pencil.rank())
    states, sensors = (10 ** generator.uniform(-9, 9, count) for count in (a.rows, c.rows))
    pace = 10 ** generator.uniform(-6, 6)
    a, c = (
        pace * np.array(a, float) * states / states[:, None],
        np.array(c, float) * states / sensors[:, None],
    )
    found = [(np.round(mode.pole / pace, 3), mode.decays) for mode in modes_of(a, c)]
    assert len(found) == len(expected)
    assert all(found.count((pole, pole.real < 0)) == expected.count(pole) for pole in expected)


def test_a_slow_hidden_mode_of_a_stiff_plant():
    """Two like walls take heat from one fast core, which alone is measured."""
    (mode,) = modes_of([[-2e7, 1e7, 1e7], [1e-4, -1e-4, 0], [1e-4, 0, -1e-4]], [[1, 0, 0]])
    assert mode.direction == pytest.approx({"x1": 1, "x2": -1})
    assert mode.pole == pytest.approx(-1e-4)


def test_a_long_rod_is_observable_from_its_end_but_not_from_its_middle():
    a = np.eye(41, k=1) + np.eye(41, k=-1) - 2 * np.eye(41)
    assert modes_of(a, np.eye(41)[[0]]) == []
    assert len(modes_of(a, np.eye(41)[[20]])) == 20


def test_the_direction_is_in_the_states_own_units():
    (mode,) = modes_of([[-1, 1e-9, 1], [0, 0, 0], [0, 0, 0]], [[1, 0, 0]], slow=2)
    assert mode.direction == pytest.approx({"x1": 1, "x2": -1e-9}, rel=1e-9, abs=0)
    assert mode.vector == pytest.approx([0, 1, -1e-9])
