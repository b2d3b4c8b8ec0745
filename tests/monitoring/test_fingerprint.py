import pytest

import modiag
from modiag.estimation.fingerprint import fingerprint
from modiag.study.plant import problem_of

MODEL = """
model M
  function lookup
    input Real x[:], y[size(x, 1)], at;
    output Real found;
  protected
    Integer i = 1;
  algorithm
    while i < size(x, 1) - 1 and at >= x[i + 1] loop i := i + 1; end while;
    found := y[i] + (y[i + 1] - y[i]) * (at - x[i]) / (x[i + 1] - x[i]);
  end lookup;
  parameter Real tau = 20;
  input Real u(start = 1);
  Real x(start = 1);
  output Real y;
equation
  tau * der(x) = u - x;
  y = lookup({0, 1, 5, 9}, {0, 1, 3, 4}, x);
end M;
"""


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("tau = 20;", 'tau = 20 "Lag"; // measured\n\n', True),
        ("tau * der(x) = u - x", "u - x = der(x) * tau", True),
        ("lookup", "interpolate", True),
        ("tau = 20", "tau = 20.1", False),
        ("u - x", "u - x * x", False),
        ("3, 4}", "3, 4.5}", False),
        ("at >= x", "2 * at >= x", False),
    ],
)
def test_a_model_is_known_by_its_equations_alone(write, old, new, is_same):
    files = write("a.mo", MODEL), write("b.mo", MODEL.replace(old, new))
    first, second = (fingerprint(problem_of(modiag.load(file))) for file in files)
    assert (first == second) == is_same
