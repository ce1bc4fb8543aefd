"""The rows that recent slots were made of, and which of them a batch replaces."""

from functools import cached_property

import numpy as np

from logss.ingest.fold.recent import ROW_DTYPE, reach
from logss.results.measures import name_of
from logss.time.calendar import Calendar
from logss.time.clock_changes import may_repeat
from logss.time.wall_time import Integers
from solver.findings.context import Records
from solver.result import Indexes, Mask
from worker.live.result import LiveResult
from worker.live.state import ROWS, Changes, numbered


class Held:
    """The job's last rows, under those that came since. A refit lets the old ones go."""

    def __init__(self, result: LiveResult, measure: int = 0) -> None:
        self._result, self._calendar = result, result.calendar
        self._prefix = name_of(ROWS, measure)
        self._parts = result.fit.recent[measure] | numbered(result.parts, self._prefix)
        self.first = result.clock.now - reach(self._calendar.step) // self._calendar.step
        """The slot from which rows are sure to be kept."""

    @cached_property
    def times(self) -> Indexes:
        """The slots that have rows, ascending."""
        walls = sorted(wall for wall, part in self._parts.items() if part)
        return self._calendar.locate(np.array(walls, np.int64))

    def of(self, times: Indexes) -> Records:
        parts = (self._parts.get(wall, b"") for wall in self._calendar.walls(times).tolist())
        return _read(np.frombuffer(b"".join(parts), ROW_DTYPE))

    def put(self, rows: Records, times: Indexes) -> Changes:
        """Make the ``rows``, which are in order, all that is held for the slots ``times``."""
        changes, opens = Changes(), self._calendar.walls(times).tolist()
        firsts, stops = np.searchsorted(self._calendar.locate(rows["wall"]), [times, times + 1])
        for wall, first, stop in zip(opens, firsts, stops, strict=True):
            if (part := rows[first:stop].tobytes()) != self._parts.get(wall, b""):
                self._parts[wall] = changes[f"{self._prefix}{wall}"] = part
        self.__dict__.pop("times", None)
        return changes

    def filling(self) -> int | None:
        """The first slot that is not over: the last of two locations' rows, or what follows on."""
        times, seen, at = self.times, set[int](), 0
        for at in range(times.size - 1, -1, -1):
            seen.update(self.of(times[at : at + 1])["row"].tolist())
            if len(seen) >= min(2, self._result.city_row):
                break
        while at + 1 < times.size and times[at + 1] == times[at] + 1:
            at += 1
        return int(times[at]) if times.size else None

    def for_refit(self, moved: Indexes) -> Changes:
        """Let the old rows go, and keep the job's. ``moved`` has each location's new number."""
        oldest, kept = self._calendar.walls(self.first)[0], Changes()
        for wall, part in self._parts.items():
            rows = np.frombuffer(part if wall >= oldest else b"", ROW_DTYPE).copy()
            rows["row"] = moved[rows["row"]]
            kept[f"{self._prefix}{wall}"] = rows.tobytes() or None
        return {name: part for name, part in kept.items() if part != self._result.parts.get(name)}


def with_trips(held: Records, new: Records) -> Records:
    """A trip with the time and location of one that is held is that one again. NaN removes it."""
    both = [_counted(rows) for rows in (held, new)]
    rows = np.concatenate(both)
    rows = rows[np.lexsort((rows["value"], keys_of(rows)))]  # NaN sorts last
    rows = rows[np.diff(keys_of(rows), append=-1) != 0]
    return _read(rows)


def _counted(trips: Records) -> Records:
    _, first, which = np.unique(keys_of(trips), return_index=True, return_inverse=True)
    rows = trips[first]
    rows["value"] = np.bincount(which, trips["value"])
    return rows


def with_readings(held: Records, new: Records, calendar: Calendar, *, by_slot: bool) -> Records:
    """A reading replaces those of its location and time, or ``by_slot`` of its cell. NaN removes.

    The autumn clock change shows some times twice, so there a cell keeps the last two that differ.
    """
    old_keys, keys = (keys_of(rows, calendar if by_slot else None) for rows in (held, new))
    replaced = np.isin(old_keys, keys)
    twice = np.flatnonzero(replaced)
    twice = twice[may_repeat(held["wall"][twice], calendar.timezone)] if twice.size else twice
    for key in np.unique(old_keys[twice]).tolist():
        own, values = twice[old_keys[twice] == key], new["value"][keys == key]
        if values.size == 1 and not np.isnan(values[0]):
            same = own[held["value"][own] == values[0]]
            replaced[np.setdiff1d(own, same[:1])[-1:]] = False
    rows = np.concatenate([held[~replaced], _read(new)])
    return rows[np.argsort(keys_of(rows), kind="stable")]


def repeats(recent: Records, new: Records, calendar: Calendar) -> Mask:
    """The readings that one batch holds again, with the same time, location and value.

    Equal rows are no repeats where a location usually has several at a time, such as its lanes,
    or in the hour that autumn repeats. ``recent`` rows show what is usual, or else the batch.
    """
    order = np.lexsort((new["value"], keys_of(new)))
    again = np.zeros(new.size, bool)
    again[order[1:]] = new[order[1:]] == new[order[:-1]]
    if not again.any():
        return again
    known = np.concatenate([recent, new[~np.isin(new["row"], recent["row"])]])
    known = known[~may_repeat(known["wall"], calendar.timezone)]
    _, first, counts = np.unique(keys_of(known), return_index=True, return_counts=True)
    single = np.bincount(known["row"][first], np.where(counts == 1, 1, -1), new["row"].max() + 1)
    return np.asarray(
        again & (single[new["row"]] > 0) & ~may_repeat(new["wall"], calendar.timezone)
    )


def rivals(held: Records, new: Records, calendar: Calendar) -> tuple[Mask, Indexes]:
    """The readings whose cell has another, of a different time and value; and which that is.

    One that is dated at the start of its slot stands for the cell, and so is a correction.
    """
    if held.size == 0:
        return np.zeros(new.size, bool), np.zeros(new.size, np.intp)
    old_keys, keys = keys_of(held, calendar), keys_of(new, calendar)
    order = np.argsort(old_keys)
    other = order[np.minimum(np.searchsorted(old_keys, keys, sorter=order), order.size - 1)]
    found = (old_keys[other] == keys) & (held["wall"][other] != new["wall"])
    found &= (held["value"][other] != new["value"]) & ~np.isnan(new["value"])
    found &= ~on_the_slot(new, calendar)
    if found.any():
        found &= ~may_repeat(new["wall"], calendar.timezone)
    return found, other


def on_the_slot(rows: Records, calendar: Calendar) -> Mask:
    return np.asarray(calendar.walls(calendar.locate(rows["wall"])) == rows["wall"])


def keys_of(rows: Records, calendar: Calendar | None = None) -> Integers:
    """One number for each time and location, in that order; with a calendar, for each cell."""
    times = calendar.locate(rows["wall"]) if calendar else rows["wall"]
    return np.asarray(times * 2**20 + rows["row"])


def _read(rows: Records) -> Records:
    return np.asarray(rows[~np.isnan(rows["value"])])
