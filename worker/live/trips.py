"""Slots of trips, or of other rows that keep no pace, so that no count shows when one is whole."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Indexes, Records
from solver.result import Floats, Mask
from worker.live.filling import Filled, row_keys
from worker.live.state import Cells
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

_OUTAGE = 20  # A pause in which so many trips were due is a gap in the feed.
_QUIET = 8  # With fewer trips due, a slot that no batch covers may well have had none.
_NEARLY_OVER = 0.02  # of a slot
# To send a slot anew takes so many trips, and this share of what it had.
_FEW, _SHARE, _SHARE_WITH_NEWER = 5, 0.2, 0.6


def fill_with_trips(
    new: Records,
    held: Records,
    calendar: Calendar,
    latest: int,
    *,
    aggregate: str,
    read: Callable[[str, Indexes], Floats],
) -> Filled:
    """A batch replaces what it sends again, at the locations that it names, and adds the rest.

    A slot is whole once time has passed it, unless the feed had a gap within it. ``latest`` is the
    newest time before this batch. ``read`` gives ``observed`` or ``expected`` as row x slot.
    """
    high = int(new["wall"].max())
    now, then = calendar.locate(new["wall"]), calendar.locate(held["wall"])
    times = np.arange(then.min(initial=now.min()), then.max(initial=now.max()) + 1)
    current, named = read("observed", times)[:-1], np.unique(new["row"])
    stored = current * (aggregate != "mean")
    replaced, inside, lost = _overlap(new, held, times, stored, calendar, goes_on=high > latest)
    rows = np.concatenate([new[~lost[now - times[0]]], held[~replaced]])
    rows = rows[np.argsort(row_keys(rows["wall"], rows["row"]))]

    cell = rows["row"].astype(np.intp) * times.size + calendar.locate(rows["wall"]) - times[0]
    count, total = (
        np.bincount(cell, weights, current.size).reshape(current.shape)
        for weights in (None, rows["value"])
    )
    unbroken, tail = _coverage(rows["wall"], times, calendar)
    passed = calendar.walls(times) + calendar.step <= max(latest, high)
    whole = inside | (unbroken & (passed | (tail <= _NEARLY_OVER * calendar.step)))
    empty = ~count.any(axis=0) & ~inside
    whole[empty] = (passed & ~lost & (read("expected", times)[-1] < _QUIET))[empty]

    covered = np.zeros(current.shape, bool)
    covered[np.ix_(named, np.flatnonzero(inside))] = True
    covered[held["row"][replaced], then[replaced] - times[0]] = True
    known = covered | (count > 0)
    if aggregate == "count":
        known |= np.isnan(current)
    else:
        parts = np.maximum(count, 1) if aggregate == "mean" else 1
        total = np.where(count > 0, total / parts, np.nan)
    row, at = np.nonzero(known & whole)
    cells = Cells(row, times[at], total[row, at].astype(np.float32))
    return Filled(times, rows, cells, times[~whole & (~empty | np.isin(times, now))])


def _overlap(
    new: Records,
    held: Records,
    times: Indexes,
    stored: Floats,
    calendar: Calendar,
    *,
    goes_on: bool,
) -> tuple[Mask, Mask, Mask]:
    """The held rows that a batch replaces, and the slots that it spans and that it cannot add to.

    A slot is sent again if the same trips come again, or enough others all across it. Any other
    trips are stragglers, such as those that are reported only when they end. ``goes_on`` says
    that the batch also has the newest trip so far.
    """
    now, then = (calendar.locate(rows["wall"]) - times[0] for rows in (new, held))

    def by_slot(slots: Indexes, weights: NDArray[Any] | None = None) -> NDArray[Any]:
        return np.bincount(slots, weights, times.size)

    named, is_held = np.isin(held["row"], new["row"]), by_slot(then) > 0
    within = named & (held["wall"] > new["wall"].min()) & (held["wall"] < new["wall"].max())
    same = np.isin(row_keys(held["wall"], held["row"]), row_keys(new["wall"], new["row"]))
    repeats = (2 * by_slot(then, same) >= by_slot(then, within)) & (by_slot(then, same) > 0)

    count, sent = by_slot(now), by_slot(now, new["value"])
    rows = slice(None) if goes_on else np.unique(new["row"])
    had = np.where(
        is_held, by_slot(then, held["value"] * (named | goes_on)), np.nansum(stored[rows], axis=0)
    )
    third, held_third = (
        3 * (rows["wall"] - calendar.walls(times)[slots]) // calendar.step
        for rows, slots in ((new, now), (held, then))
    )
    across = np.minimum(by_slot(now, third == 0), by_slot(now, third == 2)) >= count / 6
    if goes_on:  # Few trips take so long that they straggle from the slot's beginning.
        across &= by_slot(now, third == 0) >= _SHARE_WITH_NEWER * by_slot(then, held_third == 0)
    enough = sent >= had * (_SHARE_WITH_NEWER if goes_on else _SHARE)
    fills = (count >= _FEW) & enough & _coverage(new["wall"], times, calendar)[0]
    fills &= across | ~(is_held | goes_on)

    own = fills | repeats | (had == 0)
    slots = np.arange(times.size)
    inside = (slots > slots[own & (count > 0)].min(initial=times.size)) & (slots < now.max())
    inside &= own | (had < _QUIET)
    again = inside | (fills & (by_slot(then, within) > 0))
    replaced = same | (within & repeats[then]) | (named & again[then])
    # With no rows to tell a repeat by, there is nothing to add stragglers to.
    return replaced, inside, ~(is_held | own | inside)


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
