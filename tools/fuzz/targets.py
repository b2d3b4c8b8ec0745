"""The three readers. Each writes one random input into a folder, and returns the call that reads it."""

from __future__ import annotations

import functools
import gzip
import io
import shutil
from collections.abc import Callable
from pathlib import Path
from random import Random

import numpy as np
import polars as pl
import scipy.io
import xlsxwriter

import modiag
from modiag.data.columns import Column
from modiag.data.record import read_record
from modiag.study.data_keys import DataKeys
from tools.fuzz.languages import MODELICA, TABLE, TOML
from tools.fuzz.mutation import mutated_bytes, mutated_text

Reading = Callable[[], object]
_FIXTURES = Path(__file__).parents[2] / "fixtures"
_SEEDS = Path(__file__).with_name("seeds")
_MODELS = [
    *sorted(_SEEDS.glob("*.mo")) * 3,
    *sorted(_FIXTURES.glob("openmodelica/*/[DP][re]*.*mo*")),
    _FIXTURES / "dymola/Heaters.mof",
]
_COLUMNS = [Column("flow", ("FT 101",)), Column("T", model_unit="K")]
_TABLES = [
    "time,FT 101,T\n0,1234.5,-0.25\n60,1235.5,12.5\n120,,3\n",
    "Unit 2\n\nTime (min);FT 101;T [degC]\n0;1.234,5;-0,25\n1;1 235,5;12,5\n",
    "Date\tTime\tFT 101\tT\n\t\tkg/s\tK\n31/01/2024\t13:05\t1\t2\n01/02/2024\t1:05\t3\t4\n",
    'Timestamp,FT 101,T\n2024-03-31T01:30:00+01:00,"1,234.5",2\n2024-03-31T03:30:00.5+02:00,3,4\n',
    "Timestamp;FT 101;T\n31-Jan-24 1:05:00 PM;1;2\n01-Feb-24 1:05:00 AM;3;4\n",
    "tag,time,value\nFT 101,2024-01-31 13:05,1\nT,2024-01-31 13:05,2\nT,2024-01-31 13:06,3\n",
]
_DATA_KEYS = {
    "time_column": ["T", "time", ""],
    "time_unit": ["h", "kg", "", "1/s"],
    "time_format": ["%d/%m/%Y", "%", "%s", "%Q", ""],
    "date_order": ["day-first", "month-first", "year-first"],
    "decimal": [",", "."],
    "separator": [";", '"', " ", "\n", "é", "1"],
    "encoding": ["utf-16", "ascii", "none", "hex", ""],
    "sheet": ["Sheet1", ""],
}


def model(folder: Path, random: Random) -> Reading:
    content = random.choice(_MODELS).read_bytes()
    if random.random() < 0.05:
        content = mutated_bytes(content, random)
    else:
        content = mutated_text(content.decode(errors="replace"), MODELICA, random).encode()
    path = folder / "model.mo"
    path.write_bytes(content)
    if random.random() < 0.8:
        return lambda: modiag.load(path, flattener="builtin").unknowns
    return lambda: modiag.analyze(modiag.load(path, flattener="builtin"))


def study(folder: Path, random: Random) -> Reading:
    shutil.copy(_FIXTURES / "monitoring/tanks.mof", folder)
    text = mutated_text((_SEEDS / "tanks.toml").read_text(encoding="utf-8"), TOML, random)
    path = folder / "study.toml"
    path.write_bytes(mutated_bytes(text.encode(), random) if random.random() < 0.05 else text.encode())
    if random.random() < 0.7:
        return lambda: modiag.load(path, flattener="builtin").unknowns
    return lambda: modiag.analyze(modiag.load(path, flattener="builtin"))


def data(folder: Path, random: Random) -> Reading:
    if random.random() < 0.25:
        name, content = random.choice(_binary_tables())
        content = mutated_bytes(content, random)
    else:
        name, text = "data.csv", mutated_text(random.choice(_TABLES), TABLE, random)
        content = text.encode(random.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), errors="replace")
        content = mutated_bytes(content, random) if random.random() < 0.15 else content
    (folder / name).write_bytes(content)
    given = {key: random.choice(values) for key, values in _DATA_KEYS.items() if random.random() < 0.04}
    (folder / "keys.txt").write_text(repr(given), encoding="utf-8")
    return lambda: read_record([folder / name], _COLUMNS, DataKeys.model_validate(given))


@functools.cache
def _binary_tables() -> list[tuple[str, bytes]]:
    columns = {"time": [0.0, 60.0], "FT 101": [1.5, 2.5], "T": [3.0, 4.0]}
    parquet, matlab, excel = io.BytesIO(), io.BytesIO(), io.BytesIO()
    pl.DataFrame(columns).write_parquet(parquet, compression="uncompressed")
    scipy.io.savemat(matlab, {name.replace(" ", "_"): np.array(values) for name, values in columns.items()})
    with xlsxwriter.Workbook(excel) as workbook:
        sheet = workbook.add_worksheet()
        for position, (name, values) in enumerate(columns.items()):
            sheet.write_column(0, position, [name, *values])
    return [
        ("data.parquet", parquet.getvalue()),
        ("data.mat", matlab.getvalue()),
        ("data.xlsx", excel.getvalue()),
        ("data.csv.gz", gzip.compress(_TABLES[0].encode(), mtime=0)),
    ]


TARGETS = (model, model, model, model, study, data, data)
