"""The standard library's tables, called as its blocks call them, against SciPy's interpolators."""

import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator, RegularGridInterpolator

import modiag
from tests.models import flat

X, Y = np.array([0, 1, 2.5, 3, 5, 6]), np.array([0, 2, 2.5, 5, 5.5, 1])
MATRIX = "[" + "; ".join(f"{x}, {y}" for x, y in zip(X, Y, strict=True)) + "]"
LINEAR, AKIMA, CONSTANT, FRITSCH_BUTLAND, STEFFEN, MODIFIED_AKIMA = range(1, 7)
HOLD, LAST_TWO_POINTS, PERIODIC, NO_EXTRAPOLATION = range(1, 5)


def functions(kind, point):
    return f"""
    impure function Table.constructor
      input String tableName; input String fileName; input Real[:, :] table; input Integer[:] columns;
      input Integer smoothness; input Integer extrapolation; output Table made;
      external "C" made = ModelicaStandardTables_{kind}_init2(fileName, tableName, table);
    end Table.constructor;
    function value
      input Table tableID; {"".join(f"input Real {name}; " for name in point)} output Real y;
      external "C" y = ModelicaStandardTables_{kind}_getValue(tableID, {", ".join(point)});
    end value;"""


def looked_up(folder, smoothness, extrapolation, start=0.0, stop=6.0, file="NoName"):
    table = f'Table.constructor("t", "{file}", {MATRIX}, {{2}}, {smoothness}, {extrapolation})'
    body = f"parameter Table table = {table}; Real y = value(table, time); Real slope = der(y);"
    return modiag.simulate(
        flat(folder, body, functions("CombiTable1D", ["u"])), start=start, stop=stop, interval=0.13
    )


@pytest.mark.parametrize(("smoothness", "method"), [(AKIMA, "akima"), (MODIFIED_AKIMA, "makima")])
def test_akima(tmp_path, smoothness, method):
    result, peer = looked_up(tmp_path, smoothness, HOLD), Akima1DInterpolator(X, Y, method=method)
    assert result["y"] == pytest.approx(peer(result.time))
    assert result["slope"] == pytest.approx(peer(result.time, 1))


@pytest.mark.parametrize("smoothness", [FRITSCH_BUTLAND, STEFFEN])
def test_monotone_schemes_never_overshoot(tmp_path, smoothness):
    result = looked_up(tmp_path, smoothness, HOLD)
    assert (np.diff(result["y"][result.time <= 5]) > 0).all() and 5.4 < result["y"].max() <= 5.5


@pytest.mark.parametrize(
    ("smoothness", "extrapolation", "expected"),
    [
        (LINEAR, HOLD, lambda t: np.interp(t, X, Y)),
        (LINEAR, PERIODIC, lambda t: np.interp(t % 6, X, Y)),
        (LINEAR, LAST_TWO_POINTS, lambda t: np.interp(t, [-10, *X, 16], [-20, *Y, -44])),
        (CONSTANT, HOLD, lambda t: Y[np.maximum(np.searchsorted(X, t, "right") - 1, 0)]),
    ],
)
def test_extrapolation(tmp_path, smoothness, extrapolation, expected):
    result = looked_up(tmp_path, smoothness, extrapolation, -7.005, 13)
    assert result["y"] == pytest.approx(expected(result.time))


def test_leaving_a_table_without_extrapolation_is_refused(tmp_path):
    with pytest.raises(modiag.ModiagError, match="no extrapolation"):
        looked_up(tmp_path, LINEAR, NO_EXTRAPOLATION, stop=7)


def test_a_table_in_a_text_file(tmp_path, write):
    write("t.txt", "#1\ndouble other(1,2)\n0 0\ndouble t(2,2) # a comment\n0, 1\n6; 13\n")
    result = looked_up(tmp_path, LINEAR, HOLD, file="C:/elsewhere/t.txt")
    assert result["y"] == pytest.approx(1 + 2 * result.time)


@pytest.mark.parametrize("smoothness", [LINEAR, AKIMA])
def test_two_dimensions(tmp_path, smoothness):
    """Akima's surface holds a bilinear function exactly; the linear one is checked on any values."""
    values = np.outer(1 + X, 2 - X) + (smoothness == LINEAR) * np.random.default_rng(0).normal(size=(6, 6))
    grid = "; ".join(", ".join(map(str, row)) for row in np.block([[0, X], [X[:, None], values]]))
    table = f'Table.constructor("t", "NoName", [{grid}], {{2}}, {smoothness}, {LAST_TWO_POINTS})'
    body = f"parameter Table table = {table}; Real y = value(table, time, 7 - 1.3 * time);"
    result = modiag.simulate(flat(tmp_path, body, functions("CombiTable2D", ["u1", "u2"])), stop=7)
    peer = RegularGridInterpolator((X, X), values, bounds_error=False, fill_value=None)
    assert result["y"] == pytest.approx(peer(np.column_stack([result.time, 7 - 1.3 * result.time])))
