"""Comparing locations with one another, to tell what a city-wide day explains.

A location's *change* is the logarithm of observed over expected. On a holiday or in a storm it is
the sum of what all locations do in that hour and of how strongly this one takes part on that day.
What is left over, if it is large, is a happening of its own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from solver.findings.context import SPAN_DTYPE, Contrast, Indexes, Records
from solver.layout import HOUR
from solver.result import Floats

_ROWS, _SLOTS = 1, 2
_FEWEST_PEERS = 3
_DAMPING = 0.05  # of a location's mean, added to both sides so that empty hours say little
_SHARED = 1 / 3  # of the total's change, which the typical location shows if it is city-wide
_LEAST_CHANGE = 0.5
_FAR = 6  # median absolute deviations
_CLOSED_FOR_THE_DAY = 1.5  # an office district may fall this much further than the rest
_COLLAPSE = 1.6  # in a busy hour at a busy place, however much the others scatter
_LONE_HOURS, _LONE_CHANGE = 9, 1.0


def contrast_days(observed: Floats, expected: Floats, firsts: Indexes, step: int) -> Contrast:
    """Compare the locations on the days that begin at the slots ``firsts``.

    The arrays are day x row x slot, NaN in gaps, with the city as the last row.
    """
    read = np.isfinite(observed)
    hour = max(1, HOUR // step)
    seen, due = (np.where(read, np.maximum(values, 0), 0) for values in (observed, expected))
    if hour > 1:
        seen, due = (np.maximum(uniform_filter1d(x, hour, axis=_SLOTS), 0) for x in (seen, due))
    counts = np.maximum(read.sum(_SLOTS, np.float32, keepdims=True), 1)
    level = due.sum(_SLOTS, keepdims=True) / counts
    floor = _DAMPING * level + np.finfo(np.float32).tiny
    seen, due = seen + floor, due + floor
    change = np.where(read & (level > 0), np.log(seen) - np.log(due), np.nan)
    whole, change, level = change[:, -1], change[:, :-1], level[:, :-1]
    # A method may count some of the city's change into what it expects of every location.
    absorbed = whole - np.log(seen[:, :-1].sum(_ROWS)) + np.log(due[:, :-1].sum(_ROWS))

    def narrow(typical: Floats) -> Indexes:
        day, slot = np.nonzero((typical + absorbed) * np.sign(whole) < _SHARED * np.abs(whole))
        return np.asarray(firsts[day] + slot)

    if change.shape[_ROWS] < _FEWEST_PEERS:
        calmer = np.where(whole > 0, change.min(_ROWS), change.max(_ROWS))
        return Contrast(narrow(calmer), _spans(_abrupt(change, _LONE_HOURS * hour), firsts))

    # Most locations of a sparse network read 0 most of the time, and would outvote the rest.
    least = np.minimum(_median(level, _ROWS), level.mean(_ROWS, keepdims=True)) / 2
    peers = level >= np.minimum(least, np.sort(level, _ROWS)[:, [-_FEWEST_PEERS]])

    def of_peers(values: Floats) -> Floats:
        return _median(np.where(peers, values, np.nan), _ROWS)

    typical = of_peers(change)
    rest = change - typical
    own = _median(rest, _SLOTS)
    busy = due[:, :-1] >= level
    # A location's own noise, from its steps: these are as small during a happening as outside it.
    steps = np.abs(rest - np.roll(rest, hour, _SLOTS)) / np.float32(np.sqrt(2))
    scatter = _median(np.where(busy, steps, np.nan), _SLOTS)
    limit = np.fmax(_LEAST_CHANGE, _FAR * of_peers(np.abs(own)))
    rest -= np.clip(own, -np.maximum(limit, _CLOSED_FOR_THE_DAY), limit)
    scatter = np.fmax(scatter, of_peers(np.abs(rest)))
    standing = np.abs(rest) > np.fmax(_LEAST_CHANGE, _FAR * scatter)
    standing |= (rest < -_COLLAPSE) & peers & busy
    # A location that merely carries on as usual, while the rest do not, has nothing to report.
    standing &= rest * change > 0
    return Contrast(narrow(typical[:, 0]), _spans(standing, firsts))


def joined(days: list[Contrast]) -> Contrast:
    narrow: list[Indexes] = [np.empty(0, np.intp), *(day.narrow for day in days)]
    spans = [np.empty(0, SPAN_DTYPE), *(day.standouts for day in days)]
    return Contrast(np.concatenate(narrow), np.concatenate(spans))


def _abrupt(change: Floats, window: int) -> NDArray[np.bool_]:
    """With too few others to compare with: a fall far below the hours around it."""
    around = median_filter(np.nan_to_num(change), (1, 1, window), mode="reflect")
    return np.asarray(change - np.minimum(around, 0) < -_LONE_CHANGE)


def _median(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN. Many times as fast as ``nanmedian`` on small arrays."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def _spans(flags: NDArray[np.bool_], firsts: Indexes) -> Records:
    """The runs of true in day x row x slot."""
    days, rows, edges = np.nonzero(np.diff(flags, prepend=False, append=False))
    times = firsts[days] + edges
    spans = np.empty(rows.size // 2, SPAN_DTYPE)
    spans["row"], spans["start"], spans["stop"] = rows[::2], times[::2], times[1::2]
    return spans
