"""The three files that `monitor` writes, and the tables of its page."""

from __future__ import annotations

import json
from pathlib import Path

from modiag.files import writing
from modiag.monitoring.events import Event
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.compressor_fouling_plots import FoulingPlots
from modiag.monitoring.results.cost_wording import CostWording
from modiag.monitoring.results.evidence import EvidencePlots
from modiag.monitoring.results.monitoring import Monitoring
from modiag.monitoring.results.plots import Plots
from modiag.monitoring.results.verdict import Verdict
from modiag.monitoring.results.wash_plot import WashPlot
from modiag.monitoring.results.wording import Wording, duration
from modiag.report.page import Cell, Table, write_page
from modiag.report.tables import write_frame
from modiag.report.text import counted

ESTIMATES, SUMMARY, REPORT = "estimates.csv", "summary.json", "report.html"
_MOST_SHOWN = 30  # events with their evidence


def write_results(
    folder: Path,
    result: Monitoring,
    findings: Findings,
    title: str,
    protect: tuple[Path, ...],
    plotly: bool | Path,
) -> None:
    write_frame(folder / ESTIMATES, result.estimates, protect=protect)
    verdict, subject, evidence = Verdict(findings), findings.subject, EvidencePlots(findings)
    words, cost = verdict.words, findings.cost
    events = sorted(findings.events, key=lambda event: (not words.tone(event), -event.row))
    write_page(
        folder / REPORT,
        "monitor.html",
        title,
        plotly=plotly,
        protect=protect,
        model=subject.problem.model.name,
        span=(words.at(0), words.at(len(findings.times) - 1)),
        opening=verdict.opening(),
        words=words,
        cost=cost and CostWording(cost, words),
        operating_point=cost and [f"{k} {findings.labels[k].value_text(x)}" for k, x in cost.inputs.items()],
        wash=cost and cost.plan and WashPlot(findings).figure(cost),
        findings=findings,
        plots=Plots(findings),
        fouling=FoulingPlots(findings),
        health=_health(findings),
        events=[(event, _alarm(findings, event), evidence.of(event)) for event in events[:_MOST_SHOWN]],
        other_events=_events(events[_MOST_SHOWN:], words),
        sensors=_sensors(findings),
        rows=_rows(findings),
        remarks=findings.outcome.mended.remarks(),
        rate=subject.study.monitor.false_alarms_per_year,
    )
    with writing(folder / SUMMARY, protect=protect) as file:
        json.dump(result.to_dict(), file, indent=1, allow_nan=False)


def _health(findings: Findings) -> Table:
    rows: list[list[object]] = []
    for course in findings.courses:
        label, last = findings.labels[course.name], float(course.values[-1])
        limits = ", ".join(label.value_text(limit) for limit, _ in findings.limits(course))
        estimate = Cell(label.band_text(last, float(course.sigmas[-1])), label.value(last))
        rows.append([str(label), estimate, label.value_text(course.nominal), limits or None])
    return Table(["Parameter", "Last estimate", "Nominal", "Limit"], rows)


def _alarm(findings: Findings, event: Event) -> str:
    delay = findings.times[event.detected_row] - findings.times[event.row]
    if delay <= 0 or event.kind == "limit":
        return ""
    rows = counted(event.detected_row - event.row, "row")
    return f"The alarm came after {duration(delay) if findings.outcome.progress.has_time else rows}."


def _events(events: list[Event], words: Wording) -> Table:
    rows = [
        [
            Cell(words.at(event.row), event.row),
            Cell(event.kind, tone=words.tone(event)),
            words.sentence(event),
        ]
        for event in events
    ]
    return Table(["Onset", "Kind", "What happened"], rows)


def _sensors(findings: Findings) -> Table:
    calibration, counts, labels = findings.outcome.calibration, findings.counts, findings.labels
    spots = {spot.sensor: spot.mimics for spot in findings.blind_spots}
    rows = [
        [
            str(labels[name]),
            labels[name].unit or None,
            float(f"{abs(labels[name].change(calibration.sigmas[j])):.3g}"),
            labels[name].change_text(calibration.offsets[j])
            if calibration.gains[j] == 1
            else f"× {calibration.gains[j]:.4f}",
            counts["missing"][name],
            counts["frozen"][name],
            ", ".join(f"{k} {labels[k].change_text(x, 2)}" for k, x in spots.get(name, {}).items()) or None,
        ]
        for j, name in enumerate(findings.subject.sensors)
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
