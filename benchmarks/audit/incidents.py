"""Claims of a passing departure, planned or not: its direction, size, span and peak.

"Normal" has no one meaning, so a claim holds if any of a few plain references bears it out.
"""

from datetime import timedelta

import holidays
import numpy as np

from benchmarks.audit.claim import Claim, Item, Objections
from benchmarks.audit.readings import THIRD, Cells, in_words, log_ratio, median, shows
from logss.time import wall_time

_WEEKS = 4  # on each side
_RECENT_DAYS = 3
_SEASON_WEEKS = 8
_CALM = 0.35  # from the median: the calmest 15% of the weeks
_PEAK_SLACK = 1.25
_FREE_FLOW = 95  # the percentile of a site's speeds
_HOLIDAY_DAYS = 4


def check(claim: Claim) -> Objections:
    for part in (_direction_and_size, _sums, _ends, _peak, _free_flow, _holiday):
        yield from part(claim)


def _counted(claim: Claim) -> list[Item]:
    """The events that its figures are about: the city's or its locations', never both."""
    is_city = claim.readings.is_city
    own = [e for e in claim.events if is_city(e["location"]) == is_city(claim.episode["location"])]
    return own or claim.events


def _cells(claim: Claim, events: list[Item]) -> Cells:
    rows = claim.readings.rows
    blocks = [Cells.block(rows([e["location"]]), e["t"], e["t"] + e["slots"]) for e in events]
    return Cells.joined(blocks) if blocks else claim.span


def _references(claim: Claim, cells: Cells) -> dict[str, float]:
    """The cells against their own past and future. "The days before" follow a new level.

    Where games or queues come in most weeks, the median week has one too. So the calm weeks are
    a reference as well, but only for a claim that they bear out nearly in full.
    """
    readings, before = claim.readings, claim.weeks(_WEEKS, 0)
    lately = claim.start - _RECENT_DAYS * readings.calendar.slots
    recent = Cells.block(np.unique(cells.rows), lately, claim.start)
    past = readings.against(cells, before)
    seen = {
        "the_weeks_around": readings.against(cells, claim.weeks(_WEEKS, _WEEKS)),
        "the_weeks_before": past,
        "the_days_before": past - readings.against(recent, before),
    }
    if claim.said.way and claim.said.ratio:
        season = claim.weeks(_SEASON_WEEKS, _SEASON_WEEKS)
        calm = readings.against(cells, season, 0.5 + _CALM * claim.said.way)
        if shows(calm / 2, float(log_ratio(claim.said.ratio.value))):
            seen["the_calm_weeks"] = calm
    return {name: value for name, value in seen.items() if not np.isnan(value)}


def _elsewhere(claim: Claim, cells: Cells) -> float:
    """How the other locations departed at the same times; 0 if there is no telling."""
    others, times = claim.readings.others(claim.rows), np.unique(cells.times)
    there = Cells(np.repeat(others, times.size), np.tile(times, others.size))
    return float(np.nan_to_num(claim.readings.against(there, claim.weeks(_WEEKS, _WEEKS))))


def _direction_and_size(claim: Claim) -> Objections:
    """The readings go the stated way, by between a third of the stated change and three times it.

    The size may leave out what the other locations share, and the direction may not.
    """
    said, events = claim.said, _counted(claim)
    if not said.way and claim.episode["size"] is None:
        # The events' directions are those of several measures together, so go by the cells.
        cells = _cells(claim, events)
        usual = median(claim.readings.usual_at(cells, claim.weeks(_WEEKS, _WEEKS)), axis=0)
        apart = claim.readings.at(cells)[0] - usual
        if (apart > 0).any() != (apart < 0).any():
            yield "direction", "all its cells go one way against the weeks around"
        return
    if not said.way:
        for word, way in (("up", 1), ("down", -1)):
            part = [event for event in claim.events if event["direction"] == word]
            seen = _references(claim, _cells(claim, part))
            if seen and not any(value * way > 0 for value in seen.values()):
                yield "direction", f"no part goes {word}: {in_words(**seen)}"
        return
    cells = _cells(claim, events)
    if not (seen := _references(claim, cells)):
        return
    if not any(value * said.way > 0 for value in seen.values()):
        yield "direction", in_words(**seen)
        return
    whole = _references(claim, claim.span)
    if whole and not any(value * said.way > 0 for value in whole.values()):
        yield "span", f"over all its time and locations, {in_words(**whole)}"
    if said.ratio:
        stated = float(log_ratio(said.ratio.value))
        most = abs(stated) / THIRD + said.ratio.slack

        def fits(less: float) -> bool:
            return any(shows(v - less, stated) and abs(v - less) <= most for v in seen.values())

        if not fits(0) and not fits(_elsewhere(claim, cells)):
            yield "size", in_words(**seen)


def _sums(claim: Claim) -> Objections:
    """``size`` is observed less expected and ``change`` its share, so they give the observed."""
    size, change = claim.episode["size"], claim.episode["change"]
    if change is None or size is None or not claim.events:
        return
    series = claim.readings.series
    observed = sum(
        np.nansum(series(e["location"])[e["t"] : e["t"] + e["slots"]]) for e in _counted(claim)
    )
    expected = observed - size
    if abs(size - change * expected) > 1e-3 * (abs(expected) + abs(size) * (1 + abs(change) / 100)):
        yield "size", f"its events' readings sum to {observed:g}, and `size` is {size:g}"


def _ends(claim: Claim) -> Objections:
    if claim.events:
        edges = claim.readings.values[claim.rows][:, [claim.start, claim.stop - 1]]
        if np.isnan(edges).all(axis=0).any():
            yield "span", "it begins or ends where there is no reading"


def _peak(claim: Claim) -> Objections:
    """The observed value was read, and the expected one is about as that slot is in some week.

    It may follow what the other locations do at the time, or what this one does in those days.
    """
    if not claim.said.peak:
        return
    readings, location = claim.readings, claim.episode["location"]
    observed, expected = claim.said.peak
    t = readings.calendar.index(claim.episode["timePeak"], "timePeak")
    series = readings.series(location)
    if not claim.start <= t < claim.stop or not observed.stands_for(series[t]):
        yield "peak", f"{location} read {series[min(t, series.size - 1)]:g} at `timePeak`"
        return
    if (observed.value - expected.value) * (claim.said.way or 0) < 0:
        yield "peak", "the peak goes the other way"
    times = t + 7 * readings.calendar.slots * claim.weeks(_SEASON_WEEKS, _SEASON_WEEKS)
    usual = series[times[(times >= 0) & (times < series.size)]]
    usual = usual[~np.isnan(usual)]
    if usual.size < _WEEKS:
        return
    low, high = usual.min() / _PEAK_SLACK - 1, usual.max() * _PEAK_SLACK + 1
    if not low <= expected.value <= high:
        rows, reach = readings.rows([location]), _RECENT_DAYS * readings.calendar.slots
        days = Cells.block(rows, t - reach, min(t + reach + 1, series.size))
        factors = np.exp(
            [
                _elsewhere(claim, Cells.block(rows, t, t + 1)),
                readings.against(days, claim.weeks(_WEEKS, _WEEKS)),
            ]
        )
        if not np.any((low * factors <= expected.value) & (expected.value <= high * factors)):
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
