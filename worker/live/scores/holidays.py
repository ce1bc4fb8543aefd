"""A forecast for a public holiday goes by what earlier holidays were like."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from logss.results.measures import name_of
from solver.layout import HOUR
from solver.result import Floats
from worker.live.result import LiveResult

_SATURDAY, _SUNDAY = 5, 6
_MOST_DAYS = 12


def allow_for_holidays(result: LiveResult, planes: Floats, first: int) -> None:
    """Scale measure x ``PLANES`` x row x time from slot ``first``, in place.

    The band spans all the days that it goes by.
    """
    slots, stop = result.calendar.slots, first + planes.shape[-1]
    names, plans = result.fit.result.context.plan_names, result.plans[result.plans["holiday"]]
    holidays = {
        day: names[entry]
        for start, end, entry in plans[["start", "stop", "entry"]].tolist()
        for day in range(-(-start // slots), end // slots)
    }
    for day in (day for day in holidays if first // slots <= day < -(-stop // slots)):
        times = np.arange(max(day * slots, first), min((day + 1) * slots, stop))
        for measure, own in enumerate(planes):
            shares = _shares(result, measure, holidays, day)[..., times % slots]
            factors = np.nanmedian(shares, axis=0), np.nanmin(shares, 0), np.nanmax(shares, 0)
            own[1:4, :, times[0] - first : times[-1] + 1 - first] *= factors


def _shares(result: LiveResult, measure: int, holidays: dict[int, str], day: int) -> Floats:
    """Day x row x slot: what was read over what was expected, on the days that are like ``day``.

    Those are the same holiday in earlier years. Failing that, they are a Sunday and the others.
    """
    slots, rows = result.calendar.slots, np.arange(result.city_row + 1)

    def cells(name: str, day: int) -> Floats:
        return result.rows(name_of(name, measure), rows, day * slots, (day + 1) * slots)

    def share(read: Floats, due: Floats) -> Floats:
        known, width = ~np.isnan(read), 2 * (HOUR // 2 // result.calendar.step) + 1
        read, due = (uniform_filter1d(np.where(known, part, 0), width) for part in (read, due))
        return np.divide(read, due, out=np.full_like(due, np.nan), where=known & (due > 0))

    working = day % 7 < _SATURDAY
    earlier = [d for d in sorted(holidays) if 0 <= d < result.clock.now // slots]
    earlier = [d for d in earlier if (d % 7 < _SATURDAY) == working]
    same = [d for d in earlier if holidays[d] == holidays[day] and day - d > 7]
    shares = [share(cells("observed", d), cells("expected", d)) for d in (same or earlier)]
    monday = max(result.fit.end // slots // 7 - 1, 0) * 7
    sunday = share(cells("expected", monday + _SUNDAY), cells("expected", monday + day % 7))
    sunday = np.nan_to_num(sunday, nan=1) if working else np.ones_like(sunday)
    if same:
        sunday = np.where(np.isnan(shares).all(axis=0), sunday, np.float32(np.nan))
    return np.maximum(np.stack([*shares[-_MOST_DAYS:], sunday]), 0)
