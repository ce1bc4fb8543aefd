"""Departures that a refit has taken for the new normal, without calling them shifts.

Their alerts would close with the traffic unchanged. So the dataset keeps them as shifts of its own,
which end when the readings are back, and give way when a refit finds them itself.
"""

from dataclasses import replace

import numpy as np

from logss.results.measures import name_of
from solver.result import Finding, Floats, Indexes
from solver.stable.constants import LEAST_CHANGE
from worker.live.alerts import identity
from worker.live.result import LiveResult

_LEAST_SLOTS = 3


def shifts(result: LiveResult, earlier: list[Finding]) -> list[Finding]:
    """``result`` lies on the new fit, with the marks and the ongoing episodes of the old."""
    kept = [_renewed(result, shift) for shift in earlier if _can_tell(result, shift.start)]
    found: list[Finding] = []
    for shift in kept + _new(result):
        if not any(_is_the_same(known, shift) for known in [*result.findings, *found]):
            found.append(shift)
    return found


def _new(result: LiveResult) -> list[Finding]:
    kinds, marks, found = result.state.ongoing, result.marks, []
    ids = np.array([int(i, 16) for i in kinds if kinds[i] not in ("planned", "weather")], np.uint64)
    marks = marks[np.isin(marks["id"], ids) & (marks["seniority"] < identity.UNTOLD)]
    for own in (marks[marks["id"] == number] for number in np.unique(marks["id"])):
        start, rows = int(own["start"].min()), np.unique(own["row"]).astype(np.intp)
        local = rows[rows >= 0]
        is_wide = local.size == 0 or (rows[0] < 0 and 2 * local.size > result.city_row > 1)
        rows, places = (np.array([result.city_row]), [None]) if is_wide else (local, local.tolist())
        for at, name in enumerate(_names(result) if _can_tell(result, start) else ()):
            read, due = _changes(result, at, rows, start)
            for n in np.flatnonzero((np.abs(read) > LEAST_CHANGE) & (2 * due * read > read**2)):
                span, size = (start, result.clock.now), float(np.expm1(read[n]))
                found.append(Finding("shift", None, places[n], *span, size, True, name))
    faulty = {f.location for f in result.findings if f.kind == "fault" and f.ongoing}
    return [shift for shift in found if shift.location not in faulty]


def _renewed(result: LiveResult, shift: Finding) -> Finding:
    if not shift.ongoing:
        return shift
    row = np.array([result.city_row if shift.location is None else shift.location])
    (read,), _ = _changes(result, _names(result).index(shift.measure), row, shift.start)
    is_back = bool(read * np.sign(shift.size) < LEAST_CHANGE / 2)
    return replace(shift, stop=result.clock.now - is_back * _day(result), ongoing=not is_back)


def _changes(result: LiveResult, measure: int, rows: Indexes, start: int) -> Floats:
    """The last day as read and as expected, over the week before ``start``, as logarithms."""
    week, now = 7 * result.calendar.slots, result.clock.now
    times = np.arange(now - _day(result), now)
    observed, expected = (name_of(name, measure) for name in ("observed", "expected"))
    read, due = (result.rows(name, rows, int(times[0]), now) for name in (observed, expected))
    usual = result.rows(expected, rows, start - week, start)[:, (times - start) % week]
    sums = np.sum([read, due, usual], axis=2, where=~np.isnan(read))
    ratios = sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)
    return np.asarray(np.log(np.maximum(ratios, 1e-3)))


def _can_tell(result: LiveResult, start: int) -> bool:
    """Whether there is a week before ``start``, and two days since."""
    first = result.manifest.layout.span[0] + 7 * result.calendar.slots
    return first <= start <= result.clock.now - 2 * _day(result)


def _day(result: LiveResult) -> int:
    return max(result.calendar.slots, _LEAST_SLOTS)


def _names(result: LiveResult) -> list[str | None]:
    return [measure.name for measure in result.measures] if len(result.measures) > 1 else [None]


def _is_the_same(known: Finding, shift: Finding) -> bool:
    return (
        known.is_change
        and known.location in (None, shift.location)
        and known.measure == shift.measure
        and known.size * shift.size > 0
        and known.start < (shift.start + shift.stop) / 2 < known.stop
    )
