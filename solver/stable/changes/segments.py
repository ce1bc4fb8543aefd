"""One fit of a whole daily series: straight pieces, each of a week or more, that may jump.

The pieces minimise the squared error plus a price for each piece. A season is followed by their
slopes, so a jump between two pieces is a true step. Days that stray for under a week are cut back
to the noise beforehand, so wet days neither make a step nor hide one.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import ndtri

from solver.stable.constants import LEAST_CHANGE, WEEK_DAYS, YEAR_DAYS

BRIEF = 2 * WEEK_DAYS - 3
"""The width of a running median that keeps a week, even one that begins at noon."""

_STEEPEST = 0.015  # a piece's change in a day; a season is slower
_PRICE = 2.5  # of a piece, in variances, times the logarithm of the days

Series = NDArray[np.float64]
Real = TypeVar("Real", np.float32, np.float64)


@dataclass(frozen=True)
class Pieces:
    """A fitted ``line``, the first day of each piece but the first, and the ``noise`` of a day."""

    line: Series
    breaks: list[int]
    noise: float


def running_median(series: NDArray[Real], width: int = BRIEF) -> NDArray[Real]:
    """Of each row's known days. It keeps every level that lasts for half its width, with sharp
    edges, and nothing shorter. A row with too few days gets NaN.
    """
    known = ~np.isnan(series)
    known &= known.sum(axis=-1, keepdims=True) >= width
    counts = np.atleast_1d(known.sum(axis=-1))
    # All rows are filtered as one, and each one's first and last whole windows serve its ends.
    stops = np.repeat(np.cumsum(counts), counts)
    inner = stops - np.repeat(counts, counts) + width // 2, stops - 1 - width // 2
    smooth = np.full_like(series, np.nan)
    if stops.size:
        smooth[known] = median_filter(series[known], width)[np.clip(np.arange(stops.size), *inner)]
    return smooth


def day_noise(series: Series) -> float:
    """The deviation of a day as it adds up over a week, which is more where days come in spells.

    It is read from how each week differs from the two beside it, which a trend does not enter.
    As many are left out as two steps would spoil.
    """
    daily = np.median(np.abs(series[3:] - series[:-3])) / ndtri(0.75) / math.sqrt(2)
    weeks = np.convolve(series, np.repeat([1, -2, 1], WEEK_DAYS), "valid")
    changes = np.abs(weeks) / math.sqrt(6 * WEEK_DAYS)
    share = min(1 - 6 * WEEK_DAYS / changes.size, 0.85)
    weekly = np.quantile(changes, share) / ndtri(0.5 + share / 2) if share > 0.25 else 1.5 * daily
    return float(max(weekly, daily)) + _STEEPEST


def fit_pieces(series: Series, least: float) -> Pieces:
    """``series`` has no gaps, and at least two weeks.

    A piece may begin on any day near which the level moves by about ``least``, and else every
    other week, which is enough to follow a season.
    """
    middle, days = running_median(series), series.size
    limit = 2 * np.median(np.abs(series - middle)) / ndtri(0.75) + _STEEPEST
    tame = middle + np.clip(series - middle, -limit, limit)
    sums = np.zeros((3, days + 1))
    np.cumsum([tame, tame * np.arange(days), tame**2], axis=1, out=sums[:, 1:])
    moving = np.convolve(
        np.abs(middle[BRIEF:] - middle[:-BRIEF]) > 0.75 * least, np.ones(BRIEF + 1)
    )
    edges = np.r_[np.flatnonzero((moving > 0) | (np.arange(days) % (2 * WEEK_DAYS) == 0)), days]

    # The least cost up to each edge, and where the last piece then begins.
    best, first, noise = np.full(edges.size, np.inf), np.zeros(days + 1, np.intp), day_noise(tame)
    best[0], price = 0, _PRICE * math.log(days) * noise**2
    longest = YEAR_DAYS // 2  # of a piece, which bounds the work
    for some in range(1, edges.size, longest):
        earlier = slice(np.searchsorted(edges, edges[some] - longest), some + longest)
        starts, stops = edges[earlier], edges[some : some + longest, None]
        costs = _lines(sums, np.minimum(starts, stops - 2).clip(0), stops.clip(2))[2] + price
        costs[(stops - starts < WEEK_DAYS) | (stops - starts > longest)] = np.inf
        for at, own in enumerate(costs, some):
            own += best[earlier]
            chosen = own.argmin()
            best[at], first[edges[at]] = own[chosen], starts[chosen]

    line, breaks, stop = np.empty(days), [], days
    while stop:
        start = int(first[stop])
        mean, slope, _ = _lines(sums, np.array(start), np.array(stop))
        line[start:stop] = mean + slope * (np.arange(start, stop) - (start + stop - 1) / 2)
        breaks.append(stop := start)
    return Pieces(line, breaks[-2::-1], noise)


def _lines(
    sums: Series, starts: NDArray[np.intp], stops: NDArray[np.intp]
) -> tuple[Series, Series, Series]:
    """The mean, slope and squared error of the best line over each [start, stop)."""
    days = stops - starts
    total, moment, squares = (part[stops] - part[starts] for part in sums)
    moment -= total * (starts + stops - 1) / 2
    width = days * (days**2 - 1) / 12
    steepest = np.minimum(_STEEPEST, 2 * LEAST_CHANGE / days)  # so that no piece hides a step
    slope = np.clip(moment / width, -steepest, steepest)
    return total / days, slope, squares - total**2 / days - slope * (2 * moment - slope * width)
