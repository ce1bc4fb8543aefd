"""What happens too often at a place to be news: wet days, daily queues, and free flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from solver.result import Floats, Mask
from solver.stable.constants import ENOUGH, FAR
from solver.stable.data.panel import Panel
from solver.stable.data.rows import PerLocation, every, ordered, pick, quantile, timeline

_OFTEN = 0.15  # the share of days on which a routine queue comes
_QUEUE_NOISE = 0.1  # queues differ from day to day by about this share of their depth
_SHARES = 0.002, 0.05, 0.5, 0.95, 0.998  # of the readings: the tails, and the middle
_NEAR_FREE = 0.25  # half of the readings lie within this share of a road's free flow
_TAIL = 0.025  # the share of a week's cells that shows how deep its drops go


@dataclass(frozen=True)
class Routine(PerLocation):
    """The range of readings that are as normal as L itself, for measures such as speed.

    Counts have none, since a crowd that comes every week must still be listed.

    Attributes
    ----------
    below, above : location x slot of the week: how far a routine queue goes from L, or 0.
    free : a column: the value of free flow; NaN if the location has none. Everything between L
        and free flow is normal.
    paces : a column: whether free flow is its lowest value, as for a travel time.
    """

    below: Floats
    above: Floats
    free: Floats
    paces: Mask

    @classmethod
    def none(cls, locations: int, slots: int) -> Self:
        below, above = np.zeros((2, locations, slots), np.float32)
        free = np.full((locations, 1), np.nan, np.float32)
        return cls(below, above, free, np.zeros(free.shape, bool))

    @classmethod
    def fit(cls, panel: Panel, expected: Floats, variance: Floats) -> Self:
        routine = cls.none(len(expected), panel.days * panel.slots)
        rows = np.flatnonzero(panel.measuring)
        if rows.size and panel.slots > 1 and not panel.signed:
            some, means = panel[rows], expected[rows]
            routine[rows] = cls(*_queues(some, means, variance[rows]), *_free_flow(some))
        return routine

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The locations that have any."""
        return np.flatnonzero(~np.isnan(self.free[:, 0]) | self.below.any(1) | self.above.any(1))

    def around(
        self, expected: Floats, variance: Floats, slots: NDArray[np.intp] | None = None
    ) -> tuple[Floats, Floats]:
        """The lowest and highest normal value at these ``slots`` of the week, or over whole weeks.

        The depth of a queue is uncertain too, which is added to ``variance``.
        """
        if not self.rows.size:
            return expected, expected
        if slots is None:
            slots = np.arange(expected.shape[1]) % self.below.shape[1]
        below, above = self.below[:, slots], self.above[:, slots]
        variance += np.square(_QUEUE_NOISE * (below + above))
        return np.fmin(expected - below, self.free), np.fmax(expected + above, self.free)


def _queues(panel: Panel, expected: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """How far below and above L each time of day often goes, where noise would not take it.

    Working days are taken together, and so are the others. A queue's start and end vary, so
    it holds for half an hour on either side.
    """
    week, residuals = panel.by_week(expected).mean(axis=1), panel.values - expected
    far = FAR * np.sqrt(panel.by_week(variance).mean(axis=1))
    low, high = _often(panel, residuals)
    queued = np.maximum(-low, high) > far
    # L may lie in the queue on one weekday and not on the next, so the depths come from readings.
    low, high = _often(panel, timeline(panel.by_week(residuals) + week[:, None]))
    width = 2 * panel.slots_in(0.5) + 1
    below, above = (
        maximum_filter1d(np.where(queued & (depth > far), depth, 0), width, mode="wrap")
        for depth in (week - low, high - week)
    )
    return below, above


def _often(panel: Panel, cells: Floats) -> tuple[Floats, Floats]:
    """For each slot of the week, the values that its sort of day often goes below, and above."""
    usable, (low, high) = panel.usable, np.zeros((2, len(cells), panel.days, panel.slots), "f4")
    for days in panel.sorts_of_day:
        rows, count = ordered(panel.by_slot(cells, days), panel.by_slot(usable, days))
        share = np.clip((ENOUGH - 1) / np.maximum(count - 1, 1), _OFTEN, 0.5).astype("f4")
        low[:, days], high[:, days] = (pick(rows, count, at)[:, None] for at in (share, 1 - share))
    return timeline(low), timeline(high)


def _free_flow(panel: Panel) -> tuple[Floats, Mask]:
    """A speed rests near its highest and has a long tail down; a travel time does the opposite.

    A volume or a density has no such rest: it follows the time of day.
    """
    some = every(panel.values.shape[1], 4000)
    rows, count = ordered(panel.values[:, some], panel.usable[:, some])
    least, low, middle, high, most = (pick(rows, count, share) for share in _SHARES)
    down, up = low - least, most - high
    free = np.where(down > up, high, low)
    rests = (np.abs(middle - free) < _NEAR_FREE * free) & (
        np.maximum(down, up) > 2 * np.minimum(down, up)
    )
    return np.where(rests, free, np.float32(np.nan))[:, None], (rests & (up > down))[:, None]


def drop_noise(panel: Panel, z: Floats, usable: Mask) -> Floats:
    """A column: how much deeper the drops of a typical week go than normal noise would.

    Rain takes traffic away in most weeks, so it is noise on that side. One bad week does not count.
    """
    rows, count = ordered(panel.by_week(z), panel.by_week(usable))
    nth = np.floor(_TAIL * count)
    normal = np.minimum(ndtri((nth + 0.625) / (count + 0.25)), -1, where=count > 0, out=-nth - 1)
    depth = pick(rows, count, (nth / np.maximum(count - 1, 1)).astype(np.float32)) / normal
    whole = 2 * count > count.max(axis=1, keepdims=True)
    factor: Floats = np.maximum(quantile(depth, whole), np.float32(1))
    return factor[:, None]
