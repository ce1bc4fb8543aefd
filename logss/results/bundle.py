"""Reading the named arrays of one run of bytes, of any format."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from logss.results.manifest import LENGTH_BYTES, MAGIC, Catalogue, Section, Source
from logss.results.plain import PlainArray
from logss.results.tiles import TiledArray, as_matrix, groups
from logss.results.writing import Stored
from solver.result import Indexes

_TAIL_BYTES = 2**18


class CellReader(Protocol):
    """Where a result's named matrices come from: stored bytes, a live dataset or a forecast."""

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        """Columns [first, stop) of some rows."""

    def cells(self, name: str, rows: Indexes, times: Indexes) -> NDArray[Any]:
        """The cell at each pair of a row and a column."""


def whole(reader: CellReader, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    rows, columns = as_matrix(shape)
    return reader.rows(name, np.arange(rows), 0, columns).reshape(shape)


def _read(
    source: Source, start: int, tail: bytes, ranges: Sequence[tuple[int, int]]
) -> list[bytes]:
    """The many small arrays lie in ``tail``, which spares two round trips for each."""
    if all(offset >= start for offset, _ in ranges):
        return [tail[offset - start : offset - start + length] for offset, length in ranges]
    return source(ranges)


class StackedArray:
    """Reads parts of a matrix whose rows lie in several arrays."""

    def __init__(self, section: Section, members: Sequence[TiledArray]) -> None:
        self._members, self._dtype = members, np.dtype(section.dtype)
        self._firsts = np.cumsum([0, *(own.shape[0] for own in section.stack)])

    def rows(self, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        found = np.empty((rows.size, stop - first), self._dtype)
        for at, own in self._by_member(rows).items():
            found[own] = self._members[at].rows(rows[own] - self._firsts[at], first, stop)
        return found

    def cells(self, rows: Indexes, columns: Indexes) -> NDArray[Any]:
        found = np.empty(rows.size, self._dtype)
        for at, own in self._by_member(rows).items():
            found[own] = self._members[at].cells(rows[own] - self._firsts[at], columns[own])
        return found

    def _by_member(self, rows: Indexes) -> dict[int, Indexes]:
        return groups(np.searchsorted(self._firsts, rows, "right") - 1)


class Bundle:
    """The arrays in ``size`` bytes, on demand. Some may have rows in the bytes of ``parts``."""

    def __init__(
        self,
        source: Source,
        size: int,
        parts: Sequence[Source] = (),
        kind: type[Catalogue] = Catalogue,
    ) -> None:
        kept = min(size, _TAIL_BYTES)
        head, tail = source([(0, LENGTH_BYTES), (size - kept, kept)])
        self._source = source = partial(_read, source, size - kept, tail)
        length = int.from_bytes(tail[-LENGTH_BYTES:] if head == MAGIC else head, "little")
        start = size - LENGTH_BYTES - length if head == MAGIC else LENGTH_BYTES
        self.catalogue = kind.model_validate_json(source([(start, length)])[0])

        def tiled(own: Section) -> TiledArray:
            return TiledArray(source if own.part is None else parts[own.part], own)

        def reader(own: Section) -> TiledArray | StackedArray | PlainArray:
            if own.stack:
                return StackedArray(own, list(map(tiled, own.stack)))
            return tiled(own) if own.tile else PlainArray(source, own, start + length)

        self._arrays = {name: reader(own) for name, own in self.catalogue.sections.items()}

    def table(self, name: str) -> NDArray[Any]:
        return whole(self, name, self.catalogue.sections[name].shape)

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        if rows.size == 0 or stop <= first:
            return np.empty((rows.size, max(stop - first, 0)), self.catalogue.sections[name].dtype)
        return self._arrays[name].rows(rows, first, stop)

    def cells(self, name: str, rows: Indexes, times: Indexes) -> NDArray[Any]:
        return self._arrays[name].cells(rows, times) if rows.size else np.empty(0, np.float32)

    def in_place(self, part: int) -> dict[str, Stored]:
        """Its matrices, for a result that has this bundle as one of its parts and copies none."""

        def read(name: str, rows: Any, columns: Any) -> NDArray[Any]:
            if not isinstance(rows, slice):
                return self.cells(name, rows, columns)
            return self.rows(name, np.arange(rows.start, rows.stop), columns.start, columns.stop)

        return {
            name: Stored(
                as_matrix(own.shape),
                np.dtype(own.dtype),
                partial(read, name),
                section=own.model_copy(update={"part": part}),
                source=self._source,
            )
            for name, own in self.catalogue.sections.items()
        }


def in_memory(pieces: Iterable[bytes]) -> tuple[Source, int]:
    """A source that holds these bytes, and their length."""
    whole = bytearray()
    for piece in pieces:
        whole += piece
    view = memoryview(whole)
    return lambda ranges: [bytes(view[at : at + n]) for at, n in ranges], len(whole)
