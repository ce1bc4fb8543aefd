"""The reference of a region: what its places would have read without it.

For a short span that is their own baseline, before an unusual change of the city is added. A
baseline adopts what lasts, so for a long span it is the weeks before, moved from day to day as
similar places moved.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solver.findings.context import Context, MeasureCells
from solver.findings.timeline import spread
from solver.result import Floats, Indexes, Mask
from solver.stable.constants import CROWD, ENOUGH, THIRD
from solver.stable.data.rows import divide, median

WEEKS_BEFORE = 8
UNUSUAL = 0.1
"""A change of the city that is more than an ordinary day's."""

_LONG_DAYS = 6
_SIMILAR = 10
_LATELY_DAYS, _TRUST = 21, 0.8
_NEARBY_WEEKS = 5
_BLOCK_CELLS = 2**19


@dataclass(frozen=True)
class Regions:
    """Each is some places over the slots [``start``, ``stop``), in one ``measure``.

    A *member* is one ``row`` of one ``region``. They are in the order of the regions.
    """

    start: Indexes
    stop: Indexes
    measure: Indexes
    region: Indexes
    row: Indexes

    @classmethod
    def each(cls, rows: ArrayLike, starts: Indexes, stops: Indexes, measures: ArrayLike) -> Self:
        """One for each span, at a single row."""
        rows, measures = (np.broadcast_to(own, starts.shape) for own in (rows, measures))
        return cls(starts, stops, measures, np.arange(starts.size), rows)

    @classmethod
    def one(cls, rows: Indexes, start: int, stop: int, measure: int) -> Self:
        return cls(np.r_[start], np.r_[stop], np.r_[measure], np.zeros_like(rows), rows)

    def are_long(self, context: Context) -> Mask:
        """Whether each is measured against the weeks before it."""
        lasts = self.stop - self.start >= _LONG_DAYS * context.day
        return np.asarray(lasts & (self.start >= 7 * context.day))

    def __getitem__(self, chosen: Indexes) -> Self:
        region, members = spread(*np.searchsorted(self.region, [chosen, chosen + 1]))
        spans = self.start[chosen], self.stop[chosen], self.measure[chosen]
        return type(self)(*spans, region, self.row[members])


@dataclass(frozen=True)
class Block:
    """Some cells of one measure that have a reading, each with its member and its time.

    ``earlier`` is the reference before the ``similar`` rows moved it.
    """

    measure: int
    member: Indexes
    time: Indexes
    observed: Floats
    reference: Floats
    earlier: Floats
    similar: Indexes = field(default_factory=lambda: np.empty(0, np.intp))


def blocks(context: Context, regions: Regions, touched: Indexes | None = None) -> Iterator[Block]:
    """The cells of the regions. No place at or next to one, or ``touched``, moves a reference."""
    long = regions.are_long(context)
    for at in np.unique(regions.measure[long]).tolist():
        chosen = np.flatnonzero(long & (regions.measure == at))
        yield from _of_long(context, at, regions, chosen, touched)
    yield from passing_blocks(context, regions, ~long)


def passing_blocks(
    context: Context, regions: Regions, chosen: Mask | bool = True
) -> Iterator[Block]:
    """The cells of the ``chosen`` regions beside their baseline, however long they are."""
    for at, readings in enumerate(context.readings):
        members = np.flatnonzero(((regions.measure == at) & chosen)[regions.region])
        starts, stops = (edge[regions.region[members]] for edge in (regions.start, regions.stop))
        cuts = np.flatnonzero(np.diff(np.cumsum(stops - starts) // _BLOCK_CELLS)) + 1
        for some in np.split(np.arange(members.size), cuts) if members.size else ():
            which, times = spread(starts[some].clip(0), stops[some].clip(max=context.length))
            member = members[some][which]
            observed = readings.source.cells(readings.observed, regions.row[member], times)
            read = ~np.isnan(observed)
            normal = baseline(context, at, regions.row[member[read]], times[read])
            yield Block(at, member[read], times[read], observed[read], normal, normal)


def baseline(context: Context, measure: int, rows: Indexes, times: Indexes) -> Floats:
    """L. Where it has gone along with an unusual city, its median over the nearby weeks."""
    own, week = context.readings[measure], 7 * context.day
    normal = own.source.cells(own.expected, rows, times)
    observed, expected = context.city[measure][:, times]
    unusual = (np.abs(observed - expected) > UNUSUAL * np.abs(expected)) & (rows < context.city_row)
    if context.city_row >= CROWD and (at := np.flatnonzero(unusual)).size:
        weeks = np.arange(min(_NEARBY_WEEKS, max(context.end // week, 1)))
        latest = (np.maximum(context.end - 1, times[at]) - times[at] % week) // week - weeks[-1]
        first = np.clip(times[at] // week - weeks.size // 2, 0, latest) * week + times[at] % week
        nearby = (first[:, None] + weeks * week).ravel()
        values = own.source.cells(own.expected, np.repeat(rows[at], weeks.size), nearby)
        normal[at] = np.median(values.reshape(at.size, -1), axis=1)
    return normal


def _of_long(
    context: Context, at: int, regions: Regions, chosen: Indexes, touched: Indexes | None
) -> Iterator[Block]:
    own, day, before = context.readings[at], context.day, 7 * WEEKS_BEFORE
    firsts, stops = regions.start[chosen] // day - before, -(-regions.stop[chosen] // day)
    daily = None
    for region, first, stop in zip(chosen.tolist(), firsts.tolist(), stops.tolist(), strict=True):
        members = np.arange(*np.searchsorted(regions.region, [region, region + 1]))
        rows = regions.row[members] if touched is None else np.r_[regions.row[members], touched]
        others = np.zeros(context.sample.size, bool)
        if rows.max() < context.city_row:
            others = ~np.isin(context.sample, context.around(rows)[1])
            others &= ~np.isin(context.sample, _changed(context, regions.start[region], stop * day))
        moves = np.empty((0, stop - first), np.float32)
        if np.count_nonzero(others) >= ENOUGH:
            if daily is None:
                daily = _daily(context, own, firsts.min(), stops.max())
            moves = _against_weekday(daily[others, first - firsts.min() : stop - firsts.min()])
        span = np.arange(regions.start[region], regions.stop[region])
        for member in members.tolist():
            row = regions.row[member : member + 1]
            values = _days(context, own, row, first, stop)[0]
            week, course = _usual_week(values[:before])
            similar = _most_alike(course, moves[:, :before])
            move = _move(course, moves[similar])
            times = span[~np.isnan(values.ravel()[span - first * day])]
            earlier = week.ravel()[(times - first * day) % week.size]
            moved = earlier * move[times // day - first]
            if (new := np.isnan(earlier)).any():
                moved[new] = earlier[new] = baseline(context, at, row.repeat(new.sum()), times[new])
            observed = values.ravel()[times - first * day]
            compared = context.sample[others][similar]
            yield Block(at, np.full(times.size, member), times, observed, moved, earlier, compared)


def _changed(context: Context, start: int, stop: int) -> Indexes:
    """The rows with a shift or a fault that begins about then, and holds for much of the time."""
    rows, starts, stops = context.finding_spans
    shared = np.minimum(stops, stop) - np.maximum(starts, start)
    return rows[(starts > start - 7 * context.day) & (shared > THIRD * (stop - start))]


def _days(context: Context, own: MeasureCells, rows: Indexes, first: int, stop: int) -> Floats:
    """The readings as row x day x slot, for the days [first, stop), which may lie outside."""
    values = np.full((rows.size, (stop - first) * context.day), np.nan, np.float32)
    low, high = max(first, 0) * context.day, min(stop * context.day, context.length)
    if low < high:
        inside = slice(low - first * context.day, high - first * context.day)
        values[:, inside] = own.source.rows(own.observed, rows, low, high)
    return values.reshape(rows.size, -1, context.day)


def _daily(context: Context, own: MeasureCells, first: int, stop: int) -> Floats:
    """The sample x day: the mean reading, NaN if over a tenth of the usual slots are missing."""
    found = []
    count = -(-context.sample.size * (stop - first) * context.day // (8 * _BLOCK_CELLS))
    for rows in np.array_split(context.sample, min(count, context.sample.size)):
        values = _days(context, own, rows, first, stop)
        read = np.count_nonzero(~np.isnan(values), axis=2)
        whole = read > 0.9 * median(read, read > 0)[:, None]
        found.append(np.where(whole, divide(np.nansum(values, axis=2), read), np.nan))
    return np.concatenate(found)


def _against_weekday(days: Floats) -> Floats:
    """Row x day, over the median of that weekday in the weeks before."""
    weeks = days[:, : 7 * WEEKS_BEFORE].reshape(len(days), -1, 7).mT
    usual = median(weeks, ~np.isnan(weeks))[:, np.arange(days.shape[1]) % 7]
    return np.where(usual > 0, divide(days, usual), np.nan)


def _usual_week(days: Floats) -> tuple[Floats, Floats]:
    """Of day x slot: the mean week, each day at its median level; and each day against that."""
    weeks = days.reshape(WEEKS_BEFORE, 7, -1)
    read: Mask = ~np.isnan(weeks)
    mean = divide(np.nansum(weeks, axis=0), read.sum(axis=0))
    due = (mean * read).sum(axis=2)
    levels = divide(np.nansum(weeks, axis=2), due)
    usual = np.where((due > 0).any(axis=0), median(levels.T, due.T > 0), np.float32(1))
    week = np.where(read.any(axis=0), mean * usual[:, None], np.nan)
    return week, np.where(due * usual > 0, divide(levels, usual), np.nan).ravel()


def _move(course: Floats, others: Floats) -> Floats:
    """Each day's median of the ``others``, with the little that this ``course`` lately drifted."""
    told = ~np.isnan(others.T)
    move = (
        np.where(told.any(axis=1), median(others.T, told), 1) if told.size else np.ones(len(told))
    )
    lately = divide(course, move[: course.size])[None, -_LATELY_DAYS:]
    if told.any() and (lately > 0).any():
        move *= np.clip(median(lately, lately > 0), 1 - UNUSUAL, 1 + UNUSUAL) ** _TRUST
    return np.asarray(move, np.float32)


def _most_alike(course: Floats, others: Floats) -> Indexes:
    """The ``others`` whose days followed this ``course`` most closely; none if too few tell."""
    apart = np.abs(others - course)
    days = np.count_nonzero(~np.isnan(apart), axis=1)
    told = np.flatnonzero(2 * days > np.count_nonzero(~np.isnan(course)))
    order = np.argsort(np.nansum(apart[told], axis=1) / days[told], kind="stable")
    return told[order[: _SIMILAR * (told.size >= ENOUGH)]]
