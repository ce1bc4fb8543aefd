"""A table's last rows, which a live dataset folds again with those that follow them."""

import numpy as np

from logss.ingest.fold.rows import RowBlock
from logss.time.calendar import Calendar
from solver.findings.context import Records
from solver.layout import DAY

ROW_DTYPE = np.dtype([("wall", "<i8"), ("row", "<i4"), ("value", "<f8")])
"""``row`` numbers the location. A trip's value is 1."""

COUNTER_SLOTS = 8
"""So many on either side of a slot show how a counter of running totals runs."""

_MOST_ROWS = 2**18


def reach(step: int) -> int:
    """The seconds for which rows are worth keeping."""
    return max(2 * DAY, (COUNTER_SLOTS + 1) * step)


class Recent:
    """Collects the rows that are near ``stop``, a wall time after the last of them."""

    def __init__(self, calendar: Calendar, stop: int) -> None:
        self._calendar, self._stop = calendar, stop
        self._first = stop - DAY - reach(calendar.step)
        self._found = [np.empty(0, ROW_DTYPE)]

    def add(self, batch: RowBlock) -> None:
        if batch.walls.max() < self._first:
            return
        batch = batch.only((batch.walls >= self._first) & (batch.walls < self._stop))
        walls, codes, values = batch.flat()
        rows = np.empty(walls.size, ROW_DTYPE)
        rows["wall"], rows["row"], rows["value"] = walls, codes, values
        self._found.append(rows[~np.isnan(rows["value"])])
        if sum(map(len, self._found[1:])) > max(4 * _MOST_ROWS, len(self._found[0])):
            self._found = [self.rows()]

    def rows(self) -> Records:
        """All rows of the last slots, in order of time. Where there are very many, of fewer."""
        rows = np.concatenate(self._found)
        rows = rows[np.argsort(rows["wall"], kind="stable")]
        if rows.size == 0:
            return rows
        oldest = max(rows["wall"][-1] - reach(self._calendar.step), rows["wall"][-_MOST_ROWS:][0])
        times = self._calendar.locate(rows["wall"])
        return np.asarray(rows[times >= self._calendar.locate(np.array([oldest]))[0]])
