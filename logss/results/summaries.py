"""What spares a query reading the cells: events, daily peaks, strong cells and sensors' health."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.results.bundle import CellReader
from logss.results.writing import Computed, in_order
from logss.time.calendar import Calendar
from solver import find_events, rank_events, top_cells
from solver.findings.context import Records
from solver.result import Floats, Indexes

_TOP_CELLS = 1000
_BLOCK_CELLS = 2**17
_SHORT_STRETCH = 8
_STRONG_SHARE = 0.02
_SAMPLE_CELLS = 2**15


def signed_peaks(scores: Floats, starts: NDArray[np.intp]) -> Floats:
    """For each row, the score largest in size within each stretch that opens at ``starts``."""
    lasts = np.r_[starts[1:], scores.shape[1]] - 1
    longest = int((lasts - starts).max()) + 1
    if longest > _SHORT_STRETCH:
        highest = np.maximum.reduceat(scores, starts, axis=1)
        lowest = np.minimum.reduceat(scores, starts, axis=1)
    else:  # ``reduceat`` pays for each stretch, so a few passes over them all are faster.
        nth = scores.take(np.minimum(starts + np.arange(longest)[:, None], lasts), axis=1)
        highest, lowest = nth.max(axis=1), nth.min(axis=1)
    return np.where(highest >= -lowest, highest, lowest)


def daily_peaks(reader: CellReader, rows: Indexes, first: int, stop: int, slots: int) -> Floats:
    """``signed_peaks`` of the days [first, stop), from the cells."""
    scores = reader.rows("score", rows, first * slots, stop * slots)
    return signed_peaks(scores, np.arange(stop - first) * slots)


def strong_floor(scores: Floats, top_k: int) -> float:
    """A score that a small share of the cells is over, and most likely all that will be listed."""
    share = max(_STRONG_SHARE, 2 * max(top_k, _TOP_CELLS) / scores.size)
    if share >= 1:
        return 0.0
    drawn = np.random.default_rng(0).integers(0, scores.size, _SAMPLE_CELLS)
    sample = np.abs(scores[np.unravel_index(drawn, scores.shape)])
    return float(np.quantile(sample, 1 - share, method="lower"))


@dataclass(frozen=True)
class Summary:
    """Of some rows of scores. ``cells`` are the flat indexes of the ``scores`` over ``floor``."""

    events: Records
    peaks: Floats
    cells: Indexes
    scores: Floats
    floor: float

    @classmethod
    def of(
        cls, score: Computed, calendar: Calendar, threshold: float, floor: float, threads: int = 1
    ) -> "Summary":
        """In one pass over the signed scores."""
        rows, length = score.shape
        days, size = np.arange(0, length, calendar.slots), max(_BLOCK_CELLS // length, 1)

        def summarise(first: int) -> "Summary":
            block = score.part(slice(first, min(first + size, rows)), slice(0, length))
            events = find_events(block, threshold, step=calendar.step)
            strong = np.flatnonzero(np.abs(block) > np.float32(floor))
            return cls(events, signed_peaks(block, days), strong, block.take(strong), floor)

        tasks = (partial(summarise, first) for first in range(0, rows, size))
        return cls.joined(list(in_order(tasks, threads)), length)

    @classmethod
    def joined(cls, parts: Sequence["Summary"], length: int) -> "Summary":
        """Of rows that follow each other, each ``length`` long."""
        floor, first, pieces = max(part.floor for part in parts), 0, []
        for part in parts:
            events = part.events.copy()
            events["row"] += first
            kept = np.abs(part.scores) > np.float32(floor) if part.floor < floor else slice(None)
            pieces.append(
                (events, part.peaks, part.cells[kept] + first * length, part.scores[kept])
            )
            first += len(part.peaks)
        events, peaks, cells, scores = map(np.concatenate, zip(*pieces, strict=True))
        return cls(events, peaks, cells, scores, floor)

    def arrays(self, length: int, top_k: int) -> dict[str, NDArray[Any]]:
        """As they are stored, once the last row is the city's."""
        count = len(self.peaks) - 1
        # With one location, the city would only repeat its events.
        events = self.events if count > 1 else self.events[self.events["row"] == 0]
        starts = np.searchsorted(self.cells, np.arange(count + 2) * length)
        best = top_cells(np.abs(self.scores[: starts[count]]), max(top_k, _TOP_CELLS))
        return {
            "events": rank_events(events, count),
            "daily_peak": self.peaks,
            "strong_cell": self.cells,
            "strong_score": self.scores,
            "strong_start": starts,
            "top": self.cells[best],
        }
