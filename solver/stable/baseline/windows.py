"""The stretches of time within which the usual week, or its noise, is learned.

Each window overlaps half of the next, and what they learn is blended. None reaches across a
shift, since the week may have another shape after it. Weeks with no usable reading do not count.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from solver.result import Floats, Indexes, Mask
from solver.stable.constants import WEEK_DAYS, YEAR_DAYS
from solver.stable.data.panel import Panel
from solver.stable.data.rows import PerLocation, Reals

_SEASON = 13  # weeks


@dataclass(frozen=True)
class Windows(PerLocation):
    """``position`` is location x week: 1.25 is a quarter of the way from window 1 to window 2."""

    position: Floats

    @classmethod
    def of(cls, panel: Panel, steps: Floats, size: int) -> Self:
        """Of about ``size`` weeks. ``steps`` is location x day: the log level due to shifts."""
        read: Mask = panel.by_week(panel.usable).max(axis=2)
        rank: Indexes = np.cumsum(read, axis=1) - read
        count = read.sum(axis=1, keepdims=True)
        weeks, moves = np.arange(read.shape[1]), np.zeros(read.shape)
        changes = np.diff(steps[:, :: panel.days], prepend=steps[:, :1])
        np.add.at(moves, (np.arange(len(read))[:, None], rank), np.abs(changes))
        # A shift cuts if it is the largest nearby, and leaves a season on each side.
        moves *= (weeks >= _SEASON) & (weeks <= count - _SEASON)
        cuts = (moves > 0) & (moves == maximum_filter1d(moves, 2 * _SEASON - 1))
        first = np.maximum.accumulate(weeks * cuts, axis=1)
        later = np.where(np.roll(cuts, -1, axis=1), weeks + 1, np.maximum(count, 1))
        length = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1] - first
        # A road that queues on half of its days would flip between two weeks, so gauges take more.
        sizes = np.where(
            panel.measuring & (panel.slots > 1), max(size, YEAR_DAYS // WEEK_DAYS), size
        )
        halves = np.maximum(np.round(2 * length / sizes), 2)
        position = np.clip((weeks - first + 0.5) / length * halves - 1, 0, halves - 2)
        position += np.cumsum(cuts * np.roll(halves - 1, 1, axis=1), axis=1)
        return cls(np.take_along_axis(position, rank, axis=1).astype(np.float32))

    @property
    def distances(self) -> Floats:
        """Location x window x week: under 1 for its own weeks. The last windows may have none."""
        windows = np.arange(self.position.max() + 1, dtype=np.float32)
        return np.abs(self.position[:, None] - windows[:, None])

    def gather(self, weeks: Indexes, known: Mask, *parts: Reals | Mask) -> list[NDArray[Any]]:
        """From ``parts`` of location x column x any, a row for each window with its own columns.

        The columns lie in ``weeks``. Those that are not ``known`` are left out, and zeros pad.
        """
        position = np.where(known, self.position[:, weeks], np.inf)[:, None]
        windows = np.arange(self.position.max() + 1)[:, None]
        first, stop = (position <= windows - 1).sum(axis=2), (position < windows + 1).sum(axis=2)
        ranks = first[..., None] + np.arange(max((stop - first).max(), 1))
        rows, padding = np.arange(len(known))[:, None, None], ranks >= stop[..., None]
        columns = np.argsort(~known, kind="stable")[rows, ranks * ~padding]
        gathered = [part[rows, columns] for part in parts]
        for part in gathered:
            part[padding] = 0
        return [part.reshape(-1, *part.shape[2:]) for part in gathered]

    def blend(self, learned: Floats) -> Floats:
        """From location x window x any, to location x week x any."""
        return np.maximum(1 - self.distances, 0).mT @ learned

    def latest(self, learned: Floats) -> Floats:
        """From location x window x any, to each location's last window."""
        return learned[np.arange(len(learned)), self.position[:, -1].astype(np.intp)]
