"""Any model gets an answer or a refusal. A small budget keeps these quick, and work that escapes it hangs."""

import pytest

import modiag
from tests.parser.hierarchical.models import model_of


def function(body, argument="time"):
    return f"function f input Real u; output Real y; {body} end f; model M Real y = f({argument}); end M;"


def levels(first, template, count):
    return first + "".join(template.format(k=k, before=k - 1) for k in range(1, count))


BRANCHING = """function f input Integer n; input Real u; output Real y;
algorithm y := if n == 0 then u else f(n - 1, 2 * u) + f(n - 1, 2 * u + 1); end f;"""
RUNAWAYS = {
    "endless loop": function("algorithm y := u; while y > 0 loop y := y + 1; end while;", "1"),
    "branching recursion": BRANCHING + "model M Real y = f(60, 1); end M;",
    "branching on a variable": BRANCHING + "model M Real y = f(60, time); end M;",
    "nested whiles": function(
        "algorithm y := u;" + "while y < 3 loop " * 25 + "y := y + 1;" + "end while;" * 25
    ),
    "tree of components": levels("model A0 Real x = 1; end A0;", "model A{k} A{before} a, b; end A{k};", 60),
    "repeated bases": levels(
        "model A0 end A0;", "model A{k} extends A{before}; extends A{before}; end A{k};", 40
    ),
    "arrays of records": levels("record R0 Real x; end R0;", "record R{k} R{before} a[1000]; end R{k};", 5)
    + "class A.M R4 r; end A.M;",
    "connected arrays": "connector C input Real e[900, 900]; end C; model M C a, b; "
    "equation connect(a, b); end M;",
    "repeated derivative": "model M Real x; Real y = "
    + "der(" * 99
    + "sin(x) / (1 + x * x)"
    + ")" * 99
    + "; end M;",
    "record that holds itself": "//! base 0.1.0\npackage 'M' record 'R' 'Lacking' 'a'; 'S' 'b'; end 'R';"
    "record 'S' 'S' 's'; end 'S'; model 'M' parameter 'R' 'r' = 'R'(1.0, 2.0); end 'M'; end 'M';",
    "deep packages": "package P " * 1500 + "model M end M;" + "end P;" * 1500,
    "deep ifs": "model M Real y; equation "
    + "if time > 0 then " * 3000
    + "y = 1;"
    + "end if;" * 3000
    + "end M;",
    "deep modifier": "model M Real x(" + "a." * 9000 + "a = 1); end M;",
    "deep calls": levels(
        "function f0 input Real u; output Real y = u; end f0;",
        "function f{k} input Real u; output Real y = f{before}(u); end f{k};",
        200,
    )
    + "model M Real y = f199(1); end M;",
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_a_runaway_is_refused(write, monkeypatch, name):
    monkeypatch.setenv("MODIAG_WORK", "0.02")
    with pytest.raises(modiag.ModiagError, match="limit") as refusal:
        model_of(write("M.mo", RUNAWAYS[name]))
    assert refusal.value.place and refusal.value.remedy


def test_the_budget_can_be_widened_and_grows_with_the_text(write, monkeypatch):
    looped = write("looped.mo", "model M Real x[500] = fill(time, 500); end M;")
    listed = write(
        "listed.mo", "model M " + "".join(f"Real long_name_{k} = time;" for k in range(500)) + "end M;"
    )
    monkeypatch.setenv("MODIAG_WORK", "0.5")
    monkeypatch.setattr("modiag.limits.STEPS", 10_000)
    assert len(modiag.load(listed).unknowns) == 500
    with pytest.raises(modiag.ModiagError, match="MODIAG_WORK"):
        model_of(looped)
    monkeypatch.setenv("MODIAG_WORK", "50")
    assert len(modiag.load(looped).unknowns) == 500
