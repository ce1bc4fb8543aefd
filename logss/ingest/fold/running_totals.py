"""Readings of counters that only add up, such as turnstiles, as the rise in each slot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.fold.polls import USUAL_STEPS
from logss.ingest.report import Report, plural
from logss.system import paged
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.clock_changes import may_repeat
from logss.time.upload_layout import tensor_rows
from logss.time.wall_time import Integers
from solver import InputError
from solver.layout import DAY, MINUTE
from solver.result import Floats, Mask

# A rise is absurd above both: this many times a busy one at its location, and this size.
_ABSURD_FACTOR, _ABSURD_SIZE = 30, 10_000
_COVERED = 0.7
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Rises:
    """One entry for each slot and location whose rise is known; ``lost`` counts the others."""

    walls: Integers
    codes: NDArray[Any]
    values: Floats
    lost: int


class Counters:
    """Readings in any order: wall times in ``zone``, numbers of locations, and totals or NaN."""

    def __init__(
        self, walls: Integers, codes: NDArray[Any], totals: NDArray[Any], zone: str | None
    ) -> None:
        order = np.lexsort((totals, walls, codes))
        order = order[np.isfinite(totals[order])]
        self._zone = zone
        self._walls, self._codes, self._totals = walls[order], codes[order], totals[order]
        self._keep(np.r_[True, ~self._at_once() | (np.diff(self._totals) != 0)][: len(order)])
        twice = np.flatnonzero(self._at_once())
        if len(twice) > 5 + len(self._walls) // 5:
            raise InputError(
                "A location has different running totals at one time, so it is several counters. "
                "Set `location_column` to the columns that tell them apart.",
                field="location_column",
            )
        repeated = twice[may_repeat(self._walls[twice], zone)]
        self._two_hours = self._walls[repeated], self._codes[repeated]

    def step(self) -> int:
        """The usual time between a counter's readings, as the length of a slot."""
        gaps = np.diff(self._walls)[self._pairs() & ~self._at_once()]
        if not len(gaps):
            raise InputError(
                "Running totals need at least two readings at a location. Check `location_column` "
                "and `cumulative`.",
                field="cumulative",
            )
        usual = int(np.median(gaps))
        if usual % MINUTE == 0 and DAY % usual == 0:
            return usual
        return min(USUAL_STEPS, key=lambda step: abs(np.log(step / usual)))

    def rises(self, step: int) -> Rises:
        """The rise from each reading to the next goes to the first one's slot.

        A slot is left out if it has a reset, an absurd jump or a rise that runs on well past its
        end, or if its readings span too little of it.
        """
        self._keep(~self._strays())
        pairs, change = self._pairs(), self._changes()
        walls, codes, rise = self._walls[:-1][pairs], self._codes[:-1][pairs], change[pairs]
        offsets = wall_time.offsets_at(self._walls, self._zone) if self._zone else 0
        gaps = np.diff(self._walls - offsets)[pairs]
        usual = _quantile_by(codes, gaps, 0.5)
        beyond = gaps - np.maximum(step - walls % step, usual)
        bad = (rise < 0) | (beyond > np.maximum(usual / 2, step / 4))
        bad |= rise > np.maximum(_ABSURD_FACTOR * _quantile_by(codes, rise, 0.9), _ABSURD_SIZE)
        cells = _cells(walls, codes, step)
        bad |= np.isin(cells, _cells(*self._two_hours, step))
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        spoiled = np.bincount(cell, bad) > 0
        good = ~spoiled & (np.bincount(cell, gaps) >= _COVERED * step)
        values = np.bincount(cell, rise)[good].astype(np.float32)
        return Rises(
            walls[first[good]] // step * step, codes[first[good]], values, int(spoiled.sum())
        )

    def _keep(self, keep: Mask) -> None:
        self._walls, self._codes, self._totals = (
            self._walls[keep],
            self._codes[keep],
            self._totals[keep],
        )

    def _pairs(self) -> Mask:
        """For each reading but the last, whether the next is from the same counter."""
        pairs: Mask = self._codes[1:] == self._codes[:-1]
        return pairs

    def _at_once(self) -> Mask:
        same: Mask = self._pairs() & (self._walls[1:] == self._walls[:-1])
        return same

    def _changes(self) -> NDArray[Any]:
        """From each reading to the next, positive the way that the counter runs around then."""
        change = np.where(self._pairs(), np.diff(self._totals), 0)
        moves = np.flatnonzero(change)
        codes, at = self._codes[moves], np.arange(len(moves))
        first = np.maximum(at - _NEIGHBOURS, np.searchsorted(codes, codes))
        stop = np.minimum(at + _NEIGHBOURS + 1, np.searchsorted(codes, codes, side="right"))
        votes = np.r_[0, np.cumsum(np.sign(change[moves]))]
        backward = votes[stop] - votes[first] <= np.minimum(-0.3 * (stop - first), -2)
        change[moves[backward]] *= -1
        return change

    def _strays(self) -> Mask:
        """Readings, often of an audit, that are out of line with two neighbours that are not."""
        strays = np.zeros(len(self._walls), bool)
        if len(strays) > 2:
            pairs, change = self._pairs(), self._changes()
            before, after = change[:-1], change[1:]
            strays[1:-1] = pairs[:-1] & pairs[1:] & (before * after < 0) & (before + after >= 0)
            # Where either of two may be the stray, it is the one that came between two due times.
            span = np.r_[0, self._walls[2:] - self._walls[:-2], 0]
            both = strays[:-1] & strays[1:]
            strays[:-1] &= ~(both & (span[:-1] > span[1:]))
            strays[1:] &= ~(both & (span[1:] > span[:-1]))
        return strays


def tensor_rises(totals: NDArray[np.float64], calendar: Calendar, report: Report) -> Floats:
    """The rises of a tensor of running totals."""
    t = np.arange(calendar.length)
    rows, walls = tensor_rows(t, calendar.slots, calendar.weeks), t * calendar.step
    flat = totals.reshape(len(t), -1)
    result, lost = paged.full(flat.T.shape, np.nan, np.float32), 0
    for own, column in zip(result, paged.each_column(flat, np.arange(len(result))), strict=True):
        rises = Counters(walls, np.zeros_like(t), column[rows], None).rises(calendar.step)
        own[rows[rises.walls // calendar.step]] = rises.values
        paged.release(result)
        lost += rises.lost
    warn_of_lost(lost, report)
    return paged.contiguous(result.T).reshape(totals.shape)


def warn_of_lost(slots: int, report: Report) -> None:
    if slots:
        report.warn(
            "counter_faults",
            f"Left {plural(slots, 'slot')} missing where a counter was reset, jumped, or went "
            "unread for long.",
        )


def _cells(walls: Integers, codes: NDArray[Any], step: int) -> Integers:
    return (codes.astype(np.int64) << 36) + walls // step


def _quantile_by(codes: NDArray[Any], values: NDArray[Any], share: float) -> NDArray[Any]:
    """For each entry, a quantile of the values with its code. ``codes`` are sorted."""
    first, stop = np.searchsorted(codes, codes), np.searchsorted(codes, codes, side="right")
    ordered: NDArray[Any] = values[np.lexsort((values, codes))]
    return ordered[first + ((stop - first - 1) * share).astype(np.intp)]
