import json
import math

import numpy as np
import pytest
import scipy.linalg

import modiag
from tests.analysis import structures as brute
from tests.diagnosis.plants import TANKS, TANKS_MODEL, tank_study

PLACES = ["tank1.p", "tank2.p", "tank3.p", "valve1.a.q", "valve3.a.q"]
FAULTS = ["tank1.leak", "tank3.leak", "valve2.clog", "valve3.clog"]


def abilities(sensors, faults):
    """By `analyze`, with the sensors in place."""
    found = modiag.analyze(modiag.load(TANKS_MODEL, sensors=sorted(sensors), faults=FAULTS)).faults
    return {
        (a, b) for a in faults for b in faults if found[a].detectable and b not in found[a].not_isolable_from
    }


def test_the_sets_equal_brute_force_over_the_command_line(run):
    faults = ["y_p1", "y_q2", *FAULTS]
    able = {chosen: abilities(chosen, faults) for chosen in brute.subsets(PLACES)}
    options = [*(f"--fault={name}" for name in FAULTS), *(f"--candidate={name}" for name in PLACES), "--json"]
    goals = {(): able[frozenset(PLACES)], ("--require=valve2.clog:valve3.clog",): {tuple(FAULTS[2:])}}
    for extra, goal in goals.items():
        found = json.loads(run("sensors", TANKS_MODEL, *options, *extra).out)
        expected = brute.minimal(chosen for chosen in able if goal <= able[chosen])
        assert {frozenset(one["sensors"]) for one in found["sets"]} == expected != {frozenset()}
        assert found["complete"]


LAG = """
    model Lag
      input Real u(start = 1);
      parameter Real leak = 0;
      Real x(start = 1), weak, strong;
    equation
      20 * der(x) = u - x - leak;
      weak = 2 * x;
      strong = 8 * x;
    end Lag;
    """
STUDY = """
    model = "m.mo"
    inputs.u.sigma = 0.2
    design.detection_samples = 200
    [faults.leak]
    [candidates]
    weak.sigma = 0.1
    strong.sigma = 0.1
    x = { sigma = 1e-4, cost = 2 }
    """


def test_equal_sets_are_ranked_by_the_fault_that_they_reveal(write):
    write("m.mo", LAG)
    found = modiag.sensors(write("s.toml", STUDY))
    assert [one.sensors for one in found.sets] == [["strong"], ["weak"], ["x"]]
    # The likelihood ratio test, from the covariance of all samples
    pole = math.exp(-1 / 20)
    response = scipy.linalg.toeplitz((1 - pole) * pole ** np.arange(700), np.zeros(700))
    pulse = response @ (abs(np.arange(700) - 299.5) < 100)
    for one, sigma in zip(found.sets, (0.1 / 8, 0.1 / 2, 1e-4), strict=True):
        covariance = 0.2**2 * response @ response.T + sigma**2 * np.eye(700)
        expected = 5 / math.sqrt(pulse @ np.linalg.solve(covariance, pulse))
        assert one.smallest_faults["leak"].detected == pytest.approx(expected, rel=0.02)


def test_a_sensor_that_can_fail_needs_a_second(write):
    write("m.mo", LAG)
    found = modiag.sensors(write("s.toml", STUDY), can_fail=True)
    assert {len(one.sensors) for one in found.sets} == {2}
    assert all(not verdict.not_isolable_from for verdict in found.faults_with_first_set.values())
    assert len(found.faults_with_first_set) == 3


def test_what_structure_promises_and_numbers_deny_is_said(write):
    model = "model M input Real u(start = 0); parameter Real gain = 2; Real y = gain * u; end M;"
    found = modiag.sensors(modiag.load(write("m.mo", model), faults=["gain"]))
    assert found.sets[0].unrevealed == ["gain"] and "too weak at any size for gain" in str(found)


def test_what_is_lost_with_each_sensor(write):
    study = tank_study().replace("[faults]", 'p3 = { variable = "tank3.p", sigma = 40 }\n[faults]')
    found, without = modiag.sensors(write("s.toml", study)), modiag.sensors(TANKS)
    lost = found.lost_without["p3"]
    assert lost.isolable == {"leak3": ["clog2"], "clog2": ["leak3", "clog3"], "clog3": ["clog2"]}
    assert lost.isolable == without.gained_with["p3"].isolable and not lost.detectable
    assert lost.smallest_faults["clog2"].isolated is None is not found.smallest_faults["clog2"].isolated
    assert lost.smallest_faults["leak3"].detected == pytest.approx(without.smallest_faults["leak3"].detected)


def test_a_requirement_out_of_reach_fails_the_command(run, write):
    study = write(
        "s.toml", tank_study().replace('q3 = { variable = "valve3.a.q"', 'q3 = { variable = "pump.q"')
    )
    done = run("sensors", study, "--require", "leak3:clog3")
    assert done.code == 1 and "leak3 is not isolable from clog3" in " ".join(done.out.split())


def test_refusals(run, write):
    wrong = write("s.toml", tank_study().replace('"tank3.p"', '"tank4.p"'))
    line = 1 + next(k for k, text in enumerate(wrong.read_text().splitlines()) if "tank4" in text)
    assert f"s.toml:{line}:" in run("sensors", wrong).err
    for options in (["--require", "leek1"], ["--limit", 0], ["--candidate", "nothing"]):
        assert run("sensors", TANKS, *options).code == 2
