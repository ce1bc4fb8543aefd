"""Long lists as JSON, with no Python object for each cell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from solver.result import Floats
from worker.results.describing import numbers

_COMMA = ord(",")


@dataclass(frozen=True)
class Coded:
    """A column whose cells are ``values[code]``."""

    values: Sequence[Any]
    codes: NDArray[np.integer]

    def __len__(self) -> int:
        return len(self.codes)


Column = Coded | Floats


def cells(column: Column) -> list[Any]:
    if isinstance(column, Coded):
        return list(np.array(column.values, object)[column.codes])
    return numbers(column)


def json_rows(columns: Mapping[str, Column]) -> bytes | memoryview:
    """An object for each row, with commas between them."""
    count = len(next(iter(columns.values())))
    if count == 0:
        return b""
    texts, codes = zip(*_parts(columns, count), strict=True)
    picks = np.empty((count, len(texts)), np.int32)
    for number, first in enumerate(np.cumsum([0, *map(len, texts[:-1])])):
        picks[:, number] = codes[number] + first
    rows = pa.concat_arrays(texts).take(picks.ravel())
    _, offsets, data = rows.buffers()
    return memoryview(data)[: np.frombuffer(offsets, np.int64)[len(rows)] - 1]


def _parts(columns: Mapping[str, Column], count: int) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    """The pieces of a row from left to right: the texts that each may be, and which one it is."""
    keys = [orjson.dumps(name) + b":" for name in columns]
    # Each piece ends with whatever comes before the next value.
    before = [b"{" + keys[0], *(b"," + key for key in keys[1:]), b"},"]
    for number, column in enumerate(columns.values()):
        opening, closing = before[0] if number == 0 else b"", before[number + 1]
        if isinstance(column, Coded):
            texts = [opening + orjson.dumps(value) + closing for value in column.values]
            yield pa.array(texts, pa.large_binary()), column.codes
            continue
        same = np.zeros(count, np.int32)
        if opening:
            yield pa.array([opening], pa.large_binary()), same
        yield _spelled(column), 2 * np.arange(count) + 1
        yield pa.array([closing], pa.large_binary()), same


def _spelled(values: Floats) -> pa.Array:
    """A JSON list cut up: the odd items are its numbers, and the even ones its punctuation."""
    text = orjson.dumps(np.ascontiguousarray(values, np.float32), option=orjson.OPT_SERIALIZE_NUMPY)
    between = np.r_[0, np.flatnonzero(np.frombuffer(text, np.uint8) == _COMMA), len(text) - 1]
    offsets = np.column_stack([between, between + 1]).astype(np.int64).ravel()
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_binary(), offsets.size - 1, buffers)
