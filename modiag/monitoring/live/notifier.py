"""Which events are news."""

from __future__ import annotations

import copy
from typing import Any

Told = dict[str, Any]

_RESIZED = 0.25  # of its size: a drifting fault is another size in every row
_FACTS = ("row", "end_row", "shape", "episodes", "provisional")


class Notifier:
    """An event is known by its kind, its name and the row of its alarm. `told` has each as last told."""

    def __init__(self, told: list[Told]) -> None:
        self.told = told

    def news(self, events: list[Told]) -> list[Told]:
        """Those that are new or changed, after those that later rows have disproved."""
        before, now = ({_key(event): event for event in each} for each in (self.told, events))
        changed = {key: event for key, event in now.items() if _differs(before.get(key), event)}
        withdrawn = [event | {"withdrawn": True} for key, event in before.items() if key not in now]
        self.told = [changed.get(key) or before[key] for key in now]
        return copy.deepcopy([*withdrawn, *changed.values()])


def _key(event: Told) -> tuple[str, str, int]:
    return event["kind"], event["name"], event["detected_row"]


def _differs(old: Told | None, new: Told) -> bool:
    if old is None or any(old[fact] != new[fact] for fact in _FACTS):
        return True
    suspects = [{(each["kind"], each["name"]) for each in event["candidates"]} for event in (old, new)]
    if suspects[0] != suspects[1] or old["size"].keys() != new["size"].keys():
        return True
    was, size = ([value or 0.0 for value in event["size"].values()] for event in (old, new))
    return any(abs(a - b) > _RESIZED * max(map(abs, was + size)) for a, b in zip(was, size, strict=True))
