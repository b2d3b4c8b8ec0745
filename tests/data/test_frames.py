import datetime as dt
import subprocess
import sys
from math import nan

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import modiag
from modiag.data.columns import Column
from modiag.data.unit_names import registry
from modiag.errors import ModiagError
from tests.models import flat

pytestmark = pytest.mark.filterwarnings("ignore:in the data")
PRESSURE = [Column("p", model_unit="Pa")]
VALUES = [2.0, nan, 4.0]
MINUTES = [dt.timedelta(minutes=k) for k in range(3)]


@pytest.mark.parametrize(
    "table",
    [
        pl.LazyFrame({"time": [0, 60, 120], "p": VALUES, "nested": [[1], [2], [3]]}),
        pl.DataFrame({"elapsed": MINUTES, "p": ["2", "Bad", "4"]}),
        pd.DataFrame({"p": pd.array([2, None, 4], dtype="Int64")}, pd.to_timedelta(MINUTES)),
        pd.DataFrame({"p": VALUES}, pd.date_range("1970-01-01 01:00", periods=3, freq="min", tz="CET")),
        pd.DataFrame({"p": pd.Categorical(VALUES)}, pd.period_range("1970-01-01", periods=3, freq="min")),
        pd.DataFrame({"p": [2, "Bad", "4"], 7: 1j}, pd.Index([0, 1, 2], name="time [min]")),
        pd.DataFrame({("time", "s"): [0, 60, 120], ("p", "kPa"): [0.002, nan, 0.004]}),
        {"p": pd.Series(VALUES, pd.to_timedelta(MINUTES)), "site": "north"},
        {"time": range(0, 180, 60), "p": np.ma.masked_equal([2, 3, 4], 3)},
        {"time": MINUTES, "p": registry().Quantity(np.array(VALUES) / 1e5, "bar")},
        {"time": np.arange(3).astype("M8[m]"), "p": (2, None, np.float32(4))},
    ],
)
def test_spellings_of_one_table(read, table):
    record = read(table, columns=PRESSURE)
    assert record.time.tolist() == [0, 60, 120]
    assert_allclose(record.values[:, 0], VALUES)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"time": [0, 1], "p": [1]}, r"`data\[0\]`: the columns differ"),
        ({"p": np.ones((2, 2))}, "2 dimensions"),
        ({"p": {0: 1.0}}, "is a dict"),
        ({"p": pd.Series([1], [0]), "q": pd.Series([1], [5])}, "differ in their index"),
        ({"p": [1j]}, "no plain numbers"),
        ({"p": []}, "no rows"),
        ({}, "no columns"),
        (np.ones((2, 2)), "cannot be of the type ndarray"),
    ],
)
def test_refusals(read, table, cause):
    with pytest.raises(ModiagError, match=cause):
        read(table, columns=PRESSURE)


def test_simulate_bridges_a_gap_but_holds_a_switch(tmp_path):
    model = flat(tmp_path, "input Real u; input Boolean on; Real y = if on then u else -u;")
    inputs = {"time": [0, 1, 2, 3], "u": [1, None, 3, 3], "on": [False, None, True, True]}
    assert modiag.simulate(model, inputs=inputs, interval=0.75)["y"] == pytest.approx([-1, -1.75, -2.5, 3, 3])


def test_gas_path_analysis_takes_tables(tmp_path):
    model = flat(tmp_path, "parameter Real k = 1; input Real u(start = 1); Real y = k * u;")
    plant = modiag.load(model, sensors=["y"], health=["k"])
    rows = pd.DataFrame({"u": [1.0, 2.0], "y": [0.9, 1.8]})
    estimates = modiag.gpa_estimate(plant, [rows, {"u": 3, "y": 2.7}], output=tmp_path / "k.csv")
    assert estimates.health["k"] == pytest.approx([0.9] * 3)
    tuning = modiag.gpa_tune(
        plant, rows, held_out=pl.DataFrame({"u": [4], "y": [3.6]}), method="least-squares"
    )
    assert tuning.parameters["k"].value == pytest.approx(0.9, abs=1e-4)


def test_neither_pandas_nor_pyarrow_is_needed():
    script = """
import sys
sys.modules["pandas"] = sys.modules["pyarrow"] = None
from modiag.data.columns import Column
from modiag.data.record import read_record
from modiag.data.source import sources_of
print(read_record(sources_of({"time": ["2024-01-31"], "p": [2]}), [Column("p")]).values)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[[2.]]"
