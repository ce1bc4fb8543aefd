"""What comes back worse is a new episode, whatever grouping joins it to.

An *ending* notes how bad an episode was when it closed or was dismissed. If it later grows well
beyond that, its id is finished: what it had been stays *apart* under that id, and the rest is new.
Where the two cannot be parted, the id is *replaced*, and only answers for what it last was.
"""

from dataclasses import replace

import numpy as np

from logss.ingest.fold.recent import reach
from logss.results.grouping import Grouped, Grouper
from logss.time.calendar import Calendar
from solver.findings.context import Records
from solver.findings.episodes import group_events
from solver.findings.table import FAULT, PLANNED, SHIFT, Episodes, priority
from solver.layout import DAY, WEEK
from solver.result import Indexes, Mask
from worker.live.alerts import identity

ENDING_DTYPE = np.dtype(
    [
        ("id", "<u8"),
        ("stop", "<i8"),
        ("score", "<f4"),
        ("weight", "<f4"),
        ("severity", "i1"),
        ("kind", "i1"),
        ("fate", "<i2"),
    ]
)
"""``stop`` is a wall time. ``fate`` is one of the two below, or from 1 the *round* in which its
events are grouped apart. Endings that are near in time have different rounds."""

MAY_GO_ON, REPLACED = 0, -1

_WORSE_SCORE, _WORSE_WEIGHT = 1.5, 2.0
_NEAR = 3 * DAY


def of(grouped: Grouped, chosen: Indexes, calendar: Calendar) -> Records:
    """Endings for these episodes as they are. One that goes on gains weight by that alone."""
    table = grouped.episodes.table[chosen]
    endings = np.zeros(chosen.size, ENDING_DTYPE)
    endings["id"], endings["stop"] = grouped.ids[chosen], calendar.walls(table["stop"])
    for name in ("score", "severity", "kind"):
        endings[name] = table[name]
    endings["weight"] = np.where(table["ongoing"], np.inf, table["weight"])
    return endings


def renewed(known: Records, endings: Records) -> Records:
    """``known``, with ``endings`` in place of those that have the same ids and may go on."""
    endings = endings[~np.isin(endings["id"], known["id"][known["fate"] != MAY_GO_ON])]
    return identity.renewed(known, endings)


def still_needed(endings: Records, ongoing: identity.Ids, now: int, step: int) -> Records:
    """Without those that are too old to be news. ``ongoing`` has ids, and ``now`` is a wall."""
    recent = endings["stop"] >= now - max(WEEK, reach(step))
    recent |= (endings["fate"] != MAY_GO_ON) | np.isin(endings["id"], ongoing)
    return np.asarray(endings[recent])


def matched(grouped: Grouped, endings: Records) -> tuple[Indexes, Indexes]:
    """The episodes that have an ending and may go on, and the position of each one's."""
    _, at, own = np.intersect1d(grouped.ids, endings["id"], return_indices=True)
    open_ended = endings["fate"][own] == MAY_GO_ON
    return at[open_ended], own[open_ended]


def worse(
    grouped: Grouped, endings: Records, calendar: Calendar, threshold: float, pause: int
) -> tuple[Indexes, Indexes]:
    """As ``matched``, for those that have gone on and are much worse.

    One that is over, and at most ``pause`` slots longer, was only measured anew. A fault or a
    shift only gets longer, also one that was first taken for an incident. What is planned is one
    happening however it comes and goes.
    """
    at, own = matched(grouped, endings)
    now, then = grouped.episodes.table[at], endings[own]
    grown = now["severity"] > then["severity"]
    grown |= now["score"] > _WORSE_SCORE * np.maximum(then["score"], threshold)
    grown |= now["weight"] > _WORSE_WEIGHT * then["weight"]
    grown &= calendar.walls(now["stop"] - pause * ~now["ongoing"]) > then["stop"]
    grown &= ~np.isin(then["kind"], (FAULT, SHIFT)) & (now["kind"] != PLANNED)
    grown &= ~np.isin(now["kind"], (FAULT, SHIFT)) | (calendar.walls(now["start"]) >= then["stop"])
    return at[grown], own[grown]


def next_round(endings: Records, at: int) -> int:
    near = np.abs(endings["stop"] - endings["stop"][at]) <= _NEAR
    return int(np.setdiff1d(np.arange(1, near.sum() + 2), endings["fate"][near])[0])


def group(
    grouper: Grouper, events: Records, marks: Records, endings: Records
) -> tuple[Grouped, Mask]:
    """Group the events, those of finished episodes apart. Also says which episodes are those."""
    rounds, parted = np.zeros(events.size, np.intp), endings[endings["fate"] > 0]
    if parted.size:
        parted = parted[np.argsort(parted["id"])]
        marks = marks[np.isin(marks["id"], parted["id"])]
        mark, event = identity.overlaps(marks, identity.of_events(events, grouper.context.city_row))
        ending = parted[np.searchsorted(parted["id"], marks["id"][mark])]
        # A refit may lengthen an event by a slot.
        last = np.maximum(events["peak"], events["stop"] - 2)[event]
        before = grouper.calendar.walls(last) < ending["stop"]
        rounds[event[before]] = ending["fate"][before]
    if not rounds.any():
        grouped = grouper.group(events)
        return grouped, np.zeros(grouped.ids.size, bool)

    bare = replace(grouper.context, findings=())
    chosen = [np.flatnonzero(rounds == number) for number in np.union1d(rounds, 0)]
    parts = [
        group_events(events[some], bare if at else grouper.context)
        for at, some in enumerate(chosen)
    ]
    offsets = np.cumsum([0, *(part.table.size for part in parts)])
    of_event = np.empty(events.size, np.intp)
    for part, some, offset in zip(parts, chosen, offsets, strict=False):
        led = part.table["lead"] >= 0
        part.table["lead"][led] = some[part.table["lead"][led]]
        part.members["episode"] += offset
        of_event[some] = part.of_event + offset
    table = np.concatenate([part.table for part in parts])
    order = np.argsort(-priority(table), kind="stable")
    rank, members = np.argsort(order), np.concatenate([part.members for part in parts])
    members["episode"] = rank[members["episode"]]
    members = members[np.argsort(members["episode"], kind="stable")]
    episodes = Episodes(table[order], rank[of_event], members)
    return grouper.group(events, episodes), order >= offsets[1]
