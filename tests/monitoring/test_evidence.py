"""The report shows each event's readings against what was expected, in the reader's units."""

import json
import re

import numpy as np
import pytest

from tests.monitoring.tanks import step, study_with, tanks

ROWS = 900


def first_evidence(folder):
    """The title of the first event's first plot, and its traces by name."""
    page = (folder / "report.html").read_text("utf-8").partition('<section class="event')[2]
    figure = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])
    traces = {trace["name"]: np.array(trace["y"], float) for trace in figure["data"] if "name" in trace}
    return figure["layout"]["annotations"][0]["text"], traces


def test_a_sensor_fault_in_its_label_and_unit(watch, tmp_path):
    entry = 'h2 = { sigma = "0.5%", label = "Lower level", display_unit = "cm" }'
    data = tanks(ROWS, speed=1.0)
    data["h2"] += step(ROWS, 300, 0.03)
    result = watch(data, study_with(tmp_path, "", 'h2.sigma = "0.5%"', entry), output=tmp_path)
    assert "h2 (lower level) has been off by +3 cm" in result.to_dict()["verdict"][0]
    assert result.events[0]["size"]["h2"] == pytest.approx(0.03, abs=0.002)
    title, traces = first_evidence(tmp_path)
    assert title == "Lower level (h2) [cm]" and traces["expected"] == pytest.approx(64, abs=0.2)
    assert (traces["reading"][:50].mean(), traces["reading"][-50:].mean()) == pytest.approx((64, 67), abs=0.2)


def test_a_step_in_health_against_the_plant_as_it_was(watch, tmp_path):
    watch(tanks(ROWS, speed=1.0, clog=0.05 + step(ROWS, 500, 0.05)), output=tmp_path)
    title, traces = first_evidence(tmp_path)
    assert title == "h1 [m]" and traces["expected"] == pytest.approx(1 / 0.95**2, abs=0.002)
    assert traces["reading"][-20:].mean() == pytest.approx(1 / 0.9**2, abs=0.005)


def test_a_frozen_sensor_against_the_plant_that_moves_on(watch, tmp_path):
    data, truth = tanks(ROWS), tanks(ROWS, noise=0.0)["h2"]
    data["h2"][800:] = data["h2"][800]
    watch(data, output=tmp_path)
    _, traces = first_evidence(tmp_path)
    assert np.ptp(traces["reading"][-90:]) == 0
    assert traces["expected"][-90:] == pytest.approx(truth[-90:], abs=0.005)
