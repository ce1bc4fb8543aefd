"""NPZ and NPY files: headers first, then the bytes of the arrays that are needed. No pickle."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from logss.ingest.budget import Budget
from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import Array, Contents
from logss.ingest.formats.source import Source, decoding
from logss.ingest.report import quote
from solver import InputError

_MAGIC = b"\x93NUMPY"
_HEADER_BYTES = 2**14
_CHUNK_BYTES = 2**22
_MOST_ARRAYS = 1000


def matches(head: bytes, members: Sequence[str]) -> bool:
    return head.startswith(_MAGIC) or any(name.endswith(".npy") for name in members)


def load(source: Source, context: ReadContext) -> Contents:
    """The array of an NPY file is named after its form field."""
    if source.head().startswith(_MAGIC):
        return Contents(
            "npy", arrays={source.field: npy_array(source, source.field, context.budget)}
        )
    arrays: dict[str, Array] = {}
    with decoding(source.field), ZipFile(source.path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy") and not member.filename.startswith("__MACOSX"):
                with archive.open(member) as stream:
                    head = stream.read(_HEADER_BYTES)
                name = member.filename.removesuffix(".npy")
                inside = replace(source, compression="zip", member=member.filename)
                arrays[name] = _array(inside, name, head, member.file_size, context.budget)
            if len(arrays) > _MOST_ARRAYS:
                raise InputError(
                    f"`{source.field}` holds over {_MOST_ARRAYS:,} arrays. Send the one with the "
                    "data.",
                    field=source.field,
                )
    return Contents("npz", arrays=arrays)


def npy_array(source: Source, name: str, budget: Budget) -> Array:
    with decoding(source.field), source.path.open("rb") as file:
        return _array(source, name, file.read(_HEADER_BYTES), source.path.stat().st_size, budget)


@dataclass(frozen=True, eq=False)
class _NpyArray(Array):
    source: Source
    budget: Budget
    fortran: bool
    offset: int
    held: int

    def check(self, kinds: str, budget: Budget) -> None:
        super().check(kinds, budget)
        if (claimed := self.size * self.dtype.itemsize) > self.held:
            raise InputError(
                f"The array {quote(self.name)} is cut short: its shape {self.shape} needs "
                f"{claimed:,} bytes, and it has {self.held:,}. Export it again and send the whole "
                "file.",
                field=self.field,
            )

    def chunks(self) -> tuple[bool, Iterator[NDArray[Any]]]:
        self.budget.unpacking(self.size * self.dtype.itemsize)
        return self.fortran, self._read()

    def _read(self) -> Iterator[NDArray[Any]]:
        most = _CHUNK_BYTES // self.dtype.itemsize
        with self.source.open() as (stream, _), decoding(self.field):
            stream.read(self.offset)
            for first in range(0, self.size, most):
                count = min(most, self.size - first)
                yield np.frombuffer(stream.read(count * self.dtype.itemsize), self.dtype, count)


def _array(source: Source, name: str, head: bytes, size: int, budget: Budget) -> Array:
    stream = io.BytesIO(head)
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    shape, offset = tuple(map(int, shape)), stream.tell()
    return _NpyArray(
        source.field, name, shape, dtype, source, budget, fortran, offset, size - offset
    )
