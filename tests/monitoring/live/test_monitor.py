import datetime
import itertools
import shutil

import numpy as np
import polars as pl
import pytest

import modiag
from modiag.monitoring.live import follower
from modiag.monitoring.live.notifier import Notifier
from tests.monitoring.live.records import ROWS, assert_alike, dated, in_one_run, outline, standing
from tests.monitoring.tanks import FIXTURES, STUDY, step, study_with, tanks


def pieces(frame, sizes):
    start = 0
    for size in itertools.cycle(sizes):
        if start >= len(frame):
            return
        yield frame[start : start + size]
        start += size


def assert_equal(monitor, whole):
    assert_alike(monitor.events, whole.events)
    assert_alike(monitor.health, whole.health)


@pytest.mark.parametrize("sizes", [[1], [0, 3, 127, 128, 1, 700, 40], [ROWS]])
def test_results_do_not_depend_on_how_rows_are_divided(record, whole, sizes, monkeypatch):
    monkeypatch.setattr(follower, "_MOST_UNSAVED_ROWS", 500)
    with modiag.Monitor(STUDY) as monitor:
        told = [event for piece in pieces(record, sizes) for event in monitor.feed(piece)]
        assert_equal(monitor, whole)
        told += monitor.feed(record.clear())
        estimates = monitor.report().estimates
    assert standing(told) == outline(whole.events)
    assert np.allclose(estimates, whole.estimates, rtol=1e-6, atol=1e-9)
    assert_equal(monitor, whole)


def test_health_and_events_are_those_of_the_rows_so_far(record):
    with modiag.Monitor(STUDY) as monitor:
        assert monitor.health == {"pump_wear": 0.0, "clog": 0.0} and monitor.events == []
        for begin, end in itertools.pairwise([0, 30, 690, 720, 721]):
            monitor.feed(record[begin:end])
            assert_equal(monitor, in_one_run(record[:end]))
        assert [event["provisional"] for event in monitor.events] == [True]


FORMS = {
    "polars": lambda frame: frame,
    "zoned": lambda frame: frame.with_columns(pl.col("time").dt.replace_time_zone("Europe/Oslo")),
    "text": lambda frame: frame.with_columns(pl.col("time").dt.strftime("%d.%m.%Y %H:%M:%S")),
    "no time": lambda frame: frame.drop("time"),
    "units": lambda frame: frame.with_columns(pl.col("h1") * 100).rename({"h1": "h1 [cm]", "time": "when"}),
    "long": lambda frame: frame.unpivot(index="time", variable_name="tag").sort("time", maintain_order=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_pieces_are_read_as_the_whole_is(record, form):
    frame = FORMS[form](dated(record[:220]))
    with modiag.Monitor(STUDY) as monitor:
        for piece in pieces(frame, [1, 7, 60]):
            monitor.feed(piece)
        assert monitor.report().estimates.equals(in_one_run(frame).estimates)


def test_pandas_and_single_values(record):
    import pandas as pd

    frame = dated(record[:100])
    table = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns}).set_index("time")
    with modiag.Monitor(STUDY) as monitor:
        for k in range(50):
            monitor.feed(table.iloc[k : k + 1])
        for row in frame[50:].iter_rows(named=True):
            monitor.feed(row)
    assert_equal(monitor, in_one_run(frame))


def test_the_hour_that_repeats_in_autumn(record, tmp_path):
    study = study_with(tmp_path, '[data]\ntime_zone = "Europe/Oslo"')
    utc = dated(record[:1000], datetime.datetime(2025, 10, 25, 23, 40, tzinfo=datetime.UTC))
    local = pl.col("time").dt.convert_time_zone("Europe/Oslo").dt.replace_time_zone(None)
    with modiag.Monitor(study) as monitor:
        for piece in pieces(utc.with_columns(local), [120, 45]):
            monitor.feed(piece)
        assert monitor.report().estimates["time"].equals(modiag.monitor(study, utc).estimates["time"])


def test_monitor_and_a_monitor_take_turns_in_one_folder(record, whole, tmp_path):
    with modiag.Monitor(STUDY, output=tmp_path) as monitor:
        told = monitor.feed(record[:50])
    with modiag.Monitor(STUDY, output=tmp_path) as monitor:
        told += monitor.feed(record[50:1300])
    assert [event["name"] for event in told] == ["h1"]
    assert modiag.monitor(STUDY, record[:1400], output=tmp_path).to_dict()["files"]["new_rows"] == 100
    with modiag.Monitor(STUDY, output=tmp_path, resume=True) as monitor:
        with pytest.warns(modiag.ModiagWarning, match="no later than those before"):
            assert [event["name"] for event in monitor.feed(record[1000:])] == ["h2"]
        assert_equal(monitor, whole)
    assert_alike(modiag.monitor(STUDY, record, output=tmp_path).events, whole.events)


def test_a_baseline_limits_and_washes_across_restarts(tmp_path):
    extra = "[monitor]\nbaseline = [0, 6000]\nwashes = [21000]"
    study = study_with(
        tmp_path, extra, "clog.drift = 2e-5", "clog = {drift = 2e-4, limit = 0.02, washable = true}"
    )
    row = np.arange(ROWS)
    frame = pl.DataFrame(tanks(ROWS, clog=0.04 * np.clip(row - 700, 0, None) / 1400 * (row < 2100)))
    whole = modiag.monitor(study, frame)
    assert {"limit", "wash"} <= {event["kind"] for event in whole.events}
    for piece in pieces(frame, [450]):
        with modiag.Monitor(study, output=tmp_path / "out") as monitor:
            for rows in pieces(piece, [150]):
                monitor.feed(rows)
    assert_equal(monitor, whole)


def test_a_bad_piece_loses_no_other_rows(record):
    frame = FORMS["text"](dated(record[:60]))
    with modiag.Monitor(STUDY) as monitor:
        with pytest.raises(modiag.ModiagError, match="h2"):
            monitor.feed(frame.drop("h2"))
        monitor.feed(frame[:20])
        with pytest.raises(modiag.ModiagError, match="cannot read the times"):
            monitor.feed(frame[20:30])
            monitor.feed(frame[30:40].with_columns(time=pl.lit("31.31.2025 99:00")))
            monitor.save()
        monitor.feed(frame[30:])
        assert len(monitor.report().estimates) == 60
        with pytest.raises(modiag.ModiagError, match="another kind of time"):
            monitor.feed(record[100:400])
    with pytest.raises(modiag.ModiagError, match="closed"):
        monitor.feed(frame)


def test_refusals(record, tmp_path):
    with pytest.raises(modiag.ModiagError, match="no saved state"):
        modiag.Monitor(STUDY, output=tmp_path / "out", resume=True)
    with modiag.Monitor(STUDY, output=tmp_path / "out") as monitor:
        monitor.feed(record[:300])
    other = study_with(tmp_path, "", 'h1.sigma = "0.5%"', 'h1.sigma = "1%"')
    with pytest.raises(modiag.ModiagError, match="another study: see its noise levels"):
        modiag.Monitor(other, output=tmp_path / "out")
    with modiag.Monitor(other, output=tmp_path / "out", resume=False) as monitor:
        monitor.feed(record[:10])
    assert (tmp_path / "out" / "state.previous" / "state.json").exists()


def test_an_error_of_the_caller_saves_its_rows(record, tmp_path):
    with pytest.raises(ZeroDivisionError), modiag.Monitor(STUDY, output=tmp_path) as monitor:
        for piece in pieces(record[:20], [1]):
            monitor.feed(piece)
        raise ZeroDivisionError
    assert modiag.monitor(STUDY, record[:30], output=tmp_path).to_dict()["files"]["new_rows"] == 10


def test_news():
    event = {"kind": "sensor", "name": "a", "detected_row": 9, "row": 5, "end_row": None, "shape": "drift"}
    event |= {"episodes": 1, "provisional": True, "candidates": [], "size": {"a": 1.0}}
    notifier = Notifier([])
    assert notifier.news([event]) == [event]
    assert notifier.news([event | {"size": {"a": 1.2}}]) == []
    assert notifier.news([grown := event | {"size": {"a": 1.4}}]) == [grown]
    assert notifier.news([other := event | {"name": "b"}]) == [grown | {"withdrawn": True}, other]


def test_a_state_of_the_first_release_goes_on(tmp_path):
    shutil.copytree(FIXTURES / "state_format_1", tmp_path / "state")
    data = tanks(1700, clog=0.05)
    data["h1"] += step(1700, 300, 0.05)
    with modiag.Monitor(STUDY, output=tmp_path) as monitor:
        assert [(event["name"], event["row"]) for event in monitor.events] == [("h1", 300)]
        assert monitor.feed(pl.DataFrame(data)[1400:]) == []
        assert len(monitor.report().estimates) == 1700
    assert monitor.health["clog"] == pytest.approx(0.05, abs=0.002)
