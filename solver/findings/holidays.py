"""What a holiday accounts for: what that place does on holidays."""

import numpy as np

from solver.findings.context import Context, Records
from solver.findings.measurement import Reals, of_city, passing, ratio
from solver.findings.reference import UNUSUAL, Regions
from solver.findings.timeline import Timeline, heaviest, most, spread
from solver.result import Indexes, Mask
from solver.stable.constants import CROWD, ENOUGH, THIRD, YEAR_DAYS

OTHER, SAME, SUNDAY, ITSELF = range(4)
"""What an event is compared with: the same days around another holiday, or around this one in
another year; and for each of its days, a Sunday or the holiday itself."""

_NEAREST, _YEARS = 10, 3  # other holidays, and years to each side
_SLACK, _MOSTLY, _FAR = 0.6, 0.75, -np.log(THIRD)
_EMPTY = 0.02  # of the normal traffic; less is the same as none
_PRESUMED = 2  # thresholds; a holiday that is not over is presumed to account for what is fainter
_QUIETER = 1.3  # times the change of a Sunday
_LONGEST_DAYS = 21


def accounting(line: Timeline, context: Context, measures: Indexes) -> Indexes:
    """For each event, the entry of the holiday that accounts for it, or -1.

    Days of its kind must show half of its change, and come within ``_SLACK`` of its level. One
    location of many is judged by its share of the city, and on the days around only while the city
    departs too. A city goes by that holiday in other years. With no other year it is allowed more,
    as no other day may be like it. Either may always be a little quieter than on a Sunday.
    """
    days = np.sort(context.plans[context.plans["holiday"]], order="start")
    entries = np.full(line.size, -1)
    events, plan, on_the_day, inside = _in_reach(line, context, days)
    if events.size == 0:
        return entries
    # An event that fills several holidays in a row is judged by one of them.
    span = np.array([line.start[events], line.stop[events]])
    span = np.where(inside, np.clip(span, days["start"][plan], days["stop"][plan]), span)
    own = Regions.each(line.row[events], span[0], span[1], measures[events])
    whole, drop = _is_whole(context, own), line.direction[events] < 0
    change, usual, resting, known = _compare(context, own, days, plan, on_the_day)
    first = _FAR if days.size >= ENOUGH else np.inf
    allowed = np.where(whole & on_the_day & ~known, first, np.minimum(usual, -np.log(_SLACK)))
    fits = (change - usual <= allowed) | (
        change <= np.where(whole & ~on_the_day, 1, _QUIETER) * resting
    )
    # Near nothing, rain may halve again what a holiday leaves.
    fits |= (
        whole
        & drop
        & on_the_day
        & (np.expm1(-np.maximum(usual, resting)) <= _MOSTLY * np.expm1(-change))
    )
    city = of_city(context, own.start, own.stop, own.measure)
    fits &= whole | on_the_day | (np.abs(city.change) > UNUSUAL)

    # A crash may hide in the long event of a quiet day, but not in its worst hour.
    hour = np.clip(line.peak[events] + [[-context.slots(0.5)], [context.slots(0.5) + 1]], *span)
    worst = Regions.each(own.row, hour[0], hour[1], own.measure)
    change, usual, resting, _ = _compare(context, worst, days, plan, on_the_day)
    fits &= (own.row == context.city_row) | ~(change - np.maximum(usual, resting) > _FAR)
    fits |= (days["stop"][plan] > context.end) & (
        line.score[events] < _PRESUMED * context.threshold
    )
    entries[events[fits]] = days["entry"][plan[fits]]
    return entries


def _is_whole(context: Context, regions: Regions) -> Mask:
    """Which have no city to be compared with."""
    return np.asarray((regions.row == context.city_row) | (context.city_row < CROWD))


def _compare(
    context: Context, own: Regions, days: Records, plan: Indexes, on_the_day: Mask
) -> tuple[Reals, Reals, Reals, Mask]:
    """Each span's change; the most that days of its kind show of it, and that a day of rest does;
    and whether it goes by other years. Changes are logarithms, positive the way that it goes.
    """
    found, whole = passing(context, own), _is_whole(context, own)
    which, moves, sort = _days_of_its_kind(context, days, plan, own.start)
    alike = _as_on(context, own[which], moves, sort >= SUNDAY)
    alike = ratio(alike, ratio(found.expected, found.slots)[which])
    alike = np.log(np.maximum(alike, _EMPTY)) * np.sign(found.size)[which]
    told = ~np.isnan(alike) & ((sort != SUNDAY) | (on_the_day | ~whole)[which])
    resting = most(which[told], (alike * (sort >= SUNDAY))[told], plan.size)
    known = whole & most(which, told & (sort == SAME), plan.size)
    told &= (~known[which] | (sort == SAME)) & ((sort != ITSELF) | ~whole[which])
    # Of many other holidays, one may have had a crash of its own.
    others = np.flatnonzero(told & (sort == OTHER) & ~whole[which])
    many = np.bincount(which[others], minlength=plan.size) >= CROWD
    told[others[heaviest(which[others], alike[others], plan.size)[many]]] = False
    change = np.abs(np.log(np.maximum(found.change + 1, _EMPTY)))
    return change, most(which[told], alike[told], plan.size), resting, known


def _in_reach(
    line: Timeline, context: Context, days: Records
) -> tuple[Indexes, Indexes, Mask, Mask]:
    """The events that lie mostly around one of the ``days``, and the nearest. Also whether they
    lie on that in part, and whether they lie on holidays throughout.
    """
    reach = days["reach_start"], days["reach_stop"]
    plan, events = line.within(days["row"], *reach, context.city_row, 0)
    peak = line.peak[events]
    away = np.maximum(days["start"][plan] - peak, peak + 1 - days["stop"][plan]).clip(0)
    near = line.share_within(events, reach[0][plan], reach[1][plan]) >= 50
    near |= (away == 0) & (line.length[events] <= _LONGEST_DAYS * context.day)
    best = heaviest(events[near], -1.0 * away[near], line.size)
    best = np.flatnonzero(near)[best[best >= 0]]
    shares = line.share_within(events, days["start"][plan], days["stop"][plan])
    inside = np.bincount(events, shares, line.size)[events[best]] >= 95
    return events[best], plan[best], (away[best] == 0) | (shares[best] >= 25), inside


def _days_of_its_kind(
    context: Context, days: Records, plan: Indexes, starts: Indexes
) -> tuple[Indexes, Indexes, Indexes]:
    """For events at the holidays ``plan``: which, the slots to another day, and that day's sort."""
    dates = days["start"] // context.day
    names = np.unique([context.plan_names[n] for n in days["entry"]], return_inverse=True)[1]
    today, reach, each = dates[plan], (_YEARS + 0.5) * YEAR_DAYS, np.arange(plan.size)
    which, other = spread(*np.searchsorted(dates, [today - reach, today + reach]))
    apart = dates[other] - today[which]
    same = (names[other] == names[plan[which]]) & (np.abs(apart) > YEAR_DAYS / 2)
    chosen = same | (np.abs(other - plan[which]) <= _NEAREST // 2)
    single = [
        own - starts // context.day
        for own in (today - today % 7 - 8, today - today % 7 + 13, today)
    ]
    return (
        np.r_[which[chosen], each, each, each],
        np.r_[apart[chosen], *single] * context.day,
        np.r_[same[chosen], np.repeat([SUNDAY, SUNDAY, ITSELF], each.size)],
    )


def _as_on(context: Context, now: Regions, moves: Indexes, single: Mask) -> Reals:
    """The mean reading of each span if it went as the one ``moves`` later, or each of its days as
    the ``single`` day there. NaN if that is unknown, or part of the span.
    """
    found, slots = np.full(moves.size, np.nan), now.stop - now.start
    for at, readings in enumerate(context.readings):
        own = np.flatnonzero(
            (now.measure == at) & ((moves >= slots) | (moves <= np.where(single, -1, -slots)))
        )
        starts, move, city = now.start[own], moves[own], context.city[at][0]
        which, times = spread(starts, now.stop[own])
        later = (times // context.day - starts[which] // context.day) * context.day
        then = times + move[which] - single[own][which] * later
        which, times, then = (
            each[(then >= 0) & (then < context.end)] for each in (which, times, then)
        )
        values = readings.source.cells(readings.observed, now.row[own][which], then)
        read = ~np.isnan(values + city[then] + city[times])
        count, there, before, today = (
            np.bincount(which[read], cells[read], own.size).astype(float)
            for cells in (np.ones(read.size), values, city[then], city[times])
        )
        level = context.usual_slot(at, starts) / context.usual_slot(at, starts + move)
        scale = np.where(_is_whole(context, now)[own], level, ratio(today, before))
        found[own] = ratio(there * scale, count * (2 * count > slots[own]))
    return found
