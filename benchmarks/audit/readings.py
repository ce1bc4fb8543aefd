"""A job's raw readings, and plain references to compare them with. Nothing here comes from a fit.

Comparisons are natural logarithms of ratios, and NaN where the data cannot tell.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logss.ingest.ingested import Location
from logss.results.unpacking import StoredResult
from logss.time.calendar import Calendar
from solver.result import Indexes

Item = dict[str, Any]
Reals = NDArray[np.float64]
Days = tuple[int, int]

THIRD = 1 / 3
"""How much of a stated change a reference must show."""

_FARTHEST = 20  # times; to a reader, anything beyond is "nothing" or "out of nothing"
_FEWEST_WEEKS = 3
_ALIKE, _ALIKE_DAYS = 10, 56
_BUSY = 100  # a day's traffic, with which a day of none is no reference


@dataclass(frozen=True)
class Cells:
    """Some cells, as a row and a time for each."""

    rows: Indexes
    times: Indexes

    @classmethod
    def block(cls, rows: Indexes, start: int, stop: int) -> Self:
        times = np.arange(max(start, 0), stop)
        return cls(np.repeat(rows, times.size), np.tile(times, rows.size))


@dataclass(frozen=True)
class Readings:
    """``values`` is location x time, NaN where missing, and ``total`` is the city's row."""

    values: Reals
    total: Reals
    places: list[Location]
    calendar: Calendar

    @classmethod
    def of(cls, result: StoredResult) -> Self:
        rows = np.arange(result.city_row + 1)
        observed = result.rows("observed", rows, 0, result.calendar.length).astype(float)
        return cls(observed[:-1], observed[-1], list(result.locations), result.calendar)

    @cached_property
    def ids(self) -> list[str]:
        return [place.location for place in self.places]

    def rows(self, episode: Item) -> Indexes:
        """The rows of its locations; all of them if it is the whole city's."""
        ids = self.ids if self.is_city(episode["location"]) else episode["locations"]
        return np.array([self._row_of[one] for one in ids if not self.is_city(one)], np.intp)

    def called(self, name: str, rows: Indexes) -> Indexes:
        """Those of the ``rows`` that a reader may take a name for."""
        places = (self.places[row] for row in rows)
        return rows[[name == called(place.location, place.name) for place in places]]

    def others(self, rows: Indexes) -> Indexes:
        return np.setdiff1d(np.arange(len(self.ids)), rows)

    def alike(self, rows: Indexes, day: int) -> Indexes:
        """The other rows whose share of each day was nearest to theirs, in the weeks before."""
        days, others = self.daily[:, max(day - _ALIKE_DAYS, 0) : day], self.others(rows)
        days = np.nan_to_num(np.vstack([days[others], np.nansum(days[rows], axis=0)]))
        shares = days / np.maximum(days.sum(axis=1, keepdims=True), 1e-9)
        return others[np.argsort(np.abs(shares[:-1] - shares[-1]).sum(axis=1))[:_ALIKE]]

    def is_city(self, location: str) -> bool:
        return location not in self._row_of

    def series(self, location: str) -> Reals:
        return self.total if self.is_city(location) else self.values[self._row_of[location]]

    def end(self, rows: Indexes) -> int:
        """The slot after the last reading of any of the ``rows``."""
        return int(self._ends[rows].max())

    def at(self, cells: Cells, weeks: ArrayLike = (0,)) -> Reals:
        """Week x cell: the readings of the same cells, so many ``weeks`` later."""
        times = cells.times + 7 * self.calendar.slots * np.asarray(weeks)[:, None]
        inside = (times >= 0) & (times < self.calendar.length)
        return np.where(inside, self.values[cells.rows, times * inside], np.nan)

    def usual_at(self, cells: Cells, weeks: Indexes) -> Reals:
        """The same without the days on which a busy location read nothing but zeros."""
        days = cells.times // self.calendar.slots + 7 * weeks[:, None]
        dead = self._dead_days[cells.rows, days.clip(0, self.daily.shape[1] - 1)]
        return np.where(dead, np.nan, self.at(cells, weeks))

    def weeks_beside(self, start: int, stop: int, before: int, after: int) -> Indexes:
        """The nearest moves, in weeks, that take a span clear of itself."""
        clear = -((start - stop) // (7 * self.calendar.slots))
        return np.concatenate([-clear - np.arange(before), clear + np.arange(after)])

    def against(self, cells: Cells, weeks: Indexes, quantile: float = 0.5) -> float:
        """The median, or a ``quantile``, of the cells' sum against theirs in other ``weeks``."""
        return self._compared(self.at(cells), self.usual_at(cells, weeks), quantile)

    def against_earlier(self, rows: Indexes, start: int, stop: int, weeks: int) -> float:
        """The median of a span's sum against each of the ``weeks`` before it, repeated as long."""
        cells = Cells.block(rows, start, stop)
        folded = Cells(cells.rows, start + (cells.times - start) % (7 * self.calendar.slots))
        return self._compared(self.at(cells), self.usual_at(folded, -1 - np.arange(weeks)), 0.5)

    @staticmethod
    def _compared(now: Reals, then: Reals, quantile: float) -> float:
        both = ~np.isnan(now + then)
        told = 2 * both.sum(axis=1) > np.count_nonzero(~np.isnan(now))
        if np.count_nonzero(told) < _FEWEST_WEEKS:
            return np.nan
        sums = (np.where(both, values, 0).sum(axis=1)[told] for values in (now, then))
        return float(np.quantile(log_ratio(*sums), quantile))

    def days(self, start: int, stop: int) -> Days:
        """The days that a span of slots touches."""
        return start // self.calendar.slots, -(-stop // self.calendar.slots)

    def level_against(self, rows: Indexes, days: Days, reference: Days) -> float:
        """One span's level against another's, over the weekdays and locations that both have.

        A day's level is the mean of its readings, and a span's the median of each weekday's.
        """
        now, then = self._weekday_levels(rows, *days), self._weekday_levels(rows, *reference)
        both = ~np.isnan(now + then)
        return float(log_ratio(now[both].sum(), then[both].sum())) if both.any() else np.nan

    def days_read(self, rows: Indexes, days: Days) -> int:
        levels = self.daily[rows, max(days[0], 0) : max(days[1], 0)]
        return int(np.count_nonzero(~np.isnan(levels).all(axis=0)))

    @cached_property
    def daily(self) -> Reals:
        """Location x day: the mean of the day's readings."""
        by_day = self.values.reshape(len(self.ids), -1, self.calendar.slots)
        counts = np.count_nonzero(~np.isnan(by_day), axis=2)
        return np.asarray(np.nansum(by_day, axis=2) / np.where(counts, counts, np.nan))

    def _weekday_levels(self, rows: Indexes, first: int, stop: int) -> Reals:
        days = np.arange(self.daily.shape[1])
        within = np.where((first <= days) & (days < stop), self.daily[rows], np.nan)
        return median(within.reshape(rows.size, -1, 7), axis=1)

    @cached_property
    def _dead_days(self) -> NDArray[np.bool_]:
        working = median(np.where(self.daily > 0, self.daily, np.nan), axis=1)
        return np.asarray((self.daily == 0) & (working * self.calendar.slots >= _BUSY)[:, None])

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {location: row for row, location in enumerate(self.ids)}

    @cached_property
    def _ends(self) -> Indexes:
        slots = np.arange(1, self.calendar.length + 1)
        return np.asarray((~np.isnan(self.values) * slots).max(axis=1))


def called(location: str, name: str | None) -> str:
    return name or (f"Location {location}" if location.isdecimal() else location)


def median(values: Reals, axis: int) -> Reals:
    """Of the values that are there; NaN, and no warning, where there is none."""
    empty = np.isnan(values).all(axis=axis, keepdims=True)
    middle = np.nanmedian(np.where(empty, 0, values), axis=axis)
    return np.where(np.squeeze(empty, axis), np.nan, middle)


def log_ratio(now: ArrayLike, then: ArrayLike = 1.0) -> Reals:
    ratio = np.maximum(now, 1e-9) / np.maximum(then, 1e-9)
    return np.asarray(np.log(np.clip(ratio, 1 / _FARTHEST, _FARTHEST)))


def shows(seen: float, stated: float) -> bool:
    """Whether a comparison goes the stated way, by a third of the stated change or more."""
    return bool(seen * np.sign(stated) >= THIRD * abs(stated))


def in_words(**comparisons: float) -> str:
    """Evidence, like "x0.52 against the month before"."""
    told = {name: value for name, value in comparisons.items() if not np.isnan(value)}
    return ", ".join(f"x{np.exp(v):.2f} against {k.replace('_', ' ')}" for k, v in told.items())
