"""Five years of real measurements, fitted on 2011: as they are, and with 2 % added to a sensor.

python -m tools.monitoring.turkey_plant DATA_FOLDER OUTPUT_FOLDER
The data are gt_2011.csv to gt_2015.csv of Kaya, Tüfekci and Uzun (2019; UCI repository 551; CC BY 4.0).
"""

from __future__ import annotations

import collections
import itertools
import shutil
import sys
from pathlib import Path

import numpy as np
import polars as pl

import modiag

STUDY = Path(__file__).with_suffix(".toml")
ONSETS = range(9000, 36000, 3000)
SENSORS = {"CDP": 0.0, "TAT": 273.15, "GTEP": 0.0}  # what makes each absolute
FOLLOWED = 800  # rows after the onset


def described(event: dict) -> str:
    names = " or ".join(f"{each['kind']} {each['name']}" for each in event["candidates"]) or event["kind"]
    sizes = ", ".join(f"{size:+.3g}" for size in event["size"].values())
    return f"rows {event['row']} to {event['end_row']}: {names}, {event['shape']} {sizes}"


def outcome(events: list[dict], sensor: str, onset: int) -> str:
    """A step that undoes an earlier fault of its sensor is rightly reported as that fault's end."""
    near = [e for e in events if abs(e["row"] - onset) < 200 and e["detected_row"] >= onset]
    for event in near:
        if sensor in (names := [each["name"] for each in event["candidates"]][:2]):
            return "alone" if len(names) == 1 else "in a pair"
    if any(e["name"] == sensor and abs((e["end_row"] or 0) - onset) < 200 for e in events):
        return "as the end of its fault"
    return "as something else" if near else "missed"


def own_steps(rows: pl.DataFrame, sensor: str, fitted: int) -> dict[int, float]:
    """Without modiag: how often a year the untouched sensor shifts by 2 %, by the rows averaged on each side.

    It is compared with a quadratic in the inputs and the other sensors, fitted to the first rows.
    """
    given = rows.select("AT", "AP", "TIT", "TEY", *(SENSORS.keys() - {sensor})).to_numpy()
    given = np.column_stack([np.ones(len(rows)), (given - given.mean(axis=0)) / given.std(axis=0)])
    terms = np.column_stack([a * b for a, b in itertools.combinations_with_replacement(given.T, 2)])
    values = np.log(rows[sensor].to_numpy() + SENSORS[sensor])
    errors = values - terms @ np.linalg.lstsq(terms[:fitted], values[:fitted], rcond=None)[0]
    found = {}
    for count in (1, 10, 100, 800):
        means = np.convolve(errors[fitted:], np.ones(count) / count, "valid")
        beyond = np.flatnonzero(abs(means[count:] - means[:-count]) > 0.02)
        found[count] = (np.diff(beyond, prepend=-np.inf) > max(count, 24)).sum().item() / 4
    return found


def main(data: Path, folder: Path) -> None:
    files, fitted = sorted(data.glob("gt_*.csv")), folder / "fitted.toml"
    print(modiag.fit(STUDY, files[0], output=fitted, report=folder / "fit.html"))
    tables = [
        pl.read_csv(file, infer_schema_length=None).rename(str.strip).cast(pl.Float64) for file in files
    ]
    rows = pl.concat(tables).with_columns(time=3600.0 * pl.int_range(pl.len()))
    for sensor in SENSORS:
        print(f"{sensor} shifts by 2 % by itself, a year: {own_steps(rows, sensor, len(tables[0]))}")
    plant, counts, done = modiag.load(fitted), collections.Counter(), 0
    shutil.rmtree(folder / "plain", ignore_errors=True)
    for onset in [*ONSETS, len(rows)]:
        with modiag.Monitor(plant, output=folder / "plain") as plain:
            plain.feed(rows[done:onset])
        done = onset
        for sensor, zero in SENSORS.items() if onset in ONSETS else ():
            shutil.rmtree(folder / "step", ignore_errors=True)
            shutil.copytree(folder / "plain", folder / "step")
            with modiag.Monitor(plant, output=folder / "step") as trial:
                trial.feed(rows[onset : onset + FOLLOWED].with_columns((pl.col(sensor) + zero) * 1.02 - zero))
            counts[sensor, found := outcome(trial.events, sensor, onset)] += 1
            news = [described(event) for event in trial.events if event not in plain.events]
            print(f"{sensor} from row {onset}: {found}. {' | '.join(news)}", flush=True)
    print("As they are:", *map(described, plain.events), sep="\n  ")
    print(*(f"{sensor} {found}: {count}" for (sensor, found), count in sorted(counts.items())), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
