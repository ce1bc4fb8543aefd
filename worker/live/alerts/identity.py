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

from logss.results.grouping import Grouped
from solver.findings.context import Records
from solver.findings.table import FAULT, SHIFT
from solver.findings.timeline import spread
from solver.result import Indexes, Mask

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
    ``claims`` pairs each known ``id`` with every ``episode`` that lies on its marks.
    """

    ids: Ids
    seniority: NDArray[np.int64]
    new: Mask
    merged: dict[int, int]
    marks: Records
    episode: Indexes
    claims: Records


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
    # A shift also lies where the drop or the rise did that it began as.
    onsets = others[: found.size][shift]
    onsets["sort"] = np.where(table["direction"][found[shift]] > 0, _RISE, _DROP)
    marks = np.concatenate([of_events(events, context.city_row), others, onsets])
    episode = np.r_[grouped.episodes.of_event, found, bare, found[shift]]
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
    claims, wanted, fit = known[old], episode[new], _fit(known[old], marks[new])
    count, pairs = grouped.ids.size, np.empty(old.size, [("id", "<u8"), ("episode", "<i8")])
    pairs["id"], pairs["episode"] = claims["id"], wanted
    winner, joined = _match(claims, wanted, fit, count)
    # A merger that parts again must not leave one id with the other's part, and its own unnamed.
    stranded = np.isin(claims["id"], claims["id"][winner[wanted] < 0])
    for number, at in joined.items() if stranded.any() else ():
        if stranded[winner[at]]:
            senior, junior = (
                (claims["id"] == i) & (wanted == at) for i in (claims["id"][winner[at]], number)
            )
            fit[senior] *= 2 * fit[junior].sum() < fit[senior].sum()
    if (kept := fit > 0).sum() < fit.size:
        claims = claims[kept]
        winner, joined = _match(claims, wanted[kept], fit[kept], count)

    ids, seniority, is_new = grouped.ids.copy(), np.full(count, UNTOLD), winner < 0
    ids[~is_new], seniority[~is_new] = (claims[n][winner[~is_new]] for n in ("id", "seniority"))
    # The part that has kept an id may have left behind the peak from which that id was made.
    while (taken := is_new & np.isin(ids, known["id"])).any():
        ids[taken] += np.uint64(1)
    merged = {number: int(ids[at]) for number, at in joined.items()}
    marks["id"], marks["seniority"] = ids[episode], seniority[episode]
    return Naming(ids, seniority, is_new, merged, marks, episode, pairs)


def _fit(old: Records, new: Records) -> NDArray[np.float64]:
    """The slots that pairs of marks share. Of equals, the pair that is more alike gets more."""
    starts, stops = ((old[edge], new[edge]) for edge in ("start", "stop"))
    shared = np.minimum(*stops) - np.maximum(*starts) + 1
    fit = shared + shared / (np.maximum(*stops) - np.minimum(*starts) + 1) / 2
    return np.asarray(fit * np.where(of_findings(old), _FINDING_WEIGHT, 1))


def _match(
    claims: Records, wanted: Indexes, fit: NDArray[np.float64], count: int
) -> tuple[Indexes, dict[int, int]]:
    """For each episode the claim that wins it, or -1; and the episode of each id that wins none.

    Two faults or shifts may lie on each other, so an id that loses one may still have another.
    """
    winner, joined, left = np.full(count, -1), dict[int, int](), np.arange(claims.size)
    while left.size:
        best = left[_best_claims(claims["id"][left], wanted[left], fit[left], count)]
        joined = dict(zip(claims["id"][best].tolist(), wanted[best].tolist(), strict=True)) | joined
        best = best[np.lexsort([claims[n][best] for n in ("id", "start", "seniority")])]
        named, first = np.unique(wanted[best], return_index=True)
        winner[named] = best[first]
        given = claims["id"][best[first]]
        left = left[(winner[wanted[left]] < 0) & ~np.isin(claims["id"][left], given)]
        for number in given.tolist():
            del joined[number]
    return winner, joined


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
