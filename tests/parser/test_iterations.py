"""Derivatives of functions that iterate: right, or refused."""

import numpy as np
import pytest

import modiag
from tests.models import flat

HALVE = "y := (a + b) / 2; if y * y > x then b := y; else a := y; end if;"
SQUARE_ROOTS = {
    "for": f"for i in 1:50 loop {HALVE} end for;",
    "few turns": f"for i in 1:20 loop {HALVE} end for;",
    "counted while": f"while n < 40 loop n := n + 1; {HALVE} end while;",
    "loose tolerance": f"while b - a > 1e-5 loop {HALVE} end while;",
    "varying bracket": f"b := 1 + x; for i in 1:25 loop {HALVE} end for;",
    "break": f"for i in 1:99 loop {HALVE} if b - a < 1e-9 then break; end if; end for;",
    "expressions": "for i in 1:45 loop y := (a + b) / 2; b := if y * y > x then y else b;"
    "a := if y * y > x then a else y; end for;",
    "signs": "y := 5; for i in 1:45 loop y := y + sign(x - y * y) * 5 / 2 ^ i; end for;",
    "digits": "for i in 1:45 loop b := b / 2; if (y + b) ^ 2 < x then y := y + b; end if; end for;",
    "Newton": "y := 1; while abs(y * y - x) > 1e-12 loop y := (y + x / y) / 2; end while;",
    "Newton, unrolled": "y := 1; for i in 1:9 loop y := (y + x / y) / 2; end for;",
}


def simulated(folder, algorithm):
    function = f"""function root input Real x; output Real y = 0;
      protected Real a = 0; protected Real b = 10; protected Integer n = 0; algorithm {algorithm} end root;"""
    model = flat(folder, "Real y = root(1 + 3 * time); Real z = der(y);", function)
    return modiag.simulate(model, stop=1, interval=0.02)


@pytest.mark.parametrize("method", SQUARE_ROOTS)
def test_the_slope_is_that_of_the_limit(tmp_path, method):
    result = simulated(tmp_path, SQUARE_ROOTS[method])
    assert result["z"] == pytest.approx(1.5 / np.sqrt(1 + 3 * result.time), rel=2e-3)


def test_a_coarse_search_has_no_slope(tmp_path):
    with pytest.raises(modiag.ModiagError, match="bisection stops too early"):
        simulated(tmp_path, f"for i in 1:12 loop {HALVE} end for;")


def test_a_search_against_its_bracket_is_flat(tmp_path):
    result = simulated(tmp_path, f"b := 1.5; for i in 1:50 loop {HALVE} end for;")
    assert result["z"] == pytest.approx(np.where(result.time < 5 / 12, 1.5 / result["y"], 0), rel=1e-4)


def test_a_search_in_an_algorithm_section(tmp_path):
    body = f"""Real x = 1 + 3 * time; Real y, a, b; Real z = der(y);
    algorithm a := 0; b := 10; for i in 1:50 loop {HALVE} end for;"""
    result = modiag.simulate(flat(tmp_path, body), stop=1, interval=0.1)
    assert result["z"] == pytest.approx(1.5 / np.sqrt(1 + 3 * result.time), rel=1e-4)


def test_a_walk_in_fixed_steps_has_the_slope_of_its_root(tmp_path):
    function = """function root input Real x; output Real y = 0.98;
      algorithm while y * y < x loop y := y + 1e-6; end while; end root;"""
    model = flat(tmp_path, "Real y = root(1 + 0.03 * time); Real z = der(y);", function)
    result = modiag.simulate(model, stop=1, interval=1)
    assert result["z"] == pytest.approx(0.015 / np.sqrt([1, 1.03]), rel=5e-3)


def test_a_coarse_walk_has_no_slope(tmp_path):
    with pytest.raises(modiag.ModiagError, match="stops too early"):
        simulated(tmp_path, "while y * y < x loop y := y + 0.004; end while;")


def test_wrapping_an_angle_is_no_search(tmp_path):
    result = simulated(tmp_path, "y := 100 * x; while y > 6.283 loop y := y - 6.283; end while;")
    assert result["z"] == pytest.approx(300)


def test_a_walk_that_ends_by_break_is_a_search(tmp_path):
    with pytest.raises(modiag.ModiagError, match="stops too early"):
        simulated(tmp_path, "while true loop y := y + 0.004; if y * y > x then break; end if; end while;")


def test_a_recursive_bisection_has_the_slope_of_its_root(tmp_path):
    function = """function root input Real x; input Real a; input Real b; input Integer n; output Real y;
      protected Real m = (a + b) / 2;
      algorithm y := if n == 0 then m
        else root(x, if m ^ 2 > x then a else m, if m ^ 2 > x then m else b, n - 1);
      end root;"""
    model = flat(tmp_path, "Real y = root(1 + 3 * time, 0, 5, 30); Real z = der(y);", function)
    assert modiag.simulate(model, stop=1, interval=1)["z"] == pytest.approx([1.5, 0.75], rel=2e-3)
