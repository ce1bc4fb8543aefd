"""When a cell that joins several rows is due. These rules say when it gets its value, never which.

A job has all its rows. A dataset must wait for them, or each slot would begin as a drop.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logss.time.calendar import Calendar
from logss.time.wall_time import Integers
from solver.findings.context import Records
from solver.layout import HOUR
from solver.result import Floats, Indexes, Mask

EARLIER_SLOTS = 3
"""So many with rows show how many a location usually sends."""

_OUTAGE = 20  # A pause in which so many trips were due is a gap in the feed.
_LONGEST_EVEN = 2 * HOUR  # A longer slot may hold a night, in which a pause means nothing.
_NEARLY = 0.02  # of a slot


def patience(step: int) -> int:
    """The slots for which a cell waits for its own location, once the others have moved on."""
    return max(HOUR // step, 1)


@dataclass(frozen=True)
class Slots:
    """The ``rows`` of the ascending slots ``times``. Masks are slot x location."""

    rows: Records
    times: Indexes
    locations: int
    calendar: Calendar

    @cached_property
    def at(self) -> Indexes:
        """Each row's position in ``times``."""
        return np.searchsorted(self.times, self.calendar.locate(self.rows["wall"]))

    @cached_property
    def counts(self) -> Indexes:
        cells = self.at * self.locations + self.rows["row"]
        return np.bincount(cells, minlength=self.times.size * self.locations).reshape(
            self.times.size, self.locations
        )

    def over(self, filling: int) -> Mask:
        """The location has gone on to a later slot, or the others have for long enough."""
        read = (self.counts > 0) & (self.times <= filling)[:, None]
        last = np.where(read, self.times[:, None], -1).max(axis=0)
        return np.asarray(
            self.times[:, None] < np.maximum(last, filling - patience(self.calendar.step))
        )

    def full(self, spacing: int | None) -> Mask:
        """The cell has all the rows that it has room for, and as many as in the slots before.

        With no ``spacing`` there is no telling, and half as many as before make a fair mean.
        """
        padded = np.pad(self.counts, ((EARLIER_SLOTS, 0), (0, 0)))
        before = np.stack([padded[n : n + self.times.size] for n in range(EARLIER_SLOTS)])
        if spacing is None:
            return np.asarray(self.counts >= np.maximum(np.median(before, axis=0) // 2, 1))
        room = max(self.calendar.step // spacing, 1)
        return np.asarray(self.counts >= np.maximum(before.max(axis=0), room))

    def ended(self, filling: int) -> Mask:
        """By slot, for rows that keep no pace: a later one has come, or one at its very end."""
        return np.asarray(self.times < filling + (self._pauses[1] <= _NEARLY * self.calendar.step))

    def interrupted(self, expected: Floats) -> Mask:
        """By slot: the feed paused in it for longer than rows that keep no pace do by chance."""
        step, longest = self.calendar.step, self._pauses[0]
        moments = np.bincount(self._moments[0], minlength=self.times.size)
        paused = longest * (moments - 1) > _OUTAGE * np.maximum(step - longest, 1)
        return np.where(moments > 0, paused & (step <= _LONGEST_EVEN), expected >= _OUTAGE)

    def spanned(self) -> Mask:
        """By slot: no half of it lacks rows."""
        return np.asarray(2 * self._pauses[0] <= self.calendar.step)

    @cached_property
    def _moments(self) -> tuple[Indexes, Integers]:
        walls, first = np.unique(self.rows["wall"], return_index=True)
        return self.at[first], walls

    @cached_property
    def _pauses(self) -> tuple[Integers, Integers]:
        """By slot, the most seconds with no row, and those after its last."""
        (slot, walls), opens = self._moments, self.calendar.walls(self.times)
        last = opens.copy()
        np.maximum.at(last, slot, walls)
        tail = opens + self.calendar.step - last
        longest, before = tail.copy(), np.r_[opens[:1], walls][:-1]
        np.maximum.at(longest, slot, walls - np.maximum(before, opens[slot]))
        return longest, tail
