"""The headers of a Parquet column's pages: they, and not the footer, tell what unpacking takes."""

import os
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import pyarrow.parquet as pq

# The numbers of fields and encodings in parquet.thrift, and of types in Thrift's compact protocol.
_UNPACKED_SIZE, _STORED_SIZE, _DATA_PAGE, _DATA_PAGE_V2 = 2, 3, 5, 8
_VALUES, _ENCODING, _ENCODING_V2 = 1, 2, 4
_DELTA_LENGTH_BYTE_ARRAY, _DELTA_BYTE_ARRAY = 6, 7
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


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


def pages(file: IO[bytes], chunk: pq.ColumnChunkMetaData) -> Iterator[Page]:
    """The pages of one column in one row group. Raises ValueError or LookupError if damaged."""
    position, left = chunk.data_page_offset, chunk.num_values
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < position:
        position = chunk.dictionary_page_offset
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
    """The integers and inner structs of a struct, by the numbers of their fields."""
    fields: dict[int, Any] = {}
    number = 0
    for _ in range(100):
        if not (byte := file.read(1)[0]):
            return fields
        number, kind = number + (byte >> 4) if byte >> 4 else _integer(file), byte & 15
        if kind in _INTEGERS:
            fields[number] = _integer(file)
        elif kind == _STRUCT and depth < 4:
            fields[number] = _struct(file, depth + 1)
        elif kind == _BINARY:
            file.seek(_varint(file), os.SEEK_CUR)
        elif kind not in _BOOLEANS:
            break
    raise ValueError("not the header of a page")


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
