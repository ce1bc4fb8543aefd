"""Moves columns between Arrow and NumPy.

pyarrow's own conversions import pandas wherever it is installed, which would cost every forked
job a third of a second. These go through the buffers.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from solver import InputError
from solver.result import Mask


def is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def raw(array: pa.Array) -> NDArray[Any]:
    """A read-only view of a column of numbers or times. What lies under a null is arbitrary."""
    kind = array.type
    if pa.types.is_boolean(kind):
        return raw(array.cast(pa.uint8())).view(bool)
    code = "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    dtype = np.dtype(f"{code}{kind.byte_width}")
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def filled(array: pa.Array, null: Any, values: NDArray[Any] | None = None) -> NDArray[Any]:
    """``values`` (by default the column's own), with ``null`` where the column has none."""
    values = raw(array) if values is None else values
    return np.where(raw(array.is_valid()), values, null) if array.null_count else values


def from_numbers(numbers: NDArray[Any]) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, data])


def from_texts(texts: list[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def select(array: pa.Array, keep: Mask) -> pa.Array:
    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return array.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))


def matches(texts: pa.Array, pattern: str) -> Mask:
    return filled(pc.match_substring_regex(texts, pattern), False)


def try_cast(array: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """None if any value does not fit. The first rows are tried alone, as failing is slow."""
    try:
        array[:50].cast(kind)
        return array.cast(kind)
    except pa.ArrowInvalid:
        return None


def distinct(array: pa.Array) -> tuple[pa.Array, NDArray[Any]]:
    """The values that occur, and each row's index among them; a null's is -1."""
    if not pa.types.is_dictionary(array.type):
        encoded = array.dictionary_encode()
        return encoded.dictionary, filled(encoded.indices, -1)
    index = filled(array.indices.cast(pa.int32()), -1)
    used = np.zeros(len(array.dictionary) + 1, bool)
    used[index] = True
    renumbered = np.r_[np.cumsum(used[:-1]) - 1, -1]
    return select(array.dictionary, used[:-1]), renumbered[index]


def spread(values: Any, index: NDArray[Any], null: Any) -> NDArray[Any]:
    """One result for each distinct value, spread back over the rows."""
    known = np.asarray(values, np.asarray(null).dtype)
    spread_out: NDArray[Any] = np.append(known, null).take(index)
    return spread_out


def texts(array: pa.Array) -> tuple[pa.Array, NDArray[Any]]:
    """``distinct`` for a text column, with the values trimmed."""
    values, index = distinct(array)
    if (values := try_cast(values, pa.string())) is None:
        raise InputError(
            "A column of times or numbers holds bytes that are not UTF-8. Save it as text, or "
            "with its proper type."
        )
    return pc.utf8_trim(values, " \t\r\n\xa0\u202f\u200b\ufeff"), index
