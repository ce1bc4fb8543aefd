"""Queues, where there is a speed: the cells in which traffic crawls, and the time that it loses."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from solver.findings import areas
from solver.findings.context import Context, Records, neighbours
from solver.findings.events import EVENT_DTYPE
from solver.findings.measurement import Reals
from solver.findings.reference import Regions, baseline
from solver.findings.timeline import Timeline, components, heaviest, spread
from solver.result import Floats, Indexes
from solver.stable.constants import ENOUGH
from solver.stable.data.panel import WORKDAYS
from solver.stable.data.rows import ordered, pick

_SLOW = 1.3  # times as long as usual to pass a station
_SLOWEST = 10.0  # and the most that counts, since a detector cannot time a standstill
_ROUTINE_DAYS = 20
_NEAREST_FIRST = np.outer(np.arange(1, 71), [-1, 1]).ravel()  # days
_BLOCKED = 0.1  # of the usual flow
_PAUSE_HOURS = 0.25


@dataclass(frozen=True)
class Delays:
    """For each member of some regions.

    Attributes
    ----------
    hours : the vehicle-hours lost; NaN without a flow or a length.
    share : the time lost, as a share of all that the network's traffic takes in a day.
    lowest, when : the lowest speed in a queue, or infinity with none, and its slot.
    """

    hours: Reals
    share: Reals
    lowest: Reals
    when: Indexes


def _extra_pace(context: Context, at: int, rows: Indexes, times: Indexes) -> tuple[Reals, Floats]:
    """The time that it takes to pass a unit of length, beyond the routine; and the speed.

    Outside a queue it is 0. A queue is crowded, so a low speed on an emptier road than usual is
    not believed.
    """
    own, extra = context.readings[at], np.zeros(rows.size)
    speed, usual = own.source.cells(own.observed, rows, times), baseline(context, at, rows, times)
    slow = np.flatnonzero((speed * _SLOW <= usual) & (usual > 0))
    if (other := context.first("crowding")) is not None:
        own, where = context.readings[other], (rows[slow], times[slow])
        slow = slow[~(own.source.cells(own.observed, *where) <= baseline(context, other, *where))]
    routine = np.fmin(_routine(context, at, rows[slow], times[slow]), usual[slow])
    crawl = np.maximum(speed[slow], routine / _SLOWEST)
    extra[slow] = (1 / crawl - 1 / routine) * (crawl * _SLOW <= routine)
    return extra, speed


def _routine(context: Context, at: int, rows: Indexes, times: Indexes) -> Floats:
    """The speed that one in ten of the nearest days of that sort is down to then, or NaN."""
    own, day = context.readings[at], context.day
    days, of = np.unique(times // day, return_inverse=True)
    others = days[:, None] + _NEAREST_FIRST
    alike = ((others % 7 < WORKDAYS) == (days[:, None] % 7 < WORKDAYS)) & (others >= 0)
    alike &= others < context.end // day
    nearest = np.argsort(~alike, axis=1, kind="stable")[:, :_ROUTINE_DAYS]
    others, alike = (np.take_along_axis(each, nearest, 1)[of] for each in (others, alike))
    speeds, then = np.zeros(alike.shape, np.float32), others * day + times[:, None] % day
    speeds[alike] = own.source.cells(own.observed, rows[np.nonzero(alike)[0]], then[alike])
    speeds, count = ordered(speeds, speeds > 0)
    share = np.clip(1 / np.maximum(count - 1, 1), 0.1, 0.5).astype(
        np.float32
    )  # Never one day alone.
    return np.where(count >= ENOUGH, pick(speeds, count, share), np.nan)


def find_runs(line: Timeline, context: Context, chosen: Indexes) -> Records:
    """The stretches of the ``chosen`` events in which traffic crawls or is blocked, as events."""
    if (at := context.first("speed")) is None:
        return np.empty(0, EVENT_DTYPE)
    which, times = spread(line.start[chosen], line.stop[chosen])
    rows, own = line.row[chosen[which]], context.readings[at]
    extra, _ = _extra_pace(context, at, rows, times)
    extra *= context.usual_slot(at, times)
    score = -own.source.cells(own.score, rows, times)
    if (at := context.first("count", "unknown")) is not None:
        own = context.readings[at]
        flow = own.source.cells(own.observed, rows, times)
        blocked = np.flatnonzero(flow < _BLOCKED * baseline(context, at, rows, times))
        extra[blocked] = np.maximum(extra[blocked], 1)
        score[blocked] = -own.source.cells(own.score, rows[blocked], times[blocked])
    slow = np.flatnonzero(extra)
    rows, times, score, extra = rows[slow], times[slow], score[slow], extra[slow]
    opens = np.diff(rows * 2**32 + times, prepend=-(2**32)) > 1 + context.slots(_PAUSE_HOURS)
    run, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    runs, peaks = np.empty(firsts.size, EVENT_DTYPE), heaviest(run, score, firsts.size)
    runs["row"], runs["start"], runs["stop"] = (
        rows[opens],
        times[opens],
        times[np.roll(opens, -1)] + 1,
    )
    runs["peak"], runs["score"], runs["direction"] = times[peaks], score[peaks], -1
    runs["weight"] = np.bincount(run, extra, firsts.size)
    return np.asarray(runs[runs["score"] >= line.score.min(initial=context.threshold)])


def join(runs: Timeline, context: Context) -> Indexes:
    """Number the queues: the patches of runs that touch along the road."""
    if context.graph is None or runs.size == 0:
        return np.arange(runs.size)
    which, rows = neighbours(context.graph.pairs, runs.row)
    near = max(context.slots(_PAUSE_HOURS / 2), 1)
    pair, other = runs.overlapping(rows, runs.start[which] - near, runs.stop[which] + near)
    patch = components(which[pair], other, runs.size)
    if context.has_edges:
        return patch
    # Other graphs may link any two roads, so a patch must not reach across the city.
    return np.asarray(patch * runs.size + areas.join(runs, np.arange(runs.size), context))


def delays(context: Context, regions: Regions) -> Delays:
    """The extra pace times the usual flow and the length, over the cells that are in a queue."""
    count, at, flow = regions.row.size, context.first("speed"), context.first("count", "unknown")
    assert at is not None
    member, times = spread(regions.start[regions.region], regions.stop[regions.region])
    lost, speed = _extra_pace(context, at, regions.row[member], times)
    slow = lost > 0
    member, times, speed, lost = member[slow], times[slow], speed[slow], lost[slow]
    usual = context.city_row * context.day / context.usual_slot(at, times)
    if flow is not None:
        lost *= baseline(context, flow, regions.row[member], times)
        usual *= context.usual_slot(flow, times)
    lengths, known = context.lengths[regions.row], context.lengths[context.lengths > 0]
    parts = np.nan_to_num(lengths / known.mean(), nan=1) if known.size else 1
    hours, slowest = np.bincount(member, lost, count), heaviest(member, -speed, count)
    return Delays(
        np.where(hours > 0, hours * lengths, 0) * (np.nan if flow is None else 1),
        np.bincount(member, lost / usual, count) * parts,
        np.append(speed, np.inf)[slowest],
        np.append(times, 0)[slowest],
    )


def reach(
    context: Context, regions: Regions, heads: Indexes, found: Delays
) -> tuple[Indexes, Reals]:
    """The station farthest upstream that each queue reached from its head, and its length."""
    tails, lengths = heads.copy(), np.full(heads.size, np.nan)
    if context.graph is None or not context.has_edges:
        return tails, lengths
    links, upstream = context.graph.links, context.graph.links.T.tocsr()
    for at in np.flatnonzero(np.bincount(regions.region) > 1).tolist():
        rows = regions.row[(regions.region == at) & (found.share > 0)]
        most = 2 * rows.size  # A sensor in a queue may miss it.
        back = csgraph.dijkstra(upstream, indices=heads[at], unweighted=True, limit=most)
        if (rows := rows[np.isfinite(back[rows])]).size:
            tails[at] = tail = rows[back[rows].argmax()]
            onward = csgraph.dijkstra(links, indices=tail, unweighted=True, limit=most)
            lengths[at] = context.lengths[back + onward == back[tail]].sum()
    return tails, lengths
