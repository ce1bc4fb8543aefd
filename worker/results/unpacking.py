"""Reading parts of a stored result."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from worker.results.packing import HEADER_BYTES, Manifest, Packed

Indexes = NDArray[np.intp]
Source = Callable[[Sequence[tuple[int, int]]], list[bytes]]
"""Returns the bytes of each (offset, length)."""

# Reading through a gap of this many cells costs less than another command.
_GAP = 2048


class Result:
    """The manifest of a result, and its arrays on demand."""

    def __init__(self, source: Source) -> None:
        self._source = source
        length = int.from_bytes(source([(0, HEADER_BYTES)])[0], "little")
        self._origin = HEADER_BYTES + length
        self.manifest = Manifest.model_validate_json(source([(HEADER_BYTES, length)])[0])
        self.calendar = self.manifest.calendar
        self.locations = self.manifest.locations
        self.city_row = len(self.locations)
        self.whole_row = self.city_row if self.city_row > 1 else 0
        """The row that stands for the whole city: a lone location is its own city."""
        self.row_of = {place.location: row for row, place in enumerate(self.locations)}

    @classmethod
    def in_memory(cls, packed: Packed) -> Self:
        whole = bytearray()
        for piece in packed.pieces():
            whole += piece
        view = memoryview(whole)
        return cls(lambda ranges: [bytes(view[at : at + length]) for at, length in ranges])

    def table(self, name: str) -> NDArray[Any]:
        """The whole of ``top`` or ``events``."""
        size = math.prod(self.manifest.sections[name].shape)
        return self._read(name, np.array([0]), np.array([size]))

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats:
        """Columns [first, stop) of some rows."""
        if rows.size == 0 or stop <= first:
            return np.empty((rows.size, max(stop - first, 0)), np.float32)
        values, at = self.spans(name, rows, np.full(rows.size, first), np.full(rows.size, stop))
        return np.lib.stride_tricks.sliding_window_view(values, stop - first)[at]

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        values, at = self.spans(name, rows, times, times + 1)
        return values[at]

    def spans(
        self, name: str, rows: Indexes, firsts: Indexes, stops: Indexes
    ) -> tuple[Floats, Indexes]:
        """Values that hold columns [first, stop) of each row, and where in them each begins."""
        if rows.size == 0:
            return np.empty(0, np.float32), np.empty(0, np.intp)
        base = rows * self.manifest.sections[name].shape[1]
        order = np.argsort(base + firsts)
        starts, ends = (base + firsts)[order], np.maximum.accumulate((base + stops)[order])
        opens = np.r_[True, starts[1:] > ends[:-1] + _GAP]
        read_from, read_to = starts[opens], ends[np.r_[opens[1:], True]]
        shift = np.cumsum(read_to - read_from) - read_to
        at = np.empty_like(order)
        at[order] = starts + shift[np.cumsum(opens) - 1]
        return self._read(name, read_from, read_to), at

    def _read(self, name: str, starts: Indexes, stops: Indexes) -> NDArray[Any]:
        section = self.manifest.sections[name]
        dtype = np.dtype(section.dtype)
        offsets = self._origin + section.offset + starts * dtype.itemsize
        lengths = (stops - starts) * dtype.itemsize
        parts = self._source(list(zip(offsets.tolist(), lengths.tolist(), strict=True)))
        return np.frombuffer(b"".join(parts), dtype)
