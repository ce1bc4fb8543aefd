"""How bad an episode is: from how large it is, and how rare at that place and time of day.

Its *size* is mostly its highest score, and grows slowly with its length and extent. It is routine
if the same place has one half as large, at about that hour, every other week. It then counts for
less, and is never critical.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Context, Records, Usual
from solver.layout import DAY, HOUR, WEEK
from solver.result import Indexes
from solver.stable.constants import LEAST_CHANGE

SEVERITIES = ("minor", "major", "critical")

Reals = NDArray[np.floating]

SURE_SCORE = 9
"""The score of an event that is beyond doubt. A fault, or the least shift, counts as one."""

_SIZES = (8.8, 26)  # from which an episode is major, and critical
_RISE = 2 / 3  # traffic that is added counts for less than traffic that is stopped
_NEAR_HOURS = np.arange(-2, 3)
_EVERY_WEEKS, _FEWEST = 2, 4
_WORKING_HOURS = 8  # for which a slot of a day counts


def importance(scores: Reals, weights: Reals) -> Reals:
    """A score tells more how sure an event is than how much it matters, so its root counts."""
    return weights * np.sqrt(SURE_SCORE / scores)


def size(scores: Reals, weights: Reals) -> Reals:
    return np.cbrt(np.square(scores, dtype=float) * weights)


def shift_score(change: float) -> float:
    """What a shift counts as: by how far the level moved, whatever its first days scored."""
    return SURE_SCORE * abs(math.log1p(max(change, -0.99))) / LEAST_CHANGE


def usual_sizes(events: Records, city_row: int, step: int, end: int) -> Usual:
    """For each place, direction and hour, the size that its events reach every other week."""
    sizes = _event_sizes(events)
    large = sizes > _SIZES[0] / 2  # Smaller ones make no episode milder.
    events, sizes = events[large], np.repeat(sizes[large], _NEAR_HOURS.size)
    keys = _keys(events[:, None], city_row, step, _NEAR_HOURS).ravel()
    order = np.lexsort((-sizes, keys))
    found, first, count = np.unique(keys[order], return_index=True, return_counts=True)
    nth = max(round(end * step / WEEK / _EVERY_WEEKS), _FEWEST)
    return Usual(found[count >= nth], sizes[order][first[count >= nth] + nth - 1])


def of_departures(table: Records, weights: Reals, events: Records, context: Context) -> Reals:
    """The sizes of passing episodes. ``weights`` are the roots of their squared importances.

    A size is the cube root of the score squared times the weight. A rise counts two thirds.
    """
    hours = np.clip(context.step / HOUR, 1, _WORKING_HOURS)
    sizes = size(table["score"], weights * math.sqrt(hours))
    sizes[table["direction"] > 0] *= _RISE
    led = np.flatnonzero(table["lead"] >= 0)
    leads = events[table["lead"][led]]
    usual = context.usual.at(_keys(leads, context.city_row, context.step))
    rarity = np.minimum(_event_sizes(leads) / np.maximum(2 * usual, 1e-9), 1)
    sizes[led] = np.minimum(
        sizes[led] * np.sqrt(rarity), np.where(rarity < 1, _SIZES[1] - 1, np.inf)
    )
    return sizes


def grade(sizes: Reals) -> Indexes:
    """Indexes into ``SEVERITIES``."""
    return np.digitize(sizes, _SIZES)


def _event_sizes(events: Records) -> Reals:
    return size(events["score"], importance(events["score"], events["weight"]))


def _keys(events: Records, city_row: int, step: int, later: Indexes | int = 0) -> Indexes:
    """One number for a place, a direction and an hour. The city's is not moved by new rows."""
    place = np.where(events["row"] == city_row, 0, events["row"] + 1)
    hour = (events["peak"] * step % DAY // HOUR + later) % 24
    return np.asarray((2 * place + (events["direction"] > 0)) * 24 + hour)
