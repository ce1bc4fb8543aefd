"""Named arrays become the bytes of a result, a few megabytes at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from worker.results import tiles
from worker.results.manifest import LENGTH_BYTES, MAGIC, Manifest, Section

T = TypeVar("T")

_TILES_IN_A_TASK = 32
# Enough to keep the threads at work while Redis syncs a chunk to its disk.
_TASKS_AHEAD = 12
# What a tile of noise, and an entry in the manifest, can add to the plain bytes.
_SPARE_BYTES = 512


@dataclass(frozen=True)
class Computed:
    """A matrix that is never held whole: ``part(rows, columns)`` makes each block of it."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    part: Callable[[slice, slice], NDArray[Any]]


Array = NDArray[Any] | Computed


@dataclass(frozen=True)
class Packed:
    """A result ready to store. ``pieces`` lists ``arrays`` in the manifest as it writes them."""

    manifest: Manifest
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
        for name, array in self.arrays.items():
            tile = tiles.tile_shape(array.shape, array.dtype.itemsize)
            count = math.prod(tiles.grid(array.shape, tile))
            total += count * (math.prod(tile) * array.dtype.itemsize + _SPARE_BYTES)
            total += len(f"{name} {array.dtype.descr}".encode()) + _SPARE_BYTES
        return total

    def pieces(self) -> Iterator[bytes]:
        """The result's bytes. They are the same at each call, and with any number of threads."""
        yield MAGIC
        sections, offset = {}, len(MAGIC)
        shapes = [tiles.tile_shape(a.shape, a.dtype.itemsize) for a in self.arrays.values()]
        tasks = chain.from_iterable(map(_tasks, self.arrays.values(), shapes))
        encoded = chain.from_iterable(in_order(tasks, self.threads))
        for (name, array), tile in zip(self.arrays.items(), shapes, strict=True):
            lengths = [offset]
            for frame in islice(encoded, math.prod(tiles.grid(array.shape, tile))):
                lengths.append(len(frame))
                yield frame
            index = np.cumsum(lengths).astype(tiles.INDEX_DTYPE)
            yield index.tobytes()
            dtype = array.dtype.descr if array.dtype.names else array.dtype.str
            sections[name] = Section(offset=index[-1], dtype=dtype, shape=array.shape, tile=tile)
            offset = sections[name].offset + index.nbytes
        manifest = self.manifest.model_copy(update={"sections": sections}).model_dump_json()
        yield (text := manifest.encode())
        yield len(text).to_bytes(LENGTH_BYTES, "little")


def _tasks(array: Array, tile: tuple[int, int]) -> Iterator[Callable[[], list[bytes]]]:
    """Each encodes some whole rows of tiles, or a part of one."""
    rows, columns = tiles.as_matrix(array.shape)
    matrix = array if isinstance(array, Computed) else array.reshape(rows, columns)
    height = tile[0] * max(_TILES_IN_A_TASK // max(tiles.grid(array.shape, tile)[1], 1), 1)
    width = tile[1] * _TILES_IN_A_TASK

    def encode(top: int, left: int) -> list[bytes]:
        where = slice(top, min(top + height, rows)), slice(left, min(left + width, columns))
        block = matrix.part(*where) if isinstance(matrix, Computed) else matrix[where]
        return tiles.encode(block.astype(array.dtype, copy=False), tile)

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
