"""The exported observer's gains: with readings missing, extended, and away from the design point."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import modiag
from tests.models import imported

LAG = (
    "input Real u = 1; parameter Real k = 1; Real y(start = 1); equation 100 * der(y) = k * u - y;",
    "sample_time = 60\nsensors.y.sigma = 0.001\nhealth.k.drift = 0.01",
)
SWING = (
    "input Real u = 0; parameter Real k = 0; Real y(start = 1), z;"
    "equation der(y) = 9 * z; der(z) = -9 * y + 0.01 * z + k + u;",
    "sample_time = 1\ninputs.u.sigma = 0.01\nsensors.y.sigma = 0.01\nsensors.z.sigma = 0.1\n"
    "health.k.drift = 0.1",
)
STORE = (
    "input Real u = 1; parameter Real k = 1; Real x(start = 1), y;"
    "equation 200 * der(x) = k * u; y = x + 0.1 * x ^ 3 + 0.2 * u;",
    "sample_time = 1\ninputs.u.sigma = 0.02\nsensors.y.sigma = 0.005\nhealth.k.drift = 1e-3\n"
    "state_noise.x = 1e-5",
)


@pytest.fixture
def converted(write):
    def converted(body, keys, numba=False):
        write("m.mo", f"model M {body} end M;")
        study = write("s.toml", f'model = "m.mo"\n{keys}')
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            modiag.convert(study, study.with_name("m.py"))
        module = imported(study.with_name("m.py"), numba)
        module.warned = " ".join(str(warning.message) for warning in caught)
        return module

    return converted


@pytest.mark.parametrize("plant", [LAG, SWING])
@pytest.mark.parametrize("pattern", ["every tenth", "random", "uneven", "a long gap"])
def test_the_constant_gain_converges_on_any_pattern_of_samples(converted, plant, pattern):
    m, random = converted(*plant), np.random.default_rng(0)
    observer, y = m.Observer(m.X_OP + 0.1 * m.SCALE), m.h(0, m.X_OP)
    for k in range(300):
        present = {"every tenth": k % 10 == 0, "a long gap": not 1 < k < 200}.get(pattern)
        present = random.random(len(y)) < 0.3 if present is None else present
        share = random.choice([0, 0.01, 0.3, 1, 1.04, 7]) if pattern == "uneven" else 1
        observer.step(share * m.SAMPLE_TIME, m.U0, np.where(present, y, np.nan))
    assert (observer.x - m.X_OP) / m.SCALE == pytest.approx(0, abs=1e-4)


def test_after_a_gap_the_gain_is_the_kalman_filters_and_then_the_constant_one_again(converted):
    m, random = converted(*LAG), np.random.default_rng(0)
    phi, noise, r = expm(60 * m.A), np.diag(m.STATE_NOISE**2), m.SENSOR_NOISE[0] ** 2
    readings = np.r_[np.ones(50), 1 + 0.01 * random.normal(size=100)]
    readings[[52, 53, 54, 60]] = np.nan
    x, p, expected = np.zeros(2), np.eye(2), []
    for y in readings:
        x, p = phi @ x, phi @ p @ phi.T + noise
        if np.isfinite(y):
            gain = p[:, 0] / (p[0, 0] + r)
            x, p = x + gain * (y - 1 - x[0]), p - np.outer(gain, p[0])
        expected.append(x + 1)
    observer = m.Observer()
    np.testing.assert_allclose(observer.run(60, m.U0, readings[50:, None])[0], expected[50:], atol=1e-5)
    assert observer._memory.constant.course[m.IS_STATIONARY]


@pytest.mark.parametrize("gain", ["constant", "extended"])
def test_two_nearly_exact_sensors_of_one_state(converted, gain):
    body = (
        "input Real u = 0; Real s(nominal = 1e3), v, y, z; equation der(s) = v; der(v) = u - v; y = s; z = s;"
    )
    m = converted(body, "sample_time = 1\nsensors.y.sigma = 1e-9\nsensors.z.sigma = 1e-9")
    observer = m.Observer(gain=gain)
    for k in range(30):
        observer.step(1, [0], [1, np.nan if k == 3 else 1])
    assert observer.x == pytest.approx([1, 0], abs=1e-6)


def store_record(rows):
    """It is filled and emptied, with k = 1.1."""
    random = np.random.default_rng(0)
    u = np.where(np.arange(rows) // 100 % 2, -1.0, 1.0)
    x = 0.8 + 1.1 * u.cumsum() / 200
    y = x + 0.1 * x**3 + 0.2 * u + 0.005 * random.normal(size=rows)
    y[[5, 6, 40]] = np.nan
    return (u + 0.02 * random.normal(size=rows))[:, None], y[:, None]


def test_the_extended_gain_is_the_textbook_filters(converted):
    """Written out for this plant, with the input's noise correlated between the state and the reading."""
    m, (inputs, readings) = converted(*STORE), store_record(400)
    stepped, x, p = m.Observer(gain="extended"), m.X0.copy(), np.diag(m.SIGMA0**2)
    assert stepped.sigma == pytest.approx(m.SIGMA0)
    for k, ((u,), (y,)) in enumerate(zip(inputs, readings, strict=True)):
        dt = 1 + 0.5 * (k == 20)
        x = np.array([x[0] + x[1] * u * dt / 200, x[1]])
        f, g = np.array([[1, u * dt / 200], [0, 1]]), np.array([x[1] * dt / 200, 0]) * 0.02
        p = f @ p @ f.T + np.outer(g, g) + dt * np.diag([1e-5, 1e-3]) ** 2
        h, d = np.array([1 + 0.3 * x[0] ** 2, 0]), 0.2 * 0.02
        innovation = y - (x[0] + 0.1 * x[0] ** 3 + 0.2 * u)
        if np.isfinite(y):
            shared, variance = p @ h + g * d, h @ p @ h + 2 * h @ g * d + d**2 + 0.005**2
            x, p = x + shared / variance * innovation, p - np.outer(shared, shared) / variance
        np.testing.assert_allclose(stepped.step(dt, [u], [y]), [innovation], atol=1e-6)
        np.testing.assert_allclose([stepped.x, stepped.sigma], [x, np.sqrt(p.diagonal())], rtol=1e-4)
    assert abs(stepped.x[1] - 1.1) < 3 * stepped.sigma[1] < 0.05


def test_the_extended_gain_in_a_run_and_under_numba(converted):
    inputs, readings = store_record(60)
    plain, compiled = converted(*STORE), converted(*STORE, numba=True)
    compiled.Observer().step(1, [1], [1.3])
    assert not (compiled.kalman_step.signatures or compiled._linearize.signatures)
    stepped, at_once = plain.Observer(gain="extended"), compiled.Observer(gain="extended")
    residuals = [stepped.step(1, u, y) for u, y in zip(inputs, readings, strict=True)]
    np.testing.assert_allclose(at_once.run(1, inputs, readings)[1], residuals, atol=1e-8)
    np.testing.assert_allclose([at_once.x, at_once.sigma], [stepped.x, stepped.sigma], rtol=1e-6)


def test_only_the_extended_gain_has_a_sigma(converted):
    m = converted(*LAG)
    assert not hasattr(m.Observer(), "sigma")
    with pytest.raises(ValueError, match="'constant' or 'extended'"):
        m.Observer(gain="unscented")


def test_convert_warns_where_the_constant_gain_does_diverge(converted):
    m = converted(*STORE)
    assert "unstable at u = -1" in m.warned and "`valid`" in m.warned
    readings = np.array([[x + 0.1 * x**3 - 0.2] for x in 1 - np.arange(1, 401) / 200])
    for gain in ("constant", "extended"):
        estimates, _ = m.Observer([1, 1.01], gain).run(1, [-1], readings)
        assert (abs(estimates[-1, 1] - 1) > 0.1) == (gain == "constant")


@pytest.mark.parametrize(
    ("valid", "words"), [("[0.5, 1.2]", None), ("[0.002, 1]", "far worse"), ("[0.5, 9]", "unstable at u = 9")]
)
def test_the_range_that_is_tried_is_the_valid_one(converted, valid, words):
    warned = converted(LAG[0], f"{LAG[1]}\ninputs.u.valid = {valid}").warned
    assert words in warned and "`valid`" not in warned if words else not warned


TANKS = "Real a(start = 2), b(start = 1), y; equation y = 0.1 * (a - b); der(a) = -y; 3 * der(b) = y;"
MASSES = """Real p(start = 1), q, v, w, y; equation y = p - q; der(p) = v; der(q) = w;
    der(v) = -y - 0.1 * (v - w); 2 * der(w) = y + 0.1 * (v - w);"""


@pytest.mark.parametrize(
    ("body", "conserved"), [(TANKS, {"a": 1, "b": 3}), (MASSES, {"v": 1, "w": 2})], ids=["mass", "momentum"]
)
def test_a_conserved_quantity_is_left_alone_and_the_rest_is_observed(converted, body, conserved):
    m = converted(body, "sample_time = 0.5\nsensors.y.sigma = 1e-4")
    assert "uncorrected" in m.warned
    weights, times = np.array([conserved.get(name, 0) for name in m.STATES]), 0.5 * np.arange(1, 21)
    true = solve_ivp(m.f, (0, 10), m.X0 + np.arange(len(m.X0)), t_eval=times, rtol=1e-10, atol=1e-12).y.T
    readings = true @ m.C.T
    readings[1] = np.nan
    estimates, residuals = m.Observer().run(0.5, [], readings)
    assert estimates @ weights == pytest.approx(m.X0 @ weights, abs=1e-6)
    assert abs(residuals[-1]) < 1e-3 * abs(residuals[0])
    assert weights @ m.K == pytest.approx(0, abs=1e-6 * abs(m.K).max())


def test_a_hidden_mode_that_grows_is_refused(converted):
    body = "Real a, b, y; equation y = a - b; der(a) = 0.1 * b; der(b) = 0.1 * a;"
    with pytest.raises(modiag.ModiagError, match="do not see a joint change of a by"):
        converted(body, "sensors.y.sigma = 0.1")


def test_the_gain_is_tried_with_a_latched_pump_off(write, tmp_path):
    model = """model M parameter Real wear = 0; Real h(start = 2, fixed = true); output Real level = h;
    Boolean on(start = true, fixed = true); output Real q = if on then (1 - wear) * h else 0;
    equation when h > 3 then on = true; elsewhen h < 1 then on = false; end when;
    10 * der(h) = 2 - q - 0.01 * h; end M;"""
    write("M.mo", model)
    keys = "sample_time = 1\nsensors = { level.sigma = 0.01, q.sigma = 0.01 }\nhealth.wear.drift = 1e-3"
    with pytest.warns(modiag.ModiagWarning, match="on = false"):
        modiag.convert(write("s.toml", f'model = "M.mo"\n{keys}'), tmp_path / "o.py")
