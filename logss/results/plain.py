"""An array of format 1: its items in C order, as they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.results.manifest import Section, Source
from logss.results.tiles import as_matrix
from solver.result import Indexes

# Reading through a gap of this many cells costs less than another command.
_GAP = 2048


class PlainArray:
    """Reads parts of one array, as a matrix. ``origin`` is where the manifest ends."""

    def __init__(self, source: Source, section: Section, origin: int) -> None:
        self._source, self._offset = source, origin + section.offset
        self._dtype = np.dtype(section.dtype)
        self._columns = as_matrix(section.shape)[1]

    def rows(self, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        values, at = self._read(rows * self._columns + first, stop - first)
        return np.lib.stride_tricks.sliding_window_view(values, stop - first)[at]

    def cells(self, rows: Indexes, columns: Indexes) -> NDArray[Any]:
        values, at = self._read(rows * self._columns + columns, 1)
        return values[at]

    def _read(self, starts: Indexes, length: int) -> tuple[NDArray[Any], Indexes]:
        """Values that hold ``length`` items from each start, and where in them each run begins."""
        order = np.argsort(starts)
        starts = starts[order]
        opens = np.r_[True, np.diff(starts) > length + _GAP]
        read_from, read_to = starts[opens], starts[np.roll(opens, -1)] + length
        shift = np.cumsum(read_to - read_from) - read_to
        at = np.empty_like(order)
        at[order] = starts + shift[np.cumsum(opens) - 1]
        offsets = self._offset + read_from * self._dtype.itemsize
        lengths = (read_to - read_from) * self._dtype.itemsize
        parts = self._source(list(zip(offsets.tolist(), lengths.tolist(), strict=True)))
        return np.frombuffer(b"".join(parts), self._dtype), at
