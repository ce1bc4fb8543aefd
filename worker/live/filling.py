"""Slots that join several rows, and so fill over several batches.

The rows of recent slots are held. A batch replaces those that it covers, and a cell gets a value
only once it is whole.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Indexes, Records
from solver.layout import MINUTE
from worker.ingest.fold.running_totals import Counters
from worker.live.state import Cells
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

ROW_DTYPE = np.dtype([("wall", "<i8"), ("row", "<i4"), ("value", "<f8")])


@dataclass(frozen=True)
class Filled:
    """The ``rows`` now held for ``times``, the cells that are whole, and the slots that are not."""

    times: Indexes
    rows: Records
    cells: Cells
    waiting: Indexes


def spacing_of(walls: Integers, step: int) -> int | None:
    """The time between readings, if they keep to the same whole minutes in each slot."""
    spacing = int(np.gcd.reduce(np.r_[walls - walls[0], step]))
    return spacing if np.ptp(walls) and spacing % MINUTE == 0 else None


def fill_with_readings(
    new: Records, held: Records, calendar: Calendar, latest: int, *, spacing: int, mean: bool
) -> Filled:
    """A reading replaces that of its time and location. A cell is whole with all its readings."""
    rows = np.concatenate([new, held])
    rows = rows[np.unique(row_keys(rows["wall"], rows["row"]), return_index=True)[1]]
    times, walls = calendar.locate(rows["wall"]), rows["wall"]
    keys, first, cell = np.unique(
        row_keys(times, rows["row"]), return_index=True, return_inverse=True
    )
    read = ~np.isnan(rows["value"])
    count = np.bincount(cell, read)
    total = np.bincount(cell, np.where(read, rows["value"], 0)).astype(float)

    step, slots = calendar.step, times[first]
    whole = count >= step // spacing
    passed = calendar.walls(slots) + step <= latest
    # A slower sensor fills its slot with fewer.
    last = np.zeros(keys.size, np.int64)
    np.maximum.at(last, cell, walls)
    whole |= passed & (count > 1) & ((last - walls[first]) * count == step * (count - 1))
    if mean:
        whole |= passed & (2 * count >= step // spacing)
        total = total / np.maximum(count, 1)
    erased = np.bincount(cell, ~read) > 0
    values = np.where(whole, total, np.nan).astype(np.float32)
    known = whole | erased
    cells = Cells(rows["row"][first][known].astype(np.intp), slots[known], values[known])
    return Filled(np.unique(times), rows, cells, np.unique(slots[~whole]))


def fill_with_totals(new: Records, held: Records, calendar: Calendar) -> Filled:
    """A slot's rise is known once its counter has been read in a later slot."""
    rows = np.concatenate([new, held])
    rows = rows[np.unique(row_keys(rows["wall"], rows["row"]), return_index=True)[1]]
    counters = Counters(rows["wall"], rows["row"], rows["value"], calendar.timezone)
    rises, read = counters.rises(calendar.step), calendar.locate(rows["wall"])
    times, last = calendar.locate(rises.walls), np.zeros(rows["row"].max() + 1, np.intp)
    np.maximum.at(last, rows["row"], read)
    whole = times < last[rises.codes]
    cells = Cells(rises.codes[whole].astype(np.intp), times[whole], rises.values[whole])
    return Filled(np.unique(read), rows, cells, times[:0])


def row_keys(times: Integers, rows: NDArray[np.integer]) -> Integers:
    """One number for each time and row, in that order."""
    return times * 2**20 + rows
