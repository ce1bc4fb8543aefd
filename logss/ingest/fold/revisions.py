"""Readings that one export ends with and the next begins with.

An export is often taken before its last slot is over, so where the two differ the later is right.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from logss.ingest.context import ReadContext
from logss.ingest.fold.rows import RowBlock
from logss.ingest.report import plural
from logss.time import wall_time
from logss.time.wall_time import EARLIEST, LATEST, Integers
from solver.layout import WEEK


class Revisions:
    """``spans`` holds each part's first and last time.

    A part follows another if it takes over near that one's end, whatever the order of the files.
    Parts that mostly cover the same time are not exports of one series, and are left alone.
    """

    def __init__(self, spans: dict[int, tuple[int, int]], context: ReadContext) -> None:
        self._limits, self._report = context.limits, context.report
        self._own = {part: [EARLIEST, LATEST] for part in spans}
        parts = sorted(spans, key=spans.__getitem__)
        first, last = np.array([spans[part] for part in parts]).reshape(-1, 2).T
        self._followers: dict[int, list[int]] = defaultdict(list)
        for i, part in enumerate(parts):
            shared = last[i] - first
            follows = (shared >= 0) & (2 * shared < last[i] - first[i]) & (last > last[i])
            for j in np.flatnonzero(follows):
                self._followers[part].append(parts[j])
                self._own[part][1] = min(self._own[part][1], int(first[j]) - 1)
                self._own[parts[j]][0] = max(self._own[parts[j]][0], int(last[i]) + 1)

    def latest(self, batches: Iterable[RowBlock]) -> Iterator[RowBlock]:
        """The same rows, less the readings that a following part has too. Shared rows come last."""
        held: dict[int, list[RowBlock]] = defaultdict(list)
        size = 0
        for batch in batches:
            low, high = self._own.get(batch.part, (EARLIEST, LATEST))
            if self._followers and (shared := (batch.walls < low) | (batch.walls > high)).any():
                held[batch.part].append(rows := batch.only(shared))
                size += rows.nbytes
                what = "Bytes of rows at times that several files share"
                self._limits.check("max_job_bytes", size, what, "Join the files into one")
                batch = batch.only(~shared)
            if len(batch.walls):
                yield batch
        ends = {part: _End(replace(RowBlock.joined(held[part]), part=part)) for part in held}
        copies, revised = 0, []
        for part, end in ends.items():
            kept = end.values.copy()
            for other in (ends[p] for p in self._followers.get(part, ()) if p in ends):
                _, mine, theirs = np.intersect1d(end.keys, other.keys, return_indices=True)
                mine, theirs = end.entries[mine], other.entries[theirs]
                same = kept[mine] == other.values[theirs]
                differing = end.walls[mine[~same & ~np.isnan(kept[mine])]]
                if 2 * len(differing) > len(mine) and np.ptp(differing) > WEEK:
                    continue  # not corrections, but another series
                copies += int(same.sum())
                revised.append(differing)
                kept[mine] = np.nan
            yield replace(end.batch, values=kept.reshape(-1, len(end.batch.walls)))
        self._warn(copies, np.concatenate(revised) if revised else np.empty(0, np.int64))

    def _warn(self, copies: int, revised: Integers) -> None:
        told = [f"Counted once: {plural(copies, 'reading')} in more than one file."] * bool(copies)
        if len(revised):
            told.append(
                f"Where files overlap, they disagree on {plural(len(revised), 'reading')}, first "
                f"at {wall_time.spelled(revised.min())}. The file that "
                "goes on later was believed. If each file is a place, set `location_column=file`."
            )
        if told:
            self._report.warn("repeated_rows", " ".join(told))


class _End:
    """A part's shared rows. ``keys`` and ``entries`` are of readings alone at a time and place."""

    def __init__(self, batch: RowBlock) -> None:
        self.batch = batch
        self.walls, codes, self.values = batch.flat()
        present = np.flatnonzero(~np.isnan(self.values))
        keys, first, counts = np.unique(
            ((codes.astype(np.int64) << 36) + self.walls)[present],
            return_index=True,
            return_counts=True,
        )
        self.keys, self.entries = keys[counts == 1], present[first[counts == 1]]
