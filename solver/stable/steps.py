"""Lasting steps in series with one value a day, for one location or for most at once."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from solver.result import Floats
from solver.stable.filters import median, quantile

LASTING = 7
"""The days for which a new value must hold."""

_SIGNIFICANT = 3.5  # a step over the noise of a day; five deviations of the weeks' difference
_LAG = 3  # days over which noise is measured, so that a spell of weather counts as noise


@dataclass(frozen=True)
class Step:
    """A series leaves ``old`` on the day ``first``, and is at ``new`` from the day ``settled``.

    ``row`` is None if most locations do so. ``returns`` says that it goes back to where it was
    in the weeks before. ``gap`` counts the days without a value just before it.
    """

    row: int | None
    first: int
    settled: int
    old: float
    new: float
    returns: bool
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
    if len(members) > 1:
        known = ~np.isnan(series[members].T)
        middle = median(series[members].T, known)
        city = np.where(2 * known.sum(axis=1) > known.any(axis=0).sum(), middle, np.nan)
        for step in _steps(city[None].astype(np.float32), least):
            before = series[:, max(step.first - LASTING, 0) : step.first]
            after = series[:, step.settled : step.settled + LASTING]
            has = [~np.isnan(part) for part in (before, after)]
            told = np.asarray(has[0].any(axis=1) & has[1].any(axis=1))
            if not told[members].any():
                continue
            sizes = np.where(told, quantile(after, has[1]) - quantile(before, has[0]), step.size)
            if np.mean((sizes / step.size)[members][told[members]] > 0.5) > 0.5:
                found.append((replace(step, row=None), sizes.astype(np.float32)))
        for step, sizes in found:
            series[:, step.first : step.settled] = np.nan
            series[:, step.settled :] -= sizes[:, None]
    return found + [(step, np.array([step.size], np.float32)) for step in _steps(series, least)]


def _steps(series: Floats, least: float) -> list[Step]:
    """Compare the median of each week with that of the week before, skipping unknown days."""
    if series.shape[1] < 2 * LASTING:
        return []
    days = np.argsort(np.isnan(series), axis=1, kind="stable")
    packed = np.take_along_axis(series, days, axis=1)
    changes = np.abs(packed[:, _LAG:] - packed[:, :-_LAG])
    noise = quantile(changes, ~np.isnan(changes), 0.75) / np.float32(1.15 * 2**0.5)
    bars = np.maximum(least, _SIGNIFICANT * noise)
    wide = np.fmax.reduce(packed, axis=1) - np.fmin.reduce(packed, axis=1) > bars
    found = []
    for row in np.flatnonzero(wide).tolist():
        values = packed[row, : np.count_nonzero(~np.isnan(packed[row]))]
        if values.size < 2 * LASTING:
            continue
        weeks = sliding_window_view(values, LASTING)
        medians = np.sort(weeks)[:, LASTING // 2]
        jumps = medians[LASTING:] - medians[:-LASTING]
        sides = np.r_[0, np.sign(jumps) * (np.abs(jumps) > bars[row]), 0]
        edges = np.flatnonzero(np.diff(sides)).tolist()
        for begin, end in pairwise(edges):
            if sides[begin + 1] and (
                step := _date(values, medians, begin, end, float(noise[row]), days[row])
            ):
                found.append(replace(step, row=row))
    return found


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
    earlier = float(np.median(progress[max(first - 4 * LASTING, 0) : first]))
    gap = int(days[first] - days[first - 1]) - 1
    return Step(None, int(days[first]), int(days[settled]), old, new, earlier > 0.5, gap)


def best_split(before: Floats, after: Floats) -> int:
    """The time at which to change from one prediction to another, given the errors of each."""
    return int(np.argmin(np.r_[0, np.cumsum(np.abs(before) - np.abs(after), dtype=float)]))
