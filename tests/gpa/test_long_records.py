"""Long records are fitted on arrays. A row must get the answer that it gets in a short record."""

import numpy as np
import pytest

import modiag
from modiag.gpa.health import HealthEstimator
from tests.gpa.plants import noisy, pump, pump_study

pytestmark = pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
ROWS = 450


@pytest.fixture
def single_fits(monkeypatch):
    calls, fit = [], HealthEstimator.fit
    monkeypatch.setattr(HealthEstimator, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    return calls


def test_exact_rows_give_back_their_health_without_single_fits(write, single_fits):
    random = np.random.default_rng(0)
    wear, friction = random.uniform(-0.1, 0.3, ROWS), random.uniform(1.5, 3, ROWS)
    found = modiag.gpa_estimate(pump_study(write), pump(random.uniform(0.7, 1.6, ROWS), wear, friction))
    assert found.health["wear"] == pytest.approx(wear, abs=1e-7)
    assert found.health["pipe"] == pytest.approx(friction, rel=1e-7)
    assert len(single_fits) < ROWS / 10


@pytest.mark.parametrize("options", [{}, {"linear": True}, {"priors": 0.05}, {"baseline": range(5)}])
def test_a_row_has_the_same_answer_in_a_short_record(write, single_fits, options):
    random = np.random.default_rng(1)
    rows = noisy(pump(random.uniform(0.6, 3.1, ROWS), 0.1 * random.random(ROWS), 2.1), random)
    rows["power"][10::17] += 2
    rows["q"][11::13] = rows["head"][11::26] = rows["speed"][20::41] = np.nan
    study = pump_study(write, '[inputs]\nspeed = { value = 1, sigma = "0.1%" }')
    long = modiag.gpa_estimate(study, rows, **options)
    assert len(single_fits) < ROWS / 4
    short = modiag.gpa_estimate(study, {name: values[:90] for name, values in rows.items()}, **options)
    assert (long.status[:90], long.suspect[:90]) == (short.status, short.suspect)
    assert len({status.partition(":")[0] for status in short.status}) >= 4
    for name in short.health:
        errors = short.standard_errors[name]
        assert long.standard_errors[name][:90] == pytest.approx(errors, rel=1e-3, nan_ok=True)
        assert np.nanmax(abs(long.health[name][:90] - short.health[name]) / errors) < 1e-3
    assert long.chi_square[:90] == pytest.approx(short.chi_square, rel=1e-3, abs=1e-6, nan_ok=True)


def test_a_switch_and_a_loop(write, single_fits):
    text = """
        model M
          function root
            input Real a;
            output Real r;
          algorithm
            r := 1;
            while abs(r*r - a) > 1e-14*a loop r := (r + a/r)/2; end while;
          end root;
          input Boolean open;
          input Real u(start = 1);
          parameter Real k = 1;
          parameter Real b = 0;
          output Real x(start = 1);
          output Real y = b + x;
        equation
          der(x) = k*root(u) - (if open then 4 else 1)*x^2;
        end M;
    """
    random = np.random.default_rng(2)
    k, u, is_open = random.uniform(0.8, 1.2, ROWS), random.uniform(0.5, 2, ROWS), np.arange(ROWS) % 2
    x, b = np.sqrt(k * np.sqrt(u) / (1 + 3 * is_open)), 0.1 * (np.arange(ROWS) % 3 - 1)
    plant = modiag.load(write("M.mo", text), health=["k", "b"])
    found = modiag.gpa_estimate(plant, {"open": is_open, "u": u, "x": x, "y": x + b})
    assert found.health["k"] == pytest.approx(k, rel=1e-6)
    assert found.health["b"] == pytest.approx(b, abs=1e-6)
    assert len(single_fits) < ROWS / 10


def test_a_tie_at_the_answer_has_its_true_slope(write):
    text = "model M parameter Real b = 0; output Real y = b + sign(b)*abs(b); end M;"
    write("M.mo", text)
    study = write("m.toml", 'model = "M.mo"\nsensors.y.sigma = 0.1\nhealth.b = {}')
    found = modiag.gpa_estimate(study, {"y": np.zeros(200)})
    assert found.standard_errors["b"] == pytest.approx(0.05)
