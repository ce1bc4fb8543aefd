"""Rows of weather at any spacing, laid on a calendar's slots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from logss.ingest.weather import Variable
from logss.time.calendar import Calendar
from logss.time.wall_time import Integers
from solver.layout import DAY, HOUR
from solver.result import Floats, Indexes

CITY = -1

_FEWEST_GAPS = 3


@dataclass(frozen=True)
class WeatherSlots:
    """``values`` is place x variable x time from slot ``first``: the ``rows``, then the city."""

    variables: list[Variable]
    rows: Indexes
    values: Floats
    first: int
    spacing: int


def spacing_of(walls: Integers, rows: Indexes, known: int | None) -> int:
    """The seconds for which a row holds: as long as nine in ten wait for the next, up to a day."""
    order = np.lexsort((walls, rows))
    gaps = np.diff(walls[order])[np.diff(rows[order]) == 0]
    gaps = gaps[gaps > 0]
    if gaps.size < _FEWEST_GAPS and known:
        return known
    usual = int(np.quantile(gaps, 0.9, method="lower")) if gaps.size else HOUR
    return min(usual, DAY)


def is_alike_everywhere(walls: Integers, columns: Sequence[Floats]) -> bool:
    """Whether the rows of one time agree, as when the city's weather is joined to each reading."""
    times, at = np.unique(walls, return_inverse=True)
    for values in columns:
        some, read = np.empty(times.size, np.float32), ~np.isnan(values)
        some[at[read]] = values[read]
        if np.any(some[at[read]] != values[read]):
            return False
    return True


def lay_out(
    found: Sequence[tuple[Variable, Floats]],
    walls: Integers,
    rows: Indexes,
    calendar: Calendar,
    span: tuple[int, int],
    spacing: int,
) -> WeatherSlots:
    """A slot has the mean of its times; with none, that of the last slot whose rows still hold.

    ``rows`` are the locations, or ``CITY``. Without rows of its own, the city is their mean.
    """
    places, place = np.unique(rows, return_inverse=True)
    first, length = span[0], span[1] - span[0]
    # Rows that repeat a time and place count once, with all their words.
    moments, moment = np.unique((walls - walls.min()) * places.size + place, return_inverse=True)
    t = calendar.locate(moments // places.size + walls.min()) - first
    cell, size = moments % places.size * length + t, places.size * length
    values = np.empty((places.size, len(found), length), np.float32)
    for at, (variable, own) in enumerate(found):
        once = _means(moment, own, moments.size)
        slots = _means(cell, np.ceil(once) if variable.word else once, size)
        values[:, at] = _held(slots.reshape(-1, length), (spacing - 1) // calendar.step)
    local = values[places != CITY]
    known = np.count_nonzero(~np.isnan(local), axis=0)
    city = np.where(known > 0, np.nansum(local, axis=0) / np.maximum(known, 1), np.nan)
    if places[0] == CITY:
        city = np.where(np.isnan(values[0]), city, values[0])
    values = np.concatenate([local, city[None]], dtype=np.float32)
    return WeatherSlots(
        [variable for variable, _ in found], places[places != CITY], values, first, spacing
    )


def _means(groups: Indexes, values: Floats, count: int) -> Floats:
    read = ~np.isnan(values)
    sums, counts = (np.bincount(groups[read], weights, count) for weights in (values[read], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).astype(np.float32)


def _held(values: Floats, slots: int) -> Floats:
    times = np.arange(values.shape[1])
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, times), axis=1)
    return np.where(times - last <= slots, np.take_along_axis(values, last, 1), np.float32(np.nan))


def put(part: WeatherSlots, variables: Sequence[Variable], values: Floats, first: int) -> None:
    """Write what ``part`` knows over place x variable x time from slot ``first``.

    If ``part`` names no location it holds for all. Those with none get the city's.
    """
    low = max(part.first, first)
    high = max(min(part.first + part.values.shape[2], first + values.shape[2]), low)
    for at, variable in enumerate(part.variables):
        new = part.values[:, at, low - part.first : high - part.first]
        cells = values[:, variables.index(variable), low - first : high - first]
        cells[part.rows] = np.where(np.isnan(new[:-1]), cells[part.rows], new[:-1])
        np.copyto(cells[-1:] if part.rows.size else cells, new[-1], where=~np.isnan(new[-1]))
        np.copyto(cells, new[-1], where=np.isnan(cells))
