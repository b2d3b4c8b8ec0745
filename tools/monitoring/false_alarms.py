"""False alarms on a healthy record: fit on some of its rows, and monitor the others.

python -m tools.monitoring.false_alarms STUDY HEALTHY.csv
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import polars as pl

import modiag


def main(study: Path, record: Path) -> None:
    rows = pl.read_csv(record, infer_schema_length=None)
    for parts in (2, 4, 10):
        for held_out in (0, 1):
            is_held_out = (pl.int_range(pl.len()) * parts // pl.len()) % 2 == held_out
            with tempfile.TemporaryDirectory() as folder:
                fitted = Path(folder, "fitted.toml")
                modiag.fit(study, rows.filter(~is_held_out), output=fitted)
                events = modiag.monitor(fitted, rows.filter(is_held_out)).events
            found = [f"{e['name']} {e['shape']} at row {e['row']}" for e in events if e["kind"] != "restart"]
            print(
                f"{('Odd', 'Even')[held_out]} ones of {parts} parts: {', '.join(found) or 'no event'}",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
