"""The verdict in words."""

from __future__ import annotations

import math

from modiag.errors import listing
from modiag.estimation.screening import MISSING
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.summary import stamp
from modiag.monitoring.results.unit_hints import unit_hints
from modiag.monitoring.wear import Forecast
from modiag.report.page import Tone

Sentence = tuple[Tone, str]

_DAY = 86400.0
SOON_DAYS = 14
_MOST_OF_A_KIND = 5
_CAUSES = {
    "sensor": "a fault of the sensor {}",
    "input": "an error in the measured input {}",
    "fault": "the fault {}",
    "health": "a change in {}",
    "wash": "a wash",
    "unexplained": "a change in the plant that the study does not list, since other readings changed with it",
}


def with_band(value: float, sigma: float) -> str:
    """Two standard deviations, and no more digits than they allow."""
    decimals = min(max(1 - math.floor(math.log10(2 * sigma)), 0), 20) if 0 < sigma < math.inf else 4
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {2 * sigma:.{decimals}f}"


class Wording:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._subject = findings, findings.subject

    def when(self, seconds: float) -> str:
        found = stamp(self._findings, seconds)
        if isinstance(found, str):
            digits = 16 if self._findings.outcome.calibration.interval >= 60 else 19
            return found[:digits].replace("T", " ") + " UTC" * found.endswith("Z")
        return f"{found:,.10g} s"

    def at(self, row: int) -> str:
        has_time = self._findings.outcome.progress.has_time
        return self.when(self._findings.times[row]) if has_time else f"row {row:,}"

    def verdict(self) -> list[Sentence]:
        """What needs attention now comes first."""
        findings = self._findings
        events = [e for e in findings.events if e.kind != "wash"]
        present = [e for e in events if e.end_row is None]
        misfits = [e for e in present if e.kind == "unexplained"]
        sentences = [*self._few(misfits), *self._few([e for e in present if e not in misfits])]
        # A wrong unit is the likeliest cause of the first sentence, so the hint comes next to it.
        sentences[1:1] = [("bad" if sentences else "warn", hint) for hint in unit_hints(findings)]
        sentences += self._coverage()
        if not any(e.kind in ("sensor", "ambiguous", "input", "unexplained") for e in present):
            ever = any(e.cause in ("sensor", "input") for e in events)
            sentences.append(("good", f"No sensor fault is {'present now' if ever else 'found'}."))
        sentences += map(self._forecast, findings.forecasts)
        told = {f.name for f in findings.forecasts} | {e.name for e in present if e.kind == "limit"}
        for course in findings.courses if findings.is_credible[-1] else ():
            if course.name not in told and (limits := findings.limits(course)):
                is_near = any(s * (course.values[-1] - x) > -2 * course.sigmas[-1] for x, s in limits)
                if is_near:
                    sentences.append(
                        ("warn", f"{course.name} may be at its limit: its band reaches that far.")
                    )
                else:
                    sentences.append(
                        ("good", f"{course.name} is within its limit, with no clear trend towards it.")
                    )
        sentences.sort(key=lambda sentence: ["bad", "warn", "", "good"].index(sentence[0]))
        if findings.courses:
            states = [
                f"{c.name} {with_band(float(c.values[-1]), float(c.sigmas[-1]))}" for c in findings.courses
            ]
            doubt = "" if findings.is_credible[-1] else ", not to be relied on"
            sentences.append(
                ("", f"Health at {self.at(int(findings.used[-1]))}{doubt}: {', '.join(states)}.")
            )
        if washes := [e for e in findings.events if e.kind == "wash"]:
            count = "1 wash, at" if len(washes) == 1 else f"{len(washes)} washes, the last at"
            sentences.append(("", f"{count} {self.at(washes[-1].row)}."))
        return [*sentences, *self._few([e for e in events if e.end_row is not None and e.kind != "limit"])]

    def _few(self, events: list[Event]) -> list[Sentence]:
        ranked = sorted(events, key=lambda event: (self.tone(event) != "bad", -event.row))
        sentences: list[Sentence] = [(self.tone(e), self.sentence(e)) for e in ranked[:_MOST_OF_A_KIND]]
        if rest := ranked[_MOST_OF_A_KIND:]:
            sentences.append((self.tone(rest[0]), f"{len(rest)} more are in the list of events."))
        return sentences

    def _coverage(self) -> list[Sentence]:
        findings, counts = self._findings, self._findings.counts
        sentences: list[Sentence] = []
        if counts["used"] < counts["rows"] / 2:
            sentences.append(("warn", f"Only {counts['used']:,} of {counts['rows']:,} rows could be used."))
        if (unused := counts["rows"] - 1 - int(findings.used[-1])) > 30:
            since = self.at(int(findings.used[-1]) + 1)
            sentences.append(("warn", f"The last {unused:,} rows, from {since}, could not be used."))
        for name in self._subject.sensors:
            if (findings.flags("sensor", name)[findings.used[-100:]] == MISSING).all():
                sentences.append(("warn", f"{name} has no readings in the latest rows."))
        for name in self._subject.inputs:
            if (findings.flags("input", name)[findings.used[-100:]] == MISSING).all():
                text = f"The input {name} has no values in the latest rows. It is carried as uncertain."
                sentences.append(("warn", text))
        return sentences

    def tone(self, event: Event) -> Tone:
        if event.kind == "wash" or event.end_row is not None:
            return ""
        return "warn" if event.kind in ("health", "restart") else "bad"

    def sentence(self, event: Event) -> str:
        start = self.at(event.row)
        span = f"since {start}" if event.end_row is None else f"from {start} to {self.at(event.end_row)}"
        verb = "has been" if event.end_row is None else "was"
        changes = ", ".join(f"{name} {value:+.3g}" for name, value in event.size)
        if len({"health" if c.kind == "wash" else c.kind for c in event.candidates}) > 1 or (
            len(event.candidates) > 1 and event.cause not in ("health", "wash")
        ):
            options = " or ".join(map(_cause, event.candidates))
            text = f"Something {verb} amiss {span}, and the data cannot tell what: {options}."
            text += " The estimates assume the first."
        elif event.kind in ("sensor", "input"):
            text = self._faulty(event, span)
        elif event.kind == "fault":
            course = {"drift": "It drifts, and its", "varying": "It varies, as when an actuator sticks. Its"}
            text = f"The fault {event.name} {verb} present {span}"
            text += f". {course[event.shape]} latest size is" if event.shape in course else ", with a size of"
            text += f" {event.size[0][1]:+.3g}."
        elif event.kind == "health":
            text = f"Health changed abruptly at {start}: {changes}."
            if others := [c.name for c in event.candidates[1:]]:
                text += f" It may instead lie in {listing(others)}."
        elif event.kind == "wash":
            text = f"{'A wash' if event.shape == 'announced' else 'An unannounced wash'} at {start}"
            text += f": {changes}." if changes else "."
        elif event.kind == "limit":
            is_due = event.end_row is None and self._subject.study.health[event.name].washable
            is_due &= bool(self._findings.is_credible[-1])
            text = (
                f"{'Wash now: ' * is_due}{event.name} {verb} beyond its limit of {event.size[0][1]:g} {span}."
            )
        elif event.kind == "restart":
            times = f", {event.episodes} times" * (event.episodes > 1)
            text = f"The observer lost track of the plant at {start} and started again{times}."
        elif event.shape in ("out of bounds", "implausible"):
            how = "outside the model's bounds" if event.shape == "out of bounds" else "beyond belief"
            text = (
                f"The model does not fit the data {span}: the estimate of {event.name} {verb} {how}, "
                f"as far as {event.size[0][1]:.3g}. Do not rely on the estimates there. "
                "Check the model and the units."
            )
        else:
            text = (
                f"The model does not fit the data {span}, and no single fault explains it. Do not rely on "
                "the estimates there. Check the model, the units and the noise levels, or name a baseline."
            )
        return text + " More data may change this." * event.is_provisional

    def _faulty(self, event: Event, span: str) -> str:
        subject, name, is_over = self._subject, event.name, event.end_row is not None
        size = f"{event.size[0][1]:+.3g}" if event.size else ""
        if event.kind == "sensor":
            size = f"{size} {subject.problem.sensors[subject.sensors.index(name)].unit}".strip()
        how = {
            "step": f"off by {size}",
            "gain": f"off in proportion to its value, by about {size},",
            "drift": "drifting",
            "varying": "off by a varying amount",
            "erratic": "unreliable",
            "intermittent": f"faulty on and off ({event.episodes} times or more)",
            "frozen": "frozen",
        }[event.shape]
        what = "sensor" if event.kind == "sensor" else "measured input"
        text = f"The {what} {name} {'was' if is_over else 'has been'} {how} {span}."
        if is_over:
            is_back = not any(e.name == name and e.row == event.end_row for e in self._findings.events)
            return text + " It is in use again." * is_back
        if event.kind == "input" and event.shape == "frozen":
            return text + " It is carried as uncertain."
        in_use = event.kind == "input" or self._findings.outcome.last.in_use[subject.sensors.index(name)]
        if event.shape != "frozen" and in_use:
            text += f" The estimates allow for {'the offset' if event.shape == 'step' else 'that'}."
        else:
            text += " It is left out."
        held = next((spot.mimics for spot in self._findings.blind_spots if spot.sensor == name), None)
        if held and not (in_use and event.shape in ("step", "gain")):
            text += (
                f" Without a sound {name}, some changes in {listing(held)} cannot be seen: their bands widen."
            )
        return text

    def _forecast(self, forecast: Forecast) -> Sentence:
        now = float(self._findings.times[-1])
        days = (forecast.time - now) / _DAY
        if days > 3650:
            return "good", f"At its present rate, {forecast.name} needs over ten years to reach its limit."

        def day(seconds: float) -> str:
            is_date = self._findings.outcome.progress.has_dates and now - self._findings.times[0] > 10 * _DAY
            return self.when(seconds)[:10] if is_date else self.when(float(f"{seconds - now:.2g}") + now)

        latest = f"to {day(forecast.latest)}" if forecast.latest - now < 3650 * _DAY else "or much later"
        washable = self._subject.study.health[forecast.name].washable
        text = (
            f"{'Plan a wash: at' if washable else 'At'} its present rate, {forecast.name} reaches its limit "
            f"of {forecast.limit:g} at about {day(forecast.time)} ({day(forecast.earliest)} {latest})."
        )
        return "warn" if days < SOON_DAYS else "", text


def _cause(candidate: Candidate) -> str:
    odds = "" if candidate.probability is None else f" ({min(max(candidate.probability, 0.01), 0.99):.0%})"
    return _CAUSES[candidate.kind].format(candidate.name) + odds
