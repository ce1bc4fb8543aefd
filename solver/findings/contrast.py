"""Comparing locations with one another, to tell what a city-wide day explains.

A location's *change* is the logarithm of observed over expected. On a holiday or in a storm it is
the sum of what all locations do in that hour and of how strongly this one takes part on that day.
What is left over, if it is large, is a happening of its own.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from solver.findings.context import SPAN_DTYPE, Contrast, Records
from solver.layout import HOUR
from solver.result import Floats, Indexes, Mask

_ROWS, _SLOTS = 1, 2
_FEWEST_PEERS = 3
_DAMPING = 0.05  # of a location's mean, added to both sides so that empty hours say little
_SHARED = 1 / 3  # of the total's change, which the typical location shows if it is city-wide
_UNTOUCHED = 0.25  # of the locations; if so many show less, the change is not city-wide
_LARGE_CHANGE = 0.2  # of the total; a smaller one is lost in the noise of many locations
_LEAST_CHANGE = 0.5
_FAR = 6  # median absolute deviations
_CLOSED_FOR_THE_DAY = 1.5  # an office district may fall this much further than the rest
_COLLAPSE = 1.6  # in a busy hour at a busy place, however much the others scatter
_LONE_HOURS, _LONE_CHANGE = 9, 1.0


def contrast_days(
    observed: Floats, expected: Floats, usual: Floats, resting: Floats, firsts: Indexes, step: int
) -> Contrast:
    """Compare the locations on the days that begin at the slots ``firsts``.

    The arrays are day x row x slot, NaN in gaps, with the city as the last row. A method may count
    some of the city's change into what it expects of each location, so their usual shares of the
    total come from ``usual``: what it expects on the same day of another week. ``resting`` is what
    it expects on a Sunday.
    """
    read, usual = np.isfinite(observed), np.where(np.isnan(usual), expected, usual)
    hour = max(1, HOUR // step)
    cells = [np.where(read, np.fmax(values, 0), 0) for values in (observed, expected, usual)]
    if hour > 1:
        cells = [np.maximum(uniform_filter1d(x, hour, axis=_SLOTS), 0) for x in cells]
    counts = np.maximum(read.sum(_SLOTS, np.float32, keepdims=True), 1)
    level = cells[1].sum(_SLOTS, keepdims=True) / counts
    seen, due, usual = (x + _DAMPING * level + np.finfo(np.float32).tiny for x in cells)
    change = np.where(read & (level > 0), np.log(seen) - np.log(due), np.nan)
    whole = change[:, -1:]
    seen, due, usual, change, level = (x[:, :-1] for x in (seen, due, usual, change, level))

    seen, usual = (np.log(x) - np.log(x.sum(_ROWS, keepdims=True)) for x in (seen, usual))
    part = np.where(np.isnan(change), np.nan, (seen - usual + whole) * np.sign(whole))
    if change.shape[_ROWS] < _FEWEST_PEERS:
        narrow = part.min(_ROWS, keepdims=True) < _SHARED * np.abs(whole)
        # A rush hour that does not come is the day off itself.
        standing = _abrupt(change, _LONE_HOURS * hour) & ~(observed >= resting / 3)[:, :-1]
    else:
        # Most locations of a sparse network read 0 most of the time, and would outvote the rest.
        least = np.minimum(_median(level, _ROWS), level.mean(_ROWS, keepdims=True)) / 2
        peers = level >= np.minimum(least, np.sort(level, _ROWS)[:, [-_FEWEST_PEERS]])
        narrow = _narrow(np.where(peers, part, np.nan), np.abs(whole))
        standing = _standing(change, peers, due >= level, step)
    day, _, slot = np.nonzero(narrow)
    return Contrast(firsts[day] + slot, _spans(standing, firsts))


def _narrow(part: Floats, whole: Floats) -> Mask:
    """Where the typical location has little ``part`` in the total's change, or many have none."""
    untouched = np.sum(np.abs(part) < _SHARED * whole, _ROWS, keepdims=True)
    many = untouched >= _UNTOUCHED * np.isfinite(part).sum(_ROWS, keepdims=True)
    return np.asarray((_median(part, _ROWS) < _SHARED * whole) | (many & (whole > _LARGE_CHANGE)))


def _standing(change: Floats, peers: Mask, busy: Mask, step: int) -> Mask:
    """Where a location's change is far from that of the hour and that of its own day."""

    def of_peers(values: Floats) -> Floats:
        return _median(np.where(peers, values, np.nan), _ROWS)

    rest = change - of_peers(change)
    # A location's own noise, from its steps: these are as small during a happening as outside it.
    steps = np.abs(rest - np.roll(rest, max(1, HOUR // step), _SLOTS)) / np.float32(np.sqrt(2))
    scatter = _median(np.where(busy, steps, np.nan), _SLOTS)
    own = _median(rest, _SLOTS)
    limit = np.fmax(_LEAST_CHANGE, _FAR * of_peers(np.abs(own)))
    rest -= np.clip(own, -np.maximum(limit, _CLOSED_FOR_THE_DAY), limit)
    scatter = np.fmax(scatter, of_peers(np.abs(rest)))
    far = np.abs(rest) > np.fmax(_LEAST_CHANGE, _FAR * scatter)
    far |= (rest < -_COLLAPSE) & peers & busy
    # A location that merely carries on as usual, while the rest do not, has nothing to report.
    return np.asarray(far & (rest * change > 0))


def joined(days: list[Contrast]) -> Contrast:
    narrow: list[Indexes] = [np.empty(0, np.intp), *(day.narrow for day in days)]
    spans = [np.empty(0, SPAN_DTYPE), *(day.standouts for day in days)]
    return Contrast(np.concatenate(narrow), np.concatenate(spans))


def _abrupt(change: Floats, window: int) -> Mask:
    """With too few others to compare with: a fall far below the hours around it."""
    around = median_filter(np.nan_to_num(change), (1, 1, window), mode="reflect")
    return np.asarray(change - np.minimum(around, 0) < -_LONE_CHANGE)


def _median(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN. Many times as fast as ``nanmedian`` on small arrays."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def _spans(flags: Mask, firsts: Indexes) -> Records:
    """The runs of true in day x row x slot."""
    days, rows, edges = np.nonzero(np.diff(flags, prepend=False, append=False))
    times = firsts[days] + edges
    spans = np.empty(rows.size // 2, SPAN_DTYPE)
    spans["row"], spans["start"], spans["stop"] = rows[::2], times[::2], times[1::2]
    return spans
