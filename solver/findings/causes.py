"""Which events a fault or a shift explains.

Each function yields *claims*: pairs of arrays that say which cause takes which event.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from solver.findings.areas import components
from solver.findings.context import Context
from solver.findings.timeline import Timeline
from solver.result import Finding, Indexes, Mask

Claims: TypeAlias = Iterator[tuple[Indexes, Indexes]]

_SLACK = 0.05  # of a fault's length, by which the next may be apart from it
_MOSTLY = 0.75
_SETTLING_HOURS = 7 * 24  # for which a new level may still score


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


def by_findings(line: Timeline, context: Context, own: Mask) -> Claims:
    """A fault takes the events within it, and a shift those of its first days and its undoing.

    ``own`` marks the events that a shift of the whole city would not explain.
    """
    rows, starts, stops = context.finding_spans
    way = np.array([np.sign(f.size) * (f.kind == "shift") for f in context.findings], np.intp)
    # Where one measure is missing, the events are those of the others.
    gaps = np.array([f.label == "silent" and bool(f.measure) for f in context.findings], bool)
    faults, shifts = np.flatnonzero((way == 0) & ~gaps), np.flatnonzero(way)
    day = context.slots(24)
    hour = context.slots(1) * (rows[faults] < context.city_row)
    which, events = within(line, context, rows[faults], starts[faults] - hour, stops[faults] + hour)
    yield faults[which], events

    if shifts.size == 0:
        return
    settling = context.slots(_SETTLING_HOURS)
    first_days = starts - day, np.minimum(starts + settling, stops + day), way
    for low, high, direction in (first_days, (stops - day, stops + settling, -way)):
        which, events = within(line, context, rows[shifts], low[shifts], high[shifts], begins=True)
        which = shifts[which]
        fits = line.direction[events] == direction[which]
        fits &= (line.row[events] == rows[which]) | ~own[events]
        yield which[fits], events[fits]


def within(
    line: Timeline,
    context: Context,
    rows: Indexes,
    starts: Indexes,
    stops: Indexes,
    *,
    peaks: bool = False,
    begins: bool = False,
) -> tuple[Indexes, Indexes]:
    """The events that lie at least half in each span; the city's row stands for every row.

    With ``peaks``, a quarter is enough if the peak is in it. With ``begins``, its start is.
    """
    here, there = line.overlapping(rows, starts, stops), np.flatnonzero(rows == context.city_row)
    spans, found = line.peaking(starts[there], stops[there])
    local = line.row[found] < context.city_row
    which, events = np.r_[here[0], there[spans[local]]], np.r_[here[1], found[local]]
    share = line.share_within(events, starts[which], stops[which])
    peaked = peaks & (starts[which] <= line.peak[events]) & (line.peak[events] < stops[which])
    inside = share >= np.where(peaked, 25, 50)
    inside |= begins & (starts[which] <= line.start[events])
    return which[inside], events[inside]
