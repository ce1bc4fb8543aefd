"""Claims of a change of level: that it happened, was no return to normal, and ended or lasts."""

from functools import partial

import numpy as np

from benchmarks.audit.claim import Claim, Objections
from benchmarks.audit.readings import Days, in_words, log_ratio, shows
from benchmarks.audit.sentence import SIMILAR

_FORTNIGHT, _MONTH, _YEAR = 14, 28, 364  # days, in whole weeks
_SHORT = 60  # days
_APART = 0.15


def check(claim: Claim) -> Objections:
    if claim.episode["change"] is None or not claim.said.way:
        yield "shift", "it has no size or no direction"
        return
    stated = float(log_ratio(1 + claim.episode["change"]))
    days = claim.readings.days(claim.start, claim.stop)
    for part in (_happened, _no_return, _lasts if claim.episode["ongoing"] else _came_back):
        yield from part(claim, days, stated)


def _against(claim: Claim, days: Days, reference: Days) -> float:
    """Its level; less that of similar places, if the sentence compares with them."""
    own = claim.readings.level_against(claim.rows, days, reference)
    if claim.said.usual != SIMILAR:
        return own
    return own - claim.readings.level_against(claim.alike, days, reference)


def _year_earlier(claim: Claim, days: Days) -> Days | None:
    """The same span a year earlier, if the data has half as many days of it.

    It stops where the shift begins, or one of several years would be compared with itself.
    """
    first, stop = days[0], min(days[1], days[0] + _YEAR)
    earlier, read = (first - _YEAR, stop - _YEAR), claim.readings.days_read
    known = first >= _YEAR and 2 * read(claim.rows, earlier) >= read(claim.rows, (first, stop))
    return earlier if known else None


def _happened(claim: Claim, days: Days, stated: float) -> Objections:
    """A short shift shows against the month before or the year before.

    A long one shows against the year, or else against the month while it is 15% from the year.
    """
    against, first = partial(_against, claim), days[0]
    month = against(days, (first - _MONTH, first))
    year = against(days, _year_earlier(claim, days) or (0, first))
    enough = days[1] - first <= _SHORT or abs(np.expm1(year)) > _APART
    if not (shows(year, stated) or (shows(month, stated) and enough)):
        evidence = in_words(the_month_before=month, the_year_before=year)
        yield "shift", evidence or "there is no earlier level"


def _no_return(claim: Claim, days: Days, stated: float) -> Objections:
    """It is a return if its level is about the usual one, and the time just before was not."""
    against, first = partial(_against, claim), days[0]
    earlier = _year_earlier(claim, days)
    if earlier and shows(against(days, earlier), stated):
        return
    for length in (_FORTNIGHT, _MONTH):
        before, usual = (first - length, first), (first - length - _YEAR, first - length)
        if claim.readings.days_read(claim.rows, usual) < _MONTH:
            continue
        now, then = (against(span, usual) for span in (days, before))
        if not shows(abs(now), abs(stated)) and shows(-then, stated) and abs(then) > 2 * abs(now):
            evidence = f"the {length} days before it were x{np.exp(then):.2f}"
            yield "return to normal", f"{in_words(the_usual_level=now)}, and {evidence}"
            return


def _came_back(claim: Claim, days: Days, stated: float) -> Objections:
    """Afterwards, a third of the change is undone, or under a third of it is left."""
    against, (first, stop) = partial(_against, claim), days
    if not claim.readings.days_read(claim.rows, (stop, stop + _YEAR)):
        yield "and then back", "there is no reading after it"
        return
    evidence = ""
    for length in (_FORTNIGHT // 2, _MONTH):
        after = stop, stop + length
        undone = against(after, days)
        left = against(after, (first - _MONTH, first))
        if shows(-undone, stated) or not shows(left, stated):
            return
        evidence = in_words(the_shift=undone, the_month_before_it=left)
    yield "and then back", f"the month after it is {evidence}"


def _lasts(claim: Claim, days: Days, stated: float) -> Objections:
    """Its last month still shows it: against the month before it, or the same season before it."""
    against, (first, stop) = partial(_against, claim), days
    last = max(stop - _MONTH, first), stop
    back = -((first - stop) // _YEAR) * _YEAR
    month = against(last, (first - _MONTH, first))
    season = against(last, (last[0] - back, stop - back))
    if np.isnan(season):  # With no earlier year, the season may hide any change.
        season = against(last, (0, first))
    if not np.isnan([month, season]).all() and not (shows(month, stated) or shows(season, stated)):
        evidence = in_words(the_month_before_it=month, earlier_data=season)
        yield "lasting", f"its last month is {evidence}"
