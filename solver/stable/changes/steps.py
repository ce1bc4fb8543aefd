"""Lasting steps in series with one value a day, for one location or for most at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from solver.result import Floats
from solver.stable.changes.segments import (
    BRIEF,
    Pieces,
    Series,
    fit_pieces,
    running_median,
)
from solver.stable.constants import CERTAIN, ENOUGH, MONTH_DAYS, THIRD, TINY, WEEK_DAYS, YEAR_DAYS
from solver.stable.data.rows import divide, median, quantile

_SLOWEST = 2 * MONTH_DAYS  # days that a slide may take; a slower one is the season


@dataclass(frozen=True)
class LevelStep:
    """A series leaves ``old`` on the day ``first``, and is at ``new`` from the day ``settled``."""

    first: int
    settled: int
    old: float
    new: float

    @property
    def size(self) -> float:
        return self.new - self.old


@dataclass(frozen=True)
class Course:
    """The steps of one row, or of the city if ``row`` is None.

    Attributes
    ----------
    series, level : what was fitted, NaN on unknown days, and the fit. A row's is without
        what the city did.
    """

    row: int | None
    series: Series
    level: Series
    steps: list[LevelStep]


def find_steps(
    series: Floats, least: float, members: NDArray[np.intp], slides: bool = False
) -> list[Course]:
    """Steps of at least ``least`` in location x day, NaN where unknown.

    Those of the city, which ``members`` make up, come first. A step is the city's if most of its
    locations take part. Only series that have a step are listed. With ``slides``, a fall that
    takes weeks is a step too.
    """
    found, shared, series = [], [], series.copy()
    if len(members) > 1:
        city = _course(None, city_median(series[members]), least, slides)
        shared = [step for step in city.steps if _most_take(step, city.steps, series[members])]
        found.append(replace(city, steps=shared))
        for step in shared:
            series[:, step.first : step.settled] = np.nan
            series[:, step.settled :] -= step.size
        series = _without_city(series, members)
    for row in _restless(series, least).tolist():
        own = _course(row, series[row], least, slides)
        found.append(replace(own, steps=[_not_before(shared, step) for step in own.steps]))
    return [course for course in found if course.steps]


def _not_before(shared: list[LevelStep], step: LevelStep) -> LevelStep:
    """A slide that runs through a step of the city begins with that."""
    firsts = [city.first for city in shared if step.first < city.first <= step.settled]
    return replace(step, first=max(firsts, default=step.first))


def city_median(series: Floats) -> Floats:
    """On days for which most rows have a value."""
    known = ~np.isnan(series.T)
    most = 2 * known.sum(axis=1) > known.any(axis=0).sum()
    return np.where(most, median(series.T, known), np.float32(np.nan))


def _most_take(step: LevelStep, every: list[LevelStep], series: Floats) -> bool:
    """Whether most rows move at least half as far, from the month before to the month after."""
    since = max([step.first - MONTH_DAYS, *(s.settled for s in every if s.settled < step.first), 0])
    until = min([step.settled + MONTH_DAYS, *(s.first for s in every if s.first > step.settled)])
    before, after = series[:, since : step.first], series[:, step.settled : until]
    told = ~np.isnan(before).all(axis=1) & ~np.isnan(after).all(axis=1)
    moves = median(after, ~np.isnan(after)) - median(before, ~np.isnan(before))
    return bool(2 * np.count_nonzero(moves[told] / step.size > 0.5) > np.count_nonzero(told))


def _without_city(series: Floats, members: NDArray[np.intp]) -> Floats:
    """Take out the weather that the other locations had and, with a majority, their season."""
    smooth = running_median(series)
    brief = series - smooth
    known = ~np.isnan(brief)
    brief[~known] = 0
    voting = np.isin(np.arange(len(series)), members)[:, None] & known
    others = divide((brief * voting).sum(axis=0) - brief * voting, voting.sum(axis=0) - voting)
    share = divide(np.vecdot(brief, others), np.vecdot(others * known, others)).clip(0, 2)
    series = (series - share[:, None] * others).astype(np.float32)
    if len(members) >= ENOUGH:
        season = city_median(smooth[members])
        told = np.flatnonzero(~np.isnan(season))
        if told.size:
            series -= np.interp(np.arange(season.size), told, season[told])
    return series


def _restless(series: Floats, least: float) -> NDArray[np.intp]:
    """The rows whose level moves far, and further than their noise. The rest need no fit."""
    packed = np.take_along_axis(series, np.argsort(np.isnan(series), kind="stable"), axis=1)
    middle = running_median(packed)
    moves = np.nan_to_num(np.abs(middle[:, BRIEF:] - middle[:, :-BRIEF])).max(axis=1, initial=0)
    falls = np.nan_to_num(middle[:, :-_SLOWEST] - middle[:, _SLOWEST:]).max(axis=1, initial=0)
    monthly = np.abs(middle - np.roll(middle, MONTH_DAYS, axis=1))
    falls *= falls > 2 * CERTAIN * quantile(monthly, ~np.isnan(monthly))
    noise = quantile(np.abs(packed - middle), ~np.isnan(middle))
    return np.flatnonzero(np.maximum(moves, falls) > np.maximum(0.9 * least, CERTAIN * noise))


def _course(row: int | None, series: Floats, least: float, slides: bool) -> Course:
    """Fit the known days as if there were no others."""
    whole, days = series.astype(float), np.flatnonzero(~np.isnan(series))
    if days.size < 2 * WEEK_DAYS:
        return Course(row, whole, whole, [])
    pieces = fit_pieces(whole[days], least)
    steps = [_dated(step, whole[days], pieces) for step in _jumps(pieces, whole[days], least)]
    for slide in _slides(whole[days], least) if slides else ():
        within = [s for s in steps if s.first <= slide.settled and s.settled >= slide.first]
        if all(0 < step.size / slide.size < 1 - THIRD for step in within):
            steps = sorted({slide, *steps} - {*within}, key=lambda step: step.first)
    steps = [replace(s, first=int(days[s.first]), settled=int(days[s.settled])) for s in steps]
    level = pieces.line[np.maximum(np.searchsorted(days, np.arange(whole.size), "right") - 1, 0)]
    return Course(row, whole, level, steps)


def _jumps(pieces: Pieces, series: Series, least: float) -> list[LevelStep]:
    """The large and certain ones. Stairs that follow each other closely are one step."""
    line, edges = pieces.line, [0, *pieces.breaks, pieces.line.size]
    flights: list[list[int]] = []
    for at, (before, day) in enumerate(pairwise(edges[:-1]), 1):
        jump, last = line[day] - line[day - 1], line[before] - line[before - 1]
        if (
            flights
            and day - before < 1.5 * WEEK_DAYS
            and min(abs(jump), last * np.sign(jump)) > least / 3
        ):
            flights[-1].append(at)
        else:
            flights.append([at])
    found = []
    for flight in flights:
        start, first = edges[flight[0] - 1 : flight[0] + 1]
        last, stop = edges[flight[-1] : flight[-1] + 2]
        step = LevelStep(first, last, float(line[first - 1]), float(line[last]))
        # Days that lie far from their piece make no level. Those at its ends may be in between.
        inner = np.s_[start + 1 : first - 1, last + 1 : stop - 1]
        sides = (np.square(series[days] - line[days]) for days in inner)
        error = math.sqrt(sum(2 * max(s.mean(), pieces.noise**2) / (s.size + 2) for s in sides))
        sudden = sum(line[edges[at]] - line[edges[at] - 1] for at in flight)
        if min(abs(sudden), abs(step.size)) >= max(least, CERTAIN * error):
            found.append(step)
    return found


def _slides(series: Series, least: float) -> Iterator[LevelStep]:
    """Falls over weeks that are far steeper than the seasons of the year before.

    Each is the best ramp between two levels, around a day across which the level falls most.
    """
    middle, days = running_median(series), np.arange(series.size)
    falls = middle.take(days - MONTH_DAYS, mode="clip") - middle.take(
        days + MONTH_DAYS, mode="clip"
    )
    peaks = falls >= np.maximum(maximum_filter1d(falls, 2 * _SLOWEST + 1), least)
    for day in np.flatnonzero(peaks & (np.diff(falls, prepend=0) != 0)):
        near = days[max(day - _SLOWEST - WEEK_DAYS, 0) : day + _SLOWEST + WEEK_DAYS]
        # A ramp is the difference of two hinges: at the last old day, and at the first new one.
        hinges = np.maximum(near - near[:, None], 0.0)
        hinges -= hinges.mean(axis=1, keepdims=True)
        pull, gram = hinges @ middle[near], hinges @ hinges.T
        pull, energy = pull[:, None] - pull, np.add.outer(*[gram.diagonal()] * 2) - 2 * gram + TINY
        low, high = divmod(int(np.triu(pull / np.sqrt(energy)).argmin()), near.size)
        ramp, length = (
            (hinges[low] - hinges[high]) * pull[low, high] / energy[low, high],
            high - low,
        )
        old, new = middle[near].mean() + ramp[[0, -1]]
        before = middle[: near[low] + 1][-YEAR_DAYS:]
        if WEEK_DAYS < length <= _SLOWEST <= before.size - length // 2:
            season = np.quantile(np.abs(before[length:] - before[:-length]), 0.75)
            if old - new > max(least, CERTAIN * season):
                yield LevelStep(int(near[low]) + 1, int(near[high]), old, new)


def _dated(step: LevelStep, series: Series, pieces: Pieces) -> LevelStep:
    """By the days themselves: where they are halfway, and from there out to the two levels."""
    low, high = (
        max(step.first - WEEK_DAYS + 1, 1),
        min(step.settled + WEEK_DAYS - 1, series.size - 1),
    )
    progress = (series - step.old) / step.size
    first = settled = low + best_split(progress[low:high], progress[low:high] - 1)
    margin = max(2.5 * pieces.noise / abs(step.size), 0.05)
    while first > low and margin < progress[first - 1] < 1:
        first -= 1
    while settled < high and 0 < progress[settled] < 1 - margin:
        settled += 1
    return replace(step, first=first, settled=settled)


def best_split(before: Floats | Series, after: Floats | Series) -> int:
    """The time at which to change from one prediction to another, given the errors of each."""
    return int(np.argmin(np.r_[0, np.cumsum(np.abs(before) - np.abs(after), dtype=float)]))
