"""Events that come ever faster: from rounding noise, from a sliding mode, or from a Zeno point."""

from __future__ import annotations

import math

import numpy as np

from modiag.errors import ModiagError
from modiag.runtime.events import JUMPS, widen_band
from modiag.simulation.integrand import Integrand

_QUICK = 1e-6  # of the run, between two switches of one relation
_DWINDLED = 1e-2  # of the longest stay in the same mode
_PATIENCE = 8
_WIDEST_BAND = 1e-6
_MOST_QUICK = 2000


class Chatter:
    """A relation that noise switches gets a dead band. If that does not calm it, the model chatters."""

    def __init__(self, model: Integrand, span: float) -> None:
        self._model, self._at, self._span = model, model.memory.layout, span
        count = self._at.watched_count
        self._last, self._stays, self._quick = [-math.inf] * count, [math.inf] * count, [0] * count
        self.interval = math.inf  # since the latest event's relation switched before
        self._longest_stay: dict[tuple[int, float], float] = {}  # of a relation in a mode
        self._piled_up: dict[int, float] = {}  # when a relation's switches did
        self._resetting: set[int] = set()  # the relations whose switch has set off a `reinit`
        self._last_due: list[int] = []
        self._jumps = 0.0  # the count of `reinit`s before those switched

    def note(self, t: float, recent: float) -> None:
        """Before an event that was located is handled. Switches as `recent` as this may be noise."""
        w, at = self._model.w, self._at
        due = np.flatnonzero(
            w[at.modes : at.modes + at.watched_count] != w[at.next : at.next + at.watched_count]
        )
        if w[at.flags + JUMPS] > self._jumps:
            self._resetting.update(self._last_due)
        self.interval, self._last_due, self._jumps = math.inf, due.tolist(), w[at.flags + JUMPS]
        for k in self._last_due:
            since, self._last[k] = t - self._last[k], t
            self.interval = min(self.interval, since)
            stay = k, float(w[at.modes + k])
            longest = self._longest_stay.get(stay, 0.0)
            self._longest_stay[stay] = max(longest, since if since < math.inf else 0.0)
            if k < at.crossing_count and k in self._resetting and longest > _QUICK * self._span:
                self._piled_up.pop(k, None)
                if since < _DWINDLED * longest:
                    self._piled_up[k] = t
            # Noise strikes at one of the first looks, and those come sooner after each shorter stay.
            is_quick = since < _QUICK * self._span or since <= min(recent, 0.8 * self._stays[k])
            self._stays[k] = since
            self._quick[k] = self._quick[k] + 1 if is_quick else 0
            if self._quick[k] >= _PATIENCE:
                is_calmed = k < at.crossing_count and widen_band(w, at, k, _WIDEST_BAND)
                if not is_calmed and self._quick[k] > _MOST_QUICK:
                    raise self.refusal(t, k)

    def refuse_fall(self) -> None:
        """Past a Zeno point, a ball falls through the floor that its `reinit` has always kept it above."""
        w, at = self._model.w, self._at
        for k, since in self._piled_up.items():
            stays = [stay for (other, _), stay in self._longest_stay.items() if other == k]
            is_forbidden = (
                self._longest_stay.get((k, w[at.modes + k]), 0.0) < _QUICK * self._span < max(stays)
            )
            if is_forbidden and 1e-4 * w[at.peaks + k] < w[at.margins + k] < math.inf:
                raise self.refusal(since, k)

    def refusal(self, t: float, k: int) -> ModiagError:
        origin = self._model.memory.origins[k]
        cause = f"at time {t:g}, the model chatters: this switches to and fro without end: {origin.text}"
        remedy = "Give the switch hysteresis, smooth it, or add a mode in which the plant rests on it."
        return ModiagError(cause, remedy, origin.place)

    def busiest(self, t: float) -> int | None:
        """The mode that has switched last, if that was just now and not for the first time."""
        k = max(range(len(self._last)), key=self._last.__getitem__, default=None)
        return k if k is not None and self._quick[k] > 2 and t - self._last[k] < 1e-4 * self._span else None
