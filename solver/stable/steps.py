"""Lasting steps in series with one value a day, for one location or for most at once."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from solver.stable.filters import Reals, median, quantile

LASTING = 7
"""The days for which a new value must hold."""

_SIGNIFICANT = 3.5  # a step over the noise of a day; five deviations of the weeks' difference
_MAJORITY = 3  # the fewest locations whose median says what the city did
_BEYOND = 0.9  # the share of the least step that a location must move beyond the city
_LAG = 3  # days over which noise is measured, so that a spell of weather counts as noise


@dataclass(frozen=True)
class Step:
    """A series leaves ``old`` on the day ``first``, and is at ``new`` from the day ``settled``.

    ``row`` is None if most locations do so. ``returns`` says that it goes back to where it was
    in the weeks before. ``since`` and ``until`` take in a week of known days on either side, and
    ``gap`` counts the unknown days just before it.
    """

    row: int | None
    first: int
    settled: int
    old: float
    new: float
    returns: bool
    since: int
    until: int
    gap: int

    @property
    def size(self) -> float:
        return self.new - self.old


def find_steps(
    series: Floats, least: float, members: NDArray[np.intp]
) -> list[tuple[Step, Floats]]:
    """Steps of at least ``least`` in location x day, NaN where unknown, each with every row's size.

    Those of the city, which ``members`` make up, come first.
    """
    found, series = [], series.copy()
    city = _city(series[members])
    if len(members) > 1:
        for step in _steps(city, least):
            sizes = _change(series, step)
            told = sizes[members][~np.isnan(sizes[members])]
            if 2 * np.count_nonzero(told / step.size > 0.5) > told.size:
                found.append((replace(step, row=None), np.nan_to_num(sizes, nan=step.size)))
        for step, sizes in found:
            series[:, step.first : step.settled] = np.nan
            series[:, step.settled :] -= sizes[:, None]
        city = _city(series[members]) if found else city
    # Where many locations move somewhat, as in the holidays, one must move further.
    shared = None
    days = np.flatnonzero(~np.isnan(city[0]))
    if len(members) >= _MAJORITY and days.size >= 2 * LASTING:
        medians = _weekly_medians(city[:, days])[0]
        jumps = medians[LASTING:] - medians[:-LASTING]
        shared = np.interp(np.arange(city.shape[1]), days[LASTING : 1 - LASTING], jumps, 0, 0)
    local = _steps(series, least, shared)
    return found + [(step, np.array([step.size], np.float32)) for step in local]


def _city(series: Floats) -> Floats:
    """One row: the median, on days for which most rows have a value."""
    known = ~np.isnan(series.T)
    most = 2 * known.sum(axis=1) > known.any(axis=0).sum()
    return np.where(most, median(series.T, known), np.float32(np.nan))[None]


def _change(series: Floats, step: Step) -> Floats:
    """Each row's median in the week after the step, less that in the week before; NaN if none."""
    weeks = series[:, step.since : step.first], series[:, step.settled : step.until]
    before, after = (
        np.where(np.isnan(week).all(axis=1), np.nan, quantile(week, ~np.isnan(week)))
        for week in weeks
    )
    return after - before


def _steps(series: Floats, least: float, shared: Reals | None = None) -> list[Step]:
    """Compare the median of each week with that of the week before, skipping unknown days.

    ``shared`` is the city's jump on each day.
    """
    if series.shape[1] < 2 * LASTING:
        return []
    days = np.argsort(np.isnan(series), axis=1, kind="stable")
    packed = np.take_along_axis(series, days, axis=1)
    changes = np.abs(packed[:, _LAG:] - packed[:, :-_LAG])
    noise = quantile(changes, ~np.isnan(changes), 0.75) / np.float32(1.15 * 2**0.5)
    medians = _weekly_medians(packed)
    jumps = medians[:, LASTING:] - medians[:, :-LASTING]
    sides = np.zeros((len(series), jumps.shape[1] + 2), np.int8)
    sides[:, 1:-1] = (jumps > 0) * 2 - 1
    sides[:, 1:-1] *= np.abs(jumps) > np.maximum(least, _SIGNIFICANT * noise)[:, None]
    found = []
    edges = np.argwhere(sides[:, 1:] != sides[:, :-1]).tolist()
    for (row, begin), (_, end) in pairwise(edges):
        if not (side := sides[row, begin + 1]):
            continue
        if shared is not None:
            own = jumps[row, begin:end] - shared[days[row, begin + LASTING : end + LASTING]]
            if (side * own).mean() < _BEYOND * least:
                continue
        values = packed[row, : np.count_nonzero(~np.isnan(packed[row]))]
        step = _date(values, medians[row], begin, end, float(noise[row]), days[row])
        if step and side * step.size >= least:
            found.append(replace(step, row=row))
    return found


def _weekly_medians(series: Floats) -> Floats:
    """Of every seven days in a row, by bubbling the four largest up; NaN if one is."""
    days = [series[:, day : series.shape[1] - LASTING + 1 + day] for day in range(LASTING)]
    for top in range(LASTING - 1, LASTING // 2 - 1, -1):
        for day in range(top):
            low, high = days[day], days[day + 1]
            days[day], days[day + 1] = np.minimum(low, high), np.maximum(low, high)
    return days[LASTING // 2]


def _date(
    values: Floats, medians: Floats, begin: int, end: int, noise: float, days: NDArray[np.intp]
) -> Step | None:
    """The step that makes the weeks from ``begin`` to ``end`` differ from the next, if it lasts."""
    old, new = float(medians[begin]), float(medians[end - 1 + LASTING])
    if old == new:
        return None
    progress = (values - old) / (new - old)
    # The day that best splits old from new, however far single days lie beyond either.
    sums = np.r_[0, np.cumsum(np.clip(progress, -0.25, 1.25))]
    at = np.arange(begin, end) + LASTING
    split = int(at[np.argmax(sums[at + LASTING] + sums[at - LASTING] - 2 * sums[at])])
    half = (medians[split] + medians[split - LASTING] - 2 * old) / (2 * (new - old))
    holds = np.count_nonzero(progress[split : split + LASTING] > half) >= LASTING - 1
    if not holds or np.count_nonzero(progress[split - LASTING : split] > half) > 2:
        return None

    margin = max(2.5 * noise / abs(new - old), 0.05)
    first = settled = split
    while first > begin + LASTING // 2 and progress[first - 1] > margin:
        first -= 1
    while settled < min(end + LASTING, len(values) - 1) and progress[settled] < 1 - margin:
        settled += 1
    earlier = float(np.median(progress[max(first - 8 * LASTING, 0) : first]))
    old = float(medians[max(first - LASTING, 0)])
    new = float(medians[min(settled, len(values) - LASTING)])
    gap = int(days[first] - days[first - 1]) - 1
    since, until = days[max(first - LASTING, 0)], days[min(settled + LASTING, len(values)) - 1] + 1
    dates = int(days[first]), int(days[settled])
    return Step(None, *dates, old, new, earlier > 0.5, int(since), int(until), gap)


def best_split(before: Floats, after: Floats) -> int:
    """The time at which to change from one prediction to another, given the errors of each."""
    return int(np.argmin(np.r_[0, np.cumsum(np.abs(before) - np.abs(after), dtype=float)]))
