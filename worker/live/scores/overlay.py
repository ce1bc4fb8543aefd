"""The cells of a live dataset: those of its fit, under the slots that were scored since."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from solver.findings.context import Indexes
from solver.result import Floats
from worker.live.state import PLANES
from worker.results.unpacking import Result

NAMES = (*PLANES, "anomaly")
_BASELINE = ("expected", "lower", "upper")


class Overlay:
    """Reads cells as ``Result`` does, for ``count`` locations and the city, at any time.

    A cell that nothing holds is missing and scores 0. Beyond the fit, its baseline is that of the
    fit's last week.
    """

    def __init__(self, fit: Result, count: int, columns: Mapping[int, bytes]) -> None:
        self._fit, self._count, self._columns = fit, count, columns
        self.times: Indexes = np.array(list(columns), np.intp)

    @cached_property
    def _values(self) -> Floats:
        """Time x plane x row. A column may be older than some of the locations."""
        values = np.zeros((self.times.size, len(PLANES), self._count + 1), np.float32)
        values[:, 0] = np.nan
        for into, stored in zip(values, self._columns.values(), strict=True):
            column = np.frombuffer(stored, "<f4").reshape(len(PLANES), -1)
            into[:, : column.shape[1] - 1], into[:, -1] = column[:, :-1], column[:, -1]
        return values

    def plane(self, name: str) -> Floats:
        """Row x ``times``."""
        if name != "anomaly":
            return self._values[:, PLANES.index(name)].T
        anomalous = np.abs(self.plane("score")) >= np.float32(self._fit.manifest.threshold)
        anomalous[-1] = False
        return np.where(anomalous, self.plane("observed") - self.plane("expected"), np.float32(0))

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats:
        found = self._blank(name, (rows.size, max(stop - first, 0)))
        own = slice(*np.searchsorted(self.times, [first, stop]))
        if self.times[own].size < stop - first:
            held, at = self._in_fit(rows)
            length, week = self._fit.calendar.length, 7 * self._fit.calendar.slots
            inside = max(min(stop, length) - first, 0)
            found[held, :inside] = self._fit.rows(name, at, first, first + inside)
            if name in _BASELINE and stop > length:
                last_week = self._fit.rows(name, at, length - week, length)
                found[held, inside:] = last_week[:, np.arange(first + inside, stop) % week]
        found[:, self.times[own] - first] = self.plane(name)[rows, own]
        return found

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        found = self._blank(name, rows.shape)
        own = np.isin(times, self.times)
        found[own] = self.plane(name)[rows[own], np.searchsorted(self.times, times[own])]
        length, week = self._fit.calendar.length, 7 * self._fit.calendar.slots
        if name in _BASELINE:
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
        return np.full(shape, np.nan if name == "observed" else 0, np.float32)
