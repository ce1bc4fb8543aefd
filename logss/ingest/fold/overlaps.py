"""Rows that two exports both hold, which counting or summing would take twice.

Two trips may well start in one minute at one place, so equal rows alone prove nothing. They are
copies if, over the stretch of time that they span, both parts hold the same rows and no others.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from logss.ingest.context import ReadContext
from logss.ingest.fold.rows import RowBlock
from logss.ingest.report import plural
from logss.time.wall_time import Integers
from solver.layout import DAY
from solver.result import Mask

_ALIKE = 0.98
_SUSPECT = 0.8
_TOO_MANY_FOR_CHANCE = 10
_MIX = np.int64(0x2545F4914F6CDD1D)


class Overlaps:
    """``days`` are those with rows from several parts. Rows are compared by ``stretch`` seconds."""

    def __init__(self, days: set[int], stretch: int, context: ReadContext) -> None:
        self._days, self._stretch = np.array(sorted(days), np.int64), stretch
        self._limits, self._report = context.limits, context.report
        self._copies = self._doubtful = 0

    def once(self, batches: Iterable[RowBlock]) -> Iterator[RowBlock]:
        """The same rows without the copies. Those of shared days are held back to the end."""
        held: dict[int, list[RowBlock]] = defaultdict(list)
        size = 0
        for batch in batches:
            days = self._days
            if len(days):
                days = days[(days >= batch.walls.min() // DAY) & (days <= batch.walls.max() // DAY)]
            if len(days):
                shared = np.isin(batch.walls // DAY, days)
                for day, rows in _by_stretch(batch.only(shared), self._stretch):
                    held[day].append(rows)
                    size += rows.nbytes
                what = "Bytes of rows on days that several files share"
                self._limits.check("max_job_bytes", size, what, "Join the files into one")
                batch = batch.only(~shared)
            if len(batch.walls):
                yield batch
        while held:
            yield from self._sift(held.popitem()[1])
        self._warn()

    def _sift(self, batches: list[RowBlock]) -> Iterator[RowBlock]:
        """One stretch's rows. Each part is held against all before it."""
        parts: dict[int, list[RowBlock]] = defaultdict(list)
        for batch in batches:
            parts[batch.part].append(batch)
        earlier: list[_Entries] = []
        for part in sorted(parts):
            batch = RowBlock.joined(parts[part])
            own = _Entries(batch)
            copies = np.zeros(len(own.walls), bool)
            for other in earlier:
                copies |= self._copied(own, other)
            earlier.append(own)
            self._copies += int(copies.sum())
            if batch.values is not None and len(batch.values) > 1:
                values = np.where(copies.reshape(batch.values.shape), np.nan, batch.values)
                batch, copies = replace(batch, values=values), np.zeros(len(batch.walls), bool)
            if not copies.all():
                yield batch.only(~copies)

    def _copied(self, own: "_Entries", other: "_Entries") -> Mask:
        copies = np.zeros(len(own.walls), bool)
        first, last = max(own.first, other.first), min(own.last, other.last)
        if first > last or own.places.isdisjoint(other.places):
            return copies
        mine, theirs = own.among(other, first, last), other.among(own, first, last)
        matched = mine[np.isin(own.keys(mine), other.keys(theirs), assume_unique=True)]
        times = np.sort(own.walls[matched]), own.walls[mine], other.walls[theirs]
        if len(matched) >= _TOO_MANY_FOR_CHANCE:  # A few stray rows do not stretch the overlap.
            strays = 2 + len(matched) // 100
            first, last = times[0][strays], times[0][-1 - strays]
        # An export may end within a second or minute, so the ends themselves need not agree.
        same, *present = (np.count_nonzero((t > first) & (t < last)) for t in times)
        if same >= _ALIKE * max(present):
            copies[matched] = True
        elif same >= max(_SUSPECT * max(present), _TOO_MANY_FOR_CHANCE):
            self._doubtful += len(matched)
        return copies

    def _warn(self) -> None:
        if self._copies:
            self._report.warn(
                "repeated_rows",
                f"Counted once: {plural(self._copies, 'row')} in more than one file, or under more "
                "than one header, where these overlap.",
            )
        if self._doubtful:
            self._report.warn(
                "repeated_rows",
                f"Files overlap and have {plural(self._doubtful, 'row')} in common, but differ in "
                "others, so all were added up. If they are copies, cut the overlap from one file.",
            )


class _Entries:
    """A batch with one entry for each trip or value."""

    def __init__(self, batch: RowBlock) -> None:
        self.walls, self._codes, self._values = batch.flat()
        self._present = ~np.isnan(self._values)
        self.places = set(np.flatnonzero(np.bincount(self._codes[self._present])).tolist())
        self.first, self.last = int(batch.walls.min()), int(batch.walls.max())

    def among(self, other: "_Entries", first: int, last: int) -> NDArray[np.intp]:
        """The entries from ``first`` to ``last`` at locations that ``other`` has too."""
        rows = np.flatnonzero((self.walls >= first) & (self.walls <= last) & self._present)
        return rows[np.isin(self._codes[rows], list(other.places))]

    def keys(self, rows: NDArray[np.intp]) -> Integers:
        """A hash for each entry. The second of two equal ones gets another."""
        keys: Integers = (self.walls[rows] * _MIX + self._codes[rows]) * _MIX
        keys = (keys + self._values[rows].view(np.int32)) * _MIX
        order = np.argsort(keys)
        ordered, position = keys[order], np.arange(len(keys))
        starts = np.where(np.diff(ordered, prepend=ordered[:1]) != 0, position, 0)
        keys[order] += position - np.maximum.accumulate(starts)
        return keys


def _by_stretch(batch: RowBlock, stretch: int) -> Iterator[tuple[int, RowBlock]]:
    days = batch.walls // stretch
    order = np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1) if len(days) else ():
        yield int(days[rows[0]]), batch.take(rows)
