"""Regions: which places and which span each happening has, before anything is said of it."""

import numpy as np
from numpy.typing import ArrayLike

from solver.findings import areas, citywide, holidays, lasting, queues
from solver.findings.context import Context, Records
from solver.findings.events import EVENT_DTYPE
from solver.findings.reference import Regions, passing_blocks
from solver.findings.timeline import Timeline, earliest, heaviest, most
from solver.result import Indexes, Mask
from solver.stable.constants import CROWD, THIRD
from solver.stable.data.rows import divide

EVENT, WIDE, RUN, FINDING = range(4)
"""The sorts of pieces: an event, one of the whole city, a run of a queue, and a shift or fault."""

PIECE_DTYPE = np.dtype(
    [
        *EVENT_DTYPE.descr,
        ("sort", np.int8),
        ("source", np.int64),
        ("measure", np.int64),
        ("holiday", np.int64),
        ("region", np.int64),
        ("core", np.bool_),
    ]
)
"""``source`` is the index of the event or the finding, and ``measure`` the one that shows it best.
``holiday`` is the entry of one that accounts for it, or -1. The ``core`` of a region is its pieces
of the highest sort, without those that are faint: far shorter and far lighter than its best."""

_FAINT = 0.25
_CLEAR = 0.08  # of a reading plus its reference; so far apart they are never faint


def find_pieces(events: Records, context: Context) -> Records:
    """The events, the findings that hold and the runs of queues, each in a region 0, 1, ..."""
    rows, peaks, city_row = events["row"], events["peak"], context.city_row
    scores = [np.abs(own.source.cells(own.score, rows, peaks)) for own in context.readings]
    events = _trimmed(events, context, measures := np.argmax(scores, axis=0))
    line = Timeline(events)
    measures = measures[line.order]
    wide = citywide.wide_events(line, context, measures)
    if context.has_edges:
        wide[_after_a_queue(line, context, np.flatnonzero(wide))] = False
    pieces = _pieces(events[line.order], np.where(wide, WIDE, EVENT), line.order, measures)
    pieces["holiday"] = holidays.accounting(line, context, measures)

    # A region goes by the position of one of its pieces. Events come first, and then findings.
    first = lasting.join_findings(context)
    holds = lasting.that_hold(line, context, wide, first)
    region = np.append(line.size + first, -1)[lasting.events_of(line, context, holds, measures)]
    city = np.flatnonzero(wide & (region < 0))
    region[city] = _join_city(line, context, city, pieces["holiday"])
    _add_echoes(line, context, city, pieces, region)
    runs = queues.find_runs(line, context, np.flatnonzero((region < 0) & (line.row < city_row)))
    queue = line.size + first.size + queues.join(Timeline(runs), context)
    _add_to_queues(line, context, runs, queue, region)
    local = np.flatnonzero((region < 0) & (line.row < city_row))
    region[local] = areas.join(line, local, context)
    _add_totals(line, context, region)

    found, speed = _of_findings(context)[holds], context.first("speed") or 0
    pieces = np.concatenate([pieces, found, _pieces(runs, RUN, -1, speed)])
    numbers = np.r_[region, line.size + first[holds], queue]
    pieces["region"] = np.unique(numbers, return_inverse=True)[1]
    _holidays_of_findings(pieces, context)
    pieces["core"] = _core(pieces, city_row)
    return pieces


def _trimmed(events: Records, context: Context, measures: Indexes) -> Records:
    """Without the cells at their ends that are faint beside the peak, unless they go on there."""
    events, chosen = events.copy(), np.flatnonzero(events["stop"] - events["start"] > 1)
    own = events[chosen]
    spans = Regions.each(own["row"], own["start"], own["stop"], measures[chosen])
    for block in passing_blocks(context, spans):
        at, which = np.unique(chosen[block.member], return_inverse=True)
        both = np.abs(block.observed) + np.abs(block.reference)
        apart = divide(np.abs(block.observed - block.reference), both)
        peak = most(which, apart * (block.time == events["peak"][at][which]), at.size)
        clear = apart >= np.minimum(_FAINT * peak, _CLEAR)[which]
        events["start"][at] = earliest(which[clear], block.time[clear], at.size)
        over = events["stop"][at] + context.slots(1) < context.end
        events["stop"][at[over]] = most(which[clear], block.time[clear] + 1, at.size)[over]
    return events


def _after_a_queue(line: Timeline, context: Context, city: Indexes) -> Indexes:
    """The ``city`` events that are brief beside the time that a third of a road had gone their way.

    One missing reading can make those places the majority.
    """
    which, events = line.meeting(line.start[city] - 1, line.start[city])
    total = city[which]
    fits = line.length[total] < _FAINT * (line.start[total] - line.start[events])
    fits &= line.direction[events] == line.direction[total]
    return city[np.bincount(which, fits, city.size) > THIRD * context.city_row]


def _pieces(events: Records, sort: ArrayLike, source: ArrayLike, measure: ArrayLike) -> Records:
    pieces = np.zeros(events.size, PIECE_DTYPE)
    for name in events.dtype.names or ():
        pieces[name] = events[name]
    pieces["sort"], pieces["source"], pieces["measure"] = sort, source, measure
    pieces["holiday"] = -1
    return pieces


def _of_findings(context: Context) -> Records:
    rows, starts, stops = context.finding_spans
    found = _pieces(
        np.zeros(rows.size, EVENT_DTYPE), FINDING, np.arange(rows.size), context.finding_measures
    )
    found["row"], found["start"], found["stop"] = rows, starts, stops
    found["peak"], found["weight"] = (starts + stops) // 2, np.sqrt(stops - starts)
    empty = ("zeros", "silent", "contradiction")
    found["direction"] = [
        np.sign(f.size) * f.is_change - (f.label in empty) for f in context.findings
    ]
    return found


def _holidays_of_findings(pieces: Records, context: Context) -> None:
    """A shift or a fault that lies around a holiday goes by the heaviest of its events."""
    events, count = pieces[pieces["sort"] <= WIDE], pieces["region"].max(initial=-1) + 1
    found, best = (
        np.flatnonzero(pieces["sort"] == FINDING),
        heaviest(events["region"], events["weight"], count),
    )
    entries = np.append(events["holiday"], -1)[best[pieces["region"][found]]]
    for at, entry in zip(found[entries >= 0], entries[entries >= 0], strict=True):
        day, own = context.plans[context.plans["entry"] == entry][0], pieces[at]
        shared = min(day["reach_stop"], own["stop"]) - max(day["reach_start"], own["start"])
        own["holiday"] = entry if 2 * shared >= own["stop"] - own["start"] else -1


def _join_city(line: Timeline, context: Context, city: Indexes, holiday: Indexes) -> Indexes:
    """A storm on the day after a holiday is no part of it."""
    region, usual = np.empty_like(city), holiday[city] >= 0
    for some in (usual, ~usual):
        region[some] = areas.join(line, city[some], context)
    return region


def _add_echoes(
    line: Timeline, context: Context, city: Indexes, pieces: Records, region: Indexes
) -> None:
    """An event of the ``city`` takes the local ones that go its way, if it accounts for them.

    On a holiday, that is also as far as the place goes on holidays.
    """
    starts = earliest(region[city], line.start[city], line.size)
    stops = most(region[city], line.stop[city], line.size)
    usual = (pieces["holiday"] >= 0) & (context.city_row >= CROWD)
    for margin in sorted({0, context.slots(citywide.ECHO_HOURS)}):
        which, events = line.meeting(line.start[city] - margin, line.stop[city] + margin)
        which = city[which]
        fits = (line.direction[events] == line.direction[which]) & (region[events] < 0)
        fits &= line.row[events] < context.city_row
        fits &= usual[events] | ~usual[which]
        edges = starts[region[which]] - margin, stops[region[which]] + margin
        fits &= line.share_within(events, *edges) >= 25
        events, owner = events[fits], region[which[fits]]
        fits = citywide.follow(
            line, context, events, pieces["measure"], starts[owner], stops[owner]
        )
        region[events[fits]] = owner[fits]


def _add_to_queues(
    line: Timeline, context: Context, runs: Records, queue: Indexes, region: Indexes
) -> None:
    """A queue takes the events that are one third queue, and those within it at or next to it."""
    numbers, own = np.unique(queue, return_inverse=True)
    starts, stops = (
        earliest(own, runs["start"], numbers.size),
        most(own, runs["stop"], numbers.size),
    )
    near, rows = context.around(runs["row"])
    which, events = line.overlapping(rows, starts[own[near]], stops[own[near]])
    near = near[which]
    within = line.share_within(events, starts[own[near]], stops[own[near]])
    held = line.share_within(events, runs["start"][near], runs["stop"][near])
    held *= runs["row"][near] == line.row[events]
    fits = (region[events] < 0) & ((within >= 75) | (np.bincount(events, held)[events] >= 33))
    best = heaviest(events[fits], (held + within / 100)[fits], line.size)
    region[best >= 0] = queue[near[fits]][best[best >= 0]]


def _add_totals(line: Timeline, context: Context, region: Indexes) -> None:
    """Of the locations that moved the city's total, the heaviest takes its event."""
    city = np.flatnonzero(region < 0)
    which, events = citywide.alongside(line, context, city)
    best = heaviest(which, line.weight[events], city.size)
    region[city] = np.where(best < 0, city, np.append(region[events], 0)[best])


def _core(pieces: Records, city_row: int) -> Mask:
    region, count = pieces["region"], pieces["region"].max(initial=-1) + 1
    # The total that some places moved stands back for them.
    sort = pieces["sort"] - ((pieces["sort"] == EVENT) & (pieces["row"] == city_row))
    highest = sort == most(region, sort, count, -1)[region]
    best = pieces[heaviest(region, np.where(highest, pieces["weight"], -1), count)[region]]
    faint = pieces["stop"] - pieces["start"] < _FAINT * (best["stop"] - best["start"])
    faint &= (pieces["weight"] < _FAINT * best["weight"]) & (sort != FINDING)
    return np.asarray(highest & ~faint)
