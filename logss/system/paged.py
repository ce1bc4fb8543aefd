"""Arrays that are too large for a process to hold lie in a temporary file, and are mapped.

What is touched stays in memory until it is released, so work on such an array goes by ``blocks``.
A small array is an ordinary one, and is one block: the code is the same for both.
"""

import errno
import math
import mmap
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from logss.limits import LimitError
from solver.result import Indexes

Scalar = TypeVar("Scalar", bound=np.generic)

LARGE_CELLS = 2**24
BLOCK_BYTES = 2**24


class _Pages(mmap.mmap):
    """One of our files. It has no name, and goes with the last array that looks into it."""


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """In C order. A paged one is zero."""
    if math.prod(shape) <= LARGE_CELLS:
        return np.empty(shape, dtype)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    with room_on_disk(), tempfile.TemporaryFile() as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # Or a full disk would kill the process in mid-write.
            os.posix_fallocate(file.fileno(), 0, size)
        return np.ndarray(shape, dtype, _Pages(file.fileno(), size))


def full(shape: tuple[int, ...], value: float, dtype: DTypeLike) -> NDArray[Any]:
    if value == 0:
        return empty(shape, dtype) if math.prod(shape) > LARGE_CELLS else np.zeros(shape, dtype)
    return fill(empty(shape, dtype), value)


def fill(array: NDArray[Scalar], value: float) -> NDArray[Scalar]:
    """Returns ``array``."""
    for at in blocks(array):
        array[at] = value
    return array


@contextmanager
def room_on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise LimitError(
            "The folder for temporary files has no room for this much data. Free some, or set "
            "TMPDIR to a folder on a larger disk."
        ) from error


def _pages(array: NDArray[Any]) -> _Pages | None:
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, _Pages) else None


def is_paged(array: NDArray[Any]) -> bool:
    return _pages(array) is not None


def release(*arrays: NDArray[Any]) -> None:
    """Leave what has been touched to the file."""
    for pages in filter(None, map(_pages, arrays)):
        pages.madvise(mmap.MADV_DONTNEED)


def blocks(*arrays: NDArray[Any]) -> Iterator[tuple[slice, ...]]:
    """Cuts arrays of one shape into blocks that lie close together, and releases each after use.

    An array in C order is cut along its first axes, and its blocks come in that order.
    """
    paged = [array for array in arrays if is_paged(array)]

    def cut(at: tuple[slice, ...]) -> Iterator[tuple[slice, ...]]:
        for array in paged:
            reach = [(s.stop - s.start - 1) * n for s, n in zip(at, array.strides, strict=True)]
            if sum(reach) > BLOCK_BYTES:
                axis = reach.index(max(reach))
                first, stop = at[axis].start, at[axis].stop
                width = max(BLOCK_BYTES // array.strides[axis], 1)
                width = min(width, stop - first - 1)
                for low in range(first, stop, width):
                    yield from cut(
                        (*at[:axis], slice(low, min(low + width, stop)), *at[axis + 1 :])
                    )
                return
        yield at

    for at in cut(tuple(slice(0, length) for length in arrays[0].shape)):
        yield at
        release(*paged)


def copy(source: NDArray[Any], into: NDArray[Scalar]) -> NDArray[Scalar]:
    """Returns ``into``. Each of its blocks is written once, however the two are ordered."""
    for outer in blocks(into):
        some, target = source[outer], into[outer]
        for at in blocks(some):
            target[at] = some[at]
    return into


def contiguous(array: NDArray[Scalar]) -> NDArray[Scalar]:
    return array if array.flags.c_contiguous else copy(array, empty(array.shape, array.dtype))


def held(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """An ordinary array with the same values, and its axes in the same order in memory."""
    return copy(array, np.empty_like(array)) if is_paged(array) else array


def reduce(ufunc: np.ufunc, matrix: NDArray[Any], axis: int, dtype: DTypeLike | None = None) -> Any:
    """Of a matrix in C order."""
    parts = [ufunc.reduce(matrix[at], axis, dtype) for at in blocks(matrix)]
    return np.concatenate(parts) if axis else ufunc.reduce(parts, 0)


def take(
    matrix: NDArray[Scalar], rows: Indexes | None = None, columns: Indexes | None = None
) -> NDArray[Scalar]:
    """Ascending ``rows`` and any ``columns`` of a matrix in C order; by default all."""
    rows = np.arange(len(matrix)) if rows is None else rows
    found = empty((rows.size, matrix.shape[1] if columns is None else columns.size), matrix.dtype)
    for some, _ in blocks(matrix):
        own = slice(*np.searchsorted(rows, [some.start, some.stop]))
        found[own] = matrix[rows[own]] if columns is None else matrix[rows[own, None], columns]
        release(found)
    return found


def each_column(matrix: NDArray[Scalar], columns: Indexes) -> Iterator[NDArray[Scalar]]:
    """Those of a matrix in C order, in turn."""
    width = max(BLOCK_BYTES // (len(matrix) * matrix.itemsize), 1)
    for first in range(0, columns.size, width):
        yield from take(matrix, columns=columns[first : first + width]).T
