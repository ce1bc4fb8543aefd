"""Long lists as JSON, with no Python object for each cell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from logss.results.describing import numbers
from logss.views.table import ListTable
from solver.result import Floats

_COMMA = ord(",")
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Coded:
    """A column whose cells are ``values[code]``."""

    values: Sequence[Any]
    codes: NDArray[np.integer]

    def __len__(self) -> int:
        return len(self.codes)


Column = Coded | Floats


@dataclass(frozen=True)
class CodedTable:
    """A ``ListTable`` that may be very long, with its columns in arrays."""

    columns: dict[str, Column]
    total: int

    def plain(self) -> ListTable:
        columns = {name: cells(column) for name, column in self.columns.items()}
        return ListTable(columns, self.total)

    def json(self, following: str | None) -> Iterator[bytes | memoryview]:
        yield b'{"items":['
        yield from json_rows(self.columns)
        yield b"]," + orjson.dumps({"total": self.total, "next": following})[1:]

    def csv(self) -> str:
        return self.plain().csv()


def directions(signed: NDArray[Any]) -> list[Any]:
    """Whether the observed value is above or below the expected; None for a score of 0."""
    return cells(coded_directions(signed))


def coded_directions(signed: NDArray[Any]) -> Coded:
    return Coded(["down", None, "up"], np.sign(signed).astype(np.intp) + 1)


def cells(column: Column) -> list[Any]:
    if isinstance(column, Coded):
        return list(np.array(column.values, object)[column.codes])
    return numbers(column)


def json_rows(columns: Mapping[str, Column]) -> Iterator[memoryview]:
    """An object for each row, with commas between them, about a megabyte at a time."""
    count = len(next(iter(columns.values())))
    if count == 0:
        return
    texts, codes = zip(*_parts(columns, count), strict=True)
    every_text = pa.concat_arrays(texts)
    firsts = np.cumsum([0, *map(len, texts[:-1])])
    for start in range(0, count, _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        picks = np.column_stack([code[block] for code in codes]) + firsts
        order = pa.Array.from_buffers(pa.int64(), picks.size, [None, pa.py_buffer(picks)])
        _, offsets, data = every_text.take(order).buffers()
        size = np.frombuffer(offsets, np.int64)[picks.size]
        yield memoryview(data)[: size if block.stop < count else size - 1]


def _parts(columns: Mapping[str, Column], count: int) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    """The pieces of a row from left to right: the texts that each may be, and which one it is.

    Each piece costs time in every row, so one runs on for as long as the same codes choose it.
    """
    same: NDArray[Any] = np.zeros(count, np.intp)
    texts, codes = [b"{"], same
    for number, (name, column) in enumerate(columns.items()):
        key = (b"," if number else b"") + orjson.dumps(name) + b":"
        texts = [text + key for text in texts]
        if not isinstance(column, Coded):
            yield _listed(texts), codes
            yield _spelled(column), 2 * np.arange(count) + 1
            texts, codes = [b""], same
            continue
        if codes is same:
            texts = texts * len(column.values)
        elif codes is not column.codes or len(texts) != len(column.values):
            yield _listed(texts), codes
            texts = [b""] * len(column.values)
        pairs = zip(texts, column.values, strict=True)
        texts, codes = [text + orjson.dumps(value) for text, value in pairs], column.codes
    yield _listed([text + b"}," for text in texts]), codes


def _spelled(values: Floats) -> pa.Array:
    """A JSON list cut up: the odd items are its numbers, and the even ones its punctuation."""
    text = orjson.dumps(np.ascontiguousarray(values, np.float32), option=orjson.OPT_SERIALIZE_NUMPY)
    between = np.r_[0, np.flatnonzero(np.frombuffer(text, np.uint8) == _COMMA), len(text) - 1]
    return _cut(text, np.column_stack([between, between + 1]).ravel())


def _listed(texts: list[bytes]) -> pa.Array:
    return _cut(b"".join(texts), np.cumsum([0, *map(len, texts)]))


def _cut(text: bytes, offsets: NDArray[np.integer]) -> pa.Array:
    """Built from buffers, since ``pa.array`` takes a second to import pandas if that is there."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int64)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_binary(), offsets.size - 1, buffers)
