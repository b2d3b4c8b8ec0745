"""The result of `monitor`."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from modiag.data.times import format_times
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.summary import summary_of
from modiag.monitoring.results.verdict import Verdict
from modiag.report.labels import Labels
from modiag.report.plain import plain
from modiag.report.text import rows


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """`estimates` is the table of estimates.csv, and `to_dict()` the content of summary.json."""

    estimates: pl.DataFrame
    _summary: dict[str, Any]
    _text: str = ""
    _labels: Labels = field(default_factory=Labels)

    @property
    def health(self) -> dict[str, float]:
        """The last estimates."""
        return dict(self._summary["health"])

    @property
    def events(self) -> list[dict[str, Any]]:
        """As in summary.json."""
        return list(copy.deepcopy(self._summary["events"]))

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._summary)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Monitoring of {len(self.estimates):,} rows with {len(self._summary['events'])} events>"


def monitoring_of(findings: Findings) -> Monitoring:
    progress, verdict = findings.outcome.progress, Verdict(findings)
    times = format_times(findings.times, progress.has_dates, progress.is_utc)
    words = {
        "status": verdict.status,
        "advice": verdict.advice,
        "verdict": verdict.sentences,
        "doubts": verdict.doubts,
    }
    lines = [*verdict.opening().lines(), *rows("Health", verdict.health), *rows("Earlier", verdict.past)]
    table = pl.DataFrame({"time": times, **findings.estimates()})
    return Monitoring(table, plain(words | summary_of(findings)), "\n".join(lines), findings.labels)
