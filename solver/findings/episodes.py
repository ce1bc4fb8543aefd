"""Episodes: one for each happening, with its cause, in the order that an operator should read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.findings import areas, causes, citywide, planned, severity
from solver.findings.context import Context, Records
from solver.findings.timeline import Timeline
from solver.layout import HOUR
from solver.result import Indexes, Mask

KINDS = ("incident", "shift", "fault", "planned", "weather")
SCOPES = ("location", "area", "city")
SEVERITIES = severity.SEVERITIES
INCIDENT, SHIFT, FAULT, PLANNED, WEATHER = range(len(KINDS))
LOCATION, AREA, CITY = range(len(SCOPES))

EPISODE_DTYPE = np.dtype(
    [
        ("kind", np.int8),
        ("cause", np.int64),
        ("scope", np.int8),
        ("direction", np.int8),
        ("row", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("lead", np.int64),
        ("events", np.int64),
        ("score", np.float32),
        ("weight", np.float32),
        ("ongoing", np.bool_),
        ("severity", np.int8),
    ]
)
MEMBER_DTYPE = np.dtype([("episode", np.int64), ("row", np.int64)])

_URGENCY = np.array([1, 1, 0.25, 0.25, 0.25])  # by kind: what is explained can wait
_ONE_WAY = 0.8  # of the weight; with less, an episode is mixed
_SHIFT_WEIGHT = 4
_ONSET_HOURS = 0.75  # by which the start of an event may be off


@dataclass(frozen=True)
class Episodes:
    """A grouping of events.

    Attributes
    ----------
    table : records of ``EPISODE_DTYPE``, the most important first. ``kind`` and ``scope`` index
        ``KINDS`` and ``SCOPES``, and ``severity`` ``SEVERITIES``.
        ``cause`` is a finding's index, a plan's entry, a variable of the weather, or -1.
        ``direction`` is 0 if mixed. ``row`` is the peak or origin, ``lead`` the heaviest event
        or -1 with none, and ``stop`` is excluded.
    of_event : the episode of each event, as an index into ``table``.
    members : the rows of each episode, by episode and then heaviest first.
    """

    table: Records
    of_event: Indexes
    members: Records


def group_events(events: Records, context: Context) -> Episodes:
    """Put each event, of ``EVENT_DTYPE`` and in any order, into exactly one episode.

    A fault or a shift is an episode even with no events. The cost is that of sorting the events.
    """
    line = Timeline(events)
    own = citywide.standing_out(line, context)
    wide = citywide.wide_events(line, context, own)
    own |= (line.row == context.city_row) & ~wide
    findings = _finding_owners(line, context)
    owner = _assign(line, context, wide, own, findings)
    owners, episode = np.unique(np.r_[owner, findings], return_inverse=True)
    table, members = _summarise(line, context, wide, owners, episode)

    _name_weather(table, events, context)
    of_event = np.empty(line.size, np.intp)
    of_event[line.order] = episode[: line.size]
    return ranked(Episodes(table, of_event, members), events, context)


def ranked(episodes: Episodes, events: Records, context: Context) -> Episodes:
    """With their severities, the worst first. Format 2 stored episodes that lack them."""
    table = np.zeros(episodes.table.size, EPISODE_DTYPE)
    for name in episodes.table.dtype.names or ():
        table[name] = episodes.table[name]
    # What was planned is not rare on its own day, so it is one grade milder.
    grades = severity.grade(_sizes(table, events, context)) - (table["kind"] == PLANNED)
    table["severity"] = np.maximum(grades, 0)
    order = np.lexsort((table["row"], table["start"], -priority(table)))
    rank, members = np.argsort(order), episodes.members.copy()
    members["episode"] = rank[members["episode"]]
    members = members[np.argsort(members["episode"], kind="stable")]
    return Episodes(table[order], rank[episodes.of_event], members)


def priority(table: Records) -> NDArray[np.float64]:
    """What episodes rank by: their severity, and within that their weight."""
    return np.asarray(table["severity"] * 1e3 + np.log1p(table["weight"], dtype=float))


def _sizes(table: Records, events: Records, context: Context) -> severity.Reals:
    """A shift goes by its change, and a fault by its length and locations: not by their scores."""
    sizes = severity.of_departures(
        table, table["weight"] / _URGENCY[table["kind"]], events, context
    )
    if (found := np.flatnonzero(np.isin(table["kind"], (SHIFT, FAULT)))).size:
        rows, starts, stops = context.finding_spans
        energy = np.square(_finding_weights(context, stops - starts)[0])
        energy[rows == context.city_row] *= context.city_row
        weights = np.sqrt(np.bincount(causes.join_findings(context), energy, rows.size))
        scores = [
            severity.shift_score(f.size) if f.kind == "shift" else severity.SURE_SCORE
            for f in context.findings
        ]
        weights *= [f.label != "clock" or f.size != 0 for f in context.findings]
        sizes[found] = severity.size(np.array(scores), weights)[table["cause"][found]]
    return sizes


# While events are assigned, an episode goes by one number, its *owner*: the index of its heaviest
# event for an incident, with findings numbered after the events and plans' entries after those.


def _finding_owners(line: Timeline, context: Context) -> Indexes:
    entries = planned.plans_of_findings(context)
    first_entry = line.size + len(context.findings)
    return np.where(entries < 0, line.size + causes.join_findings(context), first_entry + entries)


def _assign(line: Timeline, context: Context, wide: Mask, own: Mask, findings: Indexes) -> Indexes:
    """The owner of each event. The more particular a cause, the sooner it may claim.

    ``wide`` marks the events of the whole city, and ``own`` those that it does not explain.
    """
    owner = np.full(line.size, -1)
    first_entry = line.size + len(context.findings)
    entries = first_entry + np.arange(context.plans["entry"].max(initial=-1) + 1)
    local = line.row < context.city_row

    def grant(claims: causes.Claims, owners: Indexes) -> None:
        for claimants, events in claims:
            free = np.flatnonzero(owner[events] < 0)[::-1]  # so that the first claim stands
            owner[events[free]] = owners[claimants[free]]

    def join(chosen: Mask) -> None:
        free = np.flatnonzero(chosen & (owner < 0))
        owner[free] = areas.join(line, free, context)

    grant(causes.by_findings(line, context, own), findings)
    venues = np.zeros(line.size, bool)
    if context.plans.size:
        grant(planned.by_entries(line, context), entries)
        venues = local & (owner >= first_entry)
        for claim in planned.by_days_off(line, context, wide, own):
            grant(iter([claim]), entries)
            # Days off in a row may be one event of the city, which then has the echoes of them all.
            kept = np.flatnonzero(wide & (owner >= first_entry))
            grant(citywide.by_city(line, context, kept, own), owner)
        grant(planned.by_long_plans(line, context), entries)
    join(wide)
    grant(citywide.by_city(line, context, np.flatnonzero(wide), own), owner)
    if venues.any() and context.graph and context.graph.source != "data":
        # The crowd of a match spills into the streets around the one that the calendar names.
        chosen = np.flatnonzero(venues | (local & (owner < 0)))
        grant(iter([(areas.join(line, chosen, context), chosen)]), owner)
    join(local)
    grant(citywide.by_locations(line, context, np.flatnonzero(owner < 0)), owner)
    return owner


def _summarise(
    line: Timeline, context: Context, wide: Mask, owners: Indexes, episode: Indexes
) -> tuple[Records, Records]:
    """The table and the members, given the episode of each event and then of each finding."""
    count, city_row = owners.size, context.city_row
    of_event, of_finding = episode[: line.size], episode[line.size :]
    rows, starts, stops = context.finding_spans
    table = np.zeros(count, EPISODE_DTYPE)

    cause = owners - line.size
    on_plan, found = cause >= rows.size, (cause >= 0) & (cause < rows.size)
    kinds = np.array([KINDS.index(finding.kind) for finding in context.findings], np.int8)
    table["kind"][on_plan], table["kind"][found] = PLANNED, kinds[cause[found]]
    table["cause"] = np.where(on_plan, cause - rows.size, np.maximum(cause, -1))

    # A fault or a shift lasts as long as it was found to, whatever its events do.
    timed = np.r_[~found[of_event], np.ones(rows.size, bool)]
    first, last = np.full(count, np.iinfo(np.int64).max), np.zeros(count, np.int64)
    np.minimum.at(first, episode[timed], np.r_[line.start, starts][timed])
    np.maximum.at(last, episode[timed], np.r_[line.stop, stops][timed])
    table["start"], table["stop"], table["ongoing"] = first, last, last >= context.end
    table["ongoing"][of_finding[[finding.ongoing for finding in context.findings]]] = True

    weights, ways = _finding_weights(context, stops - starts)
    energy = np.square(np.r_[_importance(line, context, wide), weights], dtype=np.float64)
    table["weight"] = np.sqrt(np.bincount(episode, energy, count)) * _URGENCY[table["kind"]]
    # Where the city's total moved, the episode goes its way, whatever single locations do.
    moved = np.bincount(of_event[wide], minlength=count) > 0
    votes = energy * np.r_[wide | ~moved[of_event], np.ones(rows.size, bool)]
    lean = np.bincount(episode, votes * np.r_[line.direction, ways], count)
    agreed = np.abs(lean) >= (2 * _ONE_WAY - 1) * np.bincount(episode, votes, count)
    table["direction"] = np.sign(lean) * agreed
    sized = np.flatnonzero(found)[[context.findings[at].is_change for at in cause[found].tolist()]]
    table["direction"][sized] = ways[cause[sized]]
    table["events"] = np.bincount(of_event, minlength=count)
    scores = np.zeros(count, np.float32)
    np.maximum.at(scores, of_event, line.score)
    table["score"] = scores

    # The city's row is a member only where the whole city is affected, or nothing else is.
    row, everywhere = np.r_[line.row, rows], np.zeros(count, bool)
    everywhere[episode[np.r_[wide, rows == city_row]]] = True
    everywhere |= np.bincount(episode, row < city_row, count) == 0
    counts = (row < city_row) | everywhere[episode]
    pairs, pair = np.unique((episode * (city_row + 1) + row)[counts], return_inverse=True)
    members = np.empty(pairs.size, MEMBER_DTYPE)
    members["episode"], members["row"] = np.divmod(pairs, city_row + 1)
    heft = np.where(members["row"] == city_row, np.inf, np.bincount(pair, energy[counts]))
    members = members[np.lexsort((-heft, members["episode"]))]
    sizes = np.bincount(members["episode"], minlength=count)
    table["row"] = members["row"][np.cumsum(sizes) - sizes]
    everywhere |= sizes > max(areas.LARGEST_AREA, city_row / 2)
    table["scope"] = np.where(everywhere, CITY, np.where(sizes > 1, AREA, LOCATION))

    leads = np.full(count, -1)
    there = np.flatnonzero(line.row == table["row"][of_event])
    # The lead gives the sentence its numbers, so it goes the episode's way if any event does.
    against = line.direction[there] * table["direction"][of_event[there]] < 0
    best = areas.heaviest(of_event[there], np.where(against, -1, 1) * line.weight[there])
    leads[np.flatnonzero(best >= 0)] = line.order[there[best[best >= 0]]]
    table["lead"] = leads
    if context.graph and context.graph.source == "edges":
        _move_to_origins(table, line, of_event, context)
    return table, members


def _name_weather(table: Records, events: Records, context: Context) -> None:
    """An incident of the whole city that peaks in a spell of weather is the weather's.

    One location among several does not have weather of its own, so its crash stays an incident.
    """
    spells = context.spells
    whole = (table["row"] == context.city_row) | (context.city_row == 1)
    led = np.flatnonzero((table["kind"] == INCIDENT) & whole & (table["lead"] >= 0))
    if spells.size and led.size:
        peaks = events["peak"][table["lead"][led]]
        latest = spells[np.maximum(np.searchsorted(spells["start"], peaks, "right") - 1, 0)]
        during = (latest["start"] <= peaks) & (peaks < latest["stop"])
        table["kind"][led[during]], table["cause"][led[during]] = (
            WEATHER,
            latest["variable"][during],
        )
        table["weight"][led[during]] *= _URGENCY[WEATHER]


def _importance(line: Timeline, context: Context, wide: Mask) -> np.ndarray:
    """What each event adds to its episode's weight, in squares.

    An event of the whole city counts for more, the more locations there are.
    """
    reach = np.where(wide, max(1.5, context.city_row**0.25), 1)
    return np.asarray(severity.importance(line.score, line.weight) * reach)


def _finding_weights(context: Context, slots: Indexes) -> tuple[np.ndarray, np.ndarray]:
    """What each finding weighs beside its events, as if it scored throughout, and its direction."""
    sizes = np.array([found.size if found.kind == "shift" else 0 for found in context.findings])
    empty = ("zeros", "silent", "contradiction")
    down = np.array([found.label in empty for found in context.findings], bool)
    strength = np.where(sizes != 0, _SHIFT_WEIGHT * np.minimum(np.abs(sizes), 1), 1)
    hours = np.minimum(slots * context.step / HOUR, np.where(sizes != 0, 7, 28) * 24)
    ways = np.sign([found.size * found.is_change for found in context.findings]) - down
    return strength * np.sqrt(hours), ways


def _move_to_origins(table: Records, line: Timeline, of_event: Indexes, context: Context) -> None:
    """A queue grows upstream, so its head is the farthest downstream of where it showed first."""
    assert context.graph is not None
    area = (table["scope"] == AREA) & np.isin(table["kind"], (INCIDENT, PLANNED))
    events = np.flatnonzero(
        area[of_event]
        & (line.row < context.city_row)
        & (line.direction * table["direction"][of_event] >= 0)
    )
    began = np.full(table.size, np.iinfo(np.int64).max)
    np.minimum.at(began, of_event[events], line.start[events])
    soon = max(context.slots(_ONSET_HOURS), 1)
    events = events[line.start[events] <= began[of_event[events]] + soon]
    episodes, rows = of_event[events], line.row[events]
    feeds_another = context.graph.feeds(episodes, rows)
    order = np.lexsort((-line.weight[events], line.start[events], feeds_another))[::-1]
    table["row"][episodes[order]] = rows[order]
