"""Guess values, and the forms in which OpenModelica writes records."""

import pytest

import modiag
from tests.parser.hierarchical.models import model_of

RECORDS = """
record 'Aging' parameter Real 'q'(unit = "C") = 9.0; parameter Real 'k'(unit = "1/s") = 9.0; end 'Aging';
record 'Cell' parameter Real 'c'(unit = "F"); parameter 'Aging' 'aging'; end 'Cell';
record 'Pack' parameter Real 'c'(unit = "F"); parameter 'Heat' 'heat'; parameter 'Aging' 'aging'; end 'Pack';
record 'Pair' Real 'a'; Real 'b'; end 'Pair';
record 'Holder' 'Pair' 'pair' = 'Pair'(1.0, 2.0); end 'Holder';
function 'abs' input Real 'u'; output Real 'y' = 5.0; end 'abs';
"""
C, Q, K = "'c'(unit = \"F\")", "'q'(unit = \"C\")", "'k'(unit = \"1/s\")"


@pytest.fixture
def base(write):
    return lambda body: write(
        "M.bmo", f"//! base 0.1.0\npackage 'M' {RECORDS} model 'M' {body} end 'M'; end 'M';"
    )


def values(path):
    variables = model_of(path).variables
    return {name: variable.value and variable.value.data for name, variable in variables.items()}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("Real 'x'; parameter equation guess('x') = 3; equation der('x') = 0;", {"x": 3}),
        ("Real 'x'; initial equation 'x' = 2 * guess('x'); guess('x') = 3; equation der('x') = 0;", {"x": 6}),
        ("Real 'x'; parameter equation guess('x') = prioritize(-3, 1); equation 'x' ^ 2 = 4;", {"x": -2}),
        ("Real[2] 'x'; parameter equation each guess('x') = -1; equation 'x' .^ 2 = {1, 4};", {"x[2]": -2}),
        (
            "Real[2] 'x'; initial equation for 'i' in 1:2 loop guess('x'['i']) = 'i'; end for;"
            "prioritize('x', 2); equation der('x') = {0, 0};",
            {"x[1]": 1, "x[2]": 2},
        ),
        (
            "'Pair' 'p'; parameter equation guess('p') = 'Pair'(1, 2); "
            "equation der('p'.'a') = 0; der('p'.'b') = 0;",
            {"p.b": 2},
        ),
        (
            "parameter Real 'p'; parameter equation guess('p') = -1; Real 'x' = 'p'; "
            "initial equation 'p' ^ 2 = 9;",
            {"x": -3},
        ),
        ("parameter Real 'p'; parameter equation guess('p') = 4; Real 'x' = 'p';", {"x": 4}),
    ],
)
@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_guess_values(base, body, expected):
    result = modiag.simulate(base(body), stop=0)
    assert {name: result[name][0] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("parameter 'Pair' 'p'('a'(min = 0.0), 'a'(min = 0.0)) = 'Pair'(2.0, 3.0);", {"p.a": 2, "p.b": 3}),
        ("parameter 'Holder' 'h'('pair'('b' = 9.0));", {"h.pair.a": 1, "h.pair.b": 9}),
        ("parameter Real 'p' = abs(-1.0) + 'abs'(0.0);", {"p": 6}),
        ("parameter 'Pair' 'p' = 'Pair'(2.0 * 'p'.'b', 3.0);", {"p.a": 6, "p.b": 3}),
        ("parameter 'Pair'[1] 'p' = {'Pair'(2.0, 'p'[1].'a')};", {"p[1].a": 2, "p[1].b": 2}),
        (
            "parameter 'Cell' 'p' = 'Cell'(1.0, 'Aging'(2.0, 3.0)); "
            "parameter 'Aging' 'p'.'aging' = 'Aging'(2.0, 3.0);",
            {"p.c": 1, "p.aging.q": 2, "p.aging.k": 3},
        ),
    ],
)
def test_records_as_the_language_has_them(base, body, expected):
    assert values(base(body)) == expected


def test_records_that_are_run_together_are_taken_apart(base):
    """The second group takes the first field of the next record, which the third then lacks."""
    path = base(f"""
        parameter 'Cell' 'p'({C}, {Q}) = 'Cell'(1.0, 2.0);
        parameter 'Aging' 'p'.'aging'({K}, {Q}) = 'Aging'(3.0, 4.0);
        parameter 'Aging' 'next'({K}, 'unused'(min = 0.0)) = 'Aging'(5.0, 6.0);
    """)
    assert values(path) == {"p.c": 1, "p.aging.q": 2, "p.aging.k": 3, "next.q": 4, "next.k": 5}


def test_a_nested_record_that_the_file_lacks_is_told_from_the_modifiers(base):
    path = base(f"""
        parameter 'Pack' 'p'({C}, 'T'(unit = "K"), 'alpha'(min = 0.0)) = 'Pack'(1.0, 2.0, 3.0);
        parameter 'Aging' 'p'.'aging'({Q}, {K}) = 'Aging'(4.0, 5.0);
    """)
    assert values(path) == {"p.c": 1, "p.heat.T": 2, "p.heat.alpha": 3, "p.aging.q": 4, "p.aging.k": 5}


def test_a_variable_that_a_record_has_swallowed_comes_back_and_a_lost_value_stays_lost(base):
    path = base(f"""
        parameter 'Cell' 'a.p'({C}, {Q}) = 'Cell'(1.0, 2.0);
        parameter 'Aging' 'a.p'.'aging'({K}, 'v'(unit = "V"));
        equation der('a.pin.v') = -'a.p'.'aging'.'k' * 'a.pin.v';
    """)
    with pytest.warns(modiag.ModiagWarning, match=r"lost the declarations of a\.pin\.v"):
        model = model_of(path)
    assert [(variable.name, variable.unit) for variable in model.unknowns] == [("a.pin.v", "V")]
    assert model.variables["a.p.aging.k"].value is None


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("parameter 'Pair' 'p'('a' = 1.0, 'a' = 2.0);", "modified twice"),
        (
            "parameter 'Cell' 'p' = 'Cell'(1.0, 'Aging'(2.0, 3.0)); "
            "parameter 'Aging' 'p'.'aging' = 'Aging'(2.0, 4.0);",
            "declared twice",
        ),
        (f"parameter 'Cell' 'p'({C}, {K}) = 'Cell'(1.0, 2.0);", "run the fields of p together"),
        (
            "Real 'x'; parameter equation guess('x') = 1; initial equation guess('x') = 2;",
            "set or used before",
        ),
    ],
)
def test_contradictions_are_refused(base, body, said):
    with pytest.raises(modiag.ModiagError, match=said):
        model_of(base(body))
