"""Modelica's semantics, against values worked out by hand."""

import math
import random

import pytest

import modiag
from tests.models import FIXTURES, export, flat

FUNCTIONS = """
function split input Real x; input Real scale = 2; output Real whole; output Real rest;
algorithm whole := floor(x * scale); rest := x * scale - whole; end split;
function horner input Real c[:]; input Real x; output Real y = 0;
algorithm for i in size(c, 1):-1:1 loop y := y * x + c[i]; end for; end horner;
function firstAbove input Real v[:]; input Real x; output Integer k = 0;
algorithm for i in 1:size(v, 1) loop if v[i] > x then k := i; break; end if; end for; end firstAbove;
function clipped input Real x; output Real y;
algorithm y := 0; if x < 0 then return; end if; y := sqrt(x); end clipped;
function factorial input Integer n; output Real y;
algorithm y := if n < 2 then 1 else n * factorial(n - 1); end factorial;
function halvings input Real x; output Integer n = 0; protected Real rest = x;
algorithm while rest > 1 loop rest := rest / 2; n := n + 1; end while; end halvings;
record Point Real x; Real y; end Point;
function norm input Point p; output Real r; algorithm r := sqrt(p.x ^ 2 + p.y ^ 2); end norm;
partial function Curve input Real x; output Real y; end Curve;
function twice input Curve f; input Real x; output Real y; algorithm y := f(f(x)); end twice;
function swapped input Real a; input Real b; output Real y; external "C" y = atan2(b, a); end swapped;
function scaled input Real x; input Real k; output Real y; algorithm y := k * x; end scaled;
"""


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-t ^ 2", -4),
        ("t / 4 / 2", 0.25),
        ("div(-7, t) + 10 * mod(-7, t) + 100 * rem(-7, t)", -3 + 10 - 100),
        ("mod(7, -t)", -1),
        ("integer(-t / 3) + ceil(-t / 3) + floor(t / 3)", -1),
        ("sign(t - 2) + abs(-t)", 2),
        ("(-t) ^ 3", -8),
        ("atan2(-t, -t)", -0.75 * math.pi),
        ("swapped(t, 0)", 0),
        ("semiLinear(-t, 3, 5)", -10),
        ("homotopy(t, 7) + smooth(1, noEvent(t))", 4),
        ("sum(i * t for i in 1:4) + product({t, 3})", 26),
        ("{1, t} * [1, 2; 3, 4] * {1, 1}", 17),
        ("max([1, t; 5, 0]) + min({t, 3})", 7),
        ("sum(transpose([1, t; 3, 4]) * {1, 0})", 3),
        ("cross({t, 0, 0}, {0, 3, 0}) * {0, 0, 1}", 6),
        ("sum(cat(1, {t}, fill(3, 2), zeros(2), linspace(0, 1, 3)))", 9.5),
        ("sum({1, t} .* {3, 4} ./ {1, 2})", 7),
        ("sum(identity(2) * t + diagonal({1, t}))", 7),
        ("if t > 1 and not t > 3 then 1 elseif t > 0 then 2 else 3", 1),
        ("split(t / 3) + split(scale = 10, x = t / 3)", 7),
        ("horner({1, 2, 3}, t)", 17),
        ("firstAbove({1, 3, 5}, t)", 2),
        ("clipped(-t) + clipped(2 * t)", 2),
        ("factorial(5) * t", 240),
        ("halvings(50 * t)", 7),
        ("norm(Point(1.5 * t, 2 * t))", 5),
        ("twice(function scaled(k = 3), t)", 18),
        ("$OMC$PositiveMax(-t, 1e-3) + $OMC$inStreamDiv(t / 4, 9)", 0.501),
    ],
)
def test_expressions(tmp_path, expression, value):
    model = flat(tmp_path, f"Real t = time; Real y = {expression};", FUNCTIONS)
    assert modiag.simulate(model, start=2, stop=2)["y"][0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("body", "values"),
    [
        ("Real a; Real b; equation (a, b) = split(time / 3);", {"a": 1, "b": 1 / 3}),
        ("Real b; equation (, b) = split(time / 3);", {"b": 1 / 3}),
        ("Real x[3]; equation x[1] = time; for i in 2:3 loop x[i] = 2 * x[i - 1]; end for;", {"x[3]": 8}),
        ("Real x[2]; equation [1, 1; 1, -1] * x = {time, 1};", {"x[1]": 1.5, "x[2]": 0.5}),
        ("Real a; Real b; equation if time > 1 then a = 1; b = a; else a = b; b = 3; end if;", {"b": 1}),
        ("Real a; Real b; algorithm a := time; b := a; a := a * b + 1;", {"a": 5, "b": 2}),
        ("Boolean late = time > 1; Integer n = if late then 4 else 2;", {"late": 1, "n": 4}),
        ("parameter Real v[3] = {5, 6, 7}; Integer k = integer(time); Real y = v[k] + v[end];", {"y": 13}),
        ("Point p; Real r = norm(p); equation p = Point(time, 0);", {"p.x": 2, "r": 2}),
    ],
)
def test_equations(tmp_path, body, values):
    result = modiag.simulate(flat(tmp_path, body, FUNCTIONS), start=2, stop=2)
    assert {name: result[name][0] for name in values} == pytest.approx(values)


def test_a_sum_of_ten_thousand_terms(tmp_path):
    terms = " + ".join(f"sin({k} * time)" for k in range(10_000))
    found = modiag.simulate(flat(tmp_path, f"Real y = {terms};"), start=1, stop=1)["y"][0]
    assert found == pytest.approx(sum(map(math.sin, range(10_000))))


@pytest.mark.parametrize(
    "body",
    [
        "Real x[100000, 100000];",
        "Real y = "
        + "(" * 5000
        + "-time"
        + " + 1)" * 5000
        + " * "
        + "sin(" * 5000
        + "time"
        + ")" * 5000
        + ";",
        "parameter Real a = b; parameter Real b = a; Real y = a;",
        "parameter Real a = forever(1); Real y = a * time;",
        "parameter Real a = deeper(1); Real y = a * time;",
        "Real y = sum(i for i in 1:1000000000000);",
        "Real y; equation for i in 1:1000000000 loop y = i; end for;",
    ],
    ids=lambda body: body[:30],
)
def test_what_would_never_end_is_refused(tmp_path, monkeypatch, body):
    monkeypatch.setenv("MODIAG_WORK", "0.05")
    functions = """function forever input Real x; output Real y = x;
    algorithm while y > 0 loop y := y + 1; end while; end forever;
    function deeper input Real x; output Real y; algorithm y := deeper(x + 1); end deeper;"""
    with pytest.raises(modiag.ModiagError) as refusal:
        modiag.simulate(flat(tmp_path, body, functions))
    assert refusal.value.place.line and refusal.value.remedy


def test_a_variable_that_is_read_before_it_is_set_is_not_taken_for_zero(tmp_path):
    lossy = """function lossy input Real x; output Real y; protected Point p; Real r = norm(p);
    algorithm y := x + r; end lossy;"""
    model = flat(tmp_path, "Real y = lossy(time);", FUNCTIONS + lossy)
    assert modiag.analyze(model).index == 1
    with pytest.raises(modiag.ModiagError, match="reads p before it has a value"):
        modiag.simulate(model)


def test_a_syntax_error_shows_its_place(run, tmp_path):
    outcome = run("analyze", flat(tmp_path, "Real x;\nequation\n  x = 1 +;"))
    assert outcome.code == 2 and "model.mof:4:10" in outcome.err


def test_dymolas_sorted_code_points_to_the_flat_listing(run, write):
    outcome = run(
        "analyze", write("dsmodel.mof", "// Translated Modelica model generated by Dymola\nx := 1;")
    )
    assert outcome.code == 2 and "flat" in outcome.err


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
@pytest.mark.parametrize(
    "source", [export("Line"), export("Drive", "base"), FIXTURES / "dymola/Heaters.mof"], ids=lambda p: p.name
)
def test_damaged_files_never_give_a_traceback(tmp_path, source):
    generator, content, refused = random.Random(0), source.read_bytes(), 0
    for _ in range(30):
        at, size = generator.randrange(len(content)), generator.choice([1, 1, 2, 5, 40])
        start = generator.randrange(len(content))
        patch = generator.choice(
            [b"", content[start : start + size], generator.randbytes(size), b"0", b"[2]"]
        )
        (tmp_path / "damaged.mof").write_bytes(content[:at] + patch + content[at + size :])
        try:
            modiag.analyze(tmp_path / "damaged.mof")
        except modiag.ModiagError as error:
            refused += 1
            assert error.place and error.remedy
    assert 0 < refused < 30


def test_a_library_function_that_was_left_out_is_not_taken_for_its_neighbour(tmp_path):
    neighbour = "function Lib.regRoot2 input Real x; output Real y; algorithm y := x; end Lib.regRoot2;"
    model = flat(tmp_path, "Real x(start = 1); equation der(x) = Lib.regSquare2(x);", neighbour)
    with pytest.raises(modiag.ModiagError, match="regSquare2 is not in the file") as refusal:
        modiag.simulate(model, stop=1)
    assert "Export" in refusal.value.remedy and "regRoot2" not in refusal.value.remedy
