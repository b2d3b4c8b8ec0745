from pathlib import Path

import polars as pl
import pytest

from modiag.errors import ModiagError
from modiag.files import expanded, writing


def test_wildcards(tmp_path):
    folder = tmp_path / "unit [2]"
    folder.mkdir()
    for name in ("day10.csv", "day2.csv", "~$day3.csv", "day[1].txt", "day1.txt"):
        (folder / name).touch()
    assert [path.name for path in expanded([folder / "*.csv"])] == ["day2.csv", "day10.csv"]
    assert expanded([folder / "day[1].txt", folder / "absent"]) == [folder / "day[1].txt", folder / "absent"]
    with pytest.raises(ModiagError, match="nothing matches"):
        expanded([folder / "*.xlsx"])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_under_polars():
    with pytest.raises(ModiagError, match="is full"), writing(Path("/dev/full")) as file:
        pl.DataFrame({"a": range(100_000)}).write_parquet(file.buffer)
