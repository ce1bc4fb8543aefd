"""Gathers rows into the cells of time x location."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from logss.ingest.report import Report, plural
from logss.system import paged
from logss.time.calendar import Calendar
from logss.time.clock_changes import around_spring, possible_lengths, slot_lengths
from logss.time.wall_time import Integers
from solver import InputError
from solver.result import Floats

# A clock change that lengthens a slot by less than this, as it does a day, is left alone.
_NOTICEABLE = 1.1

Clash = Callable[[int, int, float, float], InputError]
"""Makes the error for a time index and a location that have two values."""


class Fold(ABC):
    """Cells are numbered by row and then by location. ``rows`` maps a time index to its row.

    Given ``times``, it folds only those slots, each into a row in their order. One last row, which
    stays empty, then stands for all the others.
    """

    def __init__(
        self, calendar: Calendar, locations: int, report: Report, times: Integers | None = None
    ) -> None:
        self._calendar, self._locations, self._report = calendar, locations, report
        self._whole = times is None
        if times is None:
            self.rows = np.arange(calendar.length)
        else:
            self.rows = np.full(calendar.length, times.size)
            self.rows[times] = np.arange(times.size)
        self._length = calendar.length if times is None else times.size + 1
        self._size = self._length * locations

    @abstractmethod
    def add(self, cells: Integers, values: Floats | None) -> None:
        """Take in one value for each entry of ``cells``; None for trips."""

    @abstractmethod
    def finish(self) -> Floats:
        """The tensor as rows x locations, NaN where missing."""

    @cached_property
    def _spring(self) -> NDArray[np.bool_]:
        """By row, where an export may have put a filler of 0 for the hour that the clocks skip."""
        spring = np.zeros(self._length, bool)
        spring[self.rows] = around_spring(self._calendar)
        return spring

    def _warn_spring(self, fillers: int) -> None:
        if fillers:
            self._report.warn(
                "skipped_hour",
                f"Dropped {plural(fillers, 'value')} of 0 beside a real reading at the spring "
                "clock change, as a filler for the hour that it skips.",
            )

    def _warn_autumn(self, slots: int) -> None:
        if slots:
            self._report.warn(
                "clock_change",
                f"The autumn clock change repeats {plural(slots, 'slot')}; each holds the average "
                "of its two occurrences.",
            )


class Trips(Fold):
    """Counts rows. An empty slot is 0."""

    def __init__(
        self, calendar: Calendar, locations: int, report: Report, times: Integers | None = None
    ) -> None:
        super().__init__(calendar, locations, report, times)
        self._counts = paged.full((self._size,), 0, float)

    def add(self, cells: Integers, values: Floats | None) -> None:
        np.add.at(self._counts, cells, 1.0 if values is None else values.astype(float))
        paged.release(self._counts)

    def finish(self) -> Floats:
        counts = self._counts.reshape(-1, self._locations)
        stretch = slot_lengths(self._calendar) / self._calendar.step
        changed = (stretch > _NOTICEABLE) | ((stretch > 0) & (stretch < 1 / _NOTICEABLE))
        counts[self.rows[changed]] /= stretch[changed, None]
        self._warn_autumn(int(counts[self.rows[stretch > _NOTICEABLE]].any(axis=1).sum()))
        return paged.copy(counts, paged.empty(counts.shape, np.float32))


class Sums(Fold):
    """Sums or averages readings. ``spacing`` is their pace, if it is steady."""

    def __init__(
        self,
        calendar: Calendar,
        locations: int,
        report: Report,
        times: Integers | None = None,
        *,
        mean: bool,
        spacing: int | None,
    ) -> None:
        super().__init__(calendar, locations, report, times)
        self._mean, self._spacing = mean, spacing
        self._totals = paged.full((self._size,), 0, float)
        self._counts = paged.full((self._size,), 0, np.uint32)
        self._zeros: Counter[int] = Counter()

    def add(self, cells: Integers, values: Floats | None) -> None:
        assert values is not None
        present = ~np.isnan(values)
        cells = cells[present]
        np.add.at(self._totals, cells, values[present].astype(float))
        np.add.at(self._counts, cells, np.uint32(1))
        paged.release(self._totals, self._counts)
        if self._spacing and self._spring.any():
            zeros = cells[values[present] == 0]
            self._zeros.update(zeros[self._spring[zeros // self._locations]].tolist())

    def _drop_fillers(self, spacing: int) -> None:
        """Zeros at the spring change that make a slot hold more readings than it has room for."""
        fitting = -(-self._calendar.step // spacing)
        if not self._zeros:
            return
        counts = self._counts.reshape(-1, self._locations)
        some = paged.held(counts[:: counts.size // paged.LARGE_CELLS + 1])
        usual, fillers = int(np.median(some[some > 0])) if some.any() else 0, 0
        for cell, zeros in self._zeros.items():
            if usual <= fitting < self._counts[cell] <= fitting + zeros:
                fillers += int(self._counts[cell]) - fitting
                self._counts[cell] = fitting
        self._warn_spring(fillers)

    def finish(self) -> Floats:
        totals = self._totals.reshape(-1, self._locations)
        counts = self._counts.reshape(-1, self._locations)
        if self._spacing:
            self._drop_fillers(self._spacing)
        if not self._mean:
            self._level(totals, counts)
        if self._spacing and self._whole:
            self._warn_uneven(counts, -(-self._calendar.step // self._spacing))
        cells = paged.empty(totals.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for at in paged.blocks(totals, counts, cells):
                np.divide(totals[at], counts[at] if self._mean else counts[at] > 0, out=cells[at])
        return cells

    def _level(self, totals: NDArray[np.float64], counts: NDArray[np.uint32]) -> None:
        """Keep the repeated autumn hour from doubling a sum."""
        calendar = self._calendar
        most = possible_lengths(calendar)[1]
        repeated = 0
        for t in np.flatnonzero(most > _NOTICEABLE * calendar.step):
            stretch = most[t] / calendar.step
            factor = np.full(self._locations, stretch if calendar.timezone else 1.0)
            if self._spacing:
                # Some exports hold the hour once. The days around tell how many rows that is.
                around = [
                    day for day in (t - calendar.slots, t + calendar.slots) if 0 <= day < len(most)
                ]
                usual = counts[self.rows[around]].max(axis=0)
                factor = np.where(usual > 0, counts[self.rows[t]] / np.maximum(usual, 1), factor)
                factor = factor.clip(1, stretch)
            totals[self.rows[t]] /= factor
            repeated += bool(((factor > 1) & (counts[self.rows[t]] > 0)).any())
        self._warn_autumn(repeated)

    def _warn_uneven(self, counts: NDArray[np.uint32], fitting: int) -> None:
        """Tell of cells with an odd number of rows. A slot has room for ``fitting`` times."""
        calendar = self._calendar
        least, most = possible_lengths(calendar)
        steady = self.rows[least == most if calendar.timezone is None else most == calendar.step]
        more = fewer = crowded = 0
        for column in paged.each_column(counts, np.arange(self._locations)):
            found = column[steady]
            if len(found := found[found > 0]):
                typical = np.partition(found, len(found) // 2)[len(found) // 2]
                more += int((found > typical).sum())
                fewer += int((found < typical).sum())
                crowded += int(typical > fitting)
        if crowded:
            self._report.warn(
                "repeated_rows",
                f"At {plural(crowded, 'location')}, most times have several rows, which were "
                f"{'averaged' if self._mean else 'summed'}. If they are different places, set "
                "`location_column`; if they are copies, leave out `aggregate`.",
            )
        if self._mean:
            return
        if more and not crowded:
            self._report.warn(
                "repeated_rows",
                f"{plural(more, 'cell')} summed more rows than is usual for their location. If "
                "rows are repeated, leave out `aggregate` or set it to mean.",
            )
        if fewer:
            self._report.warn(
                "partial_slots",
                f"{plural(fewer, 'cell')} summed fewer readings than is usual for their location, "
                "and may show as false drops. `aggregate=mean` is not affected by such gaps.",
            )


class ValueFold(Fold):
    """One value for each cell."""

    def __init__(
        self,
        calendar: Calendar,
        locations: int,
        report: Report,
        times: Integers | None = None,
        *,
        clash: Clash,
    ) -> None:
        super().__init__(calendar, locations, report, times)
        self._clash = clash
        self._values = paged.full((self._size,), np.nan, np.float32)
        self._twice: dict[int, set[float]] = {}
        self._taken = 0

    @cached_property
    def _autumn(self) -> NDArray[np.bool_]:
        """By row, whether the clock may have shown the slot twice."""
        autumn = np.zeros(self._length, bool)
        autumn[self.rows] = possible_lengths(self._calendar)[1] > _NOTICEABLE * self._calendar.step
        return autumn

    def add(self, cells: Integers, values: Floats | None) -> None:
        assert values is not None
        if not (present := ~np.isnan(values)).all():
            cells, values = cells[present], values[present]
        self._taken += len(cells)
        before = self._values[cells]
        self._values[cells] = values
        other = np.where(np.isnan(before) | (before == values), self._values[cells], before)
        differ = np.flatnonzero(other != values)
        paged.release(self._values)
        # A clash outside the autumn hour is the likelier fault, so it is looked at first.
        for row in (
            differ[np.argsort(self._autumn[cells[differ] // self._locations], kind="stable")]
            if len(differ)
            else ()
        ):
            cell, pair = int(cells[row]), (float(other[row]), float(values[row]))
            found = self._twice.setdefault(cell, set())
            found.update(pair)
            position, location = divmod(cell, self._locations)
            filler = self._spring[position] and 0 in found
            if len(found) > 2 or not (self._autumn[position] or filler):
                raise self._clash(int(np.argmax(self.rows == position)), location, *pair)

    def finish(self) -> Floats:
        autumn = {cell for cell in self._twice if self._autumn[cell // self._locations]}
        for cell, pair in self._twice.items():
            self._values[cell] = sum(pair) / (2 if cell in autumn else 1)
        self._warn_autumn(len({cell // self._locations for cell in autumn}))
        self._warn_spring(len(self._twice) - len(autumn))
        gaps = sum(int(np.isnan(self._values[at]).sum()) for at in paged.blocks(self._values))
        distinct = self._size - gaps + len(self._twice)
        if repeats := self._taken - distinct:
            self._report.warn(
                "repeated_rows",
                f"Counted once: {plural(repeats, 'reading')} that repeat a time and location with "
                "the same value.",
            )
        return self._values.reshape(-1, self._locations)


def fold_for(
    aggregate: str | None,
    calendar: Calendar,
    locations: int,
    report: Report,
    *,
    spacing: int | None,
    clash: Clash,
    times: Integers | None = None,
) -> Fold:
    """The fold that the option `aggregate` asks for, in a job and in a live dataset alike."""
    if aggregate == "count":
        return Trips(calendar, locations, report, times)
    if aggregate:
        return Sums(calendar, locations, report, times, mean=aggregate == "mean", spacing=spacing)
    return ValueFold(calendar, locations, report, times, clash=clash)
