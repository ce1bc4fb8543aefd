"""Named arrays become the bytes of a result, a few megabytes at a time."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from logss.results import tiles
from logss.results.manifest import LENGTH_BYTES, MAGIC, Catalogue, Section, Source

T = TypeVar("T")
Cut = slice | NDArray[np.intp]

_TILES_IN_A_TASK = 32
# Enough to keep the threads at work while Redis syncs a chunk to its disk.
_TASKS_AHEAD = 12
# What a tile of noise, and an entry in the manifest, can add to the plain bytes.
_SPARE_BYTES = 512


@dataclass(frozen=True)
class Computed:
    """A matrix that is never held whole: ``part(rows, columns)`` makes each block of it.

    Given two arrays of indexes in place of slices, it gives those cells, as an array does.
    If ``band`` is not 0, it is made fastest in whole rows, about so many at once.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    part: Callable[[Any, Any], NDArray[Any]]
    band: int = 0

    @classmethod
    def of(cls, matrix: NDArray[Any]) -> "Computed":
        return Computed((len(matrix), matrix.shape[1]), matrix.dtype, lambda *at: matrix[at])

    def only(self, rows: slice) -> "Computed":
        def part(some: Cut, columns: Cut) -> NDArray[Any]:
            if not isinstance(some, slice):
                return self.part(rows.start + some, columns)
            return self.part(slice(rows.start + some.start, rows.start + some.stop), columns)

        return Computed((rows.stop - rows.start, self.shape[1]), self.dtype, part)


@dataclass(frozen=True, kw_only=True)
class Stored(Computed):
    """A matrix that an earlier step of the job has stored, and that stays where it is."""

    section: Section
    source: Source


@dataclass(frozen=True, kw_only=True)
class Stack(Computed):
    """Matrices one below the other."""

    members: Sequence[Computed]


def stacked(members: Sequence[Computed]) -> Computed:
    """One matrix of their rows. Unless some are ``Stored``, it is written as any other is."""
    firsts = np.cumsum([0, *(own.shape[0] for own in members)]).tolist()

    def part(rows: Cut, columns: Any) -> NDArray[Any]:
        if not isinstance(rows, slice):
            cells = np.empty(rows.size, members[0].dtype)
            for at, own in tiles.groups(np.searchsorted(firsts, rows, "right") - 1).items():
                cells[own] = members[at].part(rows[own] - firsts[at], columns[own])
            return cells
        found = [
            own.part(slice(max(rows.start, low) - low, min(rows.stop, high) - low), columns)
            for own, (low, high) in zip(members, pairwise(firsts), strict=True)
            if low < rows.stop and rows.start < high
        ]
        return found[0] if len(found) == 1 else np.vstack(found)

    whole = (firsts[-1], members[0].shape[1]), members[0].dtype, part
    if any(isinstance(own, Stored) for own in members):
        return Stack(*whole, members=members)
    return Computed(*whole)


Array = NDArray[Any] | Computed


@dataclass(frozen=True)
class Packed:
    """Arrays ready to store. ``pieces`` lists them in the manifest as it writes them."""

    manifest: Catalogue
    arrays: Mapping[str, Array]
    threads: int = 1

    @cached_property
    def size(self) -> int:
        """The exact bytes, which takes as long to find as they take to write."""
        return sum(map(len, self.pieces()))

    @property
    def most_bytes(self) -> int:
        """A bound on ``size`` that costs nothing."""
        total = len(self.manifest.model_dump_json().encode()) + _SPARE_BYTES
        for name, array in self._each():
            if not isinstance(array, Stored):
                tile = _tile(array)
                count = math.prod(tiles.grid(array.shape, tile))
                total += count * (math.prod(tile) * array.dtype.itemsize + _SPARE_BYTES)
            total += len(f"{name} {array.dtype.descr}".encode()) + _SPARE_BYTES
        return total

    @property
    def parts(self) -> list[Source]:
        """The bytes of earlier steps that it points into."""
        found = {own.section.part: own.source for _, own in self._each() if isinstance(own, Stored)}
        return [found[part] for part in range(len(found))]

    def _each(self) -> Iterator[tuple[str, Array]]:
        for name, array in self.arrays.items():
            for own in array.members if isinstance(array, Stack) else [array]:
                yield name, own

    def pieces(self) -> Iterator[bytes]:
        """The bytes. They are the same at each call, and with any number of threads."""
        yield MAGIC
        written, offset = defaultdict[str, list[Section]](list), len(MAGIC)
        tasks = (_tasks(own) for _, own in self._each() if not isinstance(own, Stored))
        encoded = chain.from_iterable(in_order(chain.from_iterable(tasks), self.threads))
        for name, array in self._each():
            if isinstance(array, Stored):
                written[name].append(array.section)
                continue
            lengths, tile = [offset], _tile(array)
            for frame in islice(encoded, math.prod(tiles.grid(array.shape, tile))):
                lengths.append(len(frame))
                yield frame
            index = np.cumsum(lengths).astype(tiles.INDEX_DTYPE)
            yield index.tobytes()
            written[name].append(_section(array, offset=index[-1], tile=tile))
            offset = int(index[-1]) + index.nbytes
        sections = {
            name: _section(array, offset=0, stack=own) if isinstance(array, Stack) else own[0]
            for (name, array), own in zip(self.arrays.items(), written.values(), strict=True)
        }
        manifest = self.manifest.model_copy(update={"sections": sections}).model_dump_json()
        yield (text := manifest.encode())
        yield len(text).to_bytes(LENGTH_BYTES, "little")


def _section(array: Array, **where: Any) -> Section:
    dtype = array.dtype.descr if array.dtype.names else array.dtype.str
    return Section(dtype=dtype, shape=array.shape, **where)


def _tile(array: Array) -> tuple[int, int]:
    return tiles.tile_shape(array.shape, array.dtype.itemsize)


def _tasks(array: Array) -> Iterator[Callable[[], list[bytes]]]:
    """Each encodes some whole rows of tiles, or a part of one."""
    (rows, columns), tile = tiles.as_matrix(array.shape), _tile(array)
    matrix = array if isinstance(array, Computed) else Computed.of(array.reshape(rows, columns))
    height = tile[0] * max(_TILES_IN_A_TASK // max(tiles.grid(array.shape, tile)[1], 1), 1)
    width = tile[1] * _TILES_IN_A_TASK
    if matrix.band:
        height, width = tile[0] * -(-matrix.band // tile[0]), columns

    def encode(top: int, left: int) -> list[bytes]:
        where = slice(top, min(top + height, rows)), slice(left, min(left + width, columns))
        return tiles.encode(matrix.part(*where).astype(array.dtype, copy=False), tile)

    for top in range(0, rows, height):
        for left in range(0, columns, width):
            yield partial(encode, top, left)


def in_order(tasks: Iterable[Callable[[], T]], threads: int) -> Iterator[T]:
    """What the tasks return. Only a few run ahead of the reader, so that little piles up."""
    rest = iter(tasks)
    first = list(islice(rest, 2))
    tasks = chain(first, rest)
    if threads == 1 or len(first) < 2:
        yield from (task() for task in tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        begun: deque[Future[T]] = deque()
        for task in tasks:
            begun.append(pool.submit(task))
            if len(begun) > max(2 * threads, _TASKS_AHEAD):
                yield begun.popleft().result()
        yield from (future.result() for future in begun)
