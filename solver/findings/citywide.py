"""The events of the city's total: which are the whole city's, and which local ones go with them."""

import numpy as np

from solver.findings.areas import LARGEST_AREA
from solver.findings.context import Context
from solver.findings.measurement import of_city, passing, ratio
from solver.findings.reference import Regions
from solver.findings.timeline import Timeline, distinct, earliest
from solver.result import Indexes, Mask
from solver.stable.constants import THIRD

ECHO_HOURS = 3

_HEAD_START = 2  # slots
_LITTLE = 0.05  # of the usual traffic, so that nearly empty hours say little
_NEARLY_ALL = 0.85


def wide_events(line: Timeline, context: Context, measures: Indexes) -> Mask:
    """The events of the total, except those of which a few places account for half.

    Along a road they may be most places, if they account for nearly all. Or even every place:
    the total shows a storm before any one location does, but a queue after its head.
    """
    wide = line.row == context.city_row
    city = np.flatnonzero(wide)
    which, events = alongside(line, context, city)
    total, span = city[which], context.city_row
    places = np.bincount(distinct(which * span + line.row[events]) // span, minlength=city.size)
    needed = np.where(places <= min(span / 2, 2 * LARGEST_AREA), 0.5, np.inf)
    if context.has_edges:
        ahead = line.start[city] - earliest(which, line.start[events], city.size)
        needed[np.isinf(needed) & ((ahead >= _HEAD_START) | (places < span))] = _NEARLY_ALL
    few = np.isfinite(needed)
    which, events, total = (own[few[which]] for own in (which, events, total))
    starts = np.maximum(line.start[events], line.start[total])
    stops = np.minimum(line.stop[events], line.stop[total])
    theirs = passing(context, Regions.each(line.row[events], starts, stops, measures[total])).size
    whole = of_city(context, line.start[city], line.stop[city], measures[city])
    among = np.array([1 if own.measure.adds_up else span for own in context.readings])
    moved = whole.size * among[measures[city]]
    wide[
        city[ratio(np.bincount(which, theirs, city.size) * np.sign(moved), np.abs(moved)) > needed]
    ] = False
    return np.asarray(wide)


def follow(
    line: Timeline,
    context: Context,
    events: Indexes,
    measures: Indexes,
    starts: Indexes,
    stops: Indexes,
) -> Mask:
    """Which local ``events`` the city accounts for, in a happening that spans [start, stop).

    The city must change by a third as much at the time. And the place must not go three times
    as far from the city as it does in the rest of that span, as a crash in a storm would.
    """
    whole = starts - context.slots(ECHO_HOURS), stops + context.slots(ECHO_HOURS)
    during = np.maximum(line.start[events], whole[0]), np.minimum(line.stop[events], whole[1])
    levels = []
    rows, measures = line.row[events], measures[events]
    for own, all_ in (
        [passing(context, Regions.each(rows, a, b, measures)) for a, b in (during, whole)],
        [of_city(context, a, b, measures) for a, b in (during, whole)],
    ):
        rest = all_.expected - own.expected
        rest[rest < THIRD * own.expected] = 0
        levels += [own.change + 1, ratio(all_.observed - own.observed, rest)]
    place, place_else, city, city_else = levels
    rise = place > 1
    # A rise has no ceiling as a drop has, so it counts by the share that was added.
    theirs, ours = (np.where(rise, ratio(own - 1, own), 1 - own) for own in (city, place))
    here, elsewhere = (
        (a + _LITTLE) * (b + _LITTLE) for a, b in ((place, city_else), (place_else, city))
    )
    abrupt = np.where(rise, THIRD * here > elsewhere, here < THIRD * elsewhere)
    return np.asarray((theirs >= THIRD * ours) & ~abrupt)


def alongside(line: Timeline, context: Context, city: Indexes) -> tuple[Indexes, Indexes]:
    """The local events that go the way of each of the ``city`` events, and meet it in time."""
    which, events = line.meeting(line.start[city], line.stop[city])
    total = city[which]
    fits = (line.row[events] < context.city_row) & (line.direction[events] == line.direction[total])
    return which[fits], events[fits]
