"""Finding the events that meet a stretch of time, without comparing every pair."""

import numpy as np
from numpy.typing import ArrayLike

from solver.findings.context import Records
from solver.result import Indexes

_ROW = 2**40  # more slots than any row has, so that one number orders by row, then time


class Timeline:
    """Events by row, then time. Searches return pairs: which stretch, and which event."""

    def __init__(self, events: Records) -> None:
        self.order = np.argsort(events["row"] * _ROW + events["start"])
        """Where each event stood in the array that was given."""
        self.row, self.start, self.stop, self.peak, self.score, self.direction, self.weight = (
            events[name][self.order]
            for name in ("row", "start", "stop", "peak", "score", "direction", "weight")
        )
        self.size = events.size
        self.length = self.stop - self.start
        self._starts, self._stops = self.row * _ROW + self.start, self.row * _ROW + self.stop
        self._by_peak = np.argsort(self.peak)
        self._peaks = self.peak[self._by_peak]

    def overlapping(
        self, rows: ArrayLike, starts: Indexes, stops: Indexes
    ) -> tuple[Indexes, Indexes]:
        """The events of each row that share a slot with its [start, stop)."""
        base = np.asarray(rows, np.int64) * _ROW
        first = np.searchsorted(self._stops, base + starts, "right")
        return spread(first, np.searchsorted(self._starts, base + stops))

    def peaking(self, starts: Indexes, stops: Indexes) -> tuple[Indexes, Indexes]:
        """The events of any row whose peak lies in each [start, stop)."""
        stretch, at = spread(*np.searchsorted(self._peaks, [starts, stops]))
        return stretch, self._by_peak[at]

    def share_within(self, events: Indexes, starts: Indexes, stops: Indexes) -> Indexes:
        """How much of each event lies in its [start, stop), in whole percent."""
        shared = np.minimum(self.stop[events], stops) - np.maximum(self.start[events], starts)
        percent: Indexes = 100 * np.maximum(shared, 0) // self.length[events]
        return percent


def spread(firsts: Indexes, stops: Indexes) -> tuple[Indexes, Indexes]:
    """Every number of every range [first, stop), and which range it is from."""
    counts = np.maximum(stops - firsts, 0)
    which = np.repeat(np.arange(counts.size), counts)
    return which, np.arange(which.size) + (firsts - np.cumsum(counts) + counts)[which]


def distinct(values: Indexes) -> Indexes:
    """As ``np.unique``, whose hashing takes many times as long on large arrays."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]
