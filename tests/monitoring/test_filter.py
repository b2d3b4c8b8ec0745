import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import modiag
from modiag.codegen.native import toolchain
from modiag.estimation import compilation, cusum
from modiag.estimation.kalman_filter import opened
from modiag.estimation.rows import Rows
from modiag.estimation.start import start_of
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.jumps import Jumps
from modiag.monitoring.monitor import subject_of
from tests.monitoring.tanks import NOMINAL, STUDY, step, study_with, tanks

CONSTANT = '[monitor]\ngain = "constant"\n'


def filter_and_rows(data, study=STUDY):
    subject = subject_of(modiag.load(study))
    subject.compilation.is_compiled = True
    readings = np.column_stack([data[name] for name in NOMINAL])
    rows = Rows(np.arange(len(readings)), data["time"], data["speed"][:, None], readings)
    return Calibration.from_study(subject, 10.0, 0.0).bank(subject, np.empty(0), None).kalman, rows


@pytest.mark.parametrize(("extra", "speed"), [("", 1.0), (CONSTANT, 0.7)])
def test_the_gain_settles_at_the_stationary_kalman_gain_of_the_design_point(tmp_path, extra, speed):
    kalman, rows = filter_and_rows(tanks(3000, speed=speed, noise=0.0), study_with(tmp_path, extra))
    trace = kalman.run(start_of(kalman, rows).belief, rows).trace
    names = kalman.subject.dynamics.state_names
    order = [names.index(name) for name in ("h1", "h2", "pump_wear", "clog")]
    gain = (trace.cross[-1].T @ trace.whitener[-1])[order]

    a = np.zeros((4, 4))
    a[0], a[1] = [-0.01, 0, -0.02, 0.02], np.array([0.01, -0.0125 / 0.8, 0, -0.02]) / 1.5
    c = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -0.02, 0], [0, 0.0125 / 0.8, 0, 0]])
    q, r = np.diag([1e-5, 0.64e-5, 2e-5, 2e-5]) ** 2, np.diag([0.005 * x for x in NOMINAL.values()]) ** 2
    p = scipy.linalg.solve_discrete_are(scipy.linalg.expm(10 * a).T, c.T, q, r)
    assert gain == pytest.approx(p @ c.T @ np.linalg.inv(c @ p @ c.T + r), rel=1e-3, abs=1e-8)


def test_residuals_are_white_with_noise_on_the_input(tmp_path):
    data = tanks(3000)
    data["speed"] = data["speed"] + np.random.default_rng(9).normal(0, 0.01, 3000)
    kalman, rows = filter_and_rows(data, study_with(tmp_path, "", "value = 1.0", "sigma = 0.01"))
    run = kalman.run(start_of(kalman, rows).belief, rows)
    assert scipy.stats.kstest(run.misfit[100:], "chi2", (4,)).pvalue > 0.01


def test_the_evidence_for_a_jump_equals_the_likelihood_of_a_second_run():
    data = tanks(400, speed=1.0)
    data["h2"] += step(400, 300, 0.005)
    kalman, rows = filter_and_rows(data)
    before = kalman.run(start_of(kalman, rows).belief, rows[:300]).belief
    null = kalman.run(before, rows[300:], traced=range(len(kalman.coordinates)))
    jump = Jumps(kalman, null, 50).likeliest([kalman.coordinates.sensors[1].offset], 0)
    other = kalman.run(opened(before, jump.coordinates, np.zeros(1), np.diag(jump.prior**2)), rows[300:])
    gain = (null.misfit + null.trace.log_determinant - other.misfit - other.trace.log_determinant).sum() / 2
    assert gain > 20 and jump.evidence == pytest.approx(gain, rel=0.01)


def test_the_cusum_is_pages_recursion():
    steps = np.random.default_rng(0).normal(-0.01, 0.05, (500, 1))
    expected, level = [], 0.3
    for row, (value,) in enumerate(steps):
        level = 0.0 if row == 200 else max(0.0, level + value)
        expected.append(level)
    assert cusum.cusum(np.array([0.3]), steps, [200])[:, 0] == pytest.approx(expected, abs=1e-9)


def test_false_alarms_keep_to_the_rate():
    rows, wanted = 500_000, 200
    level = cusum.threshold(wanted, cusum.YEAR / rows, tests=2)
    evidence = cusum.evidence_of_shift(np.random.default_rng(0).normal(size=(rows, 1)), np.ones(1))
    alarms = 0
    for column in (evidence / level).T.tolist():
        total = 0.0
        for value in column:
            total = max(0.0, total + value)
            alarms, total = (alarms + 1, 0.0) if total > 1 else (alarms, total)
    assert wanted / 20 < alarms < wanted


def test_the_bands_hold_a_health_that_drifts_as_the_study_says(watch):
    inside = []
    for seed in range(4):
        clog = np.cumsum(np.random.default_rng(seed + 50).normal(0, 2e-5, 2500))
        table = watch(tanks(2500, seed=seed, clog=clog)).estimates
        inside.append(abs(table["clog"].to_numpy() - clog) < 2 * table["clog_sigma"].to_numpy())
    assert 0.87 < np.mean(inside) < 0.995


def test_threads_change_nothing(watch):
    data = tanks(400)
    data["h1"] += step(400, 250, 0.05)
    one, two = watch(data, threads=1), watch(data, threads=2)
    assert one.to_dict() == two.to_dict() and one.estimates.equals(two.estimates)


@pytest.mark.parametrize("route", ["compiler", "numba"])
def test_machine_code_agrees_with_plain_python(route, monkeypatch):
    if route == "numba":
        monkeypatch.setenv("CXX", "false")  # a compiler that fails
        monkeypatch.setattr(compilation, "_native_loops", lambda: None)
    elif not toolchain.compiler():
        pytest.skip("needs a C++ compiler")
    data = tanks(120)
    data["h1"] += step(120, 100, 0.05)
    data["q0"][::3] = np.nan
    kalman, rows = filter_and_rows(data)
    assert isinstance(kalman.subject.compilation.functions().predict, int) == (route == "compiler")
    belief, found = start_of(kalman, rows).belief, []
    for is_compiled in (True, False):
        kalman.subject.compilation.is_compiled = is_compiled
        run = kalman.run(belief, rows, traced=range(len(kalman.coordinates)))
        found.append(
            [*run.trace, *kalman.jump_scores(run, np.ones(120), 5), kalman.signature_scores(run, [2, 3])]
        )
        monkeypatch.setattr(kalman.subject.compilation, "count", lambda rows: None)
    for quick, plain in zip(*found, strict=True):
        np.testing.assert_allclose(quick, plain, rtol=1e-5, atol=1e-7 * abs(plain).max())


def test_the_bands_follow_the_operating_point_and_a_constant_gains_follow_those_listed(watch, tmp_path):
    data, studies = tanks(1500, speed=0.5), [CONSTANT, CONSTANT + "operating_points = [{ speed = 0.5 }]", ""]
    results = [watch(data, study_with(tmp_path, extra)) for extra in studies]
    design, listed, extended = (result.to_dict()["health_sigma"]["clog"] for result in results)
    # At half speed the level is a quarter, and tells of the clog that much less.
    assert [listed / design, extended / design] == pytest.approx([2, 2], rel=0.15)


def test_the_bank_with_a_constant_gain_names_a_sensor(watch, tmp_path):
    data = tanks(900, clog=0.02)
    data["q2"] += step(900, 600, 0.001)
    result = watch(data, study_with(tmp_path, CONSTANT))
    assert [(event["name"], event["row"]) for event in result.events] == [("q2", 600)]
    assert result.health["clog"] == pytest.approx(0.02, abs=0.001)


def test_steady_fouling_is_followed_without_lag_where_it_is_washable(watch, tmp_path):
    clog = 1e-6 * np.arange(4000)
    data, lags = tanks(4000, clog=clog, noise=1e-5), []
    for changes in ((), ("clog.drift", "clog.washable = true\nclog.drift")):
        result = watch(data, study_with(tmp_path, "", *changes))
        assert not result.events
        lags.append((clog - result.estimates["clog"].to_numpy())[2000:].mean())
    assert lags[0] > 5e-5 and abs(lags[1]) < 0.4 * lags[0]


def test_a_missing_input_keeps_to_the_range_that_it_has_shown():
    data = tanks(3000)
    kalman, rows = filter_and_rows(data)
    belief = kalman.run(start_of(kalman, rows).belief, rows).belief
    blind = Rows(
        np.arange(3000, 6000), data["time"] + 30_000, np.full((3000, 1), np.nan), np.full((3000, 4), np.nan)
    )
    after, error = kalman.run(belief, blind).belief, len(kalman.subject.dynamics.state_names)
    assert after.inputs[0] == pytest.approx(data["speed"].mean(), abs=0.01)
    assert after.covariance[error, error] ** 0.5 == pytest.approx(data["speed"].std(), rel=0.2)
