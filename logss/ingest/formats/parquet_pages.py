"""Where a Parquet file's pages lie and what they unpack to, from its own Thrift headers.

pyarrow does not show the headers of pages, which are what it allocates by, and its view of the
footer ends the whole process if that is damaged.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

# The numbers of fields and encodings in parquet.thrift, and of types in Thrift's compact protocol.
_ROW_GROUPS, _COLUMNS, _META_DATA = 4, 1, 3
_CODEC, _CHUNK_VALUES, _CHUNK_SIZE, _DATA_OFFSET, _DICTIONARY_OFFSET = 4, 5, 6, 9, 11
_UNCOMPRESSED, _SNAPPY = 0, 1
_UNPACKED_SIZE, _STORED_SIZE, _DATA_PAGE, _DATA_PAGE_V2 = 2, 3, 5, 8
_VALUES, _ENCODING, _ENCODING_V2 = 1, 2, 4
_DELTA_LENGTH_BYTE_ARRAY, _DELTA_BYTE_ARRAY = 6, 7
_BOOLEANS, _INTEGERS, _BINARY, _LISTS, _STRUCT = (1, 2), (4, 5, 6), 8, (9, 10), 12
_FIXED_SIZES = {1: 1, 2: 1, 3: 1, 7: 8}
_DEEPEST = 12
_HEADER_SIZES = (2**8, 2**14, 2**24)


class Chunk(NamedTuple):
    """One column in one row group. ``size`` is what the footer says that it unpacks to.

    ``lightly_packed`` is whether its compression, whatever the footer says, is at most 22 to 1.
    """

    start: int
    values: int
    size: int
    lightly_packed: bool


class ParquetPage(NamedTuple):
    """``size`` is unpacked, and ``stop`` is in the file. A dictionary's page has no ``values``."""

    size: int
    values: int
    encoding: int
    stop: int

    @property
    def is_delta_text(self) -> bool:
        return self.encoding in (_DELTA_LENGTH_BYTE_ARRAY, _DELTA_BYTE_ARRAY)

    @property
    def shares_prefixes(self) -> bool:
        """Whether each text borrows from the one before, so that all may be far over ``size``."""
        return self.encoding == _DELTA_BYTE_ARRAY


def footer_size(file: IO[bytes]) -> int:
    file.seek(-8, os.SEEK_END)
    return int.from_bytes(file.read(4), "little")


def row_groups(file: IO[bytes]) -> list[list[Chunk]]:
    """Each row group's chunks, by leaf column. A damaged file raises any error."""
    size = footer_size(file)
    file.seek(-8 - size, os.SEEK_END)
    groups = _struct(file.read(size), 0, 0)[0][_ROW_GROUPS]
    return [[_chunk(column[_META_DATA]) for column in group[_COLUMNS]] for group in groups]


def _chunk(fields: dict[int, Any]) -> Chunk:
    start, dictionary = fields[_DATA_OFFSET], fields.get(_DICTIONARY_OFFSET, 0)
    start = dictionary if 0 < dictionary < start else start
    return Chunk(
        start,
        int(fields[_CHUNK_VALUES]),
        int(fields[_CHUNK_SIZE]),
        fields[_CODEC] in (_UNCOMPRESSED, _SNAPPY),
    )


def pages(file: IO[bytes], chunk: Chunk) -> Iterator[ParquetPage]:
    position, left = chunk.start, chunk.values
    while left > 0:
        header, length = _page_header(file, position)
        data = header.get(_DATA_PAGE) or header.get(_DATA_PAGE_V2) or {}
        encoding = data.get(_ENCODING if _DATA_PAGE in header else _ENCODING_V2, 0)
        position += length + header[_STORED_SIZE]
        page = ParquetPage(header[_UNPACKED_SIZE], data.get(_VALUES, 0), encoding, position)
        if min(page.size, page.values, header[_STORED_SIZE]) < 0:
            raise ValueError("a negative size")
        left -= page.values
        yield page


def _page_header(file: IO[bytes], position: int) -> tuple[dict[int, Any], int]:
    """A header does not tell its own length, and is long only with long texts as statistics."""
    for size in _HEADER_SIZES:
        file.seek(position)
        with suppress(IndexError):
            return _struct(file.read(size), 0, 0)
    raise ValueError("an endless header")


def _struct(data: bytes, at: int, depth: int) -> tuple[dict[int, Any], int]:
    """The fields by their numbers, and where they end. Texts and booleans are passed over."""
    fields: dict[int, Any] = {}
    number = 0
    while byte := data[at]:
        number, kind, at = number + (byte >> 4), byte & 15, at + 1
        if byte < 16:
            number, at = _value(data, at, _INTEGERS[0], depth)
        if kind in _INTEGERS and (byte := data[at]) < 128:  # most fields, so spared a call
            fields[number], at = byte >> 1 ^ -(byte & 1), at + 1
        elif kind not in _BOOLEANS:
            fields[number], at = _value(data, at, kind, depth)
    return fields, at + 1


def _value(data: bytes, at: int, kind: int, depth: int) -> tuple[Any, int]:
    byte = data[at]  # This also ends a list that claims to go on past the data.
    if kind in _INTEGERS:
        zigzag, at = (byte, at + 1) if byte < 128 else _varint(data, at)
        return zigzag >> 1 ^ -(zigzag & 1), at
    if kind == _BINARY:
        return None, sum(_varint(data, at))
    if kind == _STRUCT and depth < _DEEPEST:
        return _struct(data, at, depth + 1)
    if kind in _LISTS and depth < _DEEPEST:
        count, at = _varint(data, at + 1) if byte >> 4 == 15 else (byte >> 4, at + 1)
        items = []
        for _ in range(count):
            item, at = _value(data, at, byte & 15, depth + 1)
            items.append(item)
        return items, at
    return None, at + _FIXED_SIZES[kind]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while (byte := data[at]) >= 128 and shift < 70:
        value, shift, at = value | (byte & 127) << shift, shift + 7, at + 1
    return value | byte << shift, at + 1
