import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import modiag
from modiag.monitoring.fleet import _jobs
from modiag.monitoring.monitor import subject_of
from modiag.study.study_file import TomlFile
from tests.monitoring.tanks import saved, step, study_with, tanks

ROWS = 1200
FLEET = """
study = "study.toml"
[units.sound]
data = "sound-*.csv"
[units.fouling]
data = "fouling-*.csv"
[units."bad sensor"]
data = "bad sensor-*.csv"
columns.h2 = "LT-2"
[units.broken]
data = "broken.csv"
[units.biased]
data = ["biased-*.csv"]
baseline = [0, 3000]
"""


@pytest.fixture
def fleet(tmp_path, write):
    """The fleet's file, and a function that delivers one of the two days' data."""
    study_with(tmp_path, "", "clog.drift = 2e-5", "clog = { drift = 5e-5, limit = 0.03 }")
    units = {name: tanks(ROWS, seed=seed) for seed, name in enumerate(["sound", "bad sensor", "biased"])}
    units["fouling"] = tanks(ROWS, clog=0.02 * np.arange(ROWS) / ROWS)
    units["bad sensor"]["LT-2"] = units["bad sensor"].pop("h2") + step(ROWS, 800, 0.03)
    units["biased"]["h2"] += 0.05
    write("broken.csv", "time,speed\n0,1\n")

    def deliver(day):
        for name, data in units.items():
            saved(tmp_path / f"{name}-{day}.csv", data, slice(600 * day, 600 * day + 600))

    return write("fleet.toml", FLEET), deliver


def test_units_are_ranked_go_on_from_their_state_and_a_bad_file_stops_no_other(
    fleet, run, tmp_path, open_page
):
    (path, deliver), out = fleet, tmp_path / "out"
    deliver(0)
    modiag.fleet(path, out, jobs=1)
    (tmp_path / "sound-0.csv").unlink()
    deliver(1)
    outcome = run("fleet", path, "-o", out, "--jobs", "1", "--json")
    units = json.loads(outcome.out)["units"]
    assert [(unit["name"], unit["status"]) for unit in units] == [
        ("bad sensor", "act"),
        ("broken", "failed"),
        ("fouling", "watch"),
        ("biased", "ok"),
        ("sound", "ok"),
    ]
    assert outcome.code == 1 and "broken.csv" in units[1]["verdict"][0]
    for name in ("sound", "fouling"):
        summary = json.loads((out / "units" / name / "summary.json").read_text())
        assert (summary["data"]["rows"], summary["files"]["new_rows"]) == (ROWS, 600)
    alone = modiag.monitor(tmp_path / "study.toml", sorted(tmp_path.glob("fouling-*.csv")))
    assert units[2]["health"] == pytest.approx(alone.health, abs=1e-7)
    page = open_page(out / "index.html")
    assert page.inner_text("#opening .headline").startswith("Begin with bad sensor")
    page.click("#units >> text=bad sensor")
    page.wait_for_selector("#time-health .main-svg")
    assert page.inner_text("h1") == "Health of bad sensor"


def test_a_cluster_gives_the_same_though_a_worker_is_killed(fleet, cluster, tmp_path):
    path, deliver = fleet
    deliver(0)
    deliver(1)
    local = modiag.fleet(path, tmp_path / "local", jobs=1)
    with ThreadPoolExecutor(1) as thread:
        remote = thread.submit(modiag.fleet, path, tmp_path / "remote", scheduler=cluster.address)
        while not any((tmp_path / "remote").glob("units/*/state/*.parquet")) and not remote.done():
            time.sleep(0.005)
        cluster.workers[0].kill()
        assert remote.result().to_dict() == local.to_dict()
    for table in (tmp_path / "local").glob("units/*/estimates.csv"):
        assert (
            table.read_bytes() == (tmp_path / "remote" / table.relative_to(tmp_path / "local")).read_bytes()
        )


def test_units_with_their_own_parameters_share_one_model(write, tmp_path):
    write(
        "m.mof",
        "model M parameter Real a = 1; parameter Real b = 2 * a; "
        "parameter Real k = 0; output Real y = b + k; end M;",
    )
    write("s.toml", 'model = "m.mof"\nsample_time = 1\n[sensors.y]\nsigma = 0.001\n[health.k]')
    saved(tmp_path / "d.csv", {"y": np.full(50, 2.1)})
    units = {"plain": "", "larger": "parameters.a = 1.02", "typo": "parameters.aa = 1"}
    text = "".join(f'[units.{name}]\ndata = "d.csv"\n{more}\n' for name, more in units.items())
    path = write("fleet.toml", 'study = "s.toml"\n' + text)
    typo, larger, plain = modiag.fleet(path, tmp_path / "out", jobs=1).units
    assert (plain["health"]["k"], larger["health"]["k"]) == pytest.approx((0.1, 0.06), abs=1e-4)
    assert "fleet.toml:8" in typo["verdict"][0] and "aa" in typo["verdict"][0]
    first, second, _ = _jobs(TomlFile.read(path), tmp_path / "out", None)
    assert first.subject().compilation.module(numba=True) is second.subject().compilation.module(numba=True)
    assert first.subject().fingerprint == subject_of(modiag.load(tmp_path / "s.toml")).fingerprint
    assert first.subject().fingerprint != second.subject().fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('study = "s.toml"\n[units."../up"]\ndata = "d.csv"', "name of a folder"),
        ('study = "s.toml"\n[units.CON]\ndata = "d.csv"', "name of a folder"),
        ('study = "s.toml"\n[units.a]\ndata = "d.csv"\n[units.A]\ndata = "d.csv"', "share a folder"),
        ('[units.a]\ndata = "d.csv"', "has no study"),
        ('study = "s.toml"\n[units.a]\ndata = "d.csv"\nbaselin = [0, 1]', "baseline"),
    ],
)
def test_a_wrong_fleet_file_is_refused(run, write, tmp_path, text, message):
    outcome = run("fleet", write("fleet.toml", text), "-o", tmp_path / "out")
    assert outcome.code == 2 and message in outcome.err and not (tmp_path / "out").exists()
