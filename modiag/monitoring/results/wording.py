"""Times and events in words."""

from __future__ import annotations

from modiag.monitoring.costs.wear_cost import DAY
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.summary import stamp
from modiag.report.page import Tone
from modiag.report.text import counted

FAR = 3650 * DAY
_CAUSES = {
    "sensor": "a fault of the sensor {}",
    "input": "an error in the measured input {}",
    "fault": "the fault {}",
    "health": "a change in {}",
    "wash": "a wash",
    "unexplained": "a change in the plant that the study does not list, since other readings changed with it",
}
_TITLES = {
    "sensor": "Sensor {}",
    "input": "Measured input {}",
    "fault": "Fault {}",
    "health": "Sudden change in health",
    "wash": "Wash",
    "ambiguous": "A change of uncertain cause",
    "limit": "Limit of {}",
    "unexplained": "The model does not fit",
    "restart": "Restart of the observer",
}


def duration(seconds: float) -> str:
    size, noun = next(
        (unit for unit in [(DAY, "day"), (3600, "hour"), (60, "minute")] if seconds >= 2 * unit[0]),
        (1, "second"),
    )
    return counted(round(seconds / size), noun) if seconds >= 1 else f"{seconds:.2g} seconds"


def is_in_doubt(event: Event) -> bool:
    """Rival health parameters are one finding, and so are a wash and a step in health."""
    kinds = {"health" if c.kind == "wash" else c.kind for c in event.candidates}
    return len(kinds) > 1 or (len(event.candidates) > 1 and event.cause not in ("health", "wash"))


class Wording:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._subject, self._labels = findings, findings.subject, findings.labels
        self.now = float(findings.times[-1])

    def when(self, seconds: float) -> str:
        found = stamp(self._findings, seconds)
        if isinstance(found, str):
            digits = 16 if self._findings.outcome.calibration.interval >= 60 else 19
            return found[:digits].replace("T", " ") + " UTC" * found.endswith("Z")
        return f"{found:,.10g} s"

    def at(self, row: int) -> str:
        has_time = self._findings.outcome.progress.has_time
        return self.when(self._findings.times[row]) if has_time else f"row {row:,}"

    def about(self, seconds: float) -> str:
        """A time that is only estimated."""
        if self._findings.outcome.progress.has_dates and self.now - self._findings.times[0] > 10 * DAY:
            return self.when(seconds)[:10]
        return self.when(float(f"{seconds - self.now:.2g}") + self.now)

    def between(self, earliest: float, latest: float) -> str:
        first = self.about(earliest)
        return f"{first} to {self.about(latest)}" if latest - self.now < FAR else f"{first} or much later"

    def tag(self, name: str) -> str:
        """An instrument goes by its name first, as on a drawing."""
        label = self._labels[name]
        return f"{name} ({label.within})" if label.text and label.text.lower() != name.lower() else name

    def tone(self, event: Event) -> Tone:
        if event.kind == "wash" or event.end_row is not None:
            return ""
        return "warn" if event.kind in ("health", "restart") else "bad"

    def title(self, event: Event) -> str:
        if event.shape == "switch":
            return "A switch that the model missed"
        return _TITLES[event.kind].format(self.tag(event.name))

    def sentence(self, event: Event) -> str:
        start, label = self.at(event.row), self._labels[event.name]
        span = f"since {start}" if event.end_row is None else f"from {start} to {self.at(event.end_row)}"
        verb = "has been" if event.end_row is None else "was"
        changes = ", ".join(f"{self._labels[k]} {self._labels[k].change_text(x, 2)}" for k, x in event.size)
        if is_in_doubt(event):
            options = " or ".join(map(self._cause, event.candidates))
            text = f"Something {verb} amiss {span}, and the data cannot tell what: {options}."
            text += " The estimates assume the first."
        elif event.kind in ("sensor", "input"):
            text = self._faulty(event, span)
        elif event.kind == "fault":
            course = {"drift": "It drifts, and its", "varying": "It varies, as when an actuator sticks. Its"}
            text = f"The fault {self.tag(event.name)} {verb} present {span}"
            text += f". {course[event.shape]} latest size is" if event.shape in course else ", with a size of"
            text += f" {label.change_text(event.size[0][1])}."
        elif event.kind == "health":
            text = f"Health changed abruptly at {start}: {changes}."
            if others := [c.name for c in event.candidates[1:]]:
                text += f" It may instead lie in {self._labels.listing(others)}."
        elif event.kind == "wash":
            text = f"{'A wash' if event.shape == 'announced' else 'An unannounced wash'} at {start}"
            text += f": {changes}." if changes else "."
        elif event.kind == "limit":
            limit = label.value_text(event.size[0][1])
            text = "Wash now: " * self.asks_for_wash(event)
            text += f"{label} {verb} beyond its limit of {limit} {span}."
        elif event.kind == "restart":
            times = f", {event.episodes} times" * (event.episodes > 1)
            text = f"The observer lost track of the plant at {start} and started again{times}."
            if event.shape == "switch":
                text = (
                    f"The plant switched at {start} where the model did not{times}, and the estimate "
                    "followed. If that recurs, the switch's thresholds or its sensor are off."
                )
        elif event.shape in ("out of bounds", "implausible"):
            how = "outside the model's bounds" if event.shape == "out of bounds" else "beyond belief"
            text = (
                f"The model does not fit the data {span}: the estimate of {label} {verb} {how}, "
                f"as far as {label.value_text(event.size[0][1], 3)}. Do not rely on the estimates there. "
                "Check the model and the units."
            )
        else:
            text = (
                f"The model does not fit the data {span}, and no single fault explains it. Do not rely on "
                "the estimates there. Check the model, the units and the noise levels, or name a baseline."
            )
        return text + " More data may change this." * event.is_provisional

    def asks_for_wash(self, event: Event) -> bool:
        is_open = event.kind == "limit" and event.end_row is None and bool(self._findings.is_credible[-1])
        return is_open and self._subject.study.health[event.name].washable

    def _cause(self, candidate: Candidate) -> str:
        chance = candidate.probability
        odds = "" if chance is None else f", at {100 * min(max(chance, 0.01), 0.99):.0f} %"
        return _CAUSES[candidate.kind].format(self.tag(candidate.name)) + odds

    def _faulty(self, event: Event, span: str) -> str:
        subject, name, is_over = self._subject, event.name, event.end_row is not None
        size = self._labels[name].change_text(event.size[0][1], 2) if event.size else ""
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
        text = f"The {what} {self.tag(name)} {'was' if is_over else 'has been'} {how} {span}."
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
            hidden = self._labels.listing(held)
            text += f" Without a sound {name}, some changes in {hidden} cannot be seen: their bands widen."
        return text
