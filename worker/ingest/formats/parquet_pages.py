"""Where a Parquet file's pages lie and what they unpack to, from its own Thrift headers.

pyarrow does not show the headers of pages, which are what it allocates by, and its view of the
footer ends the whole process if that is damaged.
"""

import io
import os
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

# The numbers of fields and encodings in parquet.thrift, and of types in Thrift's compact protocol.
_ROW_GROUPS, _COLUMNS, _META_DATA = 4, 1, 3
_CHUNK_VALUES, _CHUNK_SIZE, _DATA_OFFSET, _DICTIONARY_OFFSET = 5, 6, 9, 11
_UNPACKED_SIZE, _STORED_SIZE, _DATA_PAGE, _DATA_PAGE_V2 = 2, 3, 5, 8
_VALUES, _ENCODING, _ENCODING_V2 = 1, 2, 4
_DELTA_LENGTH_BYTE_ARRAY, _DELTA_BYTE_ARRAY = 6, 7
_BOOLEANS, _INTEGERS, _BINARY, _LISTS, _STRUCT = (1, 2), (4, 5, 6), 8, (9, 10), 12
_FIXED_SIZES = {1: 1, 2: 1, 3: 1, 7: 8}
_DEEPEST = 12


class Chunk(NamedTuple):
    """One column in one row group. ``size`` is what the footer says that it unpacks to."""

    start: int
    values: int
    size: int


class Page(NamedTuple):
    """``size`` is unpacked. A dictionary's page has no ``values``."""

    size: int
    values: int
    encoding: int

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
    groups = _struct(io.BytesIO(file.read(size)), 0)[_ROW_GROUPS]
    return [[_chunk(column[_META_DATA]) for column in group[_COLUMNS]] for group in groups]


def _chunk(fields: dict[int, Any]) -> Chunk:
    start, dictionary = fields[_DATA_OFFSET], fields.get(_DICTIONARY_OFFSET, 0)
    start = dictionary if 0 < dictionary < start else start
    return Chunk(start, int(fields[_CHUNK_VALUES]), int(fields[_CHUNK_SIZE]))


def pages(file: IO[bytes], chunk: Chunk) -> Iterator[Page]:
    position, left = chunk.start, chunk.values
    while left > 0:
        file.seek(position)
        header = _struct(file, 0)
        data = header.get(_DATA_PAGE) or header.get(_DATA_PAGE_V2) or {}
        encoding = data.get(_ENCODING if _DATA_PAGE in header else _ENCODING_V2, 0)
        page = Page(header[_UNPACKED_SIZE], data.get(_VALUES, 0), encoding)
        if min(page.size, page.values, header[_STORED_SIZE]) < 0:
            raise ValueError("a negative size")
        position, left = file.tell() + header[_STORED_SIZE], left - page.values
        yield page


def _struct(file: IO[bytes], depth: int) -> dict[int, Any]:
    """The fields by their numbers. Only integers, lists and structs keep their values."""
    fields: dict[int, Any] = {}
    number = 0
    for _ in range(100):
        if not (byte := file.read(1)[0]):
            return fields
        number = number + (byte >> 4) if byte >> 4 else _integer(file)
        if byte & 15 not in _BOOLEANS:
            fields[number] = _value(file, byte & 15, depth)
    raise ValueError("an endless struct")


def _value(file: IO[bytes], kind: int, depth: int) -> Any:
    if kind in _INTEGERS:
        return _integer(file)
    if kind == _STRUCT and depth < _DEEPEST:
        return _struct(file, depth + 1)
    if kind in _LISTS and depth < _DEEPEST:
        byte = file.read(1)[0]
        count = _varint(file) if byte >> 4 == 15 else byte >> 4
        return [_value(file, byte & 15, depth + 1) for _ in range(count)]
    if size := _varint(file) if kind == _BINARY else _FIXED_SIZES[kind]:
        file.seek(size - 1, os.SEEK_CUR)
        file.read(1)[0]  # fails past the end, where a list could go on for ever
    return None


def _integer(file: IO[bytes]) -> int:
    zigzag = _varint(file)
    return zigzag >> 1 ^ -(zigzag & 1)


def _varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("an endless number")
