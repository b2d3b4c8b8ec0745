"""Things that happened to a plant."""

from __future__ import annotations

from dataclasses import dataclass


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

    @property
    def cause(self) -> str:
        """The kind of the likeliest explanation."""
        return self.candidates[0].kind if self.candidates else self.kind
