"""Joining events that are close in time and on the graph, without chaining across the city."""

import numpy as np

from solver.findings.context import Context, Graph, neighbours
from solver.findings.timeline import Timeline, components, distinct, heaviest
from solver.layout import HOUR
from solver.result import Indexes
from solver.stable.constants import THIRD

_PAUSE_SLOTS, _CITY_PAUSE_HOURS, _NIGHT_HOURS = 2, 12, 16
_LENGTH_RATIO = 12
_ALWAYS_WHOLE, LARGEST_AREA = 8, 12
_BLOCK = 2**14  # events whose links are sought at once
_HOPS = {"edges": 6, "coordinates": 2, "data": 2}


def join(line: Timeline, chosen: Indexes, context: Context) -> Indexes:
    """For each of the ``chosen`` events, which ascend, the heaviest event of its group.

    One row's events first form *spells*. Spells at neighbouring locations are linked if they
    coincide, and what is connected is a group. A group of many locations is split: its heaviest
    spell takes those within a few links that meet it in time, then the heaviest of the rest does,
    and so on.
    """
    if chosen.size == 0:
        return chosen
    spell = spells(line, chosen, context)
    heads = chosen[heaviest(spell, line.weight[chosen], spell[-1] + 1)]
    group = np.arange(heads.size)
    local = chosen[line.row[chosen] < context.city_row]
    if context.graph is not None and local.size > 1:
        spell_of = np.full(line.size, -1)
        spell_of[chosen] = spell
        blocks = np.split(local, range(_BLOCK, local.size, _BLOCK))
        linked = spell_of[
            np.hstack([_links(line, block, context, context.graph) for block in blocks])
        ]
        source, target = linked[:, linked[1] >= 0]
        group = components(source, target, heads.size)
        places = distinct(group * (context.city_row + 1) + line.row[heads])
        most = np.clip(context.city_row // 2, _ALWAYS_WHOLE, LARGEST_AREA)
        large = np.bincount(places // (context.city_row + 1))[group] > most
        if large.any():
            inner, hops = large[source], _HOPS[context.graph.source]
            starts, stops = line.start[heads], line.stop[heads]
            np.minimum.at(starts, spell, line.start[chosen])
            np.maximum.at(stops, spell, line.stop[chosen])
            spans = starts, stops + context.slots(0.5)
            seeds = _split(source[inner], target[inner], line.weight[heads], spans, hops)
            group = np.where(large, heads.size + seeds, group)
    return np.asarray(heads[heaviest(group, line.weight[heads], 2 * heads.size)[group[spell]]])


def spells(line: Timeline, chosen: Indexes, context: Context) -> Indexes:
    """Number the runs of one row's events that go one way, with only short pauses between.

    A pause of up to a night may hold a third of the usual traffic of the events around it, so the
    days of a closure are one spell while two rush hours are not. An event that goes the other way
    ends it.
    """
    before, after, traffic = chosen[:-1], chosen[1:], context.traffic[0]
    pause, own = line.start[after] - line.stop[before], traffic[line.stop] - traffic[line.start]
    missed = traffic[line.start[after]] - traffic[line.stop[before]]
    brief = (missed <= THIRD * (own[before] + own[after])) & (pause <= context.slots(_NIGHT_HOURS))
    brief |= (pause <= context.slots(_CITY_PAUSE_HOURS)) & (line.row[after] == context.city_row)
    brief |= (pause <= _PAUSE_SLOTS) & (context.step <= HOUR)
    goes_on = (
        (line.row[before] == line.row[after])
        & (line.direction[before] == line.direction[after])
        & brief
    )
    return np.asarray(np.r_[0, np.cumsum(~goes_on)])


def _links(line: Timeline, local: Indexes, context: Context, graph: Graph) -> Indexes:
    """Two rows: events of ``local``, and those that coincide with them at a neighbour."""
    which, beside = neighbours(graph.pairs, line.row[local])
    one, slack = local[which], context.slots(0.5)
    # A queue may reach the next sensor just as it leaves this one.
    near = max(slack, 1) if graph.source == "edges" else slack
    which, other = line.overlapping(beside, line.start[one] - near, line.stop[one] + near)
    one = one[which]

    hour = context.slots(1)
    lengths = line.length[one], line.length[other]
    short, long = np.minimum(*lengths), np.maximum(*lengths)
    begins, ends = (np.abs(times[one] - times[other]) for times in (line.start, line.stop))
    shared = (short + long - begins - ends) // 2
    coincide = (2 * (shared + near) >= short) & (long <= _LENGTH_RATIO * max(hour, 1) * short)
    # Traffic that one street loses and the next gains is one happening, if the times agree.
    diverted = (np.maximum(begins, ends) <= hour) & (2 * shared > long) & (graph.source != "data")
    same_way = line.direction[one] == line.direction[other]
    linked = np.where(same_way, coincide, diverted)
    return np.array([one[linked], other[linked]])


def _split(
    source: Indexes, target: Indexes, weights: np.ndarray, spans: tuple[Indexes, Indexes], hops: int
) -> Indexes:
    """Give each node a seed whose span meets its own, at most ``hops`` links away.

    In each round, the seeds are the nodes that no heavier one is so near to.
    """
    count = weights.size
    # Equal weights in a regular order would let only one seed through in each round.
    shuffled = np.random.default_rng(0).permutation(count)
    rank = np.empty(count, np.intp)
    order = np.lexsort((shuffled, -weights))
    rank[order] = np.arange(count)
    starts, stops = spans
    source, target = np.r_[source, target], np.r_[target, source]

    def best_within_reach(values: Indexes) -> Indexes:
        for _ in range(hops):
            np.minimum.at(values, target, values[source])
        return values

    seeds = rank.copy()
    while source.size:
        leads = best_within_reach(rank.copy()) == rank
        taken = best_within_reach(np.where(leads, rank, count))
        seed = order[np.minimum(taken, count - 1)]
        joins = (taken < count) & (starts < stops[seed]) & (starts[seed] < stops)
        seeds[source] = np.where(joins[source], taken[source], seeds[source])
        free = ~joins[source] & ~joins[target]
        source, target = source[free], target[free]
    return seeds
