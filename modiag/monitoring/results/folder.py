"""The three files that `monitor` writes, and the tables of its page."""

from __future__ import annotations

import json
from pathlib import Path

from modiag.files import writing
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.compressor_fouling_plots import FoulingPlots
from modiag.monitoring.results.monitoring import Monitoring
from modiag.monitoring.results.plots import Plots
from modiag.monitoring.results.verdict import Wording, with_band
from modiag.report.page import Cell, Table, write_page
from modiag.report.tables import write_frame

ESTIMATES, SUMMARY, REPORT = "estimates.csv", "summary.json", "report.html"


def write_results(
    folder: Path,
    result: Monitoring,
    findings: Findings,
    title: str,
    protect: tuple[Path, ...],
    plotly: bool | Path,
) -> None:
    write_frame(folder / ESTIMATES, result.estimates, protect=protect)
    words, plots, subject = Wording(findings), Plots(findings), findings.subject
    write_page(
        folder / REPORT,
        "monitor.html",
        title,
        plotly=plotly,
        protect=protect,
        model=subject.problem.model.name,
        span=(words.at(0), words.at(len(findings.times) - 1)),
        verdict=words.verdict(),
        findings=findings,
        plots=plots,
        fouling=FoulingPlots(findings),
        health=_health(findings),
        events=_events(findings, words),
        sensors=_sensors(findings),
        rows=_rows(findings),
        remarks=findings.outcome.mended.remarks(),
        rate=subject.study.monitor.false_alarms_per_year,
    )
    with writing(folder / SUMMARY, protect=protect) as file:
        json.dump(result.to_dict(), file, indent=1, allow_nan=False)


def _health(findings: Findings) -> Table:
    rows = [
        [
            Cell(course.name, code=True),
            Cell(with_band(float(course.values[-1]), float(course.sigmas[-1])), float(course.values[-1])),
            course.nominal,
            ", ".join(f"{limit:g}" for limit, _ in findings.limits(course)) or None,
        ]
        for course in findings.courses
    ]
    return Table(["Parameter", "Last estimate", "Nominal", "Limit"], rows)


def _events(findings: Findings, words: Wording) -> Table:
    rows = [
        [
            Cell(words.at(event.row), event.row),
            Cell(event.kind, tone=words.tone(event)),
            words.sentence(event),
            event.detected_row - event.row,
        ]
        for event in findings.events
    ]
    return Table(["Onset", "Kind", "What happened", "Rows to the alarm"], rows)


def _sensors(findings: Findings) -> Table:
    calibration, counts = findings.outcome.calibration, findings.counts
    spots = {spot.sensor: spot.mimics for spot in findings.blind_spots}
    rows = [
        [
            Cell(sensor.name, code=True),
            sensor.unit or None,
            calibration.sigmas[j],
            f"{calibration.offsets[j]:+.3g}"
            if calibration.gains[j] == 1
            else f"× {calibration.gains[j]:.4f}",
            counts["missing"][sensor.name],
            counts["frozen"][sensor.name],
            ", ".join(f"{name} {size:+.2g}" for name, size in spots.get(sensor.name, {}).items()) or None,
        ]
        for j, sensor in enumerate(findings.subject.problem.sensors)
    ]
    header = [
        "Sensor",
        "Unit",
        "Noise σ",
        "Bias in the baseline",
        "Missing",
        "Frozen",
        "An error of one σ looks like",
    ]
    if not calibration.baseline_rows:
        return Table(header[:3] + header[4:], [row[:3] + row[4:] for row in rows])
    return Table(header, rows)


def _rows(findings: Findings) -> list[tuple[str, int]]:
    labels = {
        "rows": "Rows",
        "used": "Used",
        "outside_valid_range": "Outside the valid range",
        "outside_model": "Outside the model",
        "stalled": "All sensors standing still",
        "without_inputs": "Without an input",
        "without_readings": "Without readings",
        "spikes": "Spikes",
        "gaps": "Gaps",
    }
    return [(label, findings.counts[key]) for key, label in labels.items() if findings.counts[key]]
