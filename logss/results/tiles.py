"""An array as compressed tiles, each of which can be read alone.

A tile is a few rows by a stretch of columns, padded with zeros at the array's edges. Its bytes are
shuffled (the first byte of every item, then the second, and so on), which puts like with like, and
make one zstd frame. Tiles follow each other row by row. After them comes their index: where
each begins, and where the last ends, as little-endian int64.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from logss.results.manifest import Section, Source
from solver.result import Indexes

INDEX_DTYPE = np.dtype("<i8")
TILE_ROWS = 8

# Smaller tiles compress worse, and larger ones slow down questions about single cells.
_TILE_BYTES = 2**15
_TILES_AT_ONCE = 128
_CACHE_BYTES = 2**26


def as_matrix(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns as which an array of any shape is cut."""
    return (shape[0], math.prod(shape[1:])) if len(shape) > 1 else (1, math.prod(shape))


def tile_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, int]:
    """A tile that divides the array evenly, so that there is little padding."""
    rows, columns = (max(size, 1) for size in as_matrix(shape))
    height = min(rows, TILE_ROWS)
    across = -(-columns // max(_TILE_BYTES // (height * itemsize), 1))
    return height, -(-columns // across)


def grid(shape: tuple[int, ...], tile: tuple[int, int]) -> tuple[int, int]:
    """How many tiles an array has, down and across."""
    rows, columns = as_matrix(shape)
    return -(-rows // tile[0]), -(-columns // tile[1])


def encode(block: NDArray[Any], tile: tuple[int, int]) -> list[bytes]:
    """The tiles of a matrix, which is an array or a part of one that begins at a tile's corner."""
    height, width = tile
    down, across = grid(block.shape, tile)
    padded = np.zeros((down * height, across * width), block.dtype)
    padded[: block.shape[0], : block.shape[1]] = block
    items = padded.view(np.uint8).reshape(down, height, across, width, block.itemsize)
    shuffled = np.ascontiguousarray(items.transpose(0, 2, 4, 1, 3)).reshape(down * across, -1)
    codec = pa.Codec("zstd", 1)
    return [codec.compress(planes, asbytes=True) for planes in shuffled]


def _decode(
    frames: bytes, count: int, tile: tuple[int, int], dtype: np.dtype[Any]
) -> Iterator[NDArray[Any]]:
    # One call for all: setting zstd up takes half as long as a tile does.
    shuffled = pa.Codec("zstd").decompress(frames, count * math.prod(tile) * dtype.itemsize)
    for planes in np.frombuffer(shuffled, np.uint8).reshape(count, dtype.itemsize, -1):
        values = np.empty(tile, dtype)
        items = values.view(np.uint8).reshape(-1, dtype.itemsize)
        for byte, plane in enumerate(planes):
            items[:, byte] = plane
        yield values


class _Recent:
    """The tiles last used, of all results: a dashboard asks about the same cells over and over."""

    def __init__(self) -> None:
        self._tiles: OrderedDict[tuple[object, int], NDArray[Any]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def find(self, owner: object, numbers: Sequence[int]) -> dict[int, NDArray[Any]]:
        with self._lock:
            found = {n: self._tiles[owner, n] for n in numbers if (owner, n) in self._tiles}
            for number in found:
                self._tiles.move_to_end((owner, number))
        return found

    def keep(self, owner: object, tiles: dict[int, NDArray[Any]]) -> None:
        with self._lock:
            for number, tile in tiles.items():
                if self._tiles.setdefault((owner, number), tile) is tile:
                    self._bytes += tile.nbytes
            while self._bytes > _CACHE_BYTES:
                self._bytes -= self._tiles.popitem(last=False)[1].nbytes


_recent = _Recent()


class TiledArray:
    """Reads parts of one array, as a matrix."""

    def __init__(self, source: Source, section: Section) -> None:
        assert section.tile
        self._source, self._offset, self._tile = source, section.offset, section.tile
        self._dtype = np.dtype(section.dtype)
        self._down, self._across = grid(section.shape, section.tile)
        self._identity = object()

    def rows(self, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        height, width = self._tile
        found = np.empty((rows.size, stop - first), self._dtype)
        columns = range(first // width, -(-stop // width))
        bands = groups(rows // height)
        tiles = self._tiles([band * self._across + column for band in bands for column in columns])
        # Rows that follow each other are copied as slices, which is several times as fast.
        in_turn = bool(np.all(np.diff(rows) == 1))
        for band, positions in bands.items():
            members: Indexes | slice = positions
            if in_turn:
                top = int(rows[positions[0]]) - band * height
                inside: Indexes | slice = slice(top, top + positions.size)
                members = slice(positions[0], positions[-1] + 1)
            else:
                inside = rows[positions] % height
            for column in columns:
                left = column * width
                low, high = max(first, left), min(stop, left + width)
                values = next(tiles)[inside, low - left : high - left]
                found[members, low - first : high - first] = values
        return found

    def cells(self, rows: Indexes, columns: Indexes) -> NDArray[Any]:
        height, width = self._tile
        found = np.empty(rows.size, self._dtype)
        by_tile = groups(rows // height * self._across + columns // width)
        inside = rows % height * width + columns % width
        for members, tile in zip(by_tile.values(), self._tiles(list(by_tile)), strict=True):
            found[members] = tile.take(inside[members])
        return found

    @cached_property
    def _index(self) -> NDArray[np.int64]:
        length = (self._down * self._across + 1) * INDEX_DTYPE.itemsize
        return np.frombuffer(self._source([(self._offset, length)])[0], INDEX_DTYPE)

    def _tiles(self, numbers: list[int]) -> Iterator[NDArray[Any]]:
        """The tiles with these ascending numbers, fetched a few megabytes at a time."""
        for first in range(0, len(numbers), _TILES_AT_ONCE):
            wanted = numbers[first : first + _TILES_AT_ONCE]
            found = _recent.find(self._identity, wanted)
            if absent := [number for number in wanted if number not in found]:
                fetched = dict(zip(absent, self._fetch(np.array(absent)), strict=True))
                _recent.keep(self._identity, fetched)
                found |= fetched
            yield from (found[number] for number in wanted)

    def _fetch(self, numbers: Indexes) -> Iterator[NDArray[Any]]:
        opens = np.r_[True, np.diff(numbers) > 1]
        starts, ends = self._index[numbers[opens]], self._index[numbers[np.roll(opens, -1)] + 1]
        parts = self._source(list(zip(starts.tolist(), (ends - starts).tolist(), strict=True)))
        return _decode(b"".join(parts), numbers.size, self._tile, self._dtype)


def groups(labels: Indexes) -> dict[int, Indexes]:
    """The positions of each label, by ascending label."""
    if labels.size == 0:
        return {}
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]]).tolist()
    stops = [*starts[1:], labels.size]
    return {
        label: order[start:stop]
        for label, start, stop in zip(ordered[starts].tolist(), starts, stops, strict=True)
    }
