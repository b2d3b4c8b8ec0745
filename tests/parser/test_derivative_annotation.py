"""The bodies below disagree with their annotations, so that a result tells which was used."""

import pytest

import modiag
from tests.parser.hierarchical.models import model_of

FUNCTIONS = """
function position input Real q[3]; input Real dummy; output Real y = q[1];
  annotation(derivative(noDerivative = q) = speed); end position;
function speed input Real q[3]; input Real dummy; input Real d1; output Real y = q[2];
  annotation(derivative(noDerivative = q, order = 2) = acceleration); end speed;
function acceleration input Real q[3]; input Real dummy; input Real d1; input Real d2;
  output Real y = q[3] + d2; end acceleration;
function f input Real u; input Integer n; input Real k; output Real y = k * u;
  annotation(derivative(zeroDerivative = k) = fixedGain, derivative = anyGain); end f;
function fixedGain input Real u; input Integer n; input Real k; input Real du;
  output Real y = 100 * du; end fixedGain;
function anyGain input Real u; input Integer n; input Real k; input Real du; input Real dk;
  output Real y = 1000 * du + dk; end anyGain;
function g input Real u; input Real k; output Real y = k * u;
  annotation(derivative(zeroDerivative = k) = never); end g;
function never input Real u; input Real k; input Real du; output Real y = -1; end never;
function grow input Real u; output Real y = exp(u); annotation(derivative = growth); end grow;
function growth input Real u; input Real du; output Real y = grow(u) * du; end growth;
function long input Real u; output Real y = position({0, 7, 0}, u);
algorithm for i in 1:30 loop y := y + sin(i * (u - 1)) ^ 2; end for; end long;
function same = position;
"""


@pytest.mark.parametrize("wrapper", ["{}", "package P {} end P;"], ids=["alone", "in a package"])
@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("Real y = der(position({1, 2, 3}, time));", 2),
        ("Real s = same({time, 2, 3}, time); Real y = 10 * der(s);", 20),
        ("Real s = position({1, 2, 3}, time ^ 2); Real v = der(s); Real y = der(v);", 5),
        ("Real y = der(f(2 * time, 1, 3));", 200),
        ("Real y = der(f(2 * time, 1, 3 * time));", 2003),
        ("Real y = der(g(time, time));", 2),
        ("Real y = der(der(grow(2 * time - 2)));", 4),
        ("Real y = der(long(time));", 7),
        ("Real y; equation position({y ^ 3 + y, 0, 0}, time) = 10;", 2),
    ],
)
def test_time_derivatives_follow_the_annotation(write, wrapper, body, value):
    path = write("M.mo", wrapper.format(f"{FUNCTIONS} model M {body} end M;"))
    assert modiag.simulate(modiag.load(path, flattener="builtin"), start=1, stop=1)["y"][0] == pytest.approx(
        value
    )


@pytest.mark.parametrize(
    ("annotation", "said"),
    [
        ("derivative = missing", "missing is not declared"),
        ("derivative(noDerivative = v) = growth", "names v, which is no input"),
        ("derivative(sometimes = u) = growth", "unknown restriction"),
        ("derivative = anyGain", "annotation of h fails"),
    ],
)
def test_an_annotation_that_cannot_be_followed_is_refused(write, annotation, said):
    function = f"function h input Real u; output Real y = u; annotation({annotation}); end h;"
    with pytest.raises(modiag.ModiagError, match=said):
        model_of(write("M.mo", f"{FUNCTIONS} {function} model M Real y = der(h(time)); end M;"))
