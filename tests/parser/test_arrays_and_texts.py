"""Chapters 3, 10 and 11 of the specification, where a value could silently be another."""

import pytest

import modiag
from tests.models import flat

FUNCTIONS = """
type Size = enumeration(small, large);
function turns input Real u; input Real step; output Real y = 0;
algorithm for x in 0:step:u loop y := y + 1; end for; end turns;
function shown input Boolean b; input Integer n; output String text;
algorithm text := String(b) + String(n); for k in {false} loop text := text + String(k); end for; end shown;
function positive input Real x; output Real y = x; algorithm assert(x > 0, "not positive"); end positive;
function countdown input Real u; output Real y = u;
algorithm while positive(y) > 0.5 loop y := y - 3; end while; end countdown;
function pair input Real x; output Real y[2] = {x, x}; algorithm end pair;
function nested input Integer n; output Real y;
algorithm y := 1 + sum(nested(n - 1) for i in 1:n); end nested;
"""
DECLARATIONS = """
parameter Real A[2, 3] = [1, 2, 3; 4, 5, 6]; parameter Real none[0, 3] = fill(0, 0, 3);
parameter Size size1 = Size.large; parameter Real million = 1000000; parameter Boolean no[0] = fill(true, 0);
Real t = 2 * time; Integer two = if time < 5 then 2 else 1;"""


def value(folder, expression):
    model = flat(folder, f"{DECLARATIONS} Real y = {expression};", FUNCTIONS)
    return modiag.simulate(model, stop=1, interval=1)["y"][-1]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("size(A[2:1, :], 2) + 10 * size(none[:, 1:2], 2) + 100 * ndims(none[:, 1])", 123),
        ("size({A[i, :] for i in 1:0}, 2) + 10 * size(cat(2, none, none), 2)", 63),
        ("size(transpose(none) * none, 1) + sum(transpose(none) * none)", 3),
        ("({1, 2, 3} + sum(none[i, :] for i in 1:0)) * {1, 1, 1}", 6),
        ("({1, 2} + sum(pair(i) for i in 1:0)) * {1, 1} + nested(2)", 8),
        ("product(i for i in 1:0) + (if max(no) or not min(no) then 10 else 0)", 1),
        ("sum(A[:, 1:2] ^ 0) + sum([1, t; 0, 1] ^ 2001)", 2 + 2 + 4002),
        ("turns(t, 0.1) + 100 * turns(-0.15 * t, -0.1)", 421),
        ("A[1, two:two + 1] * {10, 1} + sum(A[2, two:end])", 34),
        ("sum(i * j for i in 1:two, j in i:3)", 6 + 10),
        ("sum(max({1, 5}, t))", 7),
        ("A[promote(2, 0), 1] + ndims(promote(A, 4))", 8),
    ],
)
def test_arrays(tmp_path, expression, expected):
    assert value(tmp_path, expression) == pytest.approx(expected)


def test_texts(tmp_path):
    truths = [
        '"abc" < "abd" and "B" < "a" and "a" <= "a" and "ab" > "a"',
        'String(2 > 1) == "true" and String(size1) == "large" and String(Size.small) == "small"',
        'String(1000000) == "1000000" and String(million) == "1e+06" and String(2 / 3) == "0.666667"',
        'String(12.345, significantDigits = 3, minimumLength = 6, leftJustified = false) == "  12.3"',
        'String(12.345, 4, 6, true) == "12.35 " and String(7, 3, false) == "  7"',
        'String(2.5, format = "06.2f") == "002.50" and shown(true, 1) == "true1false"',
        '(if t > 1 then "on" else "off") + "!" == "on!"',
    ]
    terms = [f"(if {truth} then {2**k} else 0)" for k, truth in enumerate(truths)]
    assert bin(int(value(tmp_path, " + ".join(terms)))) == bin(2 ** len(truths) - 1)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ('if String(t) == "2" then 1 else 0', "texts that are not known"),
        ('if String(1, width = 3) == "1" then 1 else 0', "String cannot take"),
        ("sum(vector(A))", "cannot be made a vector"),
        ("sum(cat(0, A, A))", "cannot be joined"),
        ("sum(linspace(0, 1, 1))", "two points"),
        ("sum(A ^ 1)", "cannot be raised"),
        ("A[1, 1:two] * A[2, 1:two]", "length of a range"),
        ("sum(positive(2 - i) for i in 1:two)", "not positive"),
        ("countdown(1 + time)", "not positive"),
    ],
)
def test_refusals(tmp_path, expression, cause):
    with pytest.raises(modiag.ModiagError, match=cause):
        value(tmp_path, expression)


def test_a_table_that_recurs_is_not_changed_through_its_repeat(tmp_path):
    table = "{" + ", ".join(f"{{{k}, -{k}.5e-1, 7}}" for k in range(1, 99)) + "}"
    functions = f"""
      function f input Integer k; output Real y; protected Real t[:, 3] = {table};
        algorithm t[2, 2] := 100; y := t[k, 2] + sum(t[k, :]); end f;
      function g input Integer k; output Real y; protected Real t[:, 3] = {table};
        algorithm y := t[k, 2]; end g;"""
    body = "Integer k = if time < 0.5 then 2 else 3; Real a = f(k); Real b = g(k);"
    result = modiag.simulate(flat(tmp_path, body, functions), stop=1, interval=1)
    assert (*result["a"], *result["b"]) == pytest.approx([209, 9.3, -0.25, -0.35])
