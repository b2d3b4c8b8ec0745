"""Things that happened to a plant."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Candidate:
    """One explanation of an event, with its probability among those that were tried, if it was."""

    kind: str
    name: str
    probability: float | None


@dataclass(frozen=True)
class Event:
    """Rows count from 0. `row` is the onset, and `end_row` the first row after the event, if it is over.

    `size` has the change of each quantity, in the model's units. `candidates` has every explanation
    that the data allow, the likeliest first. docs/monitoring.md lists the kinds and shapes.
    """

    kind: str
    name: str
    row: int
    detected_row: int
    shape: str = ""
    size: tuple[tuple[str, float], ...] = ()
    candidates: tuple[Candidate, ...] = ()
    end_row: int | None = None
    episodes: int = 1
    is_provisional: bool = False
    revisions: int = 0  # how often its explanation has had to change
    calm_rows: int = 0  # for which a varying fault has been too small to see
    is_small: bool = False  # below `smallest` so far, and therefore not reported

    @property
    def cause(self) -> str:
        """The kind of the likeliest explanation."""
        return self.candidates[0].kind if self.candidates else self.kind


def latest(events: tuple[Event, ...], cause: str, name: str) -> int | None:
    """The place of the last event with this cause."""
    places = (k for k in reversed(range(len(events))) if (events[k].cause, events[k].name) == (cause, name))
    return next(places, None)


def with_event(events: tuple[Event, ...], place: int, event: Event) -> tuple[Event, ...]:
    return (*events[:place], event, *events[place + 1 :])


def ended(events: tuple[Event, ...], cause: str, name: str, row: int) -> tuple[Event, ...]:
    k = latest(events, cause, name)
    is_present = k is not None and events[k].end_row is None
    return with_event(events, k, replace(events[k], end_row=row)) if k is not None and is_present else events
