"""Five years of real measurements, as they are and with 2 % added to CDP from some row on.

python -m tools.monitoring.turkey_plant DATA_FOLDER OUTPUT_FOLDER
The data are gt_2011.csv to gt_2015.csv of Kaya, Tüfekci and Uzun (2019; UCI repository 551; CC BY 4.0).
"""

from __future__ import annotations

import sys
from pathlib import Path

import polars as pl

import modiag

STUDY = Path(__file__).with_suffix(".toml")
ONSETS = range(9000, 36000, 3000)


def described(event: dict) -> str:
    names = " or ".join(f"{each['kind']} {each['name']}" for each in event["candidates"]) or event["kind"]
    sizes = ", ".join(f"{size:+.3g}" for size in event["size"].values())
    return f"rows {event['row']} to {event['end_row']}: {names}, {event['shape']} {sizes}"


def main(data: Path, folder: Path) -> None:
    files = sorted(data.glob("gt_*.csv"))
    print("As they are:")
    for event in modiag.monitor(STUDY, files, output=folder, resume=False).events:
        print(" ", described(event))
    tables = [
        pl.read_csv(file, infer_schema_length=None).rename(str.strip).cast(pl.Float64) for file in files
    ]
    for onset in ONSETS:
        factor = 1 + 0.02 * (pl.int_range(pl.len()) >= onset)
        pl.concat(tables).with_columns(pl.col("CDP") * factor).write_csv(folder / "step.csv")
        events = modiag.monitor(STUDY, folder / "step.csv").events
        near = [e for e in events if abs(e["row"] - onset) < 200]
        found = [f"{described(e)}; alarm after {e['detected_row'] - onset} rows" for e in near]
        found += [f"it ends {described(e)}" for e in events if abs((e["end_row"] or 0) - onset) < 200]
        print(f"Step at row {onset}: {' | '.join(found) or 'nothing'}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
