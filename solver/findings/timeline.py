"""The events that meet a stretch of time, without comparing every pair, and their groups."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from solver.result import Indexes

Records: TypeAlias = NDArray[np.void]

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
        self._starts = self.row * _ROW + self.start
        self._reached = np.maximum.accumulate(self.row * _ROW + self.stop)

    def overlapping(
        self, rows: ArrayLike, starts: Indexes, stops: Indexes
    ) -> tuple[Indexes, Indexes]:
        """The events of each row that share a slot with its [start, stop)."""
        base = np.asarray(rows, np.int64) * _ROW
        first = np.searchsorted(self._reached, base + starts, "right")
        which, events = spread(first, np.searchsorted(self._starts, base + stops))
        meets = self.stop[events] > starts[which]
        return which[meets], events[meets]

    def meeting(self, starts: Indexes, stops: Indexes) -> tuple[Indexes, Indexes]:
        """The events of any row that share a slot with each [start, stop)."""
        which, events = _between(self.start, starts, stops)
        earlier, spans = _between(starts, self.start + 1, self.stop)
        return np.r_[which, spans], np.r_[events, earlier]

    def within(
        self, rows: Indexes, starts: Indexes, stops: Indexes, city_row: int, least: int = 50
    ) -> tuple[Indexes, Indexes]:
        """The events with ``least`` percent in each span. The city's row stands for every row."""
        here, there = self.overlapping(rows, starts, stops), np.flatnonzero(rows == city_row)
        spans, found = self.meeting(starts[there], stops[there])
        local = self.row[found] < city_row
        which, events = np.r_[here[0], there[spans[local]]], np.r_[here[1], found[local]]
        inside = self.share_within(events, starts[which], stops[which]) >= least
        return which[inside], events[inside]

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


def _between(times: Indexes, starts: Indexes, stops: Indexes) -> tuple[Indexes, Indexes]:
    """Pairs of a span [start, stop) and the position of one of the ``times`` in it."""
    order = np.argsort(times)
    which, at = spread(*np.searchsorted(times[order], [starts, stops]))
    return which, order[at]


def distinct(values: Indexes) -> Indexes:
    """As ``np.unique``, whose hashing takes many times as long on large arrays."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def most(groups: Indexes, values: NDArray[Any], count: int, least: float = 0) -> NDArray[Any]:
    """The largest of the ``values`` in each of ``count`` groups; ``least`` if it has no larger."""
    found = np.full(count, least, values.dtype)
    np.maximum.at(found, groups, values)
    return found


def total(groups: Indexes, values: ArrayLike, count: int) -> NDArray[np.float64]:
    return np.bincount(groups, np.asarray(values, float), count).astype(float, copy=False)


def earliest(groups: Indexes, times: Indexes, count: int) -> Indexes:
    return -most(groups, -times, count, -_ROW)


def heaviest(groups: Indexes, weights: NDArray[Any], count: int) -> Indexes:
    """Where the largest weight of each group stands; the first of equals, and -1 with none."""
    best = np.flatnonzero(weights == most(groups, weights, count, -np.inf)[groups])[::-1]
    found = np.full(count, -1)
    found[groups[best]] = best
    return found


def components(source: Indexes, target: Indexes, count: int) -> Indexes:
    links = sparse.coo_array((np.ones(source.size, bool), (source, target)), (count, count))
    return np.asarray(csgraph.connected_components(links, directed=False)[1], np.intp)
