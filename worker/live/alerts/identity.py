"""Ids that last, though episodes are grouped anew whenever scores change.

An id is remembered by its *marks*: where its episode's events, faults and shifts last lay. It goes
to the episode that overlaps them most. An episode that several ids go to is a merger, and takes
the most senior. Marks outlive their episode, so one that comes back, or parts again from another,
has its old id.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Indexes, Records
from solver.findings.episodes import FAULT, SHIFT
from solver.findings.timeline import spread
from solver.result import Mask
from worker.results.grouping import Grouped

Ids = NDArray[np.uint64]

MARK_DTYPE = np.dtype(
    [
        ("id", "<u8"),
        ("seniority", "<i8"),
        ("sort", "i1"),
        ("row", "<i4"),
        ("start", "<i4"),
        ("stop", "<i4"),
    ]
)
"""``row`` is -1 for the city, whose own number moves when a location is added. The lower
``seniority`` wins: the revision that sent the episode's alert, or ``UNTOLD``."""

UNTOLD = 2**62
_SPLIT_OFF = 2**61  # In format 2, the seniority of a part that had no alert of its own.

_DROP, _RISE, _FAULT, _SHIFT = range(4)
_FINDING_WEIGHT = 1e6  # A fault or a shift keeps its id, wherever its events go.
_SHIFT_HOURS = 48  # Shifts at one place may overlap, so each is known by its beginning.


@dataclass(frozen=True)
class Naming:
    """For each episode its ``id``, ``seniority`` and whether it is ``new``; and each merged id.

    ``marks`` are the episodes' under these ids, and ``episode`` has the one that each belongs to.
    """

    ids: Ids
    seniority: NDArray[np.int64]
    new: Mask
    merged: dict[int, int]
    marks: Records
    episode: Indexes


def marks_of(grouped: Grouped) -> tuple[Records, Indexes]:
    """Marks with the episodes' present ids, and the episode of each."""
    events, table, context = grouped.events, grouped.episodes.table, grouped.context
    found = np.flatnonzero(np.isin(table["kind"], (FAULT, SHIFT)))
    rows, starts, stops = (x[table["cause"][found]] for x in context.finding_spans)
    shift, reach = table["kind"][found] == SHIFT, context.slots(_SHIFT_HOURS)
    # A planned closure that reads nothing has neither events nor a finding of its own.
    bare = np.setdiff1d(np.flatnonzero(table["events"] == 0), found)

    others = np.empty(found.size + bare.size, MARK_DTYPE)
    others["sort"] = np.r_[np.where(shift, _SHIFT, _FAULT), np.full(bare.size, _FAULT)]
    rows = np.r_[rows, table["row"][bare]]
    others["row"] = np.where(rows == context.city_row, -1, rows)
    others["start"] = np.r_[starts, table["start"][bare]]
    others["stop"] = np.r_[np.where(shift, starts + reach, stops), table["stop"][bare]]
    marks = np.concatenate([of_events(events, context.city_row), others])
    episode = np.r_[grouped.episodes.of_event, found, bare]
    marks["id"], marks["seniority"] = grouped.ids[episode], UNTOLD
    return marks, episode


def of_events(events: Records, city_row: int) -> Records:
    """Marks with no ids yet."""
    marks = np.zeros(events.size, MARK_DTYPE)
    marks["sort"] = np.where(events["direction"] > 0, _RISE, _DROP)
    marks["row"] = np.where(events["row"] == city_row, -1, events["row"])
    marks["start"], marks["stop"] = events["start"], events["stop"]
    return marks


def stored(part: bytes) -> Records:
    marks = np.frombuffer(part, MARK_DTYPE).copy()
    marks["seniority"][marks["seniority"] == _SPLIT_OFF] = UNTOLD
    return marks


def name(
    grouped: Grouped, known: Records, may_claim: Callable[[Ids, Indexes], Mask] | None = None
) -> Naming:
    """Give the episodes the ids of the ``known`` marks. One that has none keeps its own.

    ``may_claim`` says of ids, and an episode for each, whether the two may go together.
    """
    marks, episode = marks_of(grouped)
    old, new = overlaps(known, marks)
    if may_claim:
        allowed = may_claim(known["id"][old], episode[new])
        old, new = old[allowed], new[allowed]
    edges = [(known[edge][old], marks[edge][new]) for edge in ("start", "stop")]
    shared = np.minimum(*edges[1]) - np.maximum(*edges[0]) + 1
    # Of two that cover a mark alike, the one that is more like it.
    fit = shared + shared / (np.maximum(*edges[1]) - np.minimum(*edges[0]) + 1) / 2
    fit *= np.where(of_findings(known[old]), _FINDING_WEIGHT, 1)
    count = grouped.ids.size
    ids, seniority, is_new = grouped.ids.copy(), np.full(count, UNTOLD), np.ones(count, bool)
    claims, wanted, joined = known[old], episode[new], dict[int, int]()
    # Two faults or shifts may lie on each other, so an id that loses one may still have another.
    while claims.size:
        best = _best_claims(claims["id"], wanted, fit, count)
        order = best[
            np.lexsort((*(claims[n][best] for n in ("id", "start", "seniority")), wanted[best]))
        ]
        winners = order[np.unique(wanted[order], return_index=True)[1]]
        named = wanted[winners]
        ids[named], seniority[named] = claims["id"][winners], claims["seniority"][winners]
        is_new[named] = False
        joined = dict(zip(claims["id"][best].tolist(), wanted[best].tolist(), strict=True)) | joined
        left = is_new[wanted] & ~np.isin(claims["id"], ids[named])
        claims, wanted, fit = claims[left], wanted[left], fit[left]
    # The part that has kept an id may have left behind the peak from which that id was made.
    while (taken := is_new & np.isin(ids, known["id"])).any():
        ids[taken] += np.uint64(1)
    given = set(ids.tolist())
    merged = {number: int(ids[at]) for number, at in joined.items() if number not in given}
    marks["id"], marks["seniority"] = ids[episode], seniority[episode]
    return Naming(ids, seniority, is_new, merged, marks, episode)


def _best_claims(ids: Ids, episodes: Indexes, fit: NDArray[np.floating], count: int) -> Indexes:
    """For each id, one of its claims on the episode that has most of its marks."""
    claimant = np.unique(ids, return_inverse=True)[1]
    pairs, at, pair = np.unique(claimant * count + episodes, return_index=True, return_inverse=True)
    order = np.lexsort((pairs, -np.bincount(pair, fit), pairs // count))
    return np.asarray(at[order[np.unique(pairs[order] // count, return_index=True)[1]]])


def of_findings(marks: Records) -> Mask:
    return np.asarray(marks["sort"] >= _FAULT)


def renewed(known: Records, marks: Records) -> Records:
    """``known``, with ``marks`` in place of those that have the same ids."""
    return np.concatenate([known[~np.isin(known["id"], marks["id"])], marks])


def overlaps(known: Records, marks: Records) -> tuple[Indexes, Indexes]:
    """Pairs of one sort and row that overlap or touch."""

    def on_one_line(some: Records, edge: str) -> Indexes:
        line = (some["row"].astype(np.intp) + 1) * 4 + some["sort"]
        return np.asarray(line * 2**32 + some[edge])

    order = np.argsort(on_one_line(marks, "start"))
    starts, stops = (on_one_line(marks, edge)[order] for edge in ("start", "stop"))
    low, high = on_one_line(known, "start"), on_one_line(known, "stop")
    firsts = np.searchsorted(np.maximum.accumulate(stops), low)
    old, new = spread(firsts, np.maximum(np.searchsorted(starts, high, "right"), firsts))
    meet = np.minimum(high[old], stops[new]) >= np.maximum(low[old], starts[new])
    return old[meet], order[new[meet]]
