"""Episodes: one for each happening. It is first a region, then measured, and then named."""

import numpy as np

from solver.findings import causes, lasting, queues, severity
from solver.findings.areas import LARGEST_AREA
from solver.findings.context import Context, Records
from solver.findings.measurement import Measurement, measure
from solver.findings.regions import FINDING, RUN, WIDE, find_pieces
from solver.findings.table import (
    AREA,
    CITY,
    EPISODE_DTYPE,
    FAULT,
    INCIDENT,
    KINDS,
    LOCATION,
    MEMBER_DTYPE,
    PLANNED,
    SHIFT,
    WEATHER,
    Episodes,
)
from solver.findings.timeline import earliest, heaviest, most, total
from solver.result import Indexes

_ONSET_HOURS = 0.5  # by which the start of an event may be off
_SURGE = 0.5  # more flow than usual, with which nothing is called a drop


def group_events(events: Records, context: Context) -> Episodes:
    """Put each event, of ``EVENT_DTYPE`` and in any order, into exactly one episode.

    A fault, a shift or a queue is an episode even with no event of its own. Without a
    ``history`` in the context, the episodes are compared with each other.
    """
    if not (events.size or context.findings):
        return Episodes(np.empty(0, EPISODE_DTYPE), np.empty(0, np.intp), np.empty(0, MEMBER_DTYPE))
    context = lasting.up_to_date(context)
    pieces = find_pieces(events, context)
    entries = causes.planned(pieces, context)
    # All that one entry accounts for is one episode.
    numbers = np.where(entries < 0, np.arange(entries.size), entries.size + entries)
    numbers, episode = np.unique(numbers, return_inverse=True)
    pieces["region"] = episode[pieces["region"]]
    found = _outline(pieces, context, numbers.size)
    _name(found.table, pieces, events, context, np.maximum(numbers - entries.size, -1))
    return graded(found, context).ranked()


def _outline(pieces: Records, context: Context, count: int) -> Episodes:
    """The places and the span of each region."""
    table, city_row = np.zeros(count, EPISODE_DTYPE), context.city_row
    core, events = pieces[pieces["core"]], pieces[pieces["sort"] <= WIDE]
    highest = most(core["region"], core["sort"], count)
    table["start"] = earliest(core["region"], core["start"], count)
    alike = pieces[
        pieces["core"] | (pieces["sort"] == highest[pieces["region"]]) & (pieces["row"] < city_row)
    ]
    table["stop"] = most(alike["region"], alike["stop"], count)
    table["ongoing"], table["queue"] = table["stop"] >= context.end, highest == RUN
    table["events"] = np.bincount(events["region"], minlength=count)
    table["score"] = most(pieces["region"], pieces["score"], count)

    # The city's row is a member only if it is in the core.
    own = pieces[pieces["core"] | (pieces["row"] < city_row)]
    pairs, pair = np.unique(own["region"] * (city_row + 1) + own["row"], return_inverse=True)
    members = np.zeros(pairs.size, MEMBER_DTYPE)
    members["episode"], members["row"] = np.divmod(pairs, city_row + 1)
    heft, central = (np.bincount(pair, np.square(own["weight"]) * by) for by in (1, own["core"]))
    members = members[np.lexsort((-heft, -central, members["row"] < city_row, members["episode"]))]
    sizes = np.bincount(members["episode"], minlength=count)
    table["row"] = members["row"][np.cumsum(sizes) - sizes]
    everywhere = (table["row"] == city_row) | (sizes > max(LARGEST_AREA, city_row / 2)) & ~table[
        "queue"
    ]
    table["scope"] = np.where(everywhere, CITY, np.where(sizes > 1, AREA, LOCATION))
    lean = np.bincount(core["region"], np.square(core["weight"]) * core["direction"], count)
    table["direction"] = np.sign(lean)

    there = events[events["row"] == table["row"][events["region"]]]
    along = np.where(there["direction"] * table["direction"][there["region"]] < 0, -1, 1)
    table["lead"] = np.append(there["source"], -1)[
        heaviest(there["region"], along * there["weight"], count)
    ]
    if context.has_edges:
        _move_to_heads(table, core[(core["row"] < city_row) & (core["sort"] != FINDING)], context)
    of_event = np.empty(events.size, np.intp)
    of_event[events["source"]] = events["region"]
    return Episodes(table, of_event, members)


def _move_to_heads(table: Records, core: Records, context: Context) -> None:
    """A queue grows upstream, so its head is the farthest downstream of where it showed first."""
    assert context.graph is not None
    own, soon = table[core["region"]], max(context.slots(_ONSET_HOURS), 1)
    first = (core["start"] <= own["start"] + soon) & (core["direction"] == own["direction"])
    core = core[first & (own["scope"] == AREA)]
    feeds_another = context.graph.feeds(core["region"], core["row"])
    core = core[np.lexsort((-core["weight"], core["start"], feeds_another))[::-1]]
    table["row"][core["region"]] = core["row"]


def _name(
    table: Records, pieces: Records, events: Records, context: Context, entries: Indexes
) -> None:
    """What was declared comes first, then a shift or a fault, and for the city the weather."""
    found = pieces[pieces["sort"] == FINDING][::-1]
    table["cause"] = -1
    table["cause"][found["region"]] = found["source"]
    findings = [context.findings[at] for at in found["source"].tolist()]
    table["kind"][found["region"]] = [KINDS.index(own.kind) for own in findings]
    table["ongoing"][found["region"][[own.ongoing for own in findings]]] = True
    table["kind"][entries >= 0], table["cause"][entries >= 0] = PLANNED, entries[entries >= 0]

    whole = (table["row"] == context.city_row) | (context.city_row == 1)
    led = np.flatnonzero((table["kind"] == INCIDENT) & whole & (table["lead"] >= 0))
    variables = causes.weather(context, events["peak"][table["lead"][led]])
    table["kind"][led[variables >= 0]], table["cause"][led] = WEATHER, variables


def graded(episodes: Episodes, context: Context) -> Episodes:
    """With all that follows from measuring them. They may be as an earlier format stored them."""
    table, members = _as(episodes.table, EPISODE_DTYPE), _as(episodes.members, MEMBER_DTYPE)
    episodes = Episodes(table, episodes.of_event, members)
    _measure(episodes, context)
    severity.grade(episodes, context)
    return episodes


def _as(records: Records, dtype: np.dtype[np.void]) -> Records:
    copy = np.zeros(records.size, dtype)
    for name in records.dtype.names or ():
        copy[name] = records[name]
    return copy


def _measure(episodes: Episodes, context: Context) -> None:
    """Fill in the direction, and the depth and amounts of the measure that is deepest."""
    table, members, each = episodes.table, episodes.members, list[Measurement]()
    for at in range(len(context.readings)):
        regions, counted = episodes.regions(context.city_row, at)
        found = measure(context, regions)
        each.append(found.summed(regions))
        depth = severity.depths(context, at, regions, found)
        deeper = (depth >= table["depth"])[regions.region]
        table["depth"] = np.maximum(table["depth"], depth)
        members["amount"][counted[deeper]] = severity.amounts(context, at, regions, found)[deeper]

    flow = context.first("count", "unknown")
    if (chosen := np.flatnonzero(table["queue"])).size:
        own, counted = regions[chosen], counted[np.isin(regions.region, chosen)]
        shares = queues.delays(context, own).share
        depth = severity.of_delay(context, total(own.region, shares, chosen.size))
        table["queue"][chosen] = slow = depth > 0
        if flow is not None:  # A shut road delays nobody at its detectors, so its lost flow counts.
            slow &= (each[flow].stopped[chosen] < severity.SHUT_HOURS) | (
                depth > table["depth"][chosen]
            )
        table["depth"][chosen[slow]] = depth[slow]
        members["amount"][counted[slow[own.region]]] = -shares[slow[own.region]]

    # It goes the way of the first measure that departs half as far as any. A jam is a drop.
    scores = np.array([found.score for found in each])
    first = np.argmax(2 * scores >= scores.max(axis=0), axis=0)
    way = np.choose(first, [found.way for found in each])
    crowded = (first == context.first("crowding")) & (way > 0) & (table["direction"] < 0)
    way[table["queue"] | crowded] = -1
    if flow is not None:
        way[(way < 0) & (each[flow].change > _SURGE)] = 0
    table["direction"] = np.where(np.isin(table["kind"], (SHIFT, FAULT)), table["direction"], way)
