"""The cells of a live dataset: those of its fit, under the slots that were scored since."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.results.measures import name_of, score_of
from logss.results.summaries import daily_peaks
from logss.results.unpacking import StoredResult
from logss.time.upload_layout import Layout
from solver import find_events, top_cells
from solver.findings.context import Records
from solver.layout import HOUR
from solver.result import Floats, Indexes, Mask
from worker.live.state import planes_of, stretches

_BASELINE = ("expected", "lower", "upper")
_PAUSE_SECONDS = HOUR  # as long as an event may pause and go on


class Overlay:
    """A ``CellReader`` for ``count`` locations and the city, at any time, and its summaries.

    A cell that nothing holds is missing and scores 0. Beyond the fit, its baseline is that of the
    fit's last week.
    """

    def __init__(self, fit: StoredResult, count: int, columns: Mapping[int, bytes]) -> None:
        self._fit, self._count, self._columns = fit, count, columns
        self.times: Indexes = np.array(list(columns), np.intp)
        self._planes = planes_of(len(fit.measures))
        self._anomalies = {name_of("anomaly", at): at for at in range(len(fit.measures))}
        (first, stop), slots = fit.manifest.layout.span, fit.calendar.slots
        first = int(self.times[0]) if self.times.size and not fit.locations else first
        span = int(self.times.min(initial=first)), int(self.times.max(initial=stop - 1)) + 1
        weeks = max(fit.calendar.weeks, -(-span[1] // (7 * slots)))
        self.calendar = fit.calendar.model_copy(update={"weeks": weeks})
        self.layout = Layout(shape=(slots, 7, weeks, count), span=span)
        self.pause = _PAUSE_SECONDS // fit.calendar.step
        """The normal slots after which an episode has ended."""

    @cached_property
    def _values(self) -> Floats:
        """Time x plane x row. A column may be older than some of the locations."""
        values = np.zeros((self.times.size, len(self._planes), self._count + 1), np.float32)
        values[:, [name.endswith("observed") for name in self._planes]] = np.nan
        for into, stored in zip(values, self._columns.values(), strict=True):
            column = np.frombuffer(stored, "<f4").reshape(len(self._planes), -1)
            into[:, : column.shape[1] - 1], into[:, -1] = column[:, :-1], column[:, -1]
        return values

    def plane(self, name: str) -> Floats:
        """Row x ``times``."""
        if (at := self._anomalies.get(name)) is None:
            return self._values[:, self._planes.index(name)].T
        scores = self.plane(score_of(at, len(self._anomalies)))
        anomalous = np.abs(scores) >= np.float32(self._fit.manifest.threshold)
        anomalous[-1] = False
        observed, expected = (self.plane(name_of(own, at)) for own in ("observed", "expected"))
        return np.where(anomalous, observed - expected, np.float32(0))

    @property
    def observed(self) -> list[Floats]:
        """For each measure, location x ``times``."""
        return [self.plane(name_of("observed", at))[:-1] for at in self._anomalies.values()]

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats:
        if name == "daily_peak":
            return self._daily_peaks[rows, first:stop]
        if name not in self._planes and name not in self._anomalies:
            return self._fit.rows(name, rows, first, stop)
        found = self._blank(name, (rows.size, max(stop - first, 0)))
        own = slice(*np.searchsorted(self.times, [first, stop]))
        if self.times[own].size < stop - first:
            held, at = self._in_fit(rows)
            length, week = self._fit.calendar.length, 7 * self._fit.calendar.slots
            inside = max(min(stop, length) - first, 0)
            found[held, :inside] = self._fit.rows(name, at, first, first + inside)
            if name.endswith(_BASELINE) and stop > length:
                last_week = self._fit.rows(name, at, length - week, length)
                found[held, inside:] = last_week[:, np.arange(first + inside, stop) % week]
        found[:, self.times[own] - first] = self.plane(name)[rows, own]
        return found

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        found = self._blank(name, rows.shape)
        own = np.isin(times, self.times)
        found[own] = self.plane(name)[rows[own], np.searchsorted(self.times, times[own])]
        length, week = self._fit.calendar.length, 7 * self._fit.calendar.slots
        if name.endswith(_BASELINE):
            times = np.where(times < length, times, length - week + times % week)
        rest = np.flatnonzero(~own & (times < length))
        held, at = self._in_fit(rows[rest])
        found[rest[held]] = self._fit.cells(name, at, times[rest[held]])
        return found

    def strong_cells(self, rows: Indexes) -> tuple[Indexes, Floats]:
        cells, scores = self._fit.strong_cells(self._in_fit(rows)[1])
        if (floor := self._fit.manifest.strong_floor) is not None:
            cells, scores = self._with_own(cells, scores, np.unique(rows), floor)
        order = np.argsort(cells, kind="stable")
        return cells[order], scores[order]

    @cached_property
    def top(self) -> Indexes:
        """The best cells, down to the score of the last that the fit lists."""
        if (cells := self._fit.top()).size == 0:
            return cells
        scores = self._fit.cells("score", *np.divmod(cells, self._fit.calendar.length))
        cells, scores = self._with_own(
            cells, scores, np.arange(self._count), float(abs(scores[-1]))
        )
        return np.asarray(cells[top_cells(np.abs(scores), cells.size)])

    def _with_own(
        self, cells: Indexes, scores: Floats, rows: Indexes, floor: float
    ) -> tuple[Indexes, Floats]:
        """The fit's cells that still hold, and the newer ones of ``rows`` over ``floor``."""
        row, time = np.divmod(cells, self._fit.calendar.length)
        holds, own = ~np.isin(time, self.times), self.plane("score")[rows]
        at, column = np.nonzero(np.abs(own) > np.float32(floor))
        row = np.r_[self._from_fit(row[holds]), rows[at]]
        time = np.r_[time[holds], self.times[column]]
        return row * self.calendar.length + time, np.r_[scores[holds], own[at, column]]

    @cached_property
    def days(self) -> list[tuple[int, int]]:
        """The runs of days that have slots of their own."""
        return stretches(np.unique(self.times // self.calendar.slots), 1)

    def by_day(self, stored: NDArray[Any], rows: int) -> NDArray[Any]:
        """The fit's row x day, with room for more of each."""
        grown = np.zeros((rows, 7 * self.calendar.weeks), stored.dtype)
        grown[self._from_fit(np.arange(len(stored))), : stored.shape[1]] = stored
        return grown

    @cached_property
    def _daily_peaks(self) -> Floats:
        rows = np.arange(self._count + 1)
        peaks = self.by_day(self._fit.table("daily_peak"), rows.size)
        for first, stop in self.days:
            peaks[:, first:stop] = daily_peaks(self, rows, first, stop, self.calendar.slots)
        return peaks

    @cached_property
    def events(self) -> tuple[Mask, Records]:
        """Which of the fit's events still hold, and those found in their place."""
        calendar, stored = self.calendar, self._fit.episodes().events
        holds, own = np.ones(stored.size, bool), stored[:0]
        rows, margin = np.arange(self._count + 1 if self._count > 1 else 1), self.pause + 1
        for first, stop in stretches(self.times, calendar.slots):
            first, stop = max(first - margin, 0), min(stop + margin, calendar.length)
            old = holds & (stored["stop"] > first) & (stored["start"] < stop)
            again = own["stop"] > first
            crossing = np.concatenate([self.moved(stored[old]), own[again]])
            # An event that reaches out of the stretch is found again whole.
            lows, highs = np.full(rows.size, first), np.full(rows.size, stop)
            np.minimum.at(lows, crossing["row"], crossing["start"])
            np.maximum.at(highs, crossing["row"], crossing["stop"])
            wider = (lows < first) | (highs > stop)
            found = [self._find(rows[part], lows[part], highs[part]) for part in (wider, ~wider)]
            holds, own = holds & ~old, np.concatenate([own[~again], *found])
        return holds, own

    def _find(self, rows: Indexes, firsts: Indexes, stops: Indexes) -> Records:
        first, stop = (int(firsts.min()), int(stops.max())) if rows.size else (0, 0)
        times, scores = np.arange(first, stop), self.rows("score", rows, first, stop)
        scores *= (times >= firsts[:, None]) & (times < stops[:, None])
        events = find_events(scores, self._fit.manifest.threshold, step=self.calendar.step)
        events["row"] = rows[events["row"]]
        for name in ("start", "stop", "peak"):
            events[name] += first
        return events

    def moved(self, records: Records) -> Records:
        """A copy of the fit's records, with their ``row`` as it is numbered here."""
        records = records.copy()
        records["row"] = self._from_fit(records["row"])
        return records

    def _from_fit(self, rows: Indexes) -> Indexes:
        """New locations come before the city."""
        return np.where(rows == self._fit.city_row, self._count, rows)

    def _in_fit(self, rows: Indexes) -> tuple[Indexes, Indexes]:
        """The positions of the rows that the fit has, and their numbers in it."""
        held = np.flatnonzero((rows < self._fit.city_row) | (rows == self._count))
        return held, np.minimum(rows[held], self._fit.city_row)

    @staticmethod
    def _blank(name: str, shape: tuple[int, ...]) -> Floats:
        return np.full(shape, np.nan if name.endswith("observed") else 0, np.float32)
