"""One simulated record with several kinds of events, and what the live tests compare."""

import datetime

import numpy as np
import polars as pl
import pytest

import modiag
from modiag.data.source import sources_of
from modiag.monitoring.monitor import monitored, subject_of
from tests.monitoring.tanks import STUDY, step, tanks

ROWS = 2400
START = datetime.datetime(2025, 3, 1)


def eventful(rows=ROWS):
    data = tanks(rows, clog=0.005 * np.arange(rows) / ROWS)
    data["h1"] += step(rows, 700, 0.03)
    data["h2"][1500:1600] = data["h2"][1499:1500]
    return pl.DataFrame(data)


def in_one_run(data, study=STUDY):
    """`modiag.monitor`, but compiled however short the record."""
    subject = subject_of(modiag.load(study))
    subject.compilation.is_compiled = True
    return monitored(subject, sources_of(data), None)


def dated(frame, start=START):
    return frame.with_columns(time=pl.lit(start) + pl.duration(seconds=pl.col("time").cast(pl.Int64)))


def assert_alike(found, expected):
    """Events or health. Compiled code and plain Python differ in their last digits."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = list(found.values()), list(expected.values())
    if isinstance(expected, list):
        assert len(found) == len(expected), (found, expected)
        for one, other in zip(found, expected, strict=True):
            assert_alike(one, other)
    else:
        assert found == (pytest.approx(expected, rel=1e-6, abs=1e-9) if type(expected) is float else expected)


def standing(told):
    """What a listener makes of a series of news."""
    events = {}
    for event in told:
        key = event["kind"], event["name"], event["detected_row"]
        assert events.get(key) != event, "told twice"
        events[key] = event
        if event.get("withdrawn"):
            del events[key]
    return outline(events.values())


def outline(events):
    return sorted(
        (e["row"], e["kind"], e["name"], e["shape"], e["end_row"], e["provisional"]) for e in events
    )
