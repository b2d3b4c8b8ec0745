"""Exported observers predict through events."""

import numpy as np
import pytest

import modiag
from tests.models import flat, imported
from tests.simulation.event_plants import PLANTS, exact


@pytest.fixture
def exported(tmp_path, write):
    def exported(body, sample_time, numba=False, study=""):
        flat(tmp_path, body)
        text = f"model = 'model.mof'\nsample_time = {sample_time}\n[sensors]\nx.sigma = 0.01\n{study}"
        modiag.convert(write("study.toml", text), tmp_path / "exported.py")
        return imported(tmp_path / "exported.py", numba)

    return exported


def predicted(module, dt, rows, u=None, gain="constant"):
    observer, found = module.Observer(gain=gain), []
    for _ in range(rows):
        observer.step(dt, u, [np.nan])
        found.append(observer.x[module.STATES.index("x")])
    return np.array(found)


@pytest.mark.parametrize("rows", [7, 100])
@pytest.mark.parametrize("name", PLANTS)
def test_without_readings_it_follows_the_closed_form(exported, name, rows):
    body, _, stop = PLANTS[name]
    dt = stop / rows
    truth = exact(name, dt * np.arange(1, rows + 1))
    assert predicted(exported(body, dt), dt, rows) == pytest.approx(truth, abs=1e-3 * np.ptp(truth))


@pytest.mark.parametrize("gain", ["constant", "extended"])
@pytest.mark.parametrize("name", PLANTS)
def test_residuals_stay_near_the_noise(exported, name, gain):
    body, _, stop = PLANTS[name]
    dt, noise = stop / 200, 0.01 * np.random.default_rng(1).normal(size=200)
    readings = exact(name, dt * np.arange(1, 201)) + noise
    _, residuals = exported(body, dt).Observer(gain=gain).run(dt, None, readings[:, None])
    assert residuals.std() < 0.02


def test_compiled_and_plain_agree(exported):
    body, _, stop = PLANTS["thermostat"]
    dt = stop / 100
    readings = exact("thermostat", dt * np.arange(1, 101))[:, None] + 0.01
    plain, compiled = (exported(body, dt, numba).Observer().run(dt, None, readings)[0] for numba in (0, 1))
    assert compiled == pytest.approx(plain, rel=1e-9)


def test_a_step_follows_forcing_faster_than_the_samples(exported):
    body = "Real x(start = 0, fixed = true); equation der(x) = if mod(time, 0.1) < 0.03 then 1 else 0;"
    assert predicted(exported(body, 1), 1, 3) == pytest.approx([0.3, 0.6, 0.9], rel=1e-4)


def test_a_flow_starts_from_rest_within_nanoseconds(exported):
    body = "Real x(start = 0, fixed = true); equation 1e-9 * der(x) = 1 - x * abs(x);"
    assert predicted(exported(body, 60), 60, 2) == pytest.approx([1, 1], rel=1e-6)


def test_the_edge_of_a_boolean_input_counts_once(exported):
    body = """input Boolean pressed; Integer count(start = 0, fixed = true); Real x(start = 0, fixed = true);
    equation der(x) = count; when pressed then count = pre(count) + 1; end when;"""
    observer = exported(body, 1, study="[parameters]\npressed = false").Observer()
    for pressed in (0, 1, 1, 0, 1):
        observer.step(1, [pressed], [np.nan])
    assert observer.x == pytest.approx([0 + 1 + 1 + 1 + 2])


def test_f_and_h_keep_their_signatures(exported):
    module = exported(PLANTS["thermostat"][0], 1)
    assert module.f(0, [20]) == pytest.approx([2])
    assert module.h(0, [20]) == pytest.approx([20])


@pytest.mark.parametrize(("lag", "tolerance"), [(0.4, 1e-6), (20.3, 1e-6), (150.3, 0.05)])
def test_a_dead_time_passes_on_the_steps_of_a_held_input(exported, lag, tolerance):
    body = f"input Real u; Real x(start = 0, fixed = true); equation 3 * der(x) = delay(u, {lag}) - x;"
    observer, rows = exported(body, 1, study="[inputs]\nu.value = 0").Observer(), np.arange(int(2 * lag) + 9)
    # A delay of so many samples keeps only some of the steps, which serves for an input that moves slowly.
    inputs = np.sin(rows / 20) if lag > 80 else np.random.default_rng(0).random(len(rows)) * (rows > 0)
    for k in rows:
        observer.step(1, [inputs[k]], [np.nan])
        truth = np.diff(inputs, prepend=0) @ -np.expm1(-np.maximum(k + 1 - lag - rows, 0) / 3)
        assert observer.x[0] == pytest.approx(truth, abs=tolerance)


def test_a_delay_keeps_what_is_faster_than_the_samples(exported):
    body = "Real x(start = 0, fixed = true); equation der(x) = 30 * delay(sin(30 * time), 0.3);"
    truth = 1 - np.cos(30 * 0.3 * np.arange(6))
    assert predicted(exported(body, 0.3), 0.3, 6) == pytest.approx(truth, abs=0.03)
