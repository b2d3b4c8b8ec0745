"""Times that a study names, on the data's clock."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np

from modiag.data.times import seconds_of
from modiag.errors import ModiagError, Place
from modiag.runtime.basics import Floats
from modiag.study.monitor_keys import Moment


def on_clock(
    moments: Sequence[Moment], place: Place, *, has_dates: bool, is_utc: bool, time_zone: str | None
) -> Floats:
    seconds = []
    for moment in moments:
        if isinstance(moment, str):
            try:
                moment = datetime.datetime.fromisoformat(moment)
            except ValueError:
                remedy = "Write it as in 2024-01-31 or 2024-01-31T14:00:00, or give seconds."
                raise ModiagError(f"{moment!r} is no date", remedy, place) from None
        if isinstance(moment, datetime.date) != has_dates:
            kind = "dates" if has_dates else "seconds"
            raise ModiagError(f"the data's times are {kind}, but {moment} is not", f"Give {kind}.", place)
        if isinstance(moment, datetime.datetime) and moment.tzinfo and not is_utc:
            cause = f"{moment} has a time zone, but the data's times have none"
            raise ModiagError(cause, "Write it on the data's clock, without the zone.", place)
        seconds.append(seconds_of(moment, time_zone) if isinstance(moment, datetime.date) else moment)
    return np.array(seconds, np.float64)
