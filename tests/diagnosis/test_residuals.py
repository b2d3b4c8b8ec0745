import json
import math
import random
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import modiag
from modiag.diagnosis import residual_selection
from modiag.runtime.residual_bank import minimal_diagnoses
from tests.analysis import structures as brute
from tests.diagnosis.plants import DT, TANKS, tank_data, tank_study
from tools.design.inject_faults import ENGINE, Rig


def generated(target, folder):
    design = modiag.residuals(target, folder / "tests.py")
    return design, SimpleNamespace(**runpy.run_path(str(folder / "tests.py")))


def fed(module, data, dt=DT):
    bank, inputs = module.Residuals(), len(module.INPUTS)
    return np.array([bank.step(dt, row[:inputs], row[inputs:]) for row in data]), bank.alarms


@pytest.fixture(scope="module")
def tanks(tmp_path_factory):
    return generated(TANKS, tmp_path_factory.mktemp("tanks"))


@pytest.mark.parametrize("name", brute.NAMES)
def test_the_command_meets_the_benchmarks(name, run):
    path, expected = brute.benchmark(name)
    found = json.loads(run("residuals", path, "--json").out)
    for key in ("redundancy", "mso_count", "mtes_count", "low_index_mso_count", "faults"):
        assert found[key] == expected[key]
    assert (len(found["mso_sets"]), len(found["mtes_sets"])) == (found["mso_count"], found["mtes_count"])
    for causality, key in (
        ("mixed", "faults"),
        ("integral", "faults_integral"),
        ("derivative", "faults_derivative"),
    ):
        analysis = json.loads(run("analyze", path, "--json", "--causality", causality).out)
        assert analysis["faults"] == expected[key]
        assert (analysis["equations"], analysis["unknowns"]) == (expected["equations"], expected["unknowns"])


def test_without_faults_residuals_are_standard_white_noise_from_any_start(tanks):
    _, module = tanks
    clean, _ = fed(module, tank_data(200, noise=0, start=(0, 0, 0)))
    assert abs(clean).max() < 1  # what is left is the step of the inflow
    noisy, alarms = fed(module, tank_data(400, start=(0, 0, 0)))
    assert not alarms
    assert noisy.std(axis=0) == pytest.approx(1, abs=0.12)
    assert abs((noisy[1:] * noisy[:-1]).mean(axis=0)).max() < 0.2


@pytest.mark.parametrize("share", [0.2, 0.03, 0.001])
def test_steps_in_the_input_raise_no_alarm_however_exact_the_sensors(write, tmp_path, share):
    study = tank_study()
    for old, sigma in (('"0.5%"', 5e-5), ("40", 40), ("2e-5", 2e-5)):
        study = study.replace(f"sigma = {old}", f"sigma = {share * sigma}")
    _, module = generated(write("s.toml", study), tmp_path)
    assert not fed(module, tank_data(200, noise=share, start=(0, 0, 0)))[1]


@pytest.mark.parametrize("fault", ["y_p1", "y_q2", "leak1", "leak2", "leak3", "clog1", "clog2", "clog3"])
def test_alarms_follow_the_signature_matrix(tanks, fault):
    design, module = tanks
    _, alarms = fed(module, tank_data(200, {fault: design.fault_sizes[fault]}, onset=40, seed=1))
    assert {test.name for test in design.tests if fault in test.faults} >= set(alarms)
    assert {t.name for t in design.tests if fault in t.faults and fault not in t.too_weak_for} <= set(alarms)
    singles = {one[0] for one in module.diagnoses(alarms) if len(one) == 1}
    assert fault in singles <= {fault, *design.faults_at_those_sizes[fault].not_isolable_from}


def test_the_smallest_fault_is_where_the_alarm_begins(write, tmp_path):
    study = write("s.toml", tank_study("[design]\ndetection_samples = 85"))
    design, module = generated(study, tmp_path)
    for test in design.tests[1:3]:
        for share in (0.9, 1.1):
            data = tank_data(85, {"y_q2": share * test.smallest_faults["y_q2"]}, noise=0)
            assert (test.name in fed(module, data)[1]) == (share > 1)


def test_missing_samples_and_an_uneven_clock(tanks):
    design, module = tanks
    data, bank, last = tank_data(85), module.Residuals(), -1
    data[30:34, 1] = math.nan
    for k in sorted(random.Random(0).sample(range(85), 55)):
        found, last = bank.step((k - last) * DT, data[k, :1], data[k, 1:]), k
        assert np.isnan(found).tolist() == [30 <= k < 34 and "y_p1" in test.faults for test in design.tests]
    assert not bank.alarms
    for arguments in [(DT, [1], [1]), (-1, [1], [1, 2])]:
        with pytest.raises(ValueError):
            bank.step(*arguments)


def test_a_pendulum_of_index_three(write, tmp_path):
    write(
        "m.mo",
        """
        model Pendulum
          parameter Real drag = 0.3;
          Real x(start = 0.6, fixed = true), y(start = -0.8), vx(start = 0, fixed = true), vy, pull;
        equation
          der(x) = vx; der(y) = vy;
          der(vx) = -pull * x - drag * vx;
          der(vy) = -pull * y - drag * vy - 9.81;
          x * x + y * y = 1;
        end Pendulum;
        """,
    )
    study = write("s.toml", 'model = "m.mo"\nsample_time = 0.005\nsensors.x.sigma = 0.002\n[faults.drag]')
    _, module = generated(study, tmp_path)
    for drag in (0.3, 1.0):
        times = 0.005 * np.arange(500)
        swing = lambda t, z, drag=drag: [z[1], -9.81 * math.sin(z[0]) - drag * z[1]]  # noqa: E731
        angle = solve_ivp(swing, (0, times[-1]), [0.5, 0], t_eval=times, rtol=1e-9).y[0]
        data = np.sin(angle) + 0.002 * np.random.default_rng(0).normal(size=len(times))
        found, alarms = fed(module, data[:, None], 0.005)
        assert bool(alarms) == (drag != 0.3) and np.isfinite(found).all()


def test_a_static_set_is_sequential_and_the_module_stands_alone(write, tmp_path):
    write(
        "m.mo",
        'model M input Real u(start = 2); output Real \'y"""\\n#\' = u ^ 2 "\\"\\"\\"\nquit()"; end M;',
    )
    design, module = generated(tmp_path / "m.mo", tmp_path)
    assert [test.generator for test in design.tests] == ["sequential"]
    assert abs(module.Residuals().step(1, [3], [9.2])[0]) == pytest.approx(0.2 / 0.04, rel=1e-4)
    script = "import sys; sys.modules['modiag'] = None; import tests; print(tests.diagnoses([]))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "[()]"


def test_the_engine(monkeypatch, tmp_path):
    """tools/design/inject_faults.py does this for every fault, and with the full choice of tests."""
    monkeypatch.setattr(residual_selection, "_MOST_TRIED", 0)
    rig = Rig(ENGINE, tmp_path, ["m_fuel", "torque"], limit=1)
    found, alarms = rig.run("eta_C1", -0.03, 24, 12)
    assert np.nanmax(abs(found[:12])) < 4.5
    forbidden, due, missing = rig.compare("eta_C1", -0.03, alarms)
    assert due and not forbidden and not missing


def test_the_limit_is_said_and_all_sets_can_be_streamed(run, tmp_path):
    whole = json.loads(run("residuals", TANKS, "--json", "--sets", tmp_path / "sets.jsonl").out)
    lines = list(map(json.loads, (tmp_path / "sets.jsonl").read_text().splitlines()))
    assert [line.pop("kind") for line in lines] == ["mso"] * 6 + ["mtes"] * 6
    assert lines == whole["mso_sets"] + whole["mtes_sets"]
    cut = run("residuals", TANKS, "--json", "--limit", 2)
    found = json.loads(cut.out)
    assert (found["mso_count"], found["mso_found"]) == (None, 2) and "stopped" in cut.err
    assert found["faults"] == whole["faults"] == modiag.analyze(TANKS).to_dict()["faults"]


def test_a_fault_too_small_for_every_test_is_not_called_detectable(write):
    design = modiag.residuals(write("s.toml", tank_study("[design.fault_sizes]\nleak1 = 1e-6")))
    assert design.faults["leak1"].detectable and not design.faults_at_those_sizes["leak1"].detectable
    assert "Not detectable  leak1" in str(design)


def test_refusals(run, write, tmp_path):
    blind = write("m.mo", "model M Real x; equation der(x) = -x; end M;")
    assert json.loads(run("residuals", blind, "--json").out)["mso_count"] == 0
    refused = run("residuals", blind, "-o", tmp_path / "r.py")
    assert refused.code == 2 and "no fault is detectable" in refused.err and not (tmp_path / "r.py").exists()
    wrong = run("residuals", write("s.toml", tank_study("[design.fault_sizes]\nleek1 = 1")))
    assert wrong.code == 2 and "s.toml:" in wrong.err and "Did you mean leak1" in wrong.err


def test_minimal_diagnoses_equal_brute_force():
    generator = random.Random(0)
    for _ in range(200):
        conflicts = [
            generator.sample("abcdef", generator.randint(1, 4)) for _ in range(generator.randint(0, 5))
        ]
        hitting = brute.minimal(
            one for one in brute.subsets("abcdef") if all(one & set(c) for c in conflicts)
        )
        assert sorted(minimal_diagnoses(conflicts, 2)) == sorted(
            tuple(sorted(s)) for s in hitting if len(s) <= 2
        )
