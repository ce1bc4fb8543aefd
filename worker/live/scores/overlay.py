"""The cells of a live dataset: those of its fit, under the slots that were scored since."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from logss.results.measures import name_of, score_of
from logss.results.unpacking import StoredResult
from solver.result import Floats, Indexes
from worker.live.state import planes_of

_BASELINE = ("expected", "lower", "upper")


class Overlay:
    """Reads cells as ``StoredResult`` does, for ``count`` locations and the city, at any time.

    A cell that nothing holds is missing and scores 0. Beyond the fit, its baseline is that of the
    fit's last week.
    """

    def __init__(self, fit: StoredResult, count: int, columns: Mapping[int, bytes]) -> None:
        self._fit, self._count, self._columns = fit, count, columns
        self.times: Indexes = np.array(list(columns), np.intp)
        self._planes = planes_of(len(fit.measures))
        self._anomalies = {name_of("anomaly", at): at for at in range(len(fit.measures))}
        self.names = {*self._planes, *self._anomalies}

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

    def _in_fit(self, rows: Indexes) -> tuple[Indexes, Indexes]:
        """The positions of the rows that the fit has, and their numbers in it."""
        held = np.flatnonzero((rows < self._fit.city_row) | (rows == self._count))
        return held, np.minimum(rows[held], self._fit.city_row)

    @staticmethod
    def _blank(name: str, shape: tuple[int, ...]) -> Floats:
        return np.full(shape, np.nan if name.endswith("observed") else 0, np.float32)
