"""Claims of a passing departure, planned or not: its ends, its peak and its cause."""

from datetime import timedelta

import holidays
import numpy as np

from benchmarks.audit.claim import Claim, Objections
from benchmarks.audit.readings import Cells
from logss.time import wall_time

_WEEKS = 4  # on each side
_RECENT_DAYS = 3
_SEASON_WEEKS = 8, 8
_PEAK_SLACK = 1.25
_FREE_FLOW = 95  # the percentile of a site's speeds
_HOLIDAY_DAYS = 4


def check(claim: Claim) -> Objections:
    for part in (_ends, _peak, _free_flow, _holiday):
        yield from part(claim)


def _ends(claim: Claim) -> Objections:
    edges = claim.readings.values[:, [claim.start, claim.stop - 1]][claim.rows]
    if claim.episode["size"] is not None and np.isnan(edges).all(axis=0).any():
        yield "span", "it begins or ends where there is no reading"


def _peak(claim: Claim) -> Objections:
    """The quoted place read that, and the expected value is about as that slot is in some week.

    It may follow what the place does in those days.
    """
    if not claim.said.peak:
        return
    readings, quoted, (observed, expected) = claim.readings, claim.said.quoted, claim.said.peak
    t = readings.calendar.index(claim.episode["timePeak"], "timePeak")
    if readings.is_city(claim.episode["location"]):
        rows, named = claim.rows, readings.total[None]
    else:
        named = readings.values[rows := readings.called(quoted, claim.rows)]
    series = next((one for one in named if observed.stands_for(one[t])), None)
    if series is None or not claim.start <= t < claim.stop:
        yield "peak", f"of its places, {quoted} read {named[:, t]} at `timePeak`"
        return
    if (observed.value - expected.value) * (claim.said.way or 0) < 0:
        yield "peak", "the peak goes the other way"
    times = t + 7 * readings.calendar.slots * claim.weeks(*_SEASON_WEEKS)
    usual = series[times[(times >= 0) & (times < series.size)]]
    usual = usual[~np.isnan(usual)]
    if usual.size < _WEEKS:
        return
    low, high = usual.min() / _PEAK_SLACK - 1, usual.max() * _PEAK_SLACK + 1
    if not low <= expected.value <= high:
        reach = _RECENT_DAYS * readings.calendar.slots
        days = Cells.block(rows, t - reach, min(t + reach + 1, series.size))
        factor = np.exp(readings.against(days, claim.weeks(_WEEKS, _WEEKS)))
        if not low * factor <= expected.value <= high * factor:
            yield "expected", f"the weeks around read {usual.min():g} to {usual.max():g} then"


def _free_flow(claim: Claim) -> Objections:
    """A speed that the site reaches every day is not above normal, whatever queues it has."""
    location = claim.episode["location"]
    if claim.setting.measure == "speed" and claim.said.way == 1:
        series = claim.readings.series(location)
        speed, free = series[claim.start : claim.stop], np.nanpercentile(series, _FREE_FLOW)
        if np.nanmean(speed) <= free:
            yield "free flow", f"it reads {np.nanmean(speed):.0f}, and often up to {free:.0f}"


def _holiday(claim: Claim) -> Objections:
    """An audited job has no calendar, so whatever is planned lies at a public holiday."""
    if claim.episode["kind"] != "planned":
        return
    country, _, part = claim.setting.options.get("holidays", "").partition("-")
    walls = claim.readings.calendar.walls([claim.start, claim.stop - 1]).tolist()
    first, last = (wall_time.to_datetime(wall).date() for wall in walls)
    near = range(-_HOLIDAY_DAYS, (last - first).days + _HOLIDAY_DAYS + 1)
    days_off = holidays.country_holidays(country, subdiv=part or None) if country else ()
    if not any(first + timedelta(days) in days_off for days in near):
        yield "kind", f"no public holiday lies within {_HOLIDAY_DAYS} days"
