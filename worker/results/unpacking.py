"""Reading parts of a stored result, of any format."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from worker.results.manifest import LENGTH_BYTES, MAGIC, Indexes, Manifest, Source
from worker.results.plain import PlainArray
from worker.results.tiles import TiledArray, as_matrix
from worker.results.writing import Packed

__all__ = ["Indexes", "Result"]


class Result:
    """The manifest of a result of ``size`` bytes, and its arrays on demand."""

    def __init__(self, source: Source, size: int) -> None:
        head, tail = source([(0, LENGTH_BYTES), (size - LENGTH_BYTES, LENGTH_BYTES)])
        length = int.from_bytes(tail if head == MAGIC else head, "little")
        start = size - LENGTH_BYTES - length if head == MAGIC else LENGTH_BYTES
        self.manifest = Manifest.model_validate_json(source([(start, length)])[0])
        self._arrays = {
            name: TiledArray(source, section, section.tile)
            if section.tile
            else PlainArray(source, section, start + length)
            for name, section in self.manifest.sections.items()
        }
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
        return cls(lambda ranges: [bytes(view[at : at + n]) for at, n in ranges], len(whole))

    def has(self, name: str) -> bool:
        """Whether there is such an array. An older result lacks those that came later."""
        return name in self.manifest.sections

    def table(self, name: str) -> NDArray[Any]:
        """The whole of an array, in the shape and type with which it was packed."""
        shape = self.manifest.sections[name].shape
        rows, columns = as_matrix(shape)
        return self.rows(name, np.arange(rows), 0, columns).reshape(shape)

    def group(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays whose names begin with ``prefix``, by the rest of their names."""
        names = [name for name in self.manifest.sections if name.startswith(prefix)]
        return {name.removeprefix(prefix): self.table(name) for name in names}

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        """Columns [first, stop) of some rows."""
        if rows.size == 0 or stop <= first:
            return np.empty((rows.size, max(stop - first, 0)), self.manifest.sections[name].dtype)
        return self._arrays[name].rows(rows, first, stop)

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        return self._arrays[name].cells(rows, times) if rows.size else np.empty(0, np.float32)

    def spans(
        self, name: str, rows: Indexes, firsts: Indexes, stops: Indexes
    ) -> tuple[Floats, Indexes]:
        """Columns [first, stop) of each row, end to end, and where in them each span begins."""
        lengths = stops - firsts
        at = np.cumsum(lengths) - lengths
        times = np.arange(lengths.sum()) + np.repeat(firsts - at, lengths)
        return self.cells(name, np.repeat(rows, lengths), times), at

    def strong_cells(self, rows: Indexes) -> tuple[Indexes, Floats]:
        """Ascending flat indexes, and scores, of these rows' cells over ``strong_floor``."""
        if self.manifest.strong_floor is None or rows.size == 0:
            return np.empty(0, np.intp), np.empty(0, np.float32)
        first, stop = self.table("strong_start")[[rows.min(), rows.max() + 1]].tolist()
        cells, scores = (
            self.rows(name, np.zeros(1, np.intp), first, stop)[0]
            for name in ("strong_cell", "strong_score")
        )
        if np.unique(rows).size > np.ptp(rows):
            return cells, scores
        wanted = np.isin(cells // self.calendar.length, rows)
        return cells[wanted], scores[wanted]

    def scores_from(self, threshold: float, rows: Indexes) -> Floats:
        """Whole rows of ``score``, ascending, in which a cell under ``threshold`` may be 0."""
        length, floor = self.calendar.length, self.manifest.strong_floor
        if floor is None or np.float32(threshold) <= floor:
            return self.rows("score", rows, 0, length)
        cells, scores = self.strong_cells(rows)
        reaching = np.abs(scores) >= np.float32(threshold)
        row, time = np.divmod(cells[reaching], length)
        found = np.zeros((rows.size, length), np.float32)
        found[np.searchsorted(rows, row), time] = scores[reaching]
        return found
