"""Shifts and faults as regions: which are one, which hold, and which events are theirs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.findings import areas, citywide
from solver.findings.context import Context
from solver.findings.measurement import measure, passing
from solver.findings.reference import Regions
from solver.findings.timeline import Timeline, components
from solver.result import Finding, Indexes, Mask
from solver.stable.constants import ENOUGH, LEAST_CHANGE, THIRD

_SLACK = 0.05  # of a fault's length, by which the next may be apart from it
_MOSTLY = 0.75
_LATELY_DAYS = 14
_SHUT = -0.95  # the change of a shift in which zeros are no news


def join_findings(context: Context) -> Indexes:
    """For each finding, the first one of the same happening.

    Faults of one sort are one if they begin and end together, as when a feed stops, or follow
    each other at one location with hardly a break. So an episode covers little time that is
    not faulty. Shifts are one if neighbours move together.
    """
    rows, starts, stops = context.finding_spans
    if rows.size < 2:
        return np.arange(rows.size)
    sort = np.unique([_sort(found) for found in context.findings], return_inverse=True)[1]
    shift = np.array([found.kind == "shift" for found in context.findings])
    joins = ~np.array([found.is_change for found in context.findings])
    day, lengths = max(context.slots(24), 1), stops - starts

    def near(one: Indexes, next_: Indexes, apart: Indexes) -> Indexes:
        close = apart <= np.minimum(_SLACK * np.minimum(lengths[one], lengths[next_]), day)
        return np.asarray(np.c_[one, next_][close & (sort[one] == sort[next_]) & joins[one]])

    order = np.lexsort((starts, rows, sort))
    one, next_ = order[:-1], order[1:]
    pairs = [
        near(one, next_, np.where(rows[one] == rows[next_], starts[next_] - stops[one], 2 * day))
    ]
    for order in (np.lexsort((stops, starts, sort)), np.lexsort((starts, stops, sort))):
        one, next_ = order[:-1], order[1:]
        pairs.append(
            near(one, next_, abs(starts[one] - starts[next_]) + abs(stops[one] - stops[next_]))
        )

    if np.count_nonzero(shift) > 1:
        one, next_ = _neighbours(np.flatnonzero(shift), context)
        together = (abs(starts[one] - starts[next_]) <= 2 * day) & (sort[one] == sort[next_])
        together &= abs(stops[one] - stops[next_]) <= 7 * day
        pairs.append(np.c_[one, next_][together])

    if any(found.measure for found in context.findings):
        pairs.append(_across_measures(context))

    source, target = np.concatenate(pairs).T
    group = components(source, target, rows.size)
    return np.asarray(np.unique(group, return_index=True)[1][group])


def _across_measures(context: Context) -> Indexes:
    """The pairs of faults, or of shifts, of one location that mostly cover the same time."""
    rows, starts, stops = context.finding_spans
    sorts = [2 * (f.kind == "shift") + (f.label == "silent") for f in context.findings]
    at = sparse.eye_array(4 * context.city_row + 4, format="csr")[4 * rows + sorts]
    one, other = sparse.triu(at @ at.T, 1).nonzero()
    shared = np.minimum(stops[one], stops[other]) - np.maximum(starts[one], starts[other])
    whole = np.maximum(stops[one], stops[other]) - np.minimum(starts[one], starts[other])
    return np.asarray(np.c_[one, other][shared >= _MOSTLY * whole])


def _neighbours(chosen: Indexes, context: Context) -> tuple[Indexes, Indexes]:
    """The pairs of findings at neighbouring locations. The city is next to all."""
    rows = context.finding_spans[0][chosen]
    at = sparse.eye_array(context.city_row + 1, format="csr")[rows]
    beside = at[:, -1:] @ sparse.csr_array(np.ones((1, chosen.size)))
    if context.graph is not None:
        beside += at[:, :-1] @ context.graph.pairs @ at[:, :-1].T
    one, other = beside.nonzero()
    return chosen[one], chosen[other]


def _sort(found: Finding) -> str:
    return f"{found.label or ('up' if found.size > 0 else 'down')} {found.measure}"


def up_to_date(context: Context) -> Context:
    """A fit needs a week to see a shift undone. Readings show it after a day, or three slots."""
    findings, day = list(context.findings), context.day
    stops = context.end - day * np.arange(_LATELY_DAYS)
    for at, found in enumerate(findings):
        if found.kind == "shift" and found.ongoing and found.size > -1:
            row, measure = context.finding_spans[0][at], context.finding_measures[at]
            change = passing(context, Regions.each(row, stops - day, stops, measure)).change
            left = np.log(np.maximum((1 + change) * (1 + found.size), 0.01)) / np.log1p(found.size)
            days = int(np.cumprod((left < THIRD) & (stops - day > found.start)).sum())
            if days * day >= ENOUGH:
                findings[at] = replace(found, stop=context.end - days * day, ongoing=False)
    return (
        context
        if findings == list(context.findings)
        else replace(context, findings=tuple(findings))
    )


def that_hold(line: Timeline, context: Context, wide: Mask, first: Indexes) -> Mask:
    """The findings that the readings bear out. ``first`` is what ``join_findings`` gave.

    A shift must measure half the least change, also against the place's own past. Zeros are a
    fault only if nothing around them agrees: no queue, drop or zeros begin next to them, and the
    rest of the city does not fall. A closed road has no speed either.
    """
    rows, starts, stops = context.finding_spans
    holds = np.ones(rows.size, bool)
    shifts = np.flatnonzero([found.kind == "shift" for found in context.findings])
    own = Regions.each(rows, starts, stops, context.finding_measures)
    ways = np.sign([context.findings[at].size for at in shifts.tolist()])
    found = measure(context, own[shifts])
    holds[shifts] = np.minimum(found.change * ways, np.abs(found.own_change)) > LEAST_CHANGE / 2
    shut = [at for at in shifts[holds[shifts]].tolist() if context.findings[at].size < _SHUT]

    zeros = np.flatnonzero(
        [f.label == "zeros" and f.location is not None for f in context.findings]
    )
    if zeros.size:
        spans = own[zeros]
        agrees = _next_door(line, context, spans) | _in_the_city(line, context, spans, wide)
        agrees |= _shut_together(context, spans)
        for at in shut:
            agrees |= (
                (spans.row == rows[at]) & (starts[at] < spans.start) & (spans.start < stops[at])
            )
        holds[zeros] = ~np.isin(first[zeros], first[zeros[agrees]])
        for at in zeros[~holds[zeros]].tolist():
            inside = (rows == rows[at]) & (starts >= starts[at] - 1) & (stops <= stops[at] + 1)
            holds &= ~(inside & (context.finding_measures != context.finding_measures[at]))
    return holds


def _next_door(line: Timeline, context: Context, zeros: Regions) -> Mask:
    """Where a drop begins at a working neighbour within the hour, and lasts as long as that."""
    hour = context.slots(1)
    faulty = np.zeros(line.size, bool)
    faulty[line.within(zeros.row, zeros.start, zeros.stop, context.city_row, 25)[1]] = True
    which, rows = context.around(zeros.row)
    pair, events = line.overlapping(rows, zeros.start[which], zeros.start[which] + hour + 1)
    which = which[pair]
    agrees = (line.direction[events] < 0) & ~faulty[events] & (line.length[events] >= hour)
    agrees &= line.start[events] >= zeros.start[which] - hour
    return np.bincount(which[agrees], minlength=zeros.row.size) > 0


def _shut_together(context: Context, zeros: Regions) -> Mask:
    """Where zeros of up to a day begin at two neighbours on a road, and most places read on."""
    shut, hour = np.zeros(zeros.row.size, bool), context.slots(1)
    if context.has_edges:
        for at in np.flatnonzero(zeros.stop - zeros.start <= context.day).tolist():
            rows = np.unique(zeros.row[abs(zeros.start - zeros.start[at]) <= hour])
            near = np.intersect1d(rows, context.around(zeros.row[[at]])[1])
            shut[at] = near.size > 1 and 2 * rows.size <= context.city_row
    return shut


def _in_the_city(line: Timeline, context: Context, zeros: Regions, wide: Mask) -> Mask:
    """Where the city drops for half of the time, and still does without all that reads zero."""
    whole = np.full(zeros.row.size, context.city_row)
    which, events = line.overlapping(whole, zeros.start, zeros.stop)
    shared = line.share_within(events, zeros.start[which], zeros.stop[which]) * line.length[events]
    shared *= wide[events] & (line.direction[events] < 0)
    agrees = np.bincount(which, shared, whole.size) >= 50 * (zeros.stop - zeros.start)
    for at in np.flatnonzero(agrees).tolist():
        start, stop = zeros.start[at], zeros.stop[at]
        rows = np.setdiff1d(context.sample, zeros.row[(zeros.start < stop) & (zeros.stop > start)])
        rest = passing(context, Regions.one(rows, start, stop, zeros.measure[at]))
        agrees[at] = rest.size.sum() < -LEAST_CHANGE / 2 * rest.expected.sum()
    return np.asarray(agrees)


def events_of(line: Timeline, context: Context, holds: Mask, measures: Indexes) -> Indexes:
    """For each event the finding that it shows, or -1.

    A fault has the events within it. A shift has those of its first week and of its undoing, with
    the rest of their spells; a shift of the city only those that the city accounts for. What was
    planned before it stays apart.
    """
    rows, starts, stops = context.finding_spans
    owner, city, week = np.full(line.size, -1), context.city_row, 7 * context.day
    way = np.array([np.sign(f.size) * (f.kind == "shift") for f in context.findings], np.intp)
    if (shifts := np.flatnonzero(holds & (way != 0))).size and line.size:
        shifts = shifts[np.argsort(rows[shifts] < city, kind="stable")]
        first = np.where([f.size < _SHUT for f in context.findings], context.end, week)
        spell = areas.spells(line, np.arange(line.size), context)
        for low, high, sign in (
            (stops - context.day, stops + week, -1),
            (starts - context.day, np.minimum(starts + first, stops + context.day), 1),
        ):
            which, events = line.within(rows[shifts], low[shifts], high[shifts], city, 0)
            which = shifts[which]
            fits = (line.direction[events] == sign * way[which]) & (
                line.start[events] >= low[which]
            )
            of_spell = np.full(line.size, -1)
            of_spell[spell[events[fits]]] = which[fits]
            owner = np.where(of_spell[spell] < 0, owner, of_spell[spell])
        plans = context.plans[~context.plans["holiday"]]
        planned = line.within(plans["row"], plans["start"], plans["stop"], city)[1]
        owner[planned[line.start[planned] < starts[owner[planned]] - context.day]] = -1
        local = np.flatnonzero((owner >= 0) & (rows[owner] != line.row))
        around = line.start[local] - context.day // 2, line.stop[local] + context.day // 2
        owner[local[~citywide.follow(line, context, local, measures, *around)]] = -1

    # Where one measure is missing, the events are those of the others.
    gaps = np.array([f.label == "silent" and bool(f.measure) for f in context.findings], bool)
    faults = np.flatnonzero(holds & (way == 0) & ~gaps)[::-1]
    hour = context.slots(1) * (rows[faults] < city)
    which, events = line.within(rows[faults], starts[faults] - hour, stops[faults] + hour, city)
    owner[events] = faults[which]
    return owner
