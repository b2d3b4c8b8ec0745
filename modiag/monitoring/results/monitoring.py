"""The result of `monitor`."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import polars as pl

from modiag.data.times import format_times
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.summary import summary_of
from modiag.monitoring.results.verdict import Wording
from modiag.report.plain import plain

_LEVELS = {"bad": "act", "warn": "watch"}


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """`estimates` is the table of estimates.csv, and `to_dict()` the content of summary.json."""

    estimates: pl.DataFrame
    _summary: dict[str, Any]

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
        return "\n".join(self._summary["verdict"])

    def __repr__(self) -> str:
        return f"<Monitoring of {len(self.estimates):,} rows with {len(self._summary['events'])} events>"


def monitoring_of(findings: Findings) -> Monitoring:
    progress, verdict = findings.outcome.progress, Wording(findings).verdict()
    times = format_times(findings.times, progress.has_dates, progress.is_utc)
    words = {"status": _LEVELS.get(verdict[0][0], "ok"), "verdict": [text for _, text in verdict]}
    return Monitoring(
        pl.DataFrame({"time": times, **findings.estimates()}), plain(words | summary_of(findings))
    )
