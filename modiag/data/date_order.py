"""Whether the day, the month or the year comes first in dates such as 01/02/03."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np

from modiag.data.times import DAY, Seconds
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.study.data_keys import DateOrder


def choose_order(
    readings: Mapping[DateOrder, Seconds], mark: str, example: str, place: Place
) -> DateOrder | None:
    """The one order under which the most rows are dates; None if several say the same."""
    counts = {order: int(np.isfinite(seconds).sum()) for order, seconds in readings.items()}
    year_last: list[DateOrder] = ["day-first", "month-first"]
    best = [order for order in year_last if counts[order] == max(map(counts.__getitem__, year_last))]
    if mark == "." and "day-first" in best:  # nobody writes the month first with dots
        best = ["day-first"]
    is_in_doubt = False
    if 2 * counts["year-first"] > counts[best[0]]:
        surplus = counts["year-first"] - counts[best[0]]
        by_jumps = _is_year_first(readings["year-first"], [readings[order] for order in best])
        # Only with dashes is the year first usual, and with a month's name it is rare.
        if by_jumps or (by_jumps is None and surplus > 0):
            best, is_in_doubt = ["year-first"], mark != "-"
        elif by_jumps is None and not surplus and mark == "-":
            best.append("year-first")
        elif by_jumps is None and not surplus:
            is_in_doubt = mark != "name"
    if all(np.array_equal(readings[order], readings[best[0]], equal_nan=True) for order in best):
        if is_in_doubt:
            message = f"{place}: the date {example} is read {best[0]}; `date_order` under [data] settles it"
            warnings.warn(ModiagWarning(message), stacklevel=2)
        return best[0] if len(best) == 1 else None
    raise ModiagError(
        f"the date {example} is ambiguous: it may be {' or '.join(best)}, and no other row settles it",
        f'Set `date_order = "{best[0]}"` or "{best[1]}" under [data] in the study.',
        place,
    )


def _is_year_first(year_first: Seconds, year_last: list[Seconds]) -> bool | None:
    """Of 24-01-13 and 24-01-14, it is the day that moves and not the year."""
    own, others = _usual_jump(year_first), min(map(_usual_jump, year_last))
    if max(own, others) > 100 * min(own, others):
        return own < others
    return None


def _usual_jump(seconds: Seconds) -> float:
    """In days, from one date to the next in the table."""
    jumps = abs(np.diff(np.floor(seconds[np.isfinite(seconds)] / DAY)))
    return float(np.median(jumps[jumps > 0])) if jumps.any() else 1.0
