"""Columns that were taken for sensors, until their values showed them to be codes or constants."""

import re

import numpy as np

from logss.ingest.ingested import Folded
from logss.ingest.report import Report, listing
from logss.system import paged
from logss.time.upload_layout import Layout
from solver.result import Floats

_LEAST_READINGS = 24
_FEW_VALUES, _STATES = 16, 4
_MOSTLY = 0.8
_SAMPLE = 2000


def drop_not_places(folded: Folded, report: Report) -> Folded:
    """A column stays if it is named like the sensors, as S7 is beside S1."""
    Y, ids = folded.Y, [place.location for place in folded.locations]
    flat = Y.reshape(-1, len(ids))
    sample = np.sort(paged.held(flat[:: len(flat) // _SAMPLE + 1]), axis=0)
    distinct = np.count_nonzero(sample[1:] > sample[:-1], axis=0) + 1
    suspects = (distinct <= _FEW_VALUES) | np.isin(np.fmax.reduce(sample), (1, 100))
    suspects |= (distinct == np.count_nonzero(~np.isnan(sample), axis=0)) & (
        sample[0] == np.floor(sample[0])
    )
    odd_ones = np.flatnonzero(suspects)
    each = zip(odd_ones.tolist(), paged.each_column(flat, odd_ones), strict=True)
    kinds = {i: _kind(column.reshape(Y.shape[:3])) for i, column in each}
    # A file that lists sensors with nothing to show may list one that is stuck, too.
    odd = ("code",) if "dead" in kinds.values() else ("code", "constant")
    patterns = [re.sub(r"\d+|^\w$", "#", name) for name in ids]
    sensors = {pattern for i, pattern in enumerate(patterns) if not kinds.get(i)}
    keep = [kinds.get(i) not in odd or pattern in sensors for i, pattern in enumerate(patterns)]
    if all(keep) or not sensors or np.fmax.reduce(sample, axis=None) == 1:  # bays, free or taken
        return folded
    report.ignore(dropped := [name for name, kept in zip(ids, keep, strict=True) if not kept])
    report.warn(
        "ignored_columns",
        "Not read as locations, as their values are those of a code or a constant: "
        f"{listing(dropped)}. To keep one, list it with the others in `value_column`.",
    )
    places = [place for place, kept in zip(folded.locations, keep, strict=True) if kept]
    names = [place.location for place in places]
    shown = ",".join(names) if len(names) <= 20 else f"{len(names):,} columns"
    report.note("value_column", shown, guessed=True)
    Y = paged.take(flat, columns=np.flatnonzero(keep)).reshape(*Y.shape[:3], -1)
    return Folded(Y, folded.calendar, Layout(shape=Y.shape, span=folded.layout.span), places)


def _stalls(series: Floats, usual: float) -> bool:
    """Whether it is a sensor that works for a stretch and is stuck for the rest."""
    ordered = series.T.ravel()
    ordered = ordered[~np.isnan(ordered)]
    runs = np.diff(np.r_[-1, np.flatnonzero(ordered != usual), len(ordered)]) - 1
    return bool(len(np.unique(ordered)) > _STATES and runs.max() >= _MOSTLY * runs.sum())


def _keeps_hours(series: Floats, usual: float) -> bool:
    """Whether it leaves its usual value at one time on most days, as a full car park does."""
    read = np.count_nonzero(~np.isnan(series), axis=(1, 2))
    other = read - np.count_nonzero(series == usual, axis=(1, 2))
    return bool(((read >= 7) & (other >= _MOSTLY * read)).any())


def _kind(series: Floats) -> str | None:
    """Of slot x weekday x week: dead, constant, code, or None for what may be readings."""
    values, counts = np.unique(series[~np.isnan(series)], return_counts=True)
    if not values.any():
        return "dead"
    if counts.sum() < _LEAST_READINGS:
        return None
    if len(values) == 1:
        return "constant"
    if counts.max() == 1 and (np.diff(values) == 1).all() and values[0] <= 1:  # a row's number
        return "code"
    usual, mostly = values[counts.argmax()], counts.max() >= _MOSTLY * counts.sum()
    if mostly and _keeps_hours(series, usual):
        return None
    if mostly and usual == values[-1] and usual in (1, 100):  # a share that was observed
        return "code"
    if len(values) > _FEW_VALUES or (mostly and _stalls(series, usual)):
        return None
    days = np.count_nonzero((~np.isnan(series)).any(axis=0))
    by_day = not (np.fmax.reduce(series) > np.fmin.reduce(series)).any()
    daily = len(series) < 4  # Small daily counts have few values too.
    return (
        "code"
        if (by_day and counts.sum() >= 4 * days) or (mostly and usual and not daily)
        else None
    )
