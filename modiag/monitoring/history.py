"""The results by row, as two tables: the clock has every row of the data, the track those that were run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from modiag.estimation.screening import Screened
from modiag.estimation.subject import Subject
from modiag.monitoring.bank import Block
from modiag.monitoring.compressor_fouling import signals_of
from modiag.runtime.basics import Floats

ALL_SENSORS = "test"


def clock_of(subject: Subject, times: Floats, screened: Screened) -> pl.DataFrame:
    flags = {f"flag {name}": screened.reading_flags[:, j] for j, name in enumerate(subject.sensors)}
    flags |= {f"input flag {name}": screened.input_flags[:, k] for k, name in enumerate(subject.inputs)}
    names = [*(f"input {name}" for name in subject.inputs), *(f"reading {name}" for name in subject.sensors)]
    with np.errstate(over="ignore"):
        logged = {f"logged {name}": screened.logged[:, k].astype(np.float32) for k, name in enumerate(names)}
    return pl.DataFrame({"time": times, "flag": screened.row_flags, **flags, **logged})


def track_of(subject: Subject, blocks: Sequence[Block]) -> pl.DataFrame:
    """Health has all its digits; what is only plotted has seven."""
    m, slow = len(subject.sensors), slice(subject.own, subject.count)
    number = np.concatenate([block.rows.number for block in blocks])
    readings = np.vstack([block.rows.readings for block in blocks])
    predicted = np.vstack([block.run.trace.outputs for block in blocks])
    health = np.vstack([block.run.trace.state[:, slow] for block in blocks])
    sigma = np.vstack([block.health_sigma for block in blocks])
    tests = np.vstack([_shown_tests(block) for block in blocks])
    nominal = np.vstack([block.nominal[:, :m] for block in blocks])
    plotted = {ALL_SENSORS: np.delete(tests, slice(1, m + 1), axis=1).max(axis=1)}
    plotted["misfit"] = np.concatenate([block.run.misfit for block in blocks])
    for j, name in enumerate(subject.sensors):
        plotted[f"predicted {name}"] = predicted[:, j]
        plotted[f"test without {name}"] = tests[:, j + 1]
        plotted[f"residual {name}"] = readings[:, j] - predicted[:, j]
        with np.errstate(all="ignore"):
            plotted[f"delta {name}"] = 100 * (readings[:, j] / nominal[:, j] - 1)
    inputs = np.vstack([block.rows.inputs for block in blocks])
    plotted |= {f"fouling {part}": x for part, x in signals_of(subject, inputs, readings, predicted).items()}
    with np.errstate(over="ignore"):
        return pl.DataFrame(
            {
                "row": number,
                "status": np.concatenate([block.run.trace.status for block in blocks]).astype(np.int8),
                "readings": np.concatenate([block.run.freedom for block in blocks]).astype(np.int16),
                **{f"health {name}": health[:, k] for k, name in enumerate(subject.health)},
                **{f"sigma {name}": sigma[:, k].astype(np.float32) for k, name in enumerate(subject.health)},
                **{name: values.astype(np.float32) for name, values in plotted.items()},
            }
        )


def _shown_tests(block: Block) -> Floats:
    """Rows that were run again after a diagnosis keep the tests that raised its alarm."""
    tests, shown = block.tests.copy(), block.start.alarm_tests
    _, here, there = np.intersect1d(block.rows.number, shown[:, 0].astype(np.int64), return_indices=True)
    tests[here] = shown[there, 1:]
    return tests
