import gzip
import json

import polars as pl
import pytest

import modiag
from modiag.monitoring.live import files
from tests.monitoring.live.records import ROWS, assert_alike, dated, in_one_run, outline, standing
from tests.monitoring.tanks import STUDY


@pytest.fixture
def look(run, tmp_path, monkeypatch):
    """One `watch --once`, which returns the summary. Each is a restart."""
    monkeypatch.setattr(files, "_PATIENCE", 0.0)

    def look(source):
        outcome = run("watch", STUDY, source, "-o", tmp_path / "out", "--once")
        assert outcome.code == 0, outcome.err
        look.told += map(json.loads, outcome.out.splitlines())
        look.err = outcome.err
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    look.told = []
    return look


def lines_of(frame):
    header, *lines = frame.write_csv().encode().splitlines(keepends=True)
    return header, lines


def append(path, content):
    with path.open("ab") as file:
        file.write(content)


@pytest.mark.parametrize("has_time", [True, False])
def test_half_written_lines_and_rotations(look, record, whole, tmp_path, has_time):
    (header, lines), log = lines_of(record if has_time else record.drop("time")), tmp_path / "plant.csv"
    log.write_bytes(header + b"".join(lines[:500]) + lines[500][:-9])
    assert look(log)["data"]["rows"] == 500
    append(log, lines[500][-9:] + b"".join(lines[501:900]))
    log.rename(tmp_path / "plant-20250301.csv")
    log.write_bytes(header + b"".join(lines[900:1400]))
    assert look(log)["data"]["rows"] == 1400
    append(log, b"".join(lines[1400:1550]))
    (tmp_path / "plant.csv.1.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.write_bytes(b"".join(lines[1550:]))  # copied and truncated, so without a header
    summary = look(log)
    assert summary["data"]["rows"] == ROWS
    assert_alike(summary["events"], whole.events)
    assert_alike(summary["health"], whole.health)
    assert standing(look.told) == outline(whole.events)


def test_a_folder_of_overlapping_files_in_several_formats(look, record, tmp_path):
    frame, folder = dated(record[:1300]), tmp_path / "exports"
    folder.mkdir()
    frame[:400].write_csv(folder / "day9.csv")
    frame[400:600].write_csv(folder / "day10.csv")
    (folder / "notes.txt").write_text("Call the supplier\nabout the pump\n")
    assert look(folder)["data"]["rows"] == 600 and "leaving out" in look.err
    (folder / "day9.csv").unlink()
    frame[550:1000].write_parquet(folder / "day11.parquet")
    frame[1000:].write_csv(folder / "day12.csv", separator=";")
    summary = look(folder)
    assert summary["data"]["rows"] == 1300
    assert_alike(summary["events"], in_one_run(frame).events)


def test_long_format_that_ends_within_a_scan(look, record, tmp_path):
    frame = record[:220].unpivot(index="time", variable_name="tag").sort("time", maintain_order=True)
    frame = frame.with_columns(value=pl.when(pl.int_range(pl.len()) != 501).then("value"))
    (header, lines), log = lines_of(frame), tmp_path / "tags.csv"
    log.write_bytes(header + b"".join(lines[:503]))
    assert look(log)["data"]["rows"] == 100
    append(log, b"".join(lines[503:]))
    with pytest.warns(modiag.ModiagWarning, match="empty cells"):
        assert_alike(look(log)["health"], in_one_run(log).health)


def test_watch_goes_on_from_monitor_without_times(look, record, tmp_path):
    (header, lines), log = lines_of(record.drop("time")), tmp_path / "plant.csv"
    log.write_bytes(header + b"".join(lines[:250]))
    modiag.monitor(STUDY, log, output=tmp_path / "out")
    append(log, b"".join(lines[250:300]))
    assert look(log)["data"]["rows"] == 300


@pytest.mark.parametrize(
    ("source", "more", "words"),
    [
        ("plants.csv", [], "Did you mean plant.csv"),
        ("plant.csv", [], "plant.csv:1"),
        ("plant.csv", ["--every", "0"], "positive"),
        ("plant.csv", ["--since", "2025-01-01"], "server's history"),
        ("empty", [], "no rows"),
    ],
)
def test_bad_input(run, record, tmp_path, monkeypatch, source, more, words):
    monkeypatch.setattr(files, "_PATIENCE", 0.0)
    record[:20].drop("h2").write_csv(tmp_path / "plant.csv")
    (tmp_path / "empty").mkdir()
    outcome = run("watch", STUDY, tmp_path / source, "-o", tmp_path / "out", "--once", *more)
    assert outcome.code == 2 and words in outcome.err and not outcome.out
    assert not (tmp_path / "out").exists()
