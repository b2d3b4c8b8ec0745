import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import modiag
from modiag.monitoring import cusum
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.monitor import subject_of
from modiag.monitoring.rows import Rows
from modiag.monitoring.shocks import Shocks
from tests.monitoring.tanks import NOMINAL, STUDY, step, study_with, tanks


def observer_and_rows(data, study=STUDY):
    subject = subject_of(modiag.load(study))
    subject.is_compiled = True
    readings = np.column_stack([data[name] for name in NOMINAL])
    rows = Rows(np.arange(len(readings)), data["time"], data["speed"][:, None], readings)
    return Calibration.from_study(subject, 10.0, 0.0).bank(subject, np.empty(0), None).observer, rows


def test_the_gain_settles_at_the_stationary_kalman_gain():
    observer, rows = observer_and_rows(tanks(3000, speed=1.0))
    trace = observer.run(observer.first_belief(rows), rows, np.ones(4))[1]
    names = observer.subject.dynamics.state_names
    order = [names.index(name) for name in ("h1", "h2", "pump_wear", "clog")]
    gain = (trace.reach[-1].T @ trace.whitener[-1] * observer.plant.scale[:, None] / observer.plant.sigmas)[
        order
    ]

    a = np.zeros((4, 4))
    a[0], a[1] = [-0.01, 0, -0.02, 0.02], np.array([0.01, -0.0125 / 0.8, 0, -0.02]) / 1.5
    c = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -0.02, 0], [0, 0.0125 / 0.8, 0, 0]])
    q, r = np.diag([1e-6, 0.64e-6, 2e-5, 2e-5]) ** 2, np.diag([0.005 * x for x in NOMINAL.values()]) ** 2
    p = scipy.linalg.solve_discrete_are(scipy.linalg.expm(10 * a).T, c.T, q, r)
    assert gain == pytest.approx(p @ c.T @ np.linalg.inv(c @ p @ c.T + r), rel=1e-3, abs=1e-8)


def test_residuals_are_white_with_noise_on_the_input(tmp_path):
    data = tanks(3000)
    data["speed"] = data["speed"] + np.random.default_rng(9).normal(0, 0.01, 3000)
    observer, rows = observer_and_rows(data, study_with(tmp_path, "", "value = 1.0", "sigma = 0.01"))
    trace = observer.run(observer.first_belief(rows), rows, np.ones(4))[1]
    assert scipy.stats.kstest(trace.misfit[100:], "chi2", (4,)).pvalue > 0.01


def test_the_evidence_for_a_jump_equals_the_likelihood_of_a_second_run():
    data = tanks(400, speed=1.0)
    data["h2"] += step(400, 300, 0.005)
    observer, rows = observer_and_rows(data)
    before = observer.run(observer.first_belief(rows), rows[:300], np.ones(4))[0]
    null = observer.run(before, rows[300:], np.ones(4))[1]
    shock = Shocks(observer.plant, null, 50).likeliest(observer.plant.offsets[[1]], 0)
    other = observer.run(before.opened(shock.variances), rows[300:], np.ones(4))[1]
    gain = (null.misfit + null.log_volume - other.misfit - other.log_volume).sum() / 2
    assert gain > 20 and shock.evidence == pytest.approx(gain, rel=0.01)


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


def test_plain_python_numba_and_threads_agree(watch):
    data = tanks(400)
    data["h1"] += step(400, 250, 0.05)
    plain, one, two = watch(data, compiled=False), watch(data, threads=1), watch(data, threads=2)
    assert one.to_dict() == two.to_dict() and one.estimates.equals(two.estimates)
    assert [e["row"] for e in plain.events] == [e["row"] for e in one.events] == [250]
    assert plain.estimates["clog"].to_numpy() == pytest.approx(one.estimates["clog"].to_numpy(), abs=1e-6)


def test_listed_operating_points_give_the_right_bands_far_from_the_design(watch, tmp_path):
    data = tanks(1500, speed=0.5)
    far = watch(data).to_dict()["health_sigma"]["clog"]
    listed = watch(data, study_with(tmp_path, "[monitor]\noperating_points = [{ speed = 0.5 }]"))
    # At half speed the level is a quarter, and tells of the clog that much less.
    assert listed.to_dict()["health_sigma"]["clog"] / far == pytest.approx(2, rel=0.15)
