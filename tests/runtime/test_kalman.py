import numpy as np
import pytest
import scipy.linalg

from modiag.runtime.kalman import discretize, predict_covariance, update


@pytest.mark.parametrize("seed", range(5))
def test_discretize_equals_the_exponential_of_the_augmented_matrix_in_any_units(seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=(3, 3)) - np.diag([2.0, 1e4, 0.0])
    joint = np.eye(9, k=3)
    joint[:3, :3] = a
    expected = np.hsplit(scipy.linalg.expm(0.7 * joint)[:3], 3)
    scale = 10.0 ** random.uniform(-9, 9, 3)
    found = discretize(a * scale[:, None] / scale, 0.7, scale)
    for ours, theirs, divisor in zip(found, expected, (1, 1, 0.7), strict=True):
        assert ours / scale[:, None] * scale == pytest.approx(theirs / divisor, rel=1e-6, abs=1e-9)


def test_the_steps_equal_the_textbooks_and_skip_a_missing_reading():
    random = np.random.default_rng(0)
    f, root, h = (random.normal(size=(4, 4)) for _ in range(3))
    p = predict_covariance(root @ root.T, f, np.eye(4))
    assert p == pytest.approx(f @ root @ root.T @ f.T + np.eye(4))
    innovation, sigmas, kept = np.array([1.0, np.nan, -2.0, 0.5]), np.array([0.1, 1, 2, 3]), [0, 2, 3]
    s = h[kept] @ p @ h[kept].T + np.diag(sigmas[kept] ** 2)
    gain = p @ h[kept].T @ np.linalg.inv(s)
    found = update(p, h, innovation, sigmas)
    assert found.correction == pytest.approx(gain @ innovation[kept])
    assert found.covariance == pytest.approx(p - gain @ s @ gain.T)
    assert (found.cross.T @ found.whitener)[:, kept] == pytest.approx(gain)
    assert found.white[kept] == pytest.approx(np.linalg.solve(np.linalg.cholesky(s), innovation[kept]))
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(s)[1])


def test_two_nearly_exact_sensors_of_one_state_give_their_mean():
    p, h = np.array([[1.0, 0.3], [0.3, 2.0]]), np.array([[1.0, 0.0], [1.0, 0.0]])
    found = update(p, h, np.array([1e-12, 3e-12]), np.full(2, 1e-12))
    assert found.correction[0] / 1e-12 == pytest.approx(2.0)
    assert found.covariance[0, 0] / 1e-24 == pytest.approx(0.5)
