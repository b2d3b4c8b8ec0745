import datetime as dt

import numpy as np
import pytest
import xlsxwriter

from modiag.data.columns import Column
from modiag.data.times import seconds_of
from modiag.errors import ModiagError, ModiagWarning

pytestmark = pytest.mark.filterwarnings("error")


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC).timestamp()


@pytest.fixture
def times(read):
    def reading(header, *stamps, **keys):
        text = f"{header};u\n" + "".join(f"{stamp};{k}\n" for k, stamp in enumerate(stamps))
        return read(text, columns=[Column("u")], order="as written", **keys).time.tolist()

    return reading


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date;Time", "13.01.2024;23.00", "14.01.2024;01.00"),
        ("Date;Time", "20240113;230000", "20240114;010000"),
        ("Date;Time", "1/13/2024 12:00:00 AM;11:00 PM", "1/14/2024 12:00:00 AM;1:00 AM"),
        ("Date;Time", "2024-01-13;1899-12-30 23:00:00", "2024-01-14;1899-12-30 01:00:00"),
        ("Day;Clock", "2024-01-13;23:00", "2024-01-14;01:00"),
        ("Date;Hour", "2024-01-13;23", "2024-01-14;1"),
        ("Date;Time;Zone", "2024-01-14;00:00;CET", "2024-01-14;03:00;CEST"),
        ("time", "2024-01-13 18:00 EST", "2024-01-14 02:00:00 +0100 CET"),
        ("time", "2024-01-14T00:00+01:00[Europe/Berlin]", "2024-01-14 06:30 GMT+5:30"),
        ("time", "24-01-13 23:00", "24-01-14 01:00"),
    ],
)
def test_two_hours_over_midnight(times, header, first, second):
    assert times(header, first, second) == [utc("2024-01-13 23:00"), utc("2024-01-14 01:00")]


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ("24/01/13 23:00", "24/01/14 01:00", "year-first"),
        ("24.01.13 23:00", "24.01.14 01:00", "year-first"),
        (2024011323, 2024011401, "dates such as"),
        (1705186800 * 10**9, 1705194000 * 10**9, "nanoseconds"),
        (739264.95833333, 739265.04166667, "MATLAB"),
    ],
)
def test_a_reading_that_rests_on_the_steps_is_named(times, first, second, said):
    with pytest.warns(ModiagWarning, match=said):
        assert times("time", first, second) == [utc("2024-01-13 23:00"), utc("2024-01-14 01:00")]


@pytest.mark.parametrize(
    ("header", "stamps", "keys"),
    [
        ("Time [Hours]", [0, 1], {}),
        ("time_min", [0, 60], {"time_column": "time_min"}),
        ("Time [mm:ss]", ["0:00", "60:00"], {}),
        ("Date;Time [s]", ["2024-01-13;0", "2024-01-13;3600"], {}),
        ("Date;Time", ["2024-01-13;0", "2024-01-13;3600"], {"sample_time": 3600}),
    ],
)
def test_an_hour_of_elapsed_time(times, header, stamps, keys):
    assert times(header, *stamps, **keys) == [0, 3600]


@pytest.mark.parametrize(
    ("header", "stamps", "cause"),
    [
        ("Time [ticks]", [0, 1], "'ticks' of the time is unknown"),
        ("Date;Time", ["2024-01-13;9", "2024-01-13;10"], "beside a date"),
        ("time", ["2024-01-13 10:00 CST"], "several time zones"),
        ("time", [*["2024-01-13 10:00 CET"] * 9, "2024-01-13 10:00 XYZ"], "zone XYZ is unknown"),
        ("time", ["2024-01-13 09:00-10:00", "2024-01-13 10:00-11:00"], "interval"),
        ("time", [*["30 Sep 2024"] * 9, *["1 paź 2024"] * 3], "such as '1 paź 2024'"),
    ],
)
def test_refusals(times, header, stamps, cause):
    with pytest.raises(ModiagError, match=cause):
        times(header, *stamps)


def test_a_year_that_could_be_the_day_is_named(times):
    with pytest.warns(ModiagWarning, match="is read day-first"):
        assert times("time", "05/05/13") == [utc("2013-05-05")]


def test_a_zones_name_in_a_format(times):
    stamps = ["Sun Mar 31 01:30 CET 2024", "Sun Mar 31 03:30 CEST 2024"]
    expected = [utc("2024-03-31 00:30"), utc("2024-03-31 01:30")]
    assert times("time", *stamps, time_format="%a %b %d %H:%M %Z %Y") == expected


def test_the_key_says_what_a_shared_name_means(times):
    assert times("time", "2024-01-13 10:00 CST", time_zone="Asia/Shanghai") == [utc("2024-01-13 02:00")]
    assert times("Time (UTC)", "2024-01-13 10:00", time_zone="Asia/Shanghai") == [utc("2024-01-13 10:00")]


@pytest.mark.parametrize("part", [slice(None), slice(None, 3), slice(4, None), slice(None, None, -1)])
def test_the_repeated_hour_loses_no_rows(times, part):
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    expected = utc("2024-10-26 23:30") + 1800 * np.arange(7)
    stamps = [f"2024-10-27 {each}" for each in clock[part]]
    assert times("time", *stamps, time_zone="Europe/Berlin") == expected[part].tolist()


def test_summer_time_that_does_not_fit(times):
    with pytest.warns(ModiagWarning, match="set `time_zone`"):
        times("time", "2024-10-27 02:00", "2024-10-27 02:00")
    with pytest.raises(ModiagError, match="there was no 2024-03-31 02:30"):
        times("time", "2024-03-31 02:30", time_zone="Europe/Berlin")
    assert times("time", "2024-03-31 02:30", time_zone="+01:00") == [utc("2024-03-31 01:30")]
    with pytest.raises(ModiagError, match="no time zone called Berlin"):
        times("time", "2024-03-31 02:30", time_zone="Berlin")


def test_a_moment_of_the_study_is_local_too():
    assert seconds_of(dt.date(2024, 7, 1), "Europe/Berlin") == utc("2024-06-30 22:00")
    assert seconds_of(dt.datetime(2024, 3, 31, 2, 30), "Europe/Berlin") == utc("2024-03-31 01:30")


@pytest.mark.parametrize("is_1904", [False, True])
def test_durations_in_a_workbook(read, tmp_path, is_1904):
    days = [0, 0.5, 1.5, 58.5, 61.25]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": is_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "u"])
        sheet.write_column(1, 0, days, book.add_format({"num_format": "[h]:mm"}))
        sheet.write_column(1, 1, days)
    assert (read(tmp_path / "a.xlsx", columns=[Column("u")]).time / 86400).tolist() == days


def test_midnight_without_a_date_is_refused_also_with_the_newest_row_first(times):
    with pytest.raises(ModiagError, match="passes midnight"):
        times("time", "00:01:00", "00:00:00", "23:59:00")


@pytest.mark.parametrize(
    ("header", "row"), [("Year;Month;Day;Hour", "2024;1;13;10"), ("Time;Millitm", "2024-01-13 10:00:00;500")]
)
def test_parts_of_the_time_are_not_passed_over_in_silence(times, header, row):
    with pytest.warns(ModiagWarning, match=header.split(";")[-1]):
        times(header, row, sample_time=1)


def test_on_and_off_are_one_and_zero(read):
    record = read("time,u\n0,ON\n1,off\n", columns=[Column("u")])
    assert record.values.ravel().tolist() == [1, 0]
