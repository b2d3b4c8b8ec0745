"""What to do about a plant."""

from __future__ import annotations

from typing import NamedTuple

from modiag.errors import listing
from modiag.monitoring.costs.wear_cost import DAY
from modiag.monitoring.events import Event
from modiag.monitoring.findings import Findings
from modiag.monitoring.results.certainty import certainty_of, coverage, doubts_of, fit_of
from modiag.monitoring.results.cost_wording import CostWording
from modiag.monitoring.results.unit_hints import unit_hints
from modiag.monitoring.results.wording import FAR, Wording, is_in_doubt
from modiag.monitoring.wear import Forecast
from modiag.report.opening import Answer, Opening
from modiag.report.page import Tone

SOON = 14 * DAY
_MOST_OF_A_KIND, _MOST_ACTIONS = 5, 3
_URGENCY = ["bad", "warn", "", "good"]


class Point(NamedTuple):
    """A finding, and in a few words what it asks for."""

    tone: Tone
    sentence: str
    action: str = ""


class Verdict:
    """`points` are about the present, the most urgent first. `health` and `past` follow them."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._labels, self.words = findings, findings.labels, Wording(findings)
        self._is_credible = bool(findings.is_credible[-1])
        events = [e for e in findings.events if e.kind != "wash"]
        self._present = present = [e for e in events if e.end_row is None]
        misfits = [e for e in present if e.kind == "unexplained"]
        points = [*self._few(misfits), *self._few([e for e in present if e not in misfits])]
        # A wrong unit is the likeliest cause of the first point, so the hint comes next to it.
        self._hints = unit_hints(findings)
        self.doubts = doubts_of(findings, self.words, has_odd_units=bool(self._hints))
        points[1:1] = [Point("bad" if points else "warn", hint, "Check the units.") for hint in self._hints]
        points += [Point("warn", text, "Check the data.") for text in coverage(findings, self.words)]
        if not any(e.kind in ("sensor", "ambiguous", "input", "unexplained") for e in present):
            ever = any(e.cause in ("sensor", "input") for e in events)
            points.append(Point("good", f"No sensor fault is {'present now' if ever else 'found'}."))
        if self._is_credible:
            points += [*self._costs(), *map(self._forecast, findings.forecasts), *self._margins()]
        self.points = sorted(points, key=lambda point: _URGENCY.index(point.tone))
        self.past = [
            point.sentence
            for point in self._few([e for e in events if e not in present and e.kind != "limit"])
        ]
        if washes := [e for e in findings.events if e.kind == "wash"]:
            count = "1 wash, at" if len(washes) == 1 else f"{len(washes)} washes, the last at"
            self.past.insert(0, f"{count} {self.words.at(washes[-1].row)}.")

    @property
    def status(self) -> str:
        return {"bad": "act", "warn": "watch"}.get(self.points[0].tone, "ok")

    @property
    def advice(self) -> str:
        """Where the model does not fit, no other finding is worth acting on."""
        points = self.points if self._is_credible else self.points[: 1 + len(self._hints)]
        actions = list(dict.fromkeys(point.action for point in points if point.action))[:_MOST_ACTIONS]
        return " ".join(["Nothing needs doing now."] * (self.status == "ok") + actions)

    @property
    def health(self) -> list[str]:
        pairs = [(self._labels[course.name], course) for course in self._findings.courses]
        return [f"{label} {label.band_text(float(c.values[-1]), float(c.sigmas[-1]))}" for label, c in pairs]

    @property
    def sentences(self) -> list[str]:
        when, doubt = (
            self.words.at(int(self._findings.used[-1])),
            ", not to be relied on" * (not self._is_credible),
        )
        health = [f"Health at {when}{doubt}: {', '.join(self.health)}."] if self.health else []
        return [*(point.sentence for point in self.points), *health, *self.past]

    def opening(self) -> Opening:
        tone = self.points[0].tone if self.status != "ok" else "good"
        return Opening(
            Answer(tone, self.advice, [point.sentence for point in self.points]),
            certainty_of(self._findings, self.doubts),
            fit_of(self._findings, self.words),
            is_doubtful=not self._is_credible,
        )

    def _few(self, events: list[Event]) -> list[Point]:
        words = self.words
        ranked = sorted(events, key=lambda event: (words.tone(event) != "bad", -event.row))
        points = [Point(words.tone(e), words.sentence(e), self._action(e)) for e in ranked[:_MOST_OF_A_KIND]]
        if rest := ranked[_MOST_OF_A_KIND:]:
            points.append(Point(words.tone(rest[0]), f"{len(rest)} more are in the list of events."))
        return points

    def _action(self, event: Event) -> str:
        if event.kind == "unexplained":
            return "Find out why the model does not fit."
        if is_in_doubt(event):
            names = [c.name for c in event.candidates if c.kind not in ("unexplained", "wash")]
            return (
                f"Check {listing(names, 4)}: one of them has changed."
                if len(names) > 1
                else "Inspect the plant."
            )
        if event.kind in ("sensor", "input"):
            return f"Check the {'sensor' if event.kind == 'sensor' else 'instrument for'} {event.name}."
        if event.shape == "switch":
            return "Check the plant's switches against the model's."
        if event.kind == "restart":
            return f"Check the data at {self.words.at(event.row)}."
        return "Wash now." if self.words.asks_for_wash(event) else f"Look into {self.words.tag(event.name)}."

    def _is_washable(self, forecast: Forecast) -> bool:
        return self._findings.subject.study.health[forecast.name].washable

    @property
    def _wash_by(self) -> float:
        """When the first limit that a wash would mend is reached."""
        if any(map(self.words.asks_for_wash, self._present)):
            return -float("inf")
        return min((f.time for f in self._findings.forecasts if self._is_washable(f)), default=float("inf"))

    def _plan(self, time: float) -> str:
        return "Wash now." if time <= self.words.now else f"Plan a wash for about {self.words.about(time)}."

    def _costs(self) -> list[Point]:
        if (cost := self._findings.cost) is None:
            return []
        said, now = CostWording(cost, self.words), self.words.now
        points = [Point("", said.losses())]
        if not cost.plan:
            if cost.payback_days and cost.payback_days * DAY < FAR:
                is_soon = cost.payback_days * DAY < SOON
                points.insert(
                    0, Point("warn" if is_soon else "", said.payback(), "Consider a wash." * is_soon)
                )
        elif (best := cost.plan.time).value >= min(self._wash_by, now + FAR):
            points.append(Point("", f"By cost alone, {said.wash()}"))
        else:
            tone: Tone = "bad" if best.highest <= now else "warn" if best.value < now + SOON else ""
            points.insert(0, Point(tone, f"By cost, {said.wash()}", self._plan(best.value)))
        return points

    def _forecast(self, forecast: Forecast) -> Point:
        words, label, cost = self.words, self._labels[forecast.name], self._findings.cost
        if (left := forecast.time - words.now) > FAR:
            return Point("good", f"At its present rate, {label} needs over ten years to reach its limit.")
        text = (
            f"its present rate, {label} reaches its limit of {label.value_text(forecast.limit)} at about "
            f"{words.about(forecast.time)} ({words.between(forecast.earliest, forecast.latest)})."
        )
        tone: Tone = "warn" if left < SOON else ""
        if not self._is_washable(forecast):
            return Point(tone, f"At {text}", f"Plan work on {words.tag(forecast.name)}." * (left < SOON))
        if forecast.time > self._wash_by or (cost and cost.plan and cost.plan.time.value < forecast.time):
            return Point(tone, f"Without a wash, at {text}")
        return Point(tone, f"Plan a wash: at {text}", self._plan(forecast.time))

    def _margins(self) -> list[Point]:
        """Of the limits that are neither passed nor approached."""
        findings, points = self._findings, []
        told = {f.name for f in findings.forecasts} | {e.name for e in self._present if e.kind == "limit"}
        for course in findings.courses:
            if course.name not in told and (limits := findings.limits(course)):
                label = self._labels[course.name]
                if any(s * (course.values[-1] - x) > -2 * course.sigmas[-1] for x, s in limits):
                    text = f"{label} may be at its limit: its band reaches that far."
                    points.append(Point("warn", text, f"Watch {self.words.tag(course.name)}."))
                else:
                    points.append(
                        Point("good", f"{label} is within its limit, with no clear trend towards it.")
                    )
        return points
