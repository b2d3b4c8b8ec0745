import csv

import numpy as np
import polars as pl
import pytest

from modiag.errors import ModiagError
from modiag.report.tables import write_csv, write_frame, write_numbers

TEXTS = ["=1+1", "+x", "-x", "@SUM(A1)", "  =x", "\tx", 'a,"b"\nc', "plain", "a\r=b"]
EXPECTED = ["'=1+1", "'+x", "'-x", "'@SUM(A1)", "'  =x", "'\tx", 'a,"b"\nc', "plain", "a\r=b"]


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    row = [*TEXTS, -1.5, np.float64(-0.1), -3, None, float("nan"), True]
    write_csv(tmp_path / "a.csv", ["=name"], [row])
    assert read(tmp_path / "a.csv") == [["'=name"], [*EXPECTED, "-1.5", "-0.1", "-3", "", "", "true"]]


def test_a_frame_is_written_alike(tmp_path):
    numbers = [-0.1] * (len(TEXTS) - 1) + [float("nan")]
    write_frame(tmp_path / "a.csv", pl.DataFrame({"=text": TEXTS, "x": numbers}))
    write_csv(tmp_path / "b.csv", ["=text", "x"], zip(TEXTS, numbers, strict=True))
    assert read(tmp_path / "a.csv") == read(tmp_path / "b.csv")


def test_an_input_is_not_overwritten(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("kept")
    with pytest.raises(ModiagError):
        write_csv(path, ["a"], [], protect=(path,))
    assert path.read_text() == "kept"


def test_a_cell_with_a_semicolon_or_a_tab_is_quoted(tmp_path):
    cells = ["a;=b", "c\td", 'e;"f"', "$0"]
    write_csv(tmp_path / "a.csv", ["x;y"], zip(cells))
    write_frame(tmp_path / "b.csv", pl.DataFrame({"x;y": cells}))
    write_numbers(tmp_path / "c.csv", ["x;y"], np.ones((1, 1)))
    expected = b'"x;y"\r\n"a;=b"\r\n"c\td"\r\n"e;""f"""\r\n$0\r\n'
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes() == expected
    assert (tmp_path / "c.csv").read_bytes() == b'"x;y"\r\n1.0\r\n'
