import csv
import json

import numpy as np
import pytest

import modiag
from tests.monitoring.tanks import STUDY, saved, step, study_with, tanks

NASTY = "</script><img src=x onerror=alert(1)>"


def test_the_command_writes_its_three_files(run, tmp_path):
    data = tanks(500, clog=0.1)
    data["q2"] += step(500, 300, 0.001)
    files = [saved(tmp_path / "b.csv", data, slice(250, None)), saved(tmp_path / "a.csv", data, slice(250))]
    outcome = run("monitor", STUDY, *files, "-o", tmp_path / "out")
    assert outcome.code == 0 and outcome.out.split("\n")[0] == "  What to do      Check the sensor q2."
    with (tmp_path / "out" / "estimates.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["time", "pump_wear", "clog", "pump_wear_sigma", "clog_sigma", "used"]
    assert [float(row["time"]) for row in rows] == data["time"].tolist()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["health"]["clog"] == float(rows[-1]["clog"]) == pytest.approx(0.1, abs=0.002)
    (event,) = summary["events"]
    assert [event[key] for key in ("kind", "name", "row", "time")] == ["sensor", "q2", 300, 3000.0]


def test_a_missing_column_is_refused_before_anything_is_written(run, tmp_path):
    data = tanks(20)
    del data["h2"]
    outcome = run("monitor", STUDY, saved(tmp_path / "a.csv", data), "-o", tmp_path / "out")
    assert outcome.code == 2 and "h2" in outcome.err and not (tmp_path / "out").exists()


def test_the_report_opens_with_the_verdict_and_its_plots_zoom_together(watch, tmp_path, open_page):
    study = study_with(
        tmp_path, "", 'h2.sigma = "0.5%"', f'"{NASTY}" = {{ variable = "h2", sigma = "0.5%" }}'
    )
    data = tanks(5000)
    data["h2"] += step(5000, 3000, 0.03)
    watch(data, study, output=tmp_path)
    page = open_page(tmp_path / "report.html")
    assert page.inner_text("#opening li").startswith(f"The sensor {NASTY} has been off by +0.0")
    assert NASTY in page.inner_text(".event h3") and not page.query_selector(".doubt")
    assert page.evaluate("document.getElementById('time-health').data[2].y.length") <= 2000
    page.evaluate("Plotly.relayout('time-health', {'xaxis.range': [2, 3]})")
    page.wait_for_function("String(document.getElementById('time-residuals').layout.xaxis.range) == '2,3'")


SCENARIO = """
duration = "50 min"
noise = false
stops = [[2900, 2950]]
[courses.speed]
points = [[0, 1.0]]
cycles = [{ amplitude = 0.1, period = "10 min", peak = 150 }]
[courses.clog]
points = [[0, 0], [1000, 0], [1000, 0.1]]
"""


def test_simulated_data_match_an_independent_integration(run, write, tmp_path):
    study = study_with(tmp_path, "", 'h1.sigma = "0.5%"', 'h1 = { column = "LT-1", unit = "cm" }')
    table = modiag.synthesize(study, write("plan.toml", SCENARIO))
    speed = 1 + 0.1 * np.sin(2 * np.pi * np.arange(300) / 60)
    expected = tanks(300, speed=speed, clog=step(300, 100, 0.1), noise=0.0, hold="before")
    assert table["LT-1"][:290].to_numpy() == pytest.approx(100 * expected["h1"][:290], rel=1e-4)
    assert table["true clog"][99:101].to_list() == [0.0, 0.1] and table["q2"][290:295].sum() == 0
    outcome = run(
        "synthesize", study, write("bad.toml", SCENARIO + "[courses.clogg]"), "-o", tmp_path / "x.csv"
    )
    assert outcome.code == 2 and "bad.toml:9" in outcome.err and "Did you mean clog" in outcome.err


def test_simulated_faults_have_their_shapes_and_noise_its_size(write):
    faults = [
        ("h1", "step", '"10%"'),
        ("h2", "drift", 0.1),
        ("q0", "intermittent", 0.01),
        ("q2", "frozen", 0),
    ]
    plan = "duration = 20000\n" + "".join(
        f'[[sensor_faults]]\nsensor = "{name}"\nshape = "{shape}"\nsize = {size}\n'
        "start = 100\nend = 160\nperiod = 40\n"
        for name, shape, size in faults
    )
    table = modiag.synthesize(STUDY, write("plan.toml", "noise = false\n" + plan))[9:17]
    assert table["h1"].to_list() == pytest.approx([1, *[1.1] * 6, 1])
    assert (table["h2"] - 0.64).to_list() == pytest.approx(
        [0, 0, 0.025, 0.05, 0.075, 0.1, 0.125, 0], abs=1e-9
    )
    assert table["q0"].to_list() == pytest.approx([0.02, 0.03, 0.03, 0.02, 0.02, 0.03, 0.03, 0.02])
    noisy = modiag.synthesize(STUDY, write("plan.toml", plan))
    assert noisy["q2"][9:17].n_unique() == 3 and noisy["h1"][20:].std() == pytest.approx(0.005, rel=0.05)
