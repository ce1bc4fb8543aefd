"""Comparing locations with one another, to tell what a city-wide day explains.

A location's *change* is the logarithm of observed over expected. On a holiday or in a storm it is
the sum of what all locations do in that hour and of how strongly this one takes part on that day.
What is left over, if it is large, is a happening of its own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from solver.findings.context import SPAN_DTYPE, Contrast, Indexes, Records, runs
from solver.layout import HOUR
from solver.result import Floats

_FEWEST_PEERS = 3
_DAMPING = 0.05  # of a location's mean, added to both sides so that empty hours say little
_SHARED = 1 / 3  # of the total's change, which the typical location shows if it is city-wide
_LEAST_CHANGE = 0.5
_SPREADS = 4
_CLOSED_FOR_THE_DAY = 1.5  # an office district may fall this much further than the rest
_LONE_HOURS, _LONE_CHANGE = 9, 1.0


def contrast_day(observed: Floats, expected: Floats, first: int, step: int) -> Contrast:
    """Compare the locations over about a day.

    The arrays are rows x time from slot ``first``, NaN in gaps, with the city as the last row.
    """
    read = np.isfinite(observed)
    hour = max(1, HOUR // step)
    seen, due = (np.where(read, np.maximum(values, 0), 0) for values in (observed, expected))
    if hour > 1:
        seen, due = (np.maximum(uniform_filter1d(x, hour, axis=1), 0) for x in (seen, due))
    level = due.sum(axis=1, keepdims=True) / np.maximum(read.sum(axis=1, keepdims=True), 1)
    floor = _DAMPING * level + np.finfo(np.float32).tiny
    change = np.where(read & (level > 0), np.log(seen + floor) - np.log(due + floor), np.nan)
    whole, change, level = change[-1], change[:-1], level[:-1]
    if len(change) < _FEWEST_PEERS:
        return Contrast(standouts=_shifted(runs(_abrupt(change, _LONE_HOURS * hour)), first))

    # Most locations of a sparse network read 0 most of the time, and would outvote the rest.
    peers = level[:, 0] >= min(np.median(level), level.mean()) / 2
    peers |= level[:, 0] >= np.sort(level[:, 0])[-_FEWEST_PEERS]
    typical = _median(change[peers], 0)
    # A method may count some of the city's change into what it expects of every location.
    summed = np.log((seen + floor)[:-1].sum(axis=0) / (due + floor)[:-1].sum(axis=0))
    shared = typical[0] + whole - summed
    narrow = np.flatnonzero(shared * np.sign(whole) < _SHARED * np.abs(whole))

    rest = change - typical
    own = _median(rest, 1)
    limit = max(_LEAST_CHANGE, _SPREADS * float(_spread(own[peers], 0)[0, 0]))
    rest -= np.clip(own, -max(limit, _CLOSED_FOR_THE_DAY), limit)
    spread = np.fmax(_spread(rest[peers], 0), _spread(rest - _median(rest, 1), 1))
    standing = np.abs(rest) > np.fmax(_LEAST_CHANGE, _SPREADS * spread)
    # A location that merely carries on as usual, while the rest do not, has nothing to report.
    standing &= rest * change > 0
    return Contrast(narrow + first, _shifted(runs(standing), first))


def joined(days: list[Contrast]) -> Contrast:
    narrow: list[Indexes] = [np.empty(0, np.intp), *(day.narrow for day in days)]
    spans = [np.empty(0, SPAN_DTYPE), *(day.standouts for day in days)]
    return Contrast(np.concatenate(narrow), np.concatenate(spans))


def _abrupt(change: Floats, window: int) -> NDArray[np.bool_]:
    """With too few others to compare with: a fall far below the hours around it."""
    around = median_filter(np.nan_to_num(change), (1, window), mode="reflect")
    return np.asarray(change - np.minimum(around, 0) < -_LONE_CHANGE)


def _median(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN. Many times as fast as ``nanmedian`` on small arrays."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def _spread(values: Floats, axis: int) -> Floats:
    """The standard deviation about 0 that the median size implies."""
    return np.float32(1.48) * _median(np.abs(values), axis)


def _shifted(spans: Records, first: int) -> Records:
    spans["start"] += first
    spans["stop"] += first
    return spans
