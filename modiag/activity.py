"""What the program is busy with, for a command line that shows it during a wait."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

_activities: list[str] = []


@contextmanager
def doing(activity: str) -> Iterator[None]:
    _activities.append(activity)
    try:
        yield
    finally:
        _activities.remove(activity)


def current() -> str | None:
    """The innermost one. Any thread may ask."""
    return next(iter(_activities[-1:]), None)
