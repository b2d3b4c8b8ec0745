"""Scopes, bases and modifiers mean the same in a single file as in a package."""

import math

import pytest

import modiag
from modiag.model.evaluation import evaluate
from modiag.model.expression import TIME
from tests.parser.hierarchical.models import model_of
from tests.parser.random_scopes import RandomModel


@pytest.fixture(params=["alone", "in a package"])
def source(request, write):
    def written(classes, body):
        text = f"{classes}\nmodel M\n{body}\nend M;"
        return write("M.mo", text if request.param == "alone" else f"package P\n{text}\nend P;")

    return written


def y_at_one(path):
    """The value of the one equation, y = f(time)."""
    (equation,) = model_of(path).equations
    return evaluate([equation.rhs], {TIME: 1.0})[0]


@pytest.mark.parametrize("seed", range(15))
def test_neither_a_package_nor_the_choice_of_names_changes_the_answer(write, seed):
    model = RandomModel(seed)
    for in_package in (False, True):
        for shadowed in (False, True):
            text = model.text(in_package=in_package, shadowed=shadowed)
            assert y_at_one(write("M.mo", text)) == pytest.approx(model.value, rel=1e-12), text


def times(name, factor, more=""):
    return f"function {name} input Real u; output Real y; {more} algorithm y := {factor} * u; end {name};"


SCALED = "function f input Real u; input Real k = 2; output Real y = k * u; end f;"
RECORDS = """record I Real k = 1; Real j = 10; end I;
record R I i(j = 20); I pair[2]; Real a = 1; Real b = 2 * a; end R;"""


def with_local(declaration, result):
    return (
        f"{RECORDS} function g input Real t; output Real y; protected {declaration}; "
        f"algorithm y := {result}; end g;"
    )


@pytest.mark.parametrize(
    ("classes", "body", "value"),
    [
        (times("f", 3), times("f", 2) + "Real y = f(time);", 2),
        (times("f", 3) + times("g", "f(1)", "protected " + times("f", 5)), "Real y = g(time);", 5),
        (times("f", 3) + times("g", "f(1)"), times("f", 2) + "Real y = g(time);", 3),
        ("type E = enumeration(a, b);", "type E = enumeration(b, a); Real y = Integer(E.a) * time;", 2),
        (
            "partial function base input Real b; output Real y; end base;"
            "function f input Real a; extends base; algorithm y := a - b; end f;",
            "Real y = f(3, time);",
            2,
        ),
        (
            times("base", 2)
            + "partial function Icon end Icon; function f extends base; extends Icon; end f;",
            "Real y = f(time);",
            2,
        ),
        (SCALED, "constant Real u = 5; function g = f(k = u); Real y = g(3 * time);", 15),
        (SCALED, "parameter Real k = 5; function g = f(k = k + 1); Real y = g(time);", 6),
        (SCALED, "replaceable function g = f(k = 4); Real y = g(time);", 4),
        (with_local("R r(i(k = 5 * t))", "r.i.k + r.i.j + r.b"), "Real y = g(time);", 27),
        (with_local("R r(i.k = z); Real z = 4 * t", "r.i.k"), "Real y = g(time);", 4),
        (with_local("R r[2](a = {t, 3 * t})", "r[2].b"), "Real y = g(time);", 6),
        (with_local("R r[2](each a = t)", "r[2].b"), "Real y = g(time);", 2),
        (with_local("R r[2](each pair(k = {t, 7}))", "r[1].pair[2].k"), "Real y = g(time);", 7),
        (with_local("R r[2](pair(k = [t, 2; 3, 4]))", "r[2].pair[1].k"), "Real y = g(time);", 3),
        (with_local("R r(i = I(t, 4))", "r.i.j"), "Real y = g(time);", 4),
        (
            SCALED + "partial function F input Real u; output Real y; end F;"
            "function twice input F h; input Real u; output Real y = h(h(u)); end twice;",
            "Real y = twice(function f(k = 3), time) + twice(f, time);",
            13,
        ),
        (times("fill", 7), "Real y = fill(time) + sum({1 for i in 1:0});", 7),
        ("", "parameter Real 'i' = 10; Real y = sum('i' * i for i in 1:2) * time;", 30),
        ("", "parameter Real 'time' = 5; Real y = time + 'time';", 6),
        (
            times("f", 2, "extends Modelica.Icons.Function;"),
            "parameter Modelica.Units.SI.Length r = 1; "
            "Real y = f(Modelica.Math.sin(r)) * Modelica.Constants.pi;",
            2 * math.sin(1) * math.pi,
        ),
        (
            "",
            "Real y = time annotation(a = 1, a = 2, choices(choice = 1, choice = 2)); "
            'annotation(b(c = "x", c = "y"));',
            1,
        ),
    ],
)
def test_names_and_modifiers(source, classes, body, value):
    assert y_at_one(source(classes, body)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("classes", "body", "said"),
    [
        ("", "Real y(strat = 1);", "Did you mean start"),
        ("", "Real y(start = 1, start = 2);", "modified twice"),
        ("", "Real y = 1; annotation(experiment(StopTime = 1, StopTime = 2));", "modified twice"),
        (times("f", "k"), "parameter Real k = 1; Real y = f(time);", "k is not declared"),
        (SCALED, "Real y = f(1, k = 1, k = 2);", "given twice"),
        (SCALED, "Real y = f(k = 1, 2);", "follows a named one"),
        (SCALED, "function g = f(c = 1); Real y = g(1);", "no element c"),
        (with_local("R r(i(c = t))", "r.b"), "Real y = g(time);", "no element c"),
        (with_local("R r(a = 3) = R()", "r.b"), "Real y = g(time);", "as a whole"),
        ("", "Real y = der(time, 2);", "so many arguments"),
        ("", "Real y = size({1, 2}, side = 1);", "size cannot take"),
        ("", "Real y = sum({a = 1, b = 2});", "no names"),
        ("", 'Real y = 1; equation assert(y < 2, "no", lvl = AssertionLevel.warning);', "no free input lvl"),
        ("type E = enumeration(a, b);", "E y = E(3);", "no literal number 3"),
    ],
)
def test_what_is_not_understood_is_refused(source, classes, body, said):
    with pytest.raises(modiag.ModiagError, match=f"(?s).*{said}") as refusal:
        model_of(source(classes, body))
    assert refusal.value.place.line


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("class A.M Real x(strat = 1); end A.M;", "no attribute strat"),
        ("record R Real a; end R; class A.M R r(b = 1); end A.M;", "no field b"),
        (f"{SCALED} function g = f(k = 3); class A.M Real y = g(time); end A.M;", "not flat"),
    ],
)
def test_an_export_is_not_taken_for_flat_where_it_is_not(write, text, said):
    with pytest.raises(modiag.ModiagError, match=said):
        model_of(write("M.mof", text))


@pytest.mark.parametrize("last", ["/* mm */ type T = Real;", "type T extends Real; end T;"])
def test_a_type_after_the_model_is_not_taken_for_trailing_text(write, last):
    assert y_at_one(write("M.mo", f"model M T y = time; end M;\n{last}\n")) == 1


def test_a_single_file_is_quoted_as_it_is_written(write):
    model = model_of(write("M.mo", "model M\n  Real x;\nequation\n  der(x)=-2.0*x;\nend M;"))
    assert [(equation.text, equation.origin.line) for equation in model.equations] == [("der(x)=-2.0*x", 4)]


def test_a_parameter_that_only_a_function_reads_can_be_set(source):
    path = source(SCALED, "parameter Real k = 5; function g = f(k = k); Real y = g(time);")
    assert modiag.simulate(modiag.load(path, parameters={"k": 7}), start=1, stop=1)["y"][0] == 7


def test_the_experiment_may_name_constants(source):
    model = model_of(source("", "constant Real day = 24; annotation(experiment(StopTime = 2 * day));"))
    assert model.experiment == {"StopTime": 48}


def test_an_output_that_is_never_assigned_is_pointed_out(source):
    with pytest.warns(modiag.ModiagWarning, match="never assigns its output z"):
        model_of(source(times("f", 2, "output Real z;"), "Real y = f(time);"))


def test_assert_takes_named_arguments(source):
    path = source("", 'Real y = time; equation assert(message = "too late", condition = y < 0.5);')
    with pytest.raises(modiag.ModiagError, match="too late"):
        modiag.simulate(path, stop=1)


def test_a_value_for_a_free_parameter_is_pointed_out(source):
    with pytest.warns(modiag.ModiagWarning, match="fixed = false`: p"):
        model_of(source("", "parameter Real p(fixed = false) = 1e5; Real y = p;"))
