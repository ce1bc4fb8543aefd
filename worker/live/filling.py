"""Slots that join several rows, and so fill over several batches.

The rows of recent slots are held. A batch replaces those that it covers, and a cell gets a value
only once it is whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Indexes, Records
from solver.layout import MINUTE
from solver.result import Floats, Mask
from worker.ingest.fold.running_totals import Counters
from worker.live.state import Cells
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

ROW_DTYPE = np.dtype([("wall", "<i8"), ("row", "<i4"), ("value", "<f8")])

_OUTAGE = 20  # A pause in which so many trips were due is a gap in the feed.
_QUIET = 8  # With fewer trips due, a slot that no batch covers may well have had none.
_NEARLY_OVER = 0.02  # of a slot


@dataclass(frozen=True)
class Filled:
    """The ``rows`` now held for ``times``, the cells that are whole, and the slots that are not."""

    times: Indexes
    rows: Records
    cells: Cells
    waiting: Indexes


def spacing_of(walls: Integers, step: int) -> int | None:
    """The time between readings, if they keep to the same whole minutes in each slot."""
    spacing = int(np.gcd.reduce(np.r_[walls - walls[0], step]))
    return spacing if np.ptp(walls) and spacing % MINUTE == 0 else None


def fill_with_readings(
    new: Records, held: Records, calendar: Calendar, latest: int, *, spacing: int, mean: bool
) -> Filled:
    """A reading replaces that of its time and location. A cell is whole with all its readings."""
    rows = np.concatenate([new, held])
    rows = rows[np.unique(_keys(rows["wall"], rows["row"]), return_index=True)[1]]
    times, walls = calendar.locate(rows["wall"]), rows["wall"]
    keys, first, cell = np.unique(_keys(times, rows["row"]), return_index=True, return_inverse=True)
    read = ~np.isnan(rows["value"])
    count = np.bincount(cell, read)
    total = np.bincount(cell, np.where(read, rows["value"], 0)).astype(float)

    step, slots = calendar.step, times[first]
    whole = count >= step // spacing
    passed = calendar.walls(slots) + step <= latest
    # A slower sensor fills its slot with fewer.
    last = np.zeros(keys.size, np.int64)
    np.maximum.at(last, cell, walls)
    whole |= passed & (count > 1) & ((last - walls[first]) * count == step * (count - 1))
    if mean:
        whole |= passed & (2 * count >= step // spacing)
        total = total / np.maximum(count, 1)
    erased = np.bincount(cell, ~read) > 0
    values = np.where(whole, total, np.nan).astype(np.float32)
    known = whole | erased
    cells = Cells(rows["row"][first][known].astype(np.intp), slots[known], values[known])
    return Filled(np.unique(times), rows, cells, np.unique(slots[~whole]))


def fill_with_trips(
    new: Records,
    held: Records,
    calendar: Calendar,
    latest: int,
    *,
    aggregate: str,
    read: Callable[[str, Indexes], Floats],
) -> Filled:
    """At the locations that it names, a batch replaces the rows from its first time to its last.

    A slot is whole once time has passed it, unless the feed had a gap within it. ``read`` gives
    ``observed`` or ``expected`` for some slots, as row x slot.
    """
    low, high = int(new["wall"].min()), int(new["wall"].max())
    first, last = calendar.locate(np.array([low, high])).tolist()
    then = calendar.locate(held["wall"])
    times = np.arange(int(then.min(initial=first)), int(then.max(initial=last)) + 1)
    inside = (times > first) & (times < last)

    replaced = (held["wall"] > low) & (held["wall"] < high)
    replaced |= np.isin(then, _sent_again(new, then[replaced], calendar))
    replaced &= np.isin(held["row"], new["row"])
    replaced |= np.isin(_keys(held["wall"], held["row"]), _keys(new["wall"], new["row"]))
    rows = np.concatenate([new, held[~replaced]])
    rows = rows[np.argsort(_keys(rows["wall"], rows["row"]))]

    current = read("observed", times)[:-1]
    cell = rows["row"].astype(np.intp) * times.size + calendar.locate(rows["wall"]) - times[0]
    count, total = (
        np.bincount(cell, weights, current.size).reshape(current.shape)
        for weights in (None, rows["value"])
    )
    unbroken, tail = _coverage(rows["wall"], times, calendar)
    passed = calendar.walls(times) + calendar.step <= latest
    whole = inside | (unbroken & (passed | (tail <= _NEARLY_OVER * calendar.step)))
    empty = ~count.any(axis=0) & ~inside
    whole[empty] = (passed & (read("expected", times)[-1] < _QUIET))[empty]

    covered = np.zeros(current.shape, bool)
    covered[np.ix_(np.unique(new["row"]), np.flatnonzero(inside))] = True
    covered[held["row"][replaced], then[replaced] - times[0]] = True
    known = covered | (count > 0)
    if aggregate == "count":
        known |= np.isnan(current)
    else:
        parts = np.maximum(count, 1) if aggregate == "mean" else 1
        total = np.where(count > 0, total / parts, np.nan)
    row, at = np.nonzero(known & whole)
    cells = Cells(row, times[at], total[row, at].astype(np.float32))
    return Filled(times, rows, cells, times[~whole & ~empty])


def fill_with_totals(new: Records, held: Records, calendar: Calendar) -> Filled:
    """A slot's rise is known once its counter has been read in a later slot."""
    rows = np.concatenate([new, held])
    rows = rows[np.unique(_keys(rows["wall"], rows["row"]), return_index=True)[1]]
    counters = Counters(rows["wall"], rows["row"], rows["value"], calendar.timezone)
    rises, read = counters.rises(calendar.step), calendar.locate(rows["wall"])
    times, last = calendar.locate(rises.walls), np.zeros(rows["row"].max() + 1, np.intp)
    np.maximum.at(last, rows["row"], read)
    whole = times < last[rises.codes]
    cells = Cells(rises.codes[whole].astype(np.intp), times[whole], rises.values[whole])
    return Filled(np.unique(read), rows, cells, times[:0])


def _sent_again(new: Records, overlapped: Indexes, calendar: Calendar) -> Indexes:
    """Of the slots in which a batch overlaps what is held, those that it fills by itself."""
    times = np.unique(overlapped)
    unbroken, _ = _coverage(new["wall"], times, calendar)
    walls, opens = np.sort(new["wall"]), calendar.walls(times)
    first, stop = np.searchsorted(walls, [opens, opens + calendar.step])
    span = walls[stop - 1] - walls[np.minimum(first, walls.size - 1)]
    return np.asarray(times[unbroken & (2 * span >= calendar.step)])


def _coverage(walls: Integers, times: Indexes, calendar: Calendar) -> tuple[Mask, Integers]:
    """For ascending slots, whether their trips leave no gap, and the seconds after the last."""
    opens, step = calendar.walls(times), calendar.step
    walls = np.unique(walls[np.isin(calendar.locate(walls), times)])
    slot = np.searchsorted(opens, walls, "right") - 1
    last = opens.copy()
    np.maximum.at(last, slot, walls)
    tail = opens + step - last
    longest = tail.copy()
    np.maximum.at(
        longest, slot, walls - np.maximum(np.r_[walls[:1] - step, walls[:-1]], opens[slot])
    )
    gaps = np.maximum(np.bincount(slot, minlength=times.size) - 1, 0)
    return longest * gaps <= _OUTAGE * np.maximum(step - longest, 1), tail


def _keys(times: Integers, rows: NDArray[np.integer]) -> Integers:
    """One number for each time and row, in that order."""
    return times * 2**20 + rows
