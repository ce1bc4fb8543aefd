"""A dataset that began with no history keeps its readings unscored until it has enough to fit."""

import numpy as np

from solver.layout import DAY
from worker.live.result import LiveResult

DAYS = 21
"""With readings, before the first fit: a time is compared with the same time in other weeks."""


def scores_from(result: LiveResult) -> int:
    """The wall time at which there will be enough, if readings come on each day until then."""
    calendar, now = result.calendar, result.clock.now
    days = np.flatnonzero(result.health["daily_healthy"].any(axis=0))
    days = days[days * calendar.slots < now][:DAYS]
    last = int(days[-1]) if days.size else now // calendar.slots - 1
    return calendar.origin + (last + 1 + DAYS - days.size) * DAY


def goes_on(result: LiveResult) -> bool:
    """Whether a refit would still have too little to learn from."""
    now = int(result.calendar.walls(result.clock.now)[0])
    return result.fit.warming_up and now < scores_from(result)
