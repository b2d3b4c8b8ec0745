import datetime
import gzip
import math

import numpy as np
import polars as pl
import pytest
import scipy.io
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

from modiag.data.columns import Column
from modiag.data.record import read_record
from modiag.errors import ModiagError, ModiagWarning

COLUMNS = [Column("flow", ("FT 101",)), Column("T", model_unit="K")]
PLAIN = "time,FT 101,T\n0,1234.5,-0.25\n60,1235.5,12.5\n"
VALUES = [[1234.5, -0.25], [1235.5, 12.5]]
NOON = datetime.datetime(2024, 1, 31, 13, 5, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Größe\n" + PLAIN).encode("cp1252"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        'time "FT 101"   T\n  0  1234.5  -0.25\n 60  1235.5   12.5\n',
        "sep=;\ntime;FT 101;T\n0;1.234,5;-0,25\n60;1 235,5;12,5\n;;\n",
        'time,FT 101,T\n0,"1,234.5",(0.25)\n60,"1,235.5",1.25E1',
        "Unit 2, May\nby;me\n\n TIME , ft_101 ,t \ns,kg/s,K\n0,1234.5,−0.25,\n\n60,1235.5,12.5,\n",
        'T [K],note,Time (min),FT 101\n-0.25,"two\nlines, quoted",0,1234.5\n12.5,,1,1235.5\n',
    ],
)
def test_spellings_of_one_table(read, content):
    record = read(content)
    assert record.time.tolist() == [0, 60]
    assert record.values.tolist() == VALUES


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-01-31 13:05", "2024-01-31T13:05:00.000", "2024/1/31 13:05:00", "31.01.2024 13:05"),
        *("31/01/24 13:05", "1/31/2024 1:05:00 PM", "31-Jan-24 13:05:00", "January 31, 2024 1:05 pm"),
        *("2024-01-31T14:05:00+01:00", "2024-01-31 13:05Z", "20240131T130500", "20240131130500"),
        "Wed, 31 Jan 2024 13:05:00 GMT",
    ],
)
@pytest.mark.filterwarnings("ignore:.*is read day-first")
def test_spellings_of_one_date(read, stamp):
    record = read(f"Timestamp;FT 101;T\n{stamp};1;2\n")
    assert record.has_dates
    assert record.time.tolist() == [NOON]


def test_date_and_time_in_two_columns(read):
    assert read("Date,Time,FT 101,T\n31/01/2024,13:05,1,2\n").time.tolist() == [NOON]


def test_a_spreadsheets_days_are_not_seconds(read):
    with pytest.warns(ModiagWarning, match="days of a spreadsheet"):
        record = read("time,FT 101,T\n45322.545139,1,2\n45322.545833,1,2\n", sample_time=60)
    assert record.time.tolist() == [NOON, NOON + 60]
    assert read("time,FT 101,T\n45322,1,2\n45323,1,2\n", sample_time=1).time.tolist() == [45322, 45323]


def test_ambiguous_dates_are_refused_unless_a_row_or_the_user_settles_them(read):
    early = "time,FT 101,T\n01/01/2024 00:00,1,2\n01/02/2024 00:00,1,2\n"
    with pytest.raises(ModiagError, match=r"0.csv:3: the date 01/02/2024 00:00 is ambiguous"):
        read(early)
    assert np.diff(read(early, date_order="day-first").time) / 86400 == [31]
    assert np.diff(read(early, "time,FT 101,T\n01/13/2024 00:00,1,2\n").time).tolist() == [86400, 11 * 86400]
    with pytest.raises(ModiagError, match="same order"):
        read(early + "13/01/2024 00:00,1,2\n14/01/2024 00:00,1,2\n01/15/2024 00:00,1,2\n")


def test_an_ambiguous_mark_is_settled_by_other_numbers_or_refused(read):
    assert read("time;FT 101;T;other\n0;1.234;5;0,5\n").values.tolist() == [[1234, 5]]
    with pytest.raises(ModiagError, match=r"1\.002 is ambiguous"):
        read("time;FT 101;T\n0;999;5\n1;1.002;5\n")
    with pytest.warns(ModiagWarning, match="taken for decimals"):
        assert read("time;FT 101;T\n0;1.002;5\n").values.tolist() == [[1.002, 5]]
    with pytest.raises(ModiagError, match=r"1\.002 is ambiguous"):  # a later block shows the mark
        read("time;FT 101;T\n" + f"0;1.002;5{' ' * 1000}\n" * 2100 + "1;1.003;5,5\n")
    assert read("time;FT 101;T\n0;1.234;0,5\n").values.tolist() == [[1234, 0.5]]
    assert read('time,FT 101,T\n0,"1,234",0.5\n').values.tolist() == [[1234, 0.5]]
    with pytest.raises(ModiagError, match="1,234 is ambiguous"):
        read("time\tFT 101\tT\n0\t1,234\t5\n")
    assert read("time\tFT 101\tT\n0\t1,234\t5\n", decimal=",").values.tolist() == [[1.234, 5]]


def test_what_is_mended_is_counted(read):
    text = "time,FT 101,T\n120,Bad,3\n0,1,\n60,I/O Timeout,1e30\n60,9,9\n180,-9999,4\n240,5\nTotal,1,2\n"
    with pytest.warns(ModiagWarning, match="I/O Timeout"):
        record = read(text, missing_values=[-9999.0])
    nan = math.nan
    assert_array_equal(record.values, [[1, nan], [nan, nan], [nan, 3], [nan, 4], [nan, nan]])
    mended = record.mended
    assert (mended.unsorted_times, mended.repeated_times) == (1, 1)
    assert (mended.rows_without_time, mended.malformed_rows) == (1, 1)
    assert (+mended.bad, +mended.missing) == ({"flow": 3, "T": 1}, {"T": 1})


def test_files_without_times_follow_each_other(read):
    record = read("FT 101,T\n1,2\n3,4\n", "T ,FT 101\n6,5\nTotal,5\n", sample_time=10)
    assert (record.time.tolist(), record.has_time) == ([0, 10, 20], False)
    assert record.values.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_an_empty_row_keeps_its_place_where_rows_count_the_time(read):
    with pytest.warns(ModiagWarning, match="empty cells"):
        record = read("FT 101,T\n,\n1,2\n\n,\n3,4\n,\n,\n")
        assert_array_equal(record.values[:, 0], [math.nan, 1, math.nan, 3])
        assert_array_equal(read("T\n1\n\n3\n\n", columns=COLUMNS[1:]).values[:, 0], [1, math.nan, 3])
    assert read("T\r\r\n1\r\r\n3\r\r\n", columns=COLUMNS[1:]).values.tolist() == [[1], [3]]


def test_missing_values_match_in_single_precision(read):
    with pytest.warns(ModiagWarning, match="no number"):
        record = read("FT 101,T\n-999.900024,-999.91\n", missing_values=[-999.9])
        assert_array_equal(record.values, [[math.nan, -999.91]])
        assert_array_equal(read("FT 101;T\n-999,9;1\n", missing_values=[-999.9]).values, [[math.nan, 1]])


def test_a_damaged_matlab_file_is_refused(read, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"T": np.arange(3.0), "other": {"a": 1}})
    whole = (tmp_path / "a.mat").read_bytes()
    assert read(whole, columns=COLUMNS[1:]).values.tolist() == [[0], [1], [2]]
    with pytest.raises(ModiagError, match="damaged"):  # the type of the values, on which SciPy crashes
        read(whole[:176] + b"\x0e" + whole[177:], columns=COLUMNS[1:])


def test_steps_keep_their_repeated_time(read):
    assert read(PLAIN + "60,0,0\n", order="by time with steps").time.tolist() == [0, 60, 60]


def test_a_long_file_is_read_in_blocks(read):
    count = 150_000
    text = "time;FT 101;T\n" + "".join(f"{count - k};{k},25;{k % 7}\n" for k in range(count))
    with pytest.warns(ModiagWarning, match="sorted"):
        record = read(text)
    assert_array_equal(
        np.concatenate([values[:, 0] for _, values in record.chunks()]), np.arange(count)[::-1] + 0.25
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,FT 101,T\n", "no rows"),
        ("time,FT 102,T\n0,1,2\n", "no column FT 101\nDid you mean FT 102"),
        ("0,1,2\n1,2,3\n", "no header"),
        ("time,FT 101,T,T\n0,1,2,3\n", "could each be T"),
        ("time,FT 101,T\n0,1,5,2,5\n60,1,5,2,5\n", "more or fewer cells"),
        ("time,FT 101,T\n0,1,2 K\n60,1,3 K\n", "no plain numbers"),
        ("time,FT 101,T\nnoon,1,2\n", "cannot read the times"),
        ("time,FT 101,T\n23:59,1,2\n00:00,1,2\n", "passes midnight"),
        ("time,FT 101,T\n0,1,2\ntime,T,FT 101\n1,2,1\n", "0.csv:3: a second header"),
        ("FT 101,x,T\n1,0,2\nFT 101,T,x\n1,2,0\n", "0.csv:3: a second header"),
        ("time,FT 101,T\n,,K\n0,1,2\ntime,FT 101,T\n,,degC\n1,2,1\n", "0.csv:5: a second header"),
        ("Time,FT 101,Time,T\n0,1,0,2\n60,1,45,2\n", "0.csv:3: T has a time column of its own"),
        ("time,FT 101,T,\n0,1,5,2,\n", "more or fewer cells"),
        ("time,FT 101,T [bar]\n0,1,2\n", "cannot be converted"),
        (bytes(range(256)) * 9, "no table"),
        (b"PK\x03\x04 cut short", "cannot read the workbook"),
        (b"PAR1\x15 cut short", "cannot read it"),
        (b"MATLAB 5.0 cut short", "cannot read it"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(ModiagError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("unit", "model_unit", "expected"),
    [
        ("kg/h", "kg/s", 2 / 3600),
        ("t/h", "kg/s", 2000 / 3600),
        ("°C", "K", 275.15),
        ("C", "K", 275.15),
        ("DEG F", "degC", (2 - 32) / 1.8),
        ("K", "degC", -271.15),
        ("barg", "Pa", 301325),
        ("kPa(g)", "bar", 1.03325),
        ("psig", "Pa", 101325 + 2 * 6894.757293),
        ("bara", "Pa", 2e5),
        ("mmH2O", "Pa", 19.6133),
        ("RPM", "rad/s", 4 * math.pi / 60),
        ("1/min", "rad/s", 4 * math.pi / 60),
        ("Hz", "rad/s", 4 * math.pi),
        ("Hz/s", "rad/s2", 4 * math.pi),
        ("V/Hz", "V.s/rad", 1 / math.pi),
        ("dBm", "W", 10**0.2 / 1000),
        ("KG/HR", "kg/s", 2 / 3600),
        ("Nm/rad", "N.m/rad", 2),
        ("delta_degC", "K", 2),
        ("degC/min", "K/s", 2 / 60),
        ("psid", "Pa", 2 * 6894.757293),
        ("m^2/s^2", "J/kg", 2),
        ("rpm", "Hz", 2 / 60),
        ("rad/s", "rev/min", 60 / math.pi),
        ("%", "1", 0.02),
        ("MW", "W", 2e6),
        ("kNm", "N.m", 2000),
        ("m³/h", "m3/s", 2 / 3600),
        ("l/min", "m3.s-1", 2e-3 / 60),
        ("kJ/(kg.K)", "J/(kg.K)", 2000),
    ],
)
def test_units_from_the_study_or_the_file(read, unit, model_unit, expected):
    assert_allclose(read("x\n2\n", columns=[Column("x", (), unit, model_unit)]).values, [[expected]])
    assert_allclose(
        read(f"time,x\n,{unit}\n0,2\n", columns=[Column("x", (), None, model_unit)]).values, [[expected]]
    )


def test_gauge_pressure_against_a_measured_atmosphere(read):
    columns = [Column("p", (), "barg", "Pa"), Column("p0", (), "mbar", "bar")]
    assert_allclose(read("p,p0\n2,950\n", columns=columns, atmosphere="p0").values, [[295000, 0.95]])


def test_a_unit_needs_one_to_convert_to(read):
    with pytest.raises(ModiagError, match="no unit to convert to"):
        read("x\n2\n", columns=[Column("x", (), "kg/h")])


def test_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "January")
        sheet, style = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yyyy hh:mm"})
        sheet.write_row(2, 1, ["Time", "FT 101", "T"])
        sheet.write_row(3, 1, ["", "kg/s", "°C"])
        for row, values in enumerate([(1.23456789012e-7, "Bad"), ("12,5", 20)]):
            sheet.write_datetime(4 + row, 1, datetime.datetime(2024, 1, 31, 13, 5 + row), style)
            sheet.write_row(4 + row, 2, values)
    with pytest.warns(ModiagWarning, match="Bad"):
        record = read_record([tmp_path / "a.xlsx"], COLUMNS)
    assert record.time.tolist() == [NOON, NOON + 60]
    assert_allclose(record.values, [[1.23456789012e-7, math.nan], [12.5, 293.15]], rtol=1e-14)


def test_parquet(tmp_path):
    stamp = datetime.datetime.fromtimestamp(NOON, datetime.UTC)
    pl.DataFrame({"when": [stamp], "T": [3], "FT 101": ["1.5"]}).write_parquet(tmp_path / "a[1].parquet")
    record = read_record([tmp_path / "a[1].parquet"], COLUMNS)
    assert (record.time.tolist(), record.is_utc, record.values.tolist()) == ([NOON], True, [[1.5, 3]])


@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_simulation_result(tmp_path, layout):
    def text(*lines):
        return np.array([list(line.ljust(12)) for line in lines])

    matrices = {
        "name": text("time", "a.x[1]", "negated", "gain"),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0]], dtype=np.int32),
        "data_1": np.array([[0.0, 7.0], [2.0, 7.0]]),
        "data_2": np.array([[0.0, 1.5], [1.0, 2.5], [2.0, 3.5]]),
    }
    stored = {key: np.ascontiguousarray(m.T) if layout == "binTrans" else m for key, m in matrices.items()}
    stored = {"Aclass": text("Atrajectory", "1.1", "", layout)} | stored
    stored = {key: ["".join(row) for row in m] if m.dtype.kind == "U" else m for key, m in stored.items()}
    scipy.io.savemat(tmp_path / "r.mat", stored, format="4")
    record = read_record([tmp_path / "r.mat"], [Column("a.x[1]"), Column("negated"), Column("gain")])
    assert record.time.tolist() == [0, 1, 2]
    assert record.values.tolist() == [[1.5, -1.5, 7], [2.5, -2.5, 7], [3.5, -3.5, 7]]
