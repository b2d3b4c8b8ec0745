import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are

import modiag
from tests.models import export, flat, imported

LINE = f"""
    model = '{export("Line")}'
    sample_time = 1
    [sensors]
    y_p.sigma = "0.2%"
    y_T.sigma = "0.2%"
    [health.fouling]
    variable = "orifice[2].fouling"
    drift = 5e-5
"""
TANKS = f"""
    model = '{export("ThreeTanks")}'
    sample_time = 20
    [sensors]
    y_p1.sigma = 50
    y_q2.sigma = 1e-4
    [health.leak]
    variable = "tank2.leak"
    drift = 1e-5
"""


@pytest.fixture
def converted(tmp_path):
    def converted(plant, numba=False):
        modiag.convert(plant, tmp_path / "exported.py")
        return imported(tmp_path / "exported.py", numba)

    return converted


def fouled_readings(module, rows):
    x0 = [*module.X0[:-1], 0.03]
    times = np.arange(1.0, rows + 1)
    states = solve_ivp(module.f, (0, rows), x0, "Radau", times, rtol=1e-8).y.T
    noise = module.SENSOR_NOISE * np.random.default_rng(1).normal(size=(rows, 2))
    return np.array([module.h(0, x) for x in states]) + noise


def test_fouling_is_found_in_noisy_data(converted, write):
    plant = modiag.load(export("Line"), parameters={"orifice[2].fouling": 0.03})
    truth = modiag.simulate(plant, stop=1500, interval=1, variables=["y_p", "y_T"]).values[1:]
    observer = converted(write("line.toml", LINE)).Observer()
    for y in truth * (1 + 0.002 * np.random.default_rng(0).normal(size=truth.shape)):
        observer.step(1, [288.15], y)
    assert observer.x[-1] == pytest.approx(0.03, abs=0.001)


def test_numba_gives_the_same_results(converted, write):
    study = write("line.toml", LINE)
    plain, compiled = converted(study), converted(study, numba=True)
    assert compiled.NUMBA and not plain.NUMBA
    observers = plain.Observer(), compiled.Observer()
    for y in fouled_readings(plain, 50):
        residuals = [observer.step(1, plain.U0, y) for observer in observers]
    assert residuals[1] == pytest.approx(residuals[0], rel=1e-6)
    assert observers[1].x == pytest.approx(observers[0].x, rel=1e-9)
    for module in (plain, compiled):
        with pytest.warns(RuntimeWarning, match="no solution"):
            assert np.isnan(module.f(0, 0 * module.X0)).all()


def test_the_module_needs_only_numpy_and_scipy(tmp_path, write):
    modiag.convert(write("line.toml", LINE), tmp_path / "alone.py")
    script = """
import sys
sys.modules.update(dict.fromkeys(["modiag", "numba", "lark", "sympy", "pydantic", "polars"]))
import alone
print(alone.Observer().step(1, alone.U0, alone.h(0, alone.X0, alone.U0)).shape)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "(2,)"


def test_the_observer_of_a_linear_plant_is_the_stationary_kalman_filter(converted, write):
    m = converted(write("tanks.toml", TANKS))
    g1, g2, g3 = 1e-6, 0.5e-6, 1e-6
    a = np.array([[-g1, g1, 0, 0], [g1, -g1 - g2, g2, -1], [0, g2, -g2 - g3, 0], [0, 0, 0, 0]])
    a, b = a / [[1e-4], [2e-4], [1e-4], [1]], np.array([[1e4], [0], [0], [0]])
    c = np.array([[1, 0, 0, 0], [0, g2, -g2, 0]])
    assert m.STATES == ["tank1.p", "tank2.p", "tank3.p", "leak"]
    for found, expected in ((m.A, a), (m.B, b), (m.C, c), (m.X_OP, [4e4, 3e4, 1e4, 0])):
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    held = expm(20 * np.block([[a, b], [np.zeros((1, 5))]]))
    phi, gamma, r = held[:4, :4], held[:4, 4:], np.diag([50, 1e-4]) ** 2
    prior = solve_discrete_are(phi.T, c.T, np.diag(m.STATE_NOISE**2), r)
    gain = prior @ c.T @ np.linalg.inv(c @ prior @ c.T + r)
    observer, x, random = m.Observer(), m.X0, np.random.default_rng(0)
    for _ in range(40):
        u, y = random.uniform(0, 0.02, 1), random.uniform(0, 1, 2) * [4e4, 0.01]
        x = phi @ x + gamma @ u
        residual = y - c @ x
        x = x + gain @ residual
        np.testing.assert_allclose(observer.step(20, u, y), residual, rtol=1e-4)
        np.testing.assert_allclose(observer.x, x, rtol=1e-4)


def test_the_continuous_gain_solves_the_riccati_equation(converted, write):
    m = converted(write("tanks.toml", TANKS))
    p = solve_continuous_are(m.A.T, m.C.T, m.Q, m.R)
    np.testing.assert_allclose(m.K, p @ m.C.T @ np.linalg.inv(m.R), rtol=1e-5)
    assert np.linalg.eigvals(m.A - m.K @ m.C).real.max() < 0


def test_a_missing_sample_corrects_nothing(converted, write):
    m = converted(write("tanks.toml", TANKS))
    observer = m.Observer(m.X_OP)
    assert np.isnan(observer.step(20, m.U0, [np.nan, np.nan])).all()
    assert observer.x == pytest.approx(m.X_OP, abs=1e-6)
    residual = observer.step(20, m.U0, [39000, np.nan])
    assert residual[0] == pytest.approx(-1000) and np.isnan(residual[1]) and observer.x[-1] > 0


def test_a_run_equals_its_steps(converted, write):
    m = converted(write("line.toml", LINE))
    readings, inputs = fouled_readings(m, 30), np.linspace(280, 300, 30)[:, None]
    readings[[0, 7, 8], 1] = np.nan
    stepped, at_once = m.Observer(), m.Observer()
    residuals = [stepped.step(1, u, y) for u, y in zip(inputs, readings, strict=True)]
    estimates, found = at_once.run(1, inputs, readings)
    np.testing.assert_allclose(found, residuals, rtol=1e-6)
    np.testing.assert_allclose([estimates[-1], at_once.x], [stepped.x] * 2, rtol=1e-9)
    assert at_once.t == stepped.t == 30


def test_unseen_states_are_left_out(converted):
    assert converted(export("Drive")).STATES == ["motor.i", "rotor.w"]


def test_without_sensors_there_is_only_the_ode(converted, tmp_path):
    m = converted(flat(tmp_path, "Real x(start = 2, fixed = true); equation der(x) = 1;"))
    assert (m.STATES, m.OUTPUTS, list(m.X_OP), list(m.f(0, [5], []))) == (["x"], [], [2], [1])
    assert not hasattr(m, "Observer")


def test_a_model_with_only_health_parameters(converted, tmp_path):
    body = "input Real u(start = 2); parameter Real k = 1; output Real y; equation y ^ 3 + y = k * u;"
    observer = converted(modiag.load(flat(tmp_path, body), health=["k"])).Observer()
    for _ in range(3000):
        observer.step(1, [8], [2])
    assert observer.x == pytest.approx([1.25], rel=1e-4)


def test_an_undetectable_design_is_refused_by_name(tmp_path):
    body = """parameter Real gain = 1; parameter Real feed = 2; Real x(start = 0, fixed = true);
    output Real y = x; equation der(x) = gain * feed - x;"""
    with pytest.raises(modiag.ModiagError, match=r"(?s)gain.*feed"):
        modiag.convert(modiag.load(flat(tmp_path, body), health=["gain", "feed"]), tmp_path / "m.py")
    assert not (tmp_path / "m.py").exists()


def test_a_steady_state_from_rough_start_values(converted, tmp_path):
    body = """Real p(start = 1, fixed = true); Real c(start = 1, fixed = true);
    equation 1e-9 * der(p) = 1 - sqrt(p / 3e6); 1e5 * der(c) = 1e-15 * p - c;"""
    assert pytest.approx([3e6, 3e-9], rel=1e-7) == converted(flat(tmp_path, body)).X_OP


def test_any_name_or_description_stays_text(converted, tmp_path):
    body = r"""input Real lambda(start = 1) "\"\"\" + 1/0 # \\";
    output Real 'a"b\'\n1/0' = def "two
    raise SystemExit"; Real def(start = 0, fixed = true); Real 'np'(start = 1, fixed = true) "é → \r1/0";
    Real '2 * x'; Real x; Real _1; Real float;
    equation der(def) = lambda - def + 'np' + '2 * x'; der('np') = -'np'; '2 * x' = 3 * x; x = _1 * float;
    _1 = 2 * 'np'; float = cos(0 * def); assert(def < 9, "'\"); 1/0 #");"""
    m = converted(flat(tmp_path, body))
    assert (m.INPUTS, m.OUTPUTS, m.STATES) == (["lambda"], ["a\"b'\n1/0"], ["def", "np"])
    assert list(m.f(0, [2, 1], [5])) == [10, -1]
